"""The `bareme` command, as a whole process."""

import gzip
import itertools
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.portfolios import QUARTER
from benchmarks.timing import Bench, against, busy_seconds

BAREME = shutil.which("bareme", path=Path(sys.executable).parent) or "bareme"
_SMALL_ROWS = 5000
_READ = """import sys, pandas
rows = pandas.read_csv(sys.argv[1])
for column in ("BirthDate", "EntryDate", "ExitDate"):
    rows[column] = pandas.to_datetime(rows[column], errors="coerce")
"""


def run(bench: Bench, study_file: Path, extract: Path) -> None:
    """The study on its whole extract, then at another rate, then on a few thousand of its rows."""
    small = _small_study(bench, study_file, extract)
    text = study_file.read_text("utf-8")
    rates = itertools.count(0.011, 0.001)
    out = bench.folder / "process"

    def first_run(study: Path) -> None:
        shutil.rmtree(out, ignore_errors=True)
        _inventory(study, out)

    def at_another_rate() -> None:
        study_file.write_text(re.sub(r"(?m)^rate = \S+", f"rate = {next(rates):.3f}", text), "utf-8")
        _inventory(study_file, out)

    imports, on_few_rows, read, first, changed, unchanged = bench.in_turn(
        lambda: _python("import dagster, great_expectations"),
        lambda: first_run(small),
        lambda: _python(_READ, str(extract)),
        lambda: first_run(study_file),
        at_another_rate,
        lambda: _inventory(study_file, out),
    )
    study_file.write_text(text, "utf-8")
    print(f"\nA read is a Python process that loads the extract and its dates with pandas: {read:.2f} s")
    bench.ours(f"bareme run {study_file.name}, into an empty folder", first)
    against("reads", first / read, most=9)
    print(f"  floor: {on_few_rows / read:.3g} reads on about {_SMALL_ROWS:,} of its rows")
    bench.ours("The same, after a change of rate", changed)
    against("reads", changed / read, most=6)
    print(f"  floor: {unchanged / read:.3g} reads when nothing has changed")
    bench.ours(f"The same study on about {_SMALL_ROWS:,} rows, into an empty folder", on_few_rows)
    against(f"times the import of Dagster and Great Expectations ({imports:.2f} s)", on_few_rows / imports, most=2)
    _mistakes(bench)


def demo(bench: Bench) -> None:
    """The demo is timed once."""
    busy_before = busy_seconds()
    started = time.perf_counter()
    with subprocess.Popen([BAREME, "demo", str(bench.folder / "demo")], stdout=subprocess.PIPE, text=True) as process:
        reports = [time.perf_counter() - started for line in process.stdout or () if line.startswith("Report:")]
    seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    bench.ours("bareme demo", seconds)
    against("seconds to the first report", reports[0], most=20)
    against("seconds in all", seconds, most=75)
    print(f"  floor: {busy_seconds() - busy_before:.0f} s if no core were ever idle")


def _small_study(bench: Bench, study_file: Path, extract: Path) -> Path:
    """The same study, on rows taken at even steps through the extract."""
    with gzip.open(extract, "rt", encoding="utf-8") as file:
        header, *lines = file
    rows = lines[:: max(1, len(lines) // _SMALL_ROWS)]
    (bench.folder / "small.csv").write_text(header + "".join(rows), "utf-8")
    small = bench.folder / "small.toml"
    small.write_text(re.sub(r'(?m)^file = ".*"', 'file = "small.csv"', study_file.read_text("utf-8")), "utf-8")
    return small


def _inventory(study_file: Path, out: Path) -> None:
    command = [BAREME, "run", str(study_file), "--quarter", str(QUARTER), "--out", str(out)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def _python(program: str, *arguments: str) -> None:
    subprocess.run([sys.executable, "-c", program, *arguments], check=True)


def _mistakes(bench: Bench) -> None:
    (bad := bench.folder / "bad.toml").write_text("[mortalty]\n")
    for title, arguments in (("--help", ["--help"]), ("run, a bad study file", ["run", str(bad), "--quarter=2008Q4"])):
        seconds, imports = bench.timed(lambda arguments=arguments: _imports(arguments))  # type: ignore[misc]
        bench.ours(f"bareme {title}", seconds)
        heavy = sorted(imports & {"dagster", "great_expectations"})
        print(f"  imports {' and '.join(heavy)}: MISSED" if heavy else "  imports neither Dagster nor GX: met")


def _imports(arguments: list[str]) -> set[str]:
    program = "import sys, orchestration.cli as cli; sys.exit(cli.main())"
    command = [sys.executable, "-X", "importtime", "-c", program, *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=False).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}
