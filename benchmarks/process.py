"""The `bareme` command, as a whole process."""

import gzip
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.portfolios import QUARTER
from benchmarks.timing import Bench, against

BAREME = shutil.which("bareme", path=Path(sys.executable).parent) or "bareme"
_SMALL_ROWS = 5000
_READ = """import sys, pandas
rows = pandas.read_csv(sys.argv[1])
for column in ("BirthDate", "EntryDate", "ExitDate"):
    rows[column] = pandas.to_datetime(rows[column], errors="coerce")
"""


def run(bench: Bench, study_file: Path, extract: Path) -> None:
    _large_study(bench, study_file, extract)
    _small_study(bench, study_file, extract)
    _mistakes(bench)


def demo(bench: Bench) -> None:
    """The demo is timed once."""
    started = time.perf_counter()
    with subprocess.Popen([BAREME, "demo", str(bench.folder / "demo")], stdout=subprocess.PIPE, text=True) as process:
        reports = [time.perf_counter() - started for line in process.stdout or () if line.startswith("Report:")]
    seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    bench.ours("bareme demo", seconds)
    against("seconds to the first report", reports[0], most=20)
    against("seconds in all", seconds, most=75)


def _large_study(bench: Bench, study_file: Path, extract: Path) -> None:
    read = bench.timed(lambda: _python(_READ, str(extract)))[0]
    print(f"\nA read is a Python process that loads the extract and its dates with pandas: {read:.2f} s")
    seconds, out = bench.timed(lambda: _inventory(bench, study_file))
    bench.ours(f"bareme run {study_file.name}, into an empty folder", seconds)
    against("reads", seconds / read, most=9)

    text = study_file.read_text("utf-8")
    rates = itertools.count(0.011, 0.001)

    def at_another_rate() -> None:
        study_file.write_text(re.sub(r"(?m)^rate = \S+", f"rate = {next(rates):.3f}", text), "utf-8")
        _inventory(bench, study_file, out)

    seconds = bench.timed(at_another_rate)[0]
    study_file.write_text(text, "utf-8")
    bench.ours("The same, after a change of rate", seconds)
    against("reads", seconds / read, most=6)


def _small_study(bench: Bench, study_file: Path, extract: Path) -> None:
    """The same study, on rows taken at even steps through the extract."""
    with gzip.open(extract, "rt", encoding="utf-8") as file:
        header, *lines = file
    rows = lines[:: max(1, len(lines) // _SMALL_ROWS)]
    (bench.folder / "small.csv").write_text(header + "".join(rows), "utf-8")
    small = bench.folder / "small.toml"
    small.write_text(re.sub(r'(?m)^file = ".*"', 'file = "small.csv"', study_file.read_text("utf-8")), "utf-8")
    bare = bench.timed(lambda: _python("import dagster, great_expectations"))[0]
    seconds = bench.timed(lambda: _inventory(bench, small))[0]
    bench.ours(f"The same study on {len(rows):,} rows, into an empty folder", seconds)
    against(f"times the import of Dagster and Great Expectations ({bare:.2f} s)", seconds / bare, most=2)


def _inventory(bench: Bench, study_file: Path, out: str | None = None) -> str:
    """Run a study, by default into an empty folder. Gives the folder."""
    out = out or tempfile.mkdtemp(dir=bench.folder)
    command = [BAREME, "run", str(study_file), "--quarter", str(QUARTER), "--out", out]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return out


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
