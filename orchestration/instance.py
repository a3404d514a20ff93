"""Dagster's own records. They lie with the inventories, so that the UI shows command-line runs too."""

import os
import re
from importlib import resources
from importlib.util import find_spec
from pathlib import Path

from filelock import FileLock

from bareme.core.errors import InputError
from bareme.core.language import tr
from orchestration.drives import MISREAD, is_misread, is_on_a_network, local_stand_in

LOCATION = "bareme"  # the name of the code location in the UI, as in workspace.yaml
WORKSPACE_VARIABLE = "BAREME_WORKSPACE"
OUT_VARIABLE = "BAREME_OUT"
NOTIFY_VARIABLE = "BAREME_NOTIFY"
QUIET_VARIABLE = "BAREME_QUIET_SECONDS"
POSTGRES_VARIABLE = "BAREME_POSTGRES_URL"
REDIS_VARIABLE = "BAREME_REDIS_URL"


def in_cluster() -> bool:
    """Whether runs go to workers, and their records to PostgreSQL."""
    unset = [variable for variable in (POSTGRES_VARIABLE, REDIS_VARIABLE) if not os.environ.get(variable)]
    if len(unset) == 1:
        raise InputError(tr("A cluster needs both of its servers. Set {unset} too.", unset=unset[0]))
    if not unset and not all(map(find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        raise InputError(
            tr(
                '{postgres_variable} is set, and a cluster needs more libraries: pip install ".[cluster]".',
                postgres_variable=POSTGRES_VARIABLE,
            )
        )
    return not unset


def enter_workspace(folder: Path, out: Path) -> Path:
    """Make this process, and those that it starts, load a folder's studies. Gives the instance's folder."""
    from bareme.study.loading import study_files

    if not folder.is_dir() or not study_files(folder):
        raise InputError(
            tr(
                "{folder}: there is no study file here. Name a folder of them, or make one with `bareme demo`.",
                folder=folder,
            )
        )
    quiet_seconds()  # a mistake is better told here than in the daemon's log
    if hook := os.environ.get(NOTIFY_VARIABLE):
        if not Path(hook).is_file():
            raise InputError(
                tr(
                    "{hook}, which {notify_variable} names, is not a file. Correct the path.",
                    hook=hook,
                    notify_variable=NOTIFY_VARIABLE,
                )
            )
        os.environ[NOTIFY_VARIABLE] = str(Path(hook).absolute())
    home = dagster_home(out)
    os.environ.update({"DAGSTER_HOME": str(home), WORKSPACE_VARIABLE: str(folder), OUT_VARIABLE: str(out)})
    os.chdir(home)  # Dagster imports from the current folder, where a user may keep a checks.py of their own
    return home


def quiet_seconds() -> int:
    """How long extracts must stay unchanged to count as complete."""
    text = os.environ.get(QUIET_VARIABLE) or "300"
    if not text.strip().isdecimal() or int(text) < 1:
        raise InputError(
            tr(
                '{quiet_variable} is "{text}". Give a whole number of seconds, such as 300.',
                quiet_variable=QUIET_VARIABLE,
                text=text,
            )
        )
    return int(text)


def dagster_home(out: Path) -> Path:
    """The folder of the Dagster instance: the user's DAGSTER_HOME, or else one of ours, created on first use."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    default_home = out / ".dagster"
    settings = "dagster.yaml"
    if in_cluster():
        default_home = out / ".dagster-cluster"
        settings = "cluster.yaml"
        # dagster-postgres brings psycopg2, which is no longer SQLAlchemy's default.
        url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg2://", os.environ[POSTGRES_VARIABLE])
        os.environ[POSTGRES_VARIABLE] = url
    home = Path(os.environ.get("DAGSTER_HOME") or default_home).expanduser().absolute()
    if os.environ.get("DAGSTER_HOME"):
        if is_misread(home):
            raise InputError(
                tr(
                    "DAGSTER_HOME is {home}. Dagster misreads a path with any of {misread}. Choose another.",
                    home=home,
                    misread=MISREAD,
                )
            )
    elif is_misread(home) or (is_on_a_network(home) and not in_cluster()):
        home = local_stand_in(home)
    _create_home(home, settings)
    return home


def _create_home(home: Path, settings: str) -> None:
    """Make the folder, and copy one of our files of settings into it unless it has its own."""
    try:
        home.mkdir(parents=True, exist_ok=True)
        with home_lock(home):
            if not (home / "dagster.yaml").exists():
                # Written under another name first: a full disk could leave an empty file, which turns telemetry on.
                draft = home / "dagster.draft"
                draft.write_bytes((resources.files("orchestration") / settings).read_bytes())
                draft.replace(home / "dagster.yaml")
    except OSError as error:
        raise InputError(
            tr(
                "{home}: this folder cannot be written to ({strerror}). Check its free space and its rights, or "
                "choose another with --out.",
                home=home,
                strerror=error.strerror,
            )
        ) from None


def home_lock(home: Path) -> FileLock:
    """The lock to hold while an instance is set up: two processes that create its databases at once collide."""
    return FileLock(home / "setup.lock")
