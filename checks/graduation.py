"""A warning on the graduation of any decrement."""

from collections.abc import Sequence

from bareme.inventory.working import Inventory
from bareme.segments import by_segment, segment_name
from checks.check import Check, Verdict, warn_if


def fits_check(decrement: str, segments: Sequence[str], fallback: str) -> Check:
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

    return Check(f"{decrement}_fits", f"{decrement}_smoothed_rates", description, judge)
