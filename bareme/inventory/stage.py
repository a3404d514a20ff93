"""What a stage is, and how one runs."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pydantic import ValidationError

from bareme.core.errors import BaremeError, InputError
from bareme.core.language import tr
from bareme.inventory.inputs import present_paths
from bareme.inventory.manifest import overrides_of
from bareme.inventory.working import Inventory
from bareme.render.charts import Chart
from bareme.study.base import Observed
from bareme.study.mistakes import explain
from bareme.study.model import Study

# The launchpad's default for every setting. A copy of the study file's value would go stale when that file changes.
UNCHANGED = "as in the study file"
WARNING = "warning"  # among a stage's figures, a text that the run also logs and prints


@dataclass(frozen=True)
class Override:
    """A setting that the launchpad may change for one run."""

    path: str
    description: str


@dataclass(frozen=True)
class Stage:
    """One step. It is named after the first of its assets."""

    assets: Mapping[str, str]  # each one's description
    group: str
    build: Callable[[Inventory], Mapping[str, str | float] | None]  # may return figures to show
    inputs: Sequence[str] = ()  # stages
    settings: Sequence[str] = ()  # the dotted paths of the study that it depends on
    overrides: Mapping[str, Override] = field(default_factory=dict)
    chart: Callable[[Inventory], Chart] | None = None
    makes_tables: bool = True
    judges_fit: bool = False  # it is about this quarter's own fit, so it does not read an adopted table
    # A later run reuses a stage whose inputs, keys and files are the same. One that reads anything else must not be.
    reusable: bool = True
    facts: Sequence[str] = ()  # what `build` was told of the study beforehand, if `settings` do not cover it

    @property
    def name(self) -> str:
        return next(iter(self.assets))


def observation_settings(section: str) -> list[str]:
    """The paths that say which days and segments a section observes."""
    return [f"{section}.{key}" for key in Observed.model_fields]


def checks_step(stage: str) -> str:
    """The ledger's name for the checks on a stage."""
    return f"checks on {stage}"


def as_launched(inventory: Inventory, inputs: Sequence[str], changes: Mapping[str, object]) -> Inventory:
    """The inventory as a step must see it: on inputs that are current, under every override made so far."""
    earlier = overrides_of(inventory.ledger.require(inputs))
    return replace(inventory, study=_changed(inventory.study, earlier | dict(changes)), files_read=[])


def launched_changes(stage: Stage, launched: Mapping[str, object]) -> dict[str, object]:
    """What the launchpad changes for a stage, by dotted path."""
    return {stage.overrides[key].path: value for key, value in launched.items() if value not in (None, UNCHANGED)}


def steps_awaited(inventory: Inventory, stage: Stage, gated: Sequence[str]) -> list[str]:
    """A stage's inputs and the checks on all before it, or an error if one is stale or a gate has failed."""
    checked = [step for step in inventory.ledger.require(stage.inputs) if step in gated]
    steps = [*stage.inputs, *map(checks_step, checked)]
    inventory.ledger.require(steps)
    failed = inventory.db.rows(
        """select name, message from check_results
        where severity = 'error' and not passed and list_contains($stages, asset)""",
        stages=checked,
    )
    if failed:
        gate, message = failed[0]
        raise BaremeError(
            tr(
                "{stage} cannot be built: the gate {gate} has failed. {message}",
                stage=stage.name,
                gate=gate,
                message=message,
            )
        )
    return steps


def run_stage(
    inventory: Inventory, stage: Stage, gated: Sequence[str], launched: Mapping[str, object]
) -> tuple[Inventory, Mapping[str, str | float]]:
    """Build a stage, unless what it reads is stale or has failed a gate. `gated` are the stages that have checks."""
    started = time.perf_counter()
    changes = launched_changes(stage, launched)
    inputs = steps_awaited(inventory, stage, gated)
    current = as_launched(inventory, inputs, changes)
    inventory.ledger.forget(stage.name)
    matched = present_paths(inventory.study, inventory.quarter, stage.settings)
    figures = stage.build(current) or {}
    for stamp in current.files_read:
        if stamp.changed():
            raise BaremeError(tr("{file} changed while it was read. Run again once it is complete.", file=stamp.file))
    seconds = time.perf_counter() - started
    inventory.ledger.record(stage.name, inputs, stage.settings, seconds, changes, current.files_read, matched)
    return current, figures


def _changed(study: Study, changes: Mapping[str, object]) -> Study:
    try:
        return study.with_settings(changes) if changes else study
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(tr("In the launchpad, {key}: {problem}", key=".".join(keys), problem=problem)) from None
