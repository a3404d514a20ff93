"""Reusing what an earlier run of the quarter left in the working file.

A step is reused only if it would be built from the very same things: the same stages before it, the same values of the
keys that it read, the same bytes in its files, and the same code. In any doubt it is built again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from bareme.core.version import installation_digest
from bareme.inventory.check import Check, Verdict, run_checks
from bareme.inventory.inputs import present_paths
from bareme.inventory.ledger import Recipe
from bareme.inventory.manifest import overrides_of
from bareme.inventory.stage import Stage, checks_step, launched_changes, run_stage, steps_awaited
from bareme.inventory.working import Inventory
from bareme.study.watching import keys_read, paths_within, values_by_path

_CHECK_SETTINGS = ("checks", "control_totals", "language")
Result = TypeVar("Result")


class Outcome(NamedTuple):
    inventory: Inventory
    figures: Mapping[str, str | float]
    reused: bool


def stage_outcome(
    inventory: Inventory, stage: Stage, gated: Sequence[str], launched: Mapping[str, object], *, fresh: bool
) -> Outcome:
    """Build a stage, unless the working file already holds what it would build. `fresh` builds it in any case."""
    awaited = steps_awaited(inventory, stage, gated)
    overridden = launched_changes(stage, launched) or overrides_of(inventory.ledger.require(awaited))
    if overridden or not stage.reusable:
        return Outcome(*run_stage(inventory, stage, gated, launched), reused=False)
    circumstances = _circumstances(inventory, stage.inputs) | {
        "tables": list(stage.assets),
        "facts": list(stage.facts),
        "files": present_paths(inventory.study, inventory.quarter, stage.settings),
    }
    has_tables = set(stage.assets) <= set(inventory.db.tables())
    recipe = None if fresh or not has_tables else _unchanged_recipe(inventory, stage.name, circumstances)
    if recipe:
        inventory.ledger.keep(stage.name, awaited)
        return Outcome(inventory, recipe.figures, reused=True)
    keys: set[str] = set()
    built, figures = run_stage(inventory, replace(stage, build=_watched(stage.build, keys)), gated, launched)
    _note_recipe(inventory, stage.name, Recipe(circumstances, _values(inventory, keys, stage.settings), dict(figures)))
    return Outcome(built, figures, reused=False)


def verdicts_of(inventory: Inventory, checks: Sequence[Check], *, fresh: bool) -> list[Verdict]:
    """Judge a stage. Only the checks on an extract or an exposure, which go through all the rows, are worth reusing."""
    stage = checks[0].stage
    goes_through_rows = stage.startswith("cleaned_") or stage.endswith("_exposure")
    if not goes_through_rows or overrides_of(inventory.ledger.require([stage])):
        return run_checks(inventory, checks)
    step = checks_step(stage)
    circumstances = _circumstances(inventory, [stage])
    stored = _stored_verdicts(inventory, stage)
    all_stored = list(stored) == [check.name for check in checks]
    if not fresh and all_stored and _unchanged_recipe(inventory, step, circumstances):
        return list(stored.values())
    keys: set[str] = set()
    verdicts = run_checks(inventory, [replace(check, judge=_watched(check.judge, keys)) for check in checks])
    # A gate that blocks is always judged again, so that its file of rows is there.
    if not any(check.blocks(verdict) for check, verdict in zip(checks, verdicts, strict=True)):
        _note_recipe(inventory, step, Recipe(circumstances, _values(inventory, keys, _CHECK_SETTINGS), {}))
    return verdicts


def _watched(work: Callable[[Inventory], Result], keys: set[str]) -> Callable[[Inventory], Result]:
    """The same work, which also adds to `keys` those of the study that it reads."""

    def watched(inventory: Inventory) -> Result:
        with keys_read(inventory.study) as read:
            result = work(inventory)
        keys.update(read)
        return result

    return watched


def _circumstances(inventory: Inventory, inputs: Sequence[str]) -> dict[str, Any]:
    """What any step depends on, beside its keys and its files."""
    entries = inventory.ledger.entries()
    return {
        "inputs": {stage: entries[stage].token for stage in inputs},
        "installation": installation_digest(),
        "folder": str(inventory.study.folder.resolve()),
        "quarter is over": inventory.day < date.today(),
    }


def _unchanged_recipe(inventory: Inventory, step: str, circumstances: Mapping[str, Any]) -> Recipe | None:
    """The recipe by which a step was last built, if it would be the same now."""
    entry = inventory.ledger.entries().get(step)
    if not entry or not entry.recipe or entry.recipe.circumstances != circumstances:
        return None
    values = values_by_path(inventory.study)
    if any(values.get(path) != value for path, value in entry.recipe.keys.items()):
        return None
    # A file's date is not trusted here: a copy, or an archive that is unpacked, can keep it.
    if not all(Path(stamp.path).is_file() and stamp.has_same_bytes() for stamp in entry.files):
        return None
    return entry.recipe


def _values(inventory: Inventory, keys: set[str], declared: Sequence[str]) -> dict[str, str]:
    """The values of the keys that a step read, and of those that it says it depends on."""
    values = values_by_path(inventory.study)
    return {path: values[path] for path in sorted(keys | paths_within(declared, values))}


def _note_recipe(inventory: Inventory, step: str, recipe: Recipe) -> None:
    ledger = inventory.ledger
    ledger.write(step, replace(ledger.entries()[step], recipe=recipe))


def _stored_verdicts(inventory: Inventory, stage: str) -> dict[str, Verdict]:
    rows = inventory.db.rows(
        "select name, passed, message, waiver from check_results where asset = $stage order by rowid", stage=stage
    )
    return {name: Verdict(passed, message, waiver=waiver) for name, passed, message, waiver in rows}
