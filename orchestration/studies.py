"""One study in Dagster: its quarters, assets, checks, job and schedule."""

from datetime import date

import dagster as dg

from assets.catalogue import stages
from assets.definition import dagster_name, stage_assets
from bareme.dates import Quarter
from bareme.study.model import Study
from checks.catalogue import checks_by_stage
from checks.definition import stage_checks

# A quarter ends on the last day of a month, so 20 days later is the 20th of the next.
SCHEDULE = "0 6 20 1,4,7,10 *"
TIME_ZONE = "Europe/Paris"


def job_name(study: Study) -> str:
    return dagster_name(study, "inventory")


def quarter_keys(study: Study) -> list[str]:
    """From the study's first quarter to the end of next year, so that a server that stays up has quarters in hand."""
    first, last = study.first_quarter, Quarter(date.today().year + 1, 4)
    return [str(first + step) for step in range(max(1, 4 * (last.year - first.year) + last.number - first.number + 1))]


def study_definitions(study: Study) -> dg.Definitions:
    # Dagster's time windows cannot spell a key such as 2008Q4.
    keys = quarter_keys(study)
    quarters, checks, steps = dg.StaticPartitionsDefinition(keys), checks_by_stage(study), stages(study)
    assets = [stage_assets(study, stage, quarters, gated=list(checks)) for stage in steps]
    job = dg.define_asset_job(
        job_name(study),
        selection=dg.AssetSelection.assets(*assets),
        description=f"The whole inventory of {study.name} for a quarter. The launchpad can override some settings.",
    )

    @dg.schedule(
        name=dagster_name(study, "quarterly"),
        job=job,
        cron_schedule=SCHEDULE,
        execution_timezone=TIME_ZONE,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Launches each quarter 20 days after it ends.",
    )
    def quarterly(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        quarter = str(Quarter.of(context.scheduled_execution_time.date()) + -1)
        if quarter not in keys:
            return dg.SkipReason(
                f"{study.name} has the quarters {keys[0]} to {keys[-1]}. Reload the definitions for more."
            )
        return dg.RunRequest(run_key=quarter, partition_key=quarter)

    return dg.Definitions(
        assets=assets,
        asset_checks=[stage_checks(study, group, quarters) for group in checks.values()],
        jobs=[job],
        schedules=[quarterly],
    )
