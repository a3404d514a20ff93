"""What launches a quarter unasked: a sensor as soon as its extracts are there, and a schedule as the deadline."""

import json
import time
from datetime import date
from pathlib import Path

import dagster as dg

from assets.definition import dagster_name
from bareme.core.errors import InputError
from bareme.core.language import speaking, tr
from bareme.inventory.arrival import arrival, due_quarter
from bareme.inventory.folders import Folders, published_quarters
from bareme.inventory.locks import is_held, lock_if_free
from bareme.inventory.publication import settle
from bareme.study.loading import load_study
from bareme.study.model import Study
from orchestration.alerts import alert
from orchestration.instance import quiet_seconds
from orchestration.studies import job_name, quarter_keys

# A quarter ends on the last day of a month, so 20 days later is the 20th of the next.
SCHEDULE = "0 6 20 1,4,7,10 *"
TIME_ZONE = "Europe/Paris"
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def study_triggers(study: Study, out: Path) -> dg.Definitions:
    """A study's sensor and its schedule."""
    keys = quarter_keys(study)
    quiet = quiet_seconds()

    def reason_not_to_launch(instance: dg.DagsterInstance, folders: Folders) -> str | None:
        if str(folders.quarter) not in keys:
            return tr(
                "{study} has the quarters {first} to {last}. Reload the definitions for more.",
                study=study.name,
                first=keys[0],
                last=keys[-1],
            )
        if _under_way(instance, study, folders):  # asked first, since a run may publish meanwhile
            return tr("A run of {quarter} is under way.", quarter=folders.quarter)
        return tr("{quarter} is published.", quarter=folders.quarter) if folders.published.exists() else None

    @dg.sensor(
        name=dagster_name(study, "arrivals"),
        job_name=job_name(study),
        minimum_interval_seconds=max(1, min(30, quiet)),
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Launches the last quarter once its extracts are all there and have stopped changing.",
    )
    @speaking(study.language)
    def arrivals(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        _settle_versions(out / study.name)
        folders = Folders(out, study.name, due_quarter(study, date.today()))
        if reason := reason_not_to_launch(context.instance, folders):
            return dg.SkipReason(reason)
        try:
            files = arrival(load_study(study.path), folders)
        except InputError as error:
            context.update_cursor(None)
            return dg.SkipReason(tr("Waiting for {quarter}. {error}", quarter=folders.quarter, error=error))
        if files.doubt:
            return dg.SkipReason(
                tr("{quarter} is left to the schedule. {doubt}", quarter=folders.quarter, doubt=files.doubt)
            )
        # The wait starts when these files are first seen, not at their own dates: a copy may keep its original's.
        key = f"{folders.quarter} {files.fingerprint}"
        first_seen = json.loads(context.cursor or "{}").get(key, time.time())
        context.update_cursor(json.dumps({key: first_seen}))
        if time.time() - first_seen < quiet:
            return dg.SkipReason(
                tr(
                    "The files of {quarter} are there. They must not change for {quiet} s.",
                    quarter=folders.quarter,
                    quiet=quiet,
                )
            )
        return dg.RunRequest(run_key=key, partition_key=str(folders.quarter))  # Dagster launches a key only once

    @dg.schedule(
        name=dagster_name(study, "quarterly"),
        job_name=job_name(study),
        cron_schedule=SCHEDULE,
        execution_timezone=TIME_ZONE,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="20 days after a quarter ends, launches it if it is not published, or says which file is late.",
    )
    @speaking(study.language)
    def quarterly(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        folders = Folders(out, study.name, due_quarter(study, context.scheduled_execution_time.date()))
        if reason := reason_not_to_launch(context.instance, folders):
            if str(folders.quarter) > keys[-1] and not folders.published.exists():
                alert(out, tr("{study} {quarter} was not launched", study=study.name, quarter=folders.quarter), reason)
            return dg.SkipReason(reason)
        try:
            last_written = arrival(load_study(study.path), folders).last_written
            if 0 <= time.time() - last_written < quiet:
                raise InputError(tr("Its files are still being written."))
        except InputError as error:
            alert(out, tr("{study} {quarter} is late", study=study.name, quarter=folders.quarter), str(error))
            return dg.SkipReason(str(error))
        return dg.RunRequest(run_key=str(folders.quarter), partition_key=str(folders.quarter))

    return dg.Definitions(sensors=[arrivals], schedules=[quarterly])


def _under_way(instance: dg.DagsterInstance, study: Study, folders: Folders) -> bool:
    """Whether the quarter has a run that is queued or started, in Dagster or from the command line."""
    runs = dg.RunsFilter(
        job_name=job_name(study), statuses=_UNFINISHED, tags={"dagster/partition": str(folders.quarter)}
    )
    return instance.get_runs_count(runs) > 0 or is_held(folders.lock)


def _settle_versions(study_folder: Path) -> None:
    """Move to its usual folder each published version that an open file kept out of it."""
    for folders in published_quarters(study_folder):
        if folders.published != folders.usual:
            with lock_if_free(folders.lock) as free:
                if free:
                    settle(folders)
