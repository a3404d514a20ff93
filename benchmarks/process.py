"""The `bareme` command, as a whole process."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.portfolios import QUARTER
from benchmarks.timing import Bench

BAREME = shutil.which("bareme", path=Path(sys.executable).parent) or "bareme"


def run(bench: Bench, study_file: Path, extract: Path) -> None:
    def inventory() -> None:
        out = tempfile.mkdtemp(dir=bench.folder)
        command = [BAREME, "run", str(study_file), "--quarter", str(QUARTER), "--out", out]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)

    def read() -> None:
        rows = pd.read_csv(extract)
        for column in ("BirthDate", "EntryDate", "ExitDate"):
            rows[column] = pd.to_datetime(rows[column], errors="coerce")

    ours = bench.timed(inventory)[0]
    bench.ours(f"bareme run {study_file.name}, into an empty folder", ours)
    bench.peer("pandas, reading the file and its dates", bench.timed(read)[0], ours, target=1 / 6)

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
