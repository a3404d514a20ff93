"""The sensors that watch the runs: one finds those that were killed, and one tells of every failure."""

import json
import time
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from assets.resource import is_alive
from bareme.core.language import speaking, tr, word
from bareme.study.model import Study
from orchestration.alerts import alert
from orchestration.instance import NOTIFY_VARIABLE
from orchestration.studies import job_name

_GRACE_SECONDS = 20  # a run is also without its lock for a moment as it starts and as it ends


def run_sensors(studies: Sequence[Study], out: Path) -> dg.Definitions:
    """The two sensors, which serve all the studies of a workspace."""

    # Dagster would show a killed run as started for ever, and keep its place in the queue.
    @dg.sensor(
        name="killed_runs",
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Marks a run as failed when its process has died.",
    )
    def killed_runs(context: dg.SensorEvaluationContext) -> None:
        instance = context.instance
        already_silent = json.loads(context.cursor or "{}")
        silent_since = {}
        for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])):
            if _studies_of(run, studies) and not is_alive(instance, run.run_id):
                silent_since[run.run_id] = already_silent.get(run.run_id, time.time())
                if time.time() - silent_since[run.run_id] >= _GRACE_SECONDS:
                    _mark_as_killed(instance, run.run_id)
        context.update_cursor(json.dumps(silent_since))

    @dg.run_failure_sensor(
        name="failed_runs",
        monitor_all_code_locations=True,  # so that no run of a study is missed, wherever it was launched
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=f"Writes each failed or blocked run to alerts.log, and calls the file named by {NOTIFY_VARIABLE}.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if names := _studies_of(run, studies):
            with speaking(next(study.language for study in studies if study.name in names)):
                outcome, reasons = _outcome_and_reasons(context)
                quarter = run.tags.get("dagster/partition")
                subject = " ".join(part for part in (", ".join(names), quarter, outcome) if part)
                alert(out, subject, "\n".join([*reasons, tr("Run {run_id}.", run_id=run.run_id)]))

    return dg.Definitions(sensors=[killed_runs, failed_runs])


def _studies_of(run: dg.DagsterRun, studies: Sequence[Study]) -> list[str]:
    """The names of the studies that a run is about. Empty for the run of another project that shares the instance."""
    assets = list(run.asset_selection or ())
    assets += [check.asset_key for check in run.asset_check_selection or ()]
    selected = {asset.path[0] for asset in assets}  # an asset's key starts with its study's name
    return [study.name for study in studies if job_name(study) == run.job_name or study.name in selected]


def _mark_as_killed(instance: dg.DagsterInstance, run_id: str) -> None:
    run = instance.get_run_by_id(run_id)  # read again, since it may have just ended
    if run and not run.is_finished:
        instance.report_run_failed(run, tr("The run's process was killed, or its machine stopped."))


def _outcome_and_reasons(context: dg.RunFailureSensorContext) -> tuple[str, list[str]]:
    """How a run ended, such as "is blocked", and the reasons."""
    run = context.dagster_run
    events = context.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    verdicts = (event.get_dagster_event().asset_check_evaluation_data for event in events)
    gates = [verdict for verdict in verdicts if not verdict.passed and verdict.severity == dg.AssetCheckSeverity.ERROR]
    if gates:
        return tr("is blocked"), [
            tr("Blocked by the gate {check}. {message}", check=gate.check_name, message=gate.description)
            for gate in gates
        ]
    reasons = []
    for event in context.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data:
            reasons.append(str(failure.user_failure_data.description))
        else:  # a library's own message may quote a row
            reasons.append(tr("{step} met an unexpected error, which the run's log shows.", step=event.step_key))
    outcome = tr("failed and will be retried") if run.tags.get("dagster/will_retry") == "true" else tr("failed")
    return outcome, list(dict.fromkeys(reasons)) or [word(str(context.failure_event.message))]
