"""The sensors that watch the runs: one finds those that were killed, and one tells of every failure."""

import json
import time
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from assets.resource import is_alive
from bareme.study.model import Study
from orchestration.alerts import alert
from orchestration.instance import NOTIFY_VARIABLE
from orchestration.studies import job_name

_GRACE_SECONDS = 20  # a run is also without its lock for a moment as it starts and as it ends


def run_sensors(studies: Sequence[Study], out: Path) -> dg.Definitions:
    def studies_of(run: dg.DagsterRun) -> list[str]:
        """None, if another project shares the instance and this run is its own."""
        keys = [*(run.asset_selection or ()), *(check.asset_key for check in run.asset_check_selection or ())]
        return [s.name for s in studies if job_name(s) == run.job_name or any(key.path[0] == s.name for key in keys)]

    # Dagster would show a killed run as started for ever, and keep its place in the queue.
    @dg.sensor(
        name="killed_runs",
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Marks a run as failed when its process has died.",
    )
    def killed_runs(context: dg.SensorEvaluationContext) -> None:
        instance, seen, silent = context.instance, json.loads(context.cursor or "{}"), {}
        for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])):
            if studies_of(run) and not is_alive(instance, run.run_id):
                silent[run.run_id] = seen.get(run.run_id, time.time())
                overdue = time.time() - silent[run.run_id] >= _GRACE_SECONDS
                if overdue and (current := instance.get_run_by_id(run.run_id)) and not current.is_finished:
                    instance.report_run_failed(current, "The run's process was killed, or its machine stopped.")
        context.update_cursor(json.dumps(silent))

    @dg.run_failure_sensor(
        name="failed_runs",
        monitor_all_code_locations=True,  # a command-line run belongs to none
        minimum_interval_seconds=10,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=f"Writes each failed or blocked run to alerts.log, and calls the file named by {NOTIFY_VARIABLE}.",
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        if names := studies_of(run):
            outcome, reasons = _account(context)
            subject = " ".join(filter(None, (", ".join(names), run.tags.get("dagster/partition"), outcome)))
            alert(out, subject, "\n".join([*reasons, f"Run {run.run_id}."]))

    return dg.Definitions(sensors=[killed_runs, failed_runs])


def _account(context: dg.RunFailureSensorContext) -> tuple[str, list[str]]:
    run = context.dagster_run
    events = context.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ASSET_CHECK_EVALUATION)
    verdicts = (event.get_dagster_event().asset_check_evaluation_data for event in events)
    if gates := [v for v in verdicts if not v.passed and v.severity == dg.AssetCheckSeverity.ERROR]:
        return "is blocked", [f"Blocked by the gate {gate.check_name}. {gate.description}" for gate in gates]
    reasons = []
    for event in context.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data:
            reasons.append(str(failure.user_failure_data.description))
        else:  # a library's own message may quote a row
            reasons.append(f"{event.step_key} met an unexpected error, which the run's log shows.")
    outcome = "failed and will be retried" if run.tags.get("dagster/will_retry") == "true" else "failed"
    return outcome, list(dict.fromkeys(reasons)) or [str(context.failure_event.message)]
