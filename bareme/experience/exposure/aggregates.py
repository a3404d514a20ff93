"""The cells of events and exposure that a file of aggregates gives."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import DAYS_PER_YEAR, Window
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, leading, name


def aggregate_cells(db: Database, groups: Sequence[str], window: Window, axis: str = "age") -> pd.DataFrame:
    """The cells of the calendar years that lie whole within the window. Rows without a year take its last."""
    return db.frame(
        """
        select {groups} {axis}, year, fsum(exposure) * $year_length as days, fsum(events) as events,
            fsum(exposure) as exposure
        from (select {segments} {axis}, coalesce(year, year($last::date))::int as year, events, exposure
            from cleaned_aggregates
            where exposure > 0
                and not list_contains($gaps::int[], coalesce(year, 0))
                and (year is null or make_date(year, 1, 1) >= $first and make_date(year, 12, 31) <= $last))
        group by all order by all
        """,
        groups=leading(groups),
        axis=name(axis),
        gaps=window.gaps,
        segments=segment_columns(groups),
        year_length=DAYS_PER_YEAR,
        first=window.start,
        last=window.end,
    )
