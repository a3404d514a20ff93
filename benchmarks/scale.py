"""A whole inventory on a large synthetic portfolio, with the time and the peak memory of each stage."""

import argparse
import re
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from bareme.core.sql import Database, Sql, joined, literal, name
from bareme.synthetic.contracts import synthetic_contracts
from bareme.synthetic.ledger import synthetic_ledger
from bareme.synthetic.workspace import QUARTER, reference_files, study_text
from benchmarks.process import BAREME
from benchmarks.timing import Bench, against, busy_seconds

_SEED_ROWS = 500_000
_DAYS = ("birth", "start", "term", "end")


def write_contracts(folder: Path, size: int) -> str:
    """Each copy has its own dates and premiums, so that hardly two contracts can share a valuation."""
    rows = synthetic_contracts(min(size, _SEED_ROWS), seed=1, defect_share=0.001).rows
    changes = {key: f"coalesce((try_cast({name(key)} as date) - copy)::varchar, {name(key)})" for key in _DAYS}
    changes["premium"] = "round(premium * (1 + copy / 1000), 2)"
    write_copies(rows, -(-size // _SEED_ROWS), folder / "synthetic_contracts.csv", ("contract", "person"), changes)
    return "synthetic_mortality"


def write_claims(folder: Path, size: int) -> str:
    """`size` is the number of payment lines. They come with the members of their contracts, which are few and large."""
    members, claims = synthetic_ledger(min(size // 3, _SEED_ROWS // 2), seed=1, defect_share=0.001)
    copies = -(-size // len(claims.rows))
    write_copies(members, copies, folder / "synthetic_members.csv", ("person",), {"birth": "birth::date - copy"})
    write_copies(claims.rows, copies, folder / "synthetic_claims.csv", ("claim", "person"), {})
    for file, text in reference_files().items():
        (folder / file).write_text(text, "utf-8")
    return "synthetic_disability"


def write_copies(
    rows: pd.DataFrame, count: int, path: Path, identifiers: tuple[str, ...], changes: dict[str, str]
) -> None:
    changes = changes | {key: f"{name(key)} || '-' || copy" for key in identifiers}
    db = Database()
    db.write("seed", rows.replace("", None))
    with path.open("wb") as whole:
        for copy in range(count):
            db.run(
                """copy (select * exclude (copy) replace ({changes}) from (select *, {copy} as copy from seed))
                to {path} (format csv, header {header})""",
                changes=joined(Sql(f"{value} as {name(key)}") for key, value in changes.items()),
                copy=Sql(copy),
                header=Sql(copy == 0),
                path=literal(str(part := path.with_suffix(".part"))),
            )
            whole.write(part.read_bytes())
            part.unlink()
    db.close()


def watch(command: list[str]) -> tuple[float, float]:
    """Run the command, and add to each step the most memory held since the last. Gives the seconds and the peak GB."""
    started, samples, highest = time.perf_counter(), [0], 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:

        def sample() -> None:
            while child.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    process = psutil.Process(child.pid)
                    samples.append(sum(each.memory_info().rss for each in [process, *process.children()]))
                time.sleep(0.1)

        threading.Thread(target=sample, daemon=True).start()
        for line in child.stdout or ():
            if re.search(r"\d s$", line):
                peak, samples[:] = max(samples), samples[-1:]
                highest = max(highest, peak)
                print(f"{line.rstrip()}{peak / 1e9:7.2f} GB", flush=True)
            elif not line.startswith("Warning"):
                print(line, end="", flush=True)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    seconds = time.perf_counter() - started
    gigabytes = max(highest, *samples) / 1e9
    print(f"In all: {seconds:.0f} s, {gigabytes:.2f} GB at most")
    return seconds, gigabytes


def write_study(folder: Path, study: str, *, solvency: bool = False) -> Path:
    text = study_text(study) if solvency else study_text(study).partition("[solvency]")[0]
    path = folder / f"{study}.toml"
    path.write_text(text, "utf-8")
    return path


def two_quarters(bench: Bench, share: float) -> None:
    """Ten million contracts, or a share of them. Each quarter is timed once."""
    size = round(10_000_000 * share)
    folder = bench.folder / "scale"
    folder.mkdir()
    command = [BAREME, "run", str(write_study(folder, write_contracts(folder, size)))]
    print()
    busy_before = busy_seconds()
    first, gigabytes = watch([*command, f"--quarter={QUARTER + -1}"])
    floor = busy_seconds() - busy_before
    second = watch([*command, f"--quarter={QUARTER}"])[0]
    bench.ours(f"{size:,} synthetic contracts, a first quarter", first)
    against("seconds", first, most=110 * share)
    print(f"  floor: {floor:.0f} s if no core were ever idle")
    against("GB", gigabytes, most=4.5)
    bench.ours("The second quarter, with its analysis of change", second)
    against("times the first", second / first, most=1.2)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("source", choices=("contracts", "claims"))
    parser.add_argument("millions", type=float)
    parser.add_argument("--memory-limit", default="4GB")
    parser.add_argument("--quarters", type=int, default=1, help="from 2 on, a change is analysed (default: 1)")
    parser.add_argument("--solvency", action="store_true", help="keep the study's [solvency] section")
    parser.add_argument("--folder", type=Path, help="where the files stay (default: a temporary folder)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        study = (write_contracts if options.source == "contracts" else write_claims)(
            folder, int(options.millions * 1e6)
        )
        path = write_study(folder, study, solvency=options.solvency)
        command = [BAREME, "run", str(path), f"--memory-limit={options.memory_limit}"]
        for step in range(1 - options.quarters, 1):
            watch([*command, f"--quarter={QUARTER + step}"])
        for file in sorted((folder / "inventories" / study / str(QUARTER)).glob("*.*")):
            print(f"{file.name}: {file.stat().st_size / 1e6:,.2f} MB")


if __name__ == "__main__":
    main()
