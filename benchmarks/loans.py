"""A whole inventory of a large synthetic book of loans, without `[solvency]` and with it: time and peak memory."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bareme.core.sql import name
from bareme.synthetic.contracts import EXTRACTION
from bareme.synthetic.loans import synthetic_loans
from bareme.synthetic.workspace import QUARTER, reference_files
from benchmarks.process import BAREME
from benchmarks.scale import watch, write_copies

_SEED_ROWS = 100_000
_WAITING_DAYS = 90
_LOANS = """
[contracts]
file = "loans.csv"
defaults = { waiting_days = 90 }

[contracts.columns]
contract_id = "contract"
birth_date = "birth"
sex = "sex"
start_date = "start"
term_date = "term"
end_date = "end"
end_reason = "reason"
loan_amount = "amount"
loan_rate = "rate"
loan_type = "kind"
deferral_months = "deferral"
insured_share = "share"
premium_rate = "premium"

[contracts.values]
end_reason = { death = ["DC"], lapse = ["RES"], other = ["TERME"] }
loan_type = { annuity = ["amortissable"], constant_principal = ["constant"], bullet = ["in fine"], deferred = ["différé"] }

[mortality]
window_years = 12
segments = ["sex"]

[lapse]
window_years = 12

[borrower.tariff]
rate = 0.01
male_share = 0.55
loading = 0.4

[reserves.increasing_risks]
rate = 0.01
"""  # noqa: E501
_DISABILITY = """
[claims]
file = "claims.csv"
columns = { contract_id = "contract", occurrence_date = "occurred", end_date = "end", end_reason = "reason" }

[incidence]

[continuance.reference]
incapacity = "synthetic_reference_incapacity.csv"
transition = "synthetic_reference_transition.csv"
invalidity = "synthetic_reference_invalidity.csv"

[borrower.incapacity]

[borrower.invalidity]
"""
_PROFIT = """
[borrower.profit]
discount_rate = 0.07
"""
_SOLVENCY = """
[solvency]
curve = [0.02, 0.022, 0.024, 0.026, 0.028, 0.03]
"""


def write_loans(folder: Path, size: int) -> None:
    """Each copy has its own births and rates, so that hardly two loans are alike."""
    copies = -(-size // _SEED_ROWS)
    loans = synthetic_loans(size // copies, seed=1)
    changes = {"birth": "birth::date - copy", "rate": f"round({name('rate')} + copy / 1e5, 5)"}
    write_copies(loans, copies, folder / "loans.csv", ("contract",), changes)
    write_copies(_stoppages(loans), copies, folder / "claims.csv", ("contract",), {})
    for file, text in reference_files().items():
        (folder / file).write_text(text, "utf-8")


def _stoppages(loans: pd.DataFrame) -> pd.DataFrame:
    """One for each hundred years of cover. One in ten ends in invalidity."""
    random = np.random.default_rng(1)
    days_before = random.exponential(36_525, len(loans)).clip(0, 9000) // 1
    days_paid = random.exponential(200, len(loans)).clip(1, 1000) // 1
    today = pd.Timestamp(EXTRACTION)
    occurred = pd.to_datetime(loans["start"]) + pd.to_timedelta(days_before, "D")
    end = occurred + pd.to_timedelta(_WAITING_DAYS + days_paid, "D")
    reason = pd.Series(random.choice(["recovery", "invalidity"], len(loans), p=[0.9, 0.1])).mask(end > today, "open")
    claims = {"occurred": occurred.astype(str), "end": end.clip(upper=today).astype(str), "reason": reason}
    last_day = pd.to_datetime(loans["end"]).fillna(today)
    return loans[["contract"]].assign(**claims)[occurred < last_day - pd.Timedelta(days=_WAITING_DAYS)]


def _processor_time() -> float:
    """That of the runs that have ended. Unlike the clock's, it owes little to what else the machine is doing."""
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loans", description=__doc__)
    parser.add_argument("millions", type=float, help="of rows; about three in five are in force")
    parser.add_argument("--disability", action="store_true", help="cover incapacity and invalidity too")
    parser.add_argument("--profit", action="store_true", help="value the last year's loans as new business")
    parser.add_argument("--only", choices=("without", "with"), help="one run alone, without or with [solvency]")
    parser.add_argument("--memory-limit", default="4GB")
    parser.add_argument("--folder", type=Path, help="where the files stay (default: a temporary folder)")
    options = parser.parse_args()
    study = _LOANS
    if options.disability:
        study += _DISABILITY
    if options.profit:
        study += _PROFIT
    studies = {"without": study, "with": study + _SOLVENCY}
    seconds = {}
    processor_seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        write_loans(folder, int(options.millions * 1e6))
        for run in [options.only] if options.only else studies:
            path = folder / f"loans_{run}_solvency.toml"
            path.write_text(studies[run], "utf-8")
            print(f"{run.capitalize()} [solvency]", flush=True)
            started = time.perf_counter()
            used = _processor_time()
            watch([BAREME, "run", str(path), f"--quarter={QUARTER}", f"--memory-limit={options.memory_limit}"])
            seconds[run] = time.perf_counter() - started
            processor_seconds[run] = _processor_time() - used
            print(f"Processor: {processor_seconds[run]:.0f} s")
    if not options.only:
        clock, processor = (times["with"] / times["without"] for times in (seconds, processor_seconds))
        print(f"With [solvency], the run takes {clock:.2f} times as long, and {processor:.2f} times the processor")


if __name__ == "__main__":
    main()
