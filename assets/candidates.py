"""The whole table that each candidate graduation would give, so that reserves can be valued on it."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import pandas as pd

from assets.continuance import with_best
from assets.graduation import rate_graduation
from assets.mortality import experience
from bareme.arrays import ratio, to_hazard
from bareme.closing.adoption import segments_of
from bareme.continuance.passages import endings, passages_among
from bareme.continuance.shocks import with_exits_scaled
from bareme.errors import InputError
from bareme.inventory.working import Inventory
from bareme.segments import Segment, by_segment
from bareme.smoothing.selection import with_effect
from bareme.tables.bcac import DisabilityTables, tables_by_segment
from bareme.tables.rate_tables import extended_rates

Key = tuple[str, ...]  # a segment, then a candidate's label


def candidate_tables(inventory: Inventory, section: str) -> dict[Key, pd.DataFrame | None]:
    """Each in the form of the section's table, with its margin. None if the study's extension cannot carry it on."""
    settings = getattr(inventory.study, section)
    if not settings.smoothing.compares:
        return {}
    if section == "continuance":
        return {
            key: with_best(
                with_exits_scaled(tables, settings.exit_factor).incapacity, tables.incapacity, "month", "survivors"
            )
            for key, tables in candidate_exits(inventory).items()
        }
    extend, found = _extension(inventory, section), dict[Key, pd.DataFrame | None]()
    for key, rows in by_segment(inventory.db.read(f"{section}_candidate_rates"), [*settings.segments, "candidate"]):
        found[key] = None
        with suppress(InputError):
            found[key] = extend(key[:-1], rows.set_index(settings.AXIS)["q"], key[-1])
    return found


def _extension(inventory: Inventory, section: str) -> Callable[[Segment, pd.Series, str], pd.DataFrame]:
    if section == "mortality":
        return experience(inventory).full_table
    graduation = rate_graduation(inventory, section)
    return lambda segment, q, label: extended_rates(graduation, segment, pd.Series(to_hazard(q), q.index), label)


def candidate_exits(inventory: Inventory) -> dict[Key, DisabilityTables]:
    """Incapacity before any margin. Each candidate keeps the chosen table's share of passages among the exits."""
    assert inventory.study.continuance is not None
    db, segments, found = inventory.db, inventory.study.continuance.segments, {}
    chosen = tables_by_segment(db.read("continuance_table"), segments, "best_estimate_survivors")
    passages = tables_by_segment(db.read("transition_table"), segments, "best_estimate_passages")
    tables = tables_by_segment(db.read("continuance_candidate_tables"), [*segments, "candidate"], "survivors")
    for key, table in tables.items():
        share = ratio(passages[key[:-1]].values, endings(chosen[key[:-1]].values), 0)
        found[key] = DisabilityTables(table, passages_among(table, share))
    return found


def write_effects(inventory: Inventory, section: str, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Each row is a key, then its reserve."""
    segments = segments_of(inventory.study, section)
    reserves = pd.DataFrame(rows, columns=[*segments, "candidate", "reserve"])
    inventory.db.write(table, with_effect(reserves, inventory.db.read(f"{section}_validation"), segments))
