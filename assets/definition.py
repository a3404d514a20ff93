"""A stage as a Dagster asset definition."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dagster as dg

from assets.columns.lineage import Lineage
from assets.groups import group_name
from assets.headline import headline_metadata, totals_among
from assets.metadata import chart_metadata, table_metadata
from assets.resource import RESOURCE, Listener, Warehouse
from bareme.core.errors import BaremeError, counted
from bareme.core.language import figure, speaking, tr, word
from bareme.inventory.reuse import stage_outcome
from bareme.inventory.stage import UNCHANGED, WARNING, Stage
from bareme.inventory.working import Inventory
from bareme.pipeline.stages import stages
from bareme.study.model import Study


def asset_key(study: Study, asset: str) -> dg.AssetKey:
    return dg.AssetKey([study.name, asset])


def dagster_name(study: Study, part: str) -> str:
    """The name of one of a study's ops, jobs or schedules."""
    return f"{study.name.replace('-', '_')}__{part}"


def stage_assets(
    study: Study, stage: Stage, quarters: dg.PartitionsDefinition[str], gated: Sequence[str]
) -> dg.AssetsDefinition:
    """An asset for each table of a stage, all built by one step. `gated` are the stages that have checks."""
    specs = [
        dg.AssetSpec(
            asset_key(study, asset),
            deps=[asset_key(study, earlier) for earlier in stage.inputs],
            description=description,
            group_name=group_name(study, stage),
            kinds={"duckdb"} if stage.makes_tables else None,
            partitions_def=quarters,
        )
        for asset, description in stage.assets.items()
    ]
    launchpad = {
        key: dg.Field(dg.Any, default_value=UNCHANGED, description=override.description)
        for key, override in stage.overrides.items()
    }

    @dg.multi_asset(
        name=dagster_name(study, stage.name),
        specs=specs,
        required_resource_keys={RESOURCE},
        config_schema=launchpad or None,
        can_subset=True,  # so that one of a stage's tables can be launched alone; it is built with the others
    )
    def build(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[Any]]:
        warehouse: Warehouse = context.resources.warehouse
        started = time.perf_counter()
        with warehouse.step(stage.name, study, context.partition_key, context.log.info) as opened:
            current_stages = stages(opened.study)
            current = _current_stage(stage, study, opened.study, current_stages)
            launched = context.op_execution_context.op_config or {}
            if stage.name.startswith("raw_"):
                current = _announced(current, warehouse.listener)
            inventory, figures, reused = stage_outcome(opened, current, gated, launched, fresh=warehouse.fresh)
            lineage = Lineage(inventory.study, current, current_stages)
            metadata = {
                asset: table_metadata(inventory, asset, lineage) if stage.makes_tables else {} for asset in stage.assets
            }
            metadata[stage.name] |= {**headline_metadata(inventory, stage.name), **figures}
            if reused:
                metadata[stage.name]["reused"] = "Nothing that it depends on has changed since the last run."
                warehouse.listener.reused.append(stage.name)
            with speaking(inventory.study.language):  # as the file is now, which is how the report draws them
                if current.chart:
                    metadata[stage.name] |= chart_metadata(current.chart(inventory))
                rows = metadata[stage.name].get("dagster/row_count")
                warehouse.listener.tell(_progress_line(stage.name, rows, time.perf_counter() - started, reused=reused))
        if WARNING in figures:
            context.log.warning(figures[WARNING])
            warehouse.listener.warnings.append(
                tr("{subject:s}: {warning:s}", subject=stage.name, warning=figures[WARNING])
            )
        if stage.group == "reserves":
            warehouse.listener.figures |= figures
        if stage.name == "report":
            warehouse.listener.figures |= totals_among(metadata[stage.name])
        if stage.name == "publication":  # the last step, whose log is what the run's page ends on
            for warning in warehouse.listener.warnings:
                context.log.warning(warning)
        for asset, entries in metadata.items():
            if asset_key(study, asset) in context.selected_asset_keys:
                yield dg.MaterializeResult(asset_key=asset_key(study, asset), metadata=entries)

    return build


def _announced(stage: Stage, listener: Listener) -> Stage:
    """A stage that reads an extract, and says so first."""

    def build(inventory: Inventory) -> Mapping[str, str | float] | None:
        listener.reading()
        return stage.build(inventory)

    return replace(stage, build=build)


def _progress_line(stage: str, rows: int | None, seconds: float, *, reused: bool) -> str:
    size = "" if rows is None else figure(counted(rows, "row"))
    took = word("reused") if reused else f"{figure(seconds, '.1f')} s"
    return f"  {stage:<32}{size:>16} {took:>8}"


def _current_stage(stage: Stage, loaded: Study, current: Study, current_stages: Sequence[Stage]) -> Stage:
    """The stage as the study file now defines it. The file may have changed since Dagster loaded it."""
    for candidate in current_stages:
        if candidate.name == stage.name and current.name == loaded.name:
            return candidate
    raise BaremeError(
        tr(
            "{path} no longer has {loaded}/{stage}. Reload the definitions.",
            path=loaded.path,
            loaded=loaded.name,
            stage=stage.name,
        )
    )
