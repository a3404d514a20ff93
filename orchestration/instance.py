"""Dagster's own records. They lie with the inventories, so that the UI shows command-line runs too."""

import os
from importlib import resources
from pathlib import Path

from filelock import FileLock

from bareme.errors import InputError

WORKSPACE_VARIABLE = "BAREME_WORKSPACE"
OUT_VARIABLE = "BAREME_OUT"


def dagster_home(out: Path) -> Path:
    """The folder of the Dagster instance: the user's DAGSTER_HOME, or else one of ours, created on first use."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = Path(os.environ.get("DAGSTER_HOME") or out / ".dagster").expanduser().absolute()
    try:
        home.mkdir(parents=True, exist_ok=True)
        with home_lock(home):
            if not (home / "dagster.yaml").exists():
                (home / "dagster.yaml").write_bytes((resources.files("orchestration") / "dagster.yaml").read_bytes())
    except OSError as error:
        raise InputError(
            f"{home}: this folder cannot be written to ({error.strerror}). Choose another with --out."
        ) from None
    return home


def home_lock(home: Path) -> FileLock:
    """Two processes that create an instance's databases at once would collide."""
    return FileLock(home / "setup.lock")
