"""A whole inventory of a large synthetic book of annuities, without `[solvency]` and then with it."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.workspace import QUARTER
from benchmarks.process import BAREME
from benchmarks.scale import watch

_ROWS_AT_ONCE = 500_000
_MOST_TIMES_LONGER = 2

_STUDY = """
[contracts]
file = "annuities.csv"

[contracts.columns]
contract_id = "member"
birth_date = "birth"
sex = "sex"
start_date = "joined"
death_date = "death"
annuity_start_date = "retirement"
annuity = "points"
reversion_rate = "reversion"
spouse_birth_date = "spouse_birth"
guaranteed_years = "guarantee"
technical_rate = "rate"
revaluation_rate = "indexation"

[mortality]
window_years = 10
segments = ["sex"]

[projection]

[reserves.annuity]
frequency = "quarterly"
timing = "arrears"
beneficiaries_have_rows = false
"""
_SOLVENCY = """
[solvency]
curve_file = "curve.csv"
benefit_expenses = 0.03
contract_expenses = 25
"""


def write_annuities(path: Path, size: int) -> None:
    """`size` annuitants who are alive, and those who died before them. Each is drawn apart, with its own terms."""
    for part, done in enumerate(range(0, size, _ROWS_AT_ONCE)):
        alive = min(_ROWS_AT_ONCE, size - done)
        rows = synthetic_annuitants(2 * alive, seed=part)
        rows = rows[(rows["death"] == "").cumsum() <= alive]
        random = np.random.default_rng(part)
        rows = rows.assign(
            member=rows["member"] + f"-{part}",
            # Among millions, a few spouses would be older than any life, which stops a run.
            spouse_birth=rows["spouse_birth"].mask(rows["spouse_birth"].between("1800", "1901"), rows["birth"]),
            rate=random.choice([0, 0.005, 0.01, 0.015, 0.025], len(rows)),
            indexation=random.choice([0, 0.01], len(rows)),
        )
        rows.to_csv(path, index=False, header=part == 0, mode="a" if part else "w")


def _processor_seconds() -> float:
    """Those of the runs that have ended. On a busy machine, they say more than the clock."""
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.annuities", description=__doc__)
    parser.add_argument("millions", type=float, help="of living annuitants")
    parser.add_argument("--memory-limit", default="4GB")
    parser.add_argument("--only", choices=("without", "with"), help="one of the two runs")
    parser.add_argument("--folder", type=Path, help="where the files stay (default: a temporary folder)")
    options = parser.parse_args()
    studies = {"without": _STUDY, "with": _STUDY + _SOLVENCY}
    seconds = {}
    processor_seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        write_annuities(folder / "annuities.csv", round(options.millions * 1e6))
        curve = (f"{maturity},{0.033 - 0.012 / maturity:.5f}\n" for maturity in range(1, 121))
        (folder / "curve.csv").write_text("maturity,rate\n" + "".join(curve), "utf-8")
        for run in [options.only] if options.only else studies:
            print(f"\n{run.capitalize()} [solvency]", flush=True)
            path = folder / f"{run}_solvency.toml"
            path.write_text(studies[run], "utf-8")
            started = time.perf_counter()
            used = _processor_seconds()
            watch([BAREME, "run", str(path), f"--memory-limit={options.memory_limit}", f"--quarter={QUARTER}"])
            seconds[run] = time.perf_counter() - started
            processor_seconds[run] = _processor_seconds() - used
            print(f"Processor time: {processor_seconds[run]:.0f} s")
    if not options.only:
        times = seconds["with"] / seconds["without"]
        verdict = "met" if times < _MOST_TIMES_LONGER else "MISSED"
        print(f"\nWith [solvency], the run takes {times:.2f} times as long. Target {_MOST_TIMES_LONGER}: {verdict}")
        print(f"It takes {processor_seconds['with'] / processor_seconds['without']:.2f} times the processor time.")


if __name__ == "__main__":
    main()
