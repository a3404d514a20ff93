"""The checks on a stage, as Dagster asset checks."""

import time
import warnings
from collections.abc import Iterator, Sequence

import dagster as dg

from assets.definition import asset_key, dagster_name
from assets.resource import RESOURCE, Listener, Warehouse
from bareme.core.errors import BaremeError
from bareme.core.language import figure, tr
from bareme.inventory.check import Check, Verdict
from bareme.inventory.reuse import verdicts_of
from bareme.inventory.stage import checks_step
from bareme.study.model import Study
from checks.catalogue import checks_by_stage


def stage_checks(
    study: Study, checks: Sequence[Check], quarters: dg.PartitionsDefinition[str]
) -> dg.AssetChecksDefinition:
    """An asset check for each check of one stage, all judged by one step."""
    stage = checks[0].stage
    key = asset_key(study, stage)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.PreviewWarning)  # checks by quarter are a preview in Dagster
        # Later assets wait for a blocking check, but only one of severity ERROR stops them. The report needs every
        # verdict, so warnings are declared blocking too.
        specs = [
            dg.AssetCheckSpec(
                check.name,
                asset=key,
                description=f"{'Gate' if check.gate else 'Warning only'}. {check.description}",
                blocking=True,
                partitions_def=quarters,
            )
            for check in checks
        ]

    @dg.multi_asset_check(
        name=dagster_name(study, f"{stage}_checks"), specs=specs, required_resource_keys={RESOURCE}, can_subset=True
    )
    def judge(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        warehouse: Warehouse = context.resources.warehouse
        started = time.perf_counter()
        with warehouse.step(checks_step(stage), study, context.partition_key, context.log.info) as inventory:
            current = checks_by_stage(inventory.study).get(stage, [])
            if [check.name for check in current] != [check.name for check in checks]:
                raise BaremeError(
                    tr(
                        "{path} now calls for other checks on {stage}. Reload the definitions.",
                        path=study.path,
                        stage=stage,
                    )
                )
            results = list(zip(current, verdicts_of(inventory, current, fresh=warehouse.fresh), strict=True))
            seconds = time.perf_counter() - started
            if seconds >= 0.5:
                step = tr("checks on {stage:s}", stage=stage)
                warehouse.listener.tell(f"  {step:<48}{figure(seconds, '.1f'):>7} s")
            for check, verdict in results:
                _note_failure(warehouse.listener, check, verdict)
        not_blocking = [(check, verdict) for check, verdict in results if not check.blocks(verdict)]
        blocking = [(check, verdict) for check, verdict in results if check.blocks(verdict)]
        for check, verdict in not_blocking + blocking:
            if dg.AssetCheckKey(key, check.name) in context.selected_asset_check_keys:
                yield dg.AssetCheckResult(
                    asset_key=key,
                    check_name=check.name,
                    passed=verdict.passed,
                    severity=dg.AssetCheckSeverity.ERROR if check.binds(verdict) else dg.AssetCheckSeverity.WARN,
                    description=verdict.message,
                    metadata={"waiver": verdict.waiver} if verdict.waiver else {},
                )

    return judge


def _note_failure(listener: Listener, check: Check, verdict: Verdict) -> None:
    """Keep a failed check's message for the command line, as an error or as a warning."""
    if check.blocks(verdict):
        listener.errors.append(
            BaremeError(tr("Blocked by the gate {check}. {message}", check=check.name, message=verdict.message))
        )
    elif not verdict.passed:
        label = tr("{check:s} (waived)", check=check.name) if verdict.waiver else check.name
        listener.warnings.append(tr("{subject:s}: {warning:s}", subject=label, warning=verdict.message))
