"""Warnings that a segment has no table of its own."""

from collections.abc import Sequence

from bareme.errors import counted
from bareme.inventory.working import Inventory
from bareme.segments import by_segment, segment_name
from bareme.sql import name
from checks.check import Check, Verdict, warn_if


def fits_check(decrement: str, segments: Sequence[str], fallback: str, stage: str | None = None) -> Check:
    description = "Every segment has enough events for a fit of its own."

    def judge(inventory: Inventory) -> Verdict:
        fits = by_segment(inventory.db.read(f"{decrement}_fits"), segments)
        thin = [f"{segment_name(segments, key)} ({note})" for key, rows in fits if (note := rows["note"].iloc[0])]
        more = f" and {len(thin) - 5} more" * (len(thin) > 5)
        return warn_if(
            thin,
            f"Some segments have no fit of their own, and take {fallback}: {'; '.join(thin[:5])}{more}. Their table "
            "says nothing of their experience. Use fewer segments or a longer window.",
            description,
        )

    return Check(f"{decrement}_fits", stage or f"{decrement}_smoothed_rates", description, judge)


def own_table_check(reserves: str, noun: str, state: str) -> Check:
    description = f"Every {noun} {state} has an experience table."

    def judge(inventory: Inventory) -> Verdict:
        total, without = inventory.db.rows(
            "select count(*), count(*) filter (not has_experience_table) from {reserves} where basis = 'experience'",
            reserves=name(reserves),
        )[0]
        if not total:
            return Verdict(False, f"No {noun} is {state} after the inventory date, so these reserves are zero.")
        warning = (
            f"The segment of {counted(without, noun)} is not observed in the window: both bases use the reference."
        )
        return warn_if(without, warning, description)

    return Check(f"{reserves}_tables", reserves, description, judge)
