"""Spells: queries with the segments, then `origin`, `first_day`, `last_day` and `event`. Both days count."""

from collections.abc import Sequence

from bareme.dates import Window
from bareme.segments import segment_columns
from bareme.sql import Sql, compose, day


def within(spells: Sql, window: Window) -> Sql:
    """Spells cut to a window. An empty last day is an open end; an event outside the window does not count."""
    return compose(
        """
        select * replace (greatest(first_day, {start}) as first_day, least(last_day, {end}) as last_day,
            coalesce(event and last_day <= {end}, false) as event)
        from ({spells})
        where first_day <= {end} and (last_day is null or last_day >= {start})
        """,
        spells=spells,
        start=day(window.start),
        end=day(window.end),
    )


def lives(segments: Sequence[str], window: Window) -> Sql:
    """The days on which each person of `cleaned_contracts` was at risk of death, by age."""
    spells = compose(
        """
        select {segments} birth_date as origin, exposed_from as first_day, end_date as last_day,
            end_reason = 'death' as event
        from cleaned_contracts where exposed_from is not null
        """,
        segments=segment_columns(segments),
    )
    return within(spells, window)
