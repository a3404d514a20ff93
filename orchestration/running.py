"""`bareme run`: the job that the UI launches, run in this process."""

import sqlite3
from collections.abc import Callable
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import OperationalError

from assets.resource import RESOURCE, Listener, storage_failure
from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError, counted
from bareme.core.language import tr, word
from bareme.inventory.folders import Folders
from bareme.study.model import Study
from checks import validator
from orchestration.connections import lasting_connections
from orchestration.instance import dagster_home, home_lock
from orchestration.records import command_line_instance
from orchestration.studies import job_name, study_definitions
from orchestration.workspace import with_warehouse

_QUIET: dict[str, object] = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_inventory(
    study: Study, quarter: Quarter, out: Path, tell: Callable[[str], None], *, fresh: bool = False
) -> None:
    """Publish a quarter and tell its reserves, or raise the reason why not. `fresh` reuses nothing."""
    listener = Listener(tell)
    home = dagster_home(out)
    if study.contracts or study.claims:
        listener.reading = validator.start
    definitions = with_warehouse([study_definitions(study, quarter)], out, listener)
    job = definitions.resolve_job_def(job_name(study))
    config = _QUIET | {"resources": {RESOURCE: {"config": {"fresh": fresh}}}}
    try:
        with lasting_connections():
            with home_lock(home):
                instance = command_line_instance(home)
            with instance:
                result = job.execute_in_process(config, instance, str(quarter), raise_on_error=False)
    except (OSError, sqlite3.OperationalError, OperationalError) as error:  # Dagster cannot keep its own records
        raise storage_failure(error, home) from None
    if not result.success:
        raise _failure(listener, result)
    _tell_outcome(listener, Folders(out, study.name, quarter), study.currency, tell)


def _tell_outcome(listener: Listener, folders: Folders, currency: str, tell: Callable[[str], None]) -> None:
    """The warnings, the reserves, and where the report is."""
    if listener.reused:
        tell(
            tr(
                "Reused from the last run, since nothing that they depend on has changed: {stages}. "
                "To build them again, add --fresh.",
                stages=counted(len(listener.reused), "stage"),
            )
        )
    for warning in listener.warnings:
        tell(tr("Warning, {warning:s}", warning=warning))
    for label, amount in listener.figures.items():
        title = ", ".join(word(part) for part in label.capitalize().split(", "))
        tell(tr("{title:s}: {amount:,.0f} {currency:s}", title=title, amount=amount, currency=currency))
    if folders.published != folders.usual:
        tell(
            tr(
                "Warning, a file of {earlier} is open, so the new version is in {aside:s}. It moves to {usual:s} by "
                "itself, once that file is closed and the UI or this quarter runs.",
                earlier=folders.versions[0],
                aside=folders.published.name,
                usual=folders.usual.name,
            )
        )
    tell(tr("Report: {path}", path=folders.published / "report.html"))


def _failure(listener: Listener, result: dg.ExecuteInProcessResult) -> BaremeError:
    """The messages alone if every error is one of Bareme's own. Otherwise, Dagster's tracebacks."""
    known = [error for error in listener.errors if isinstance(error, BaremeError)]
    if known and len(known) == len(listener.errors):
        distinct_messages = dict.fromkeys(str(error) for error in known)
        failure = BaremeError("\n".join([*distinct_messages, tr("Nothing was published.")]))
        failure.status = max(error.status for error in known)
        return failure
    causes = [event.step_failure_data.error for event in result.get_step_failure_events()]
    details = "".join(cause.to_string() for cause in causes if cause)
    return BaremeError(details + tr("The run failed or was interrupted, and nothing was published."))
