"""Exposure in which each contract weighs its amount."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql
from bareme.experience.exposure.split import split_exposure

# If 2% of the spells without an event lack an amount, up to 7% of those with an event may lack one.
_MOST_WITHOUT_AMOUNT = 0.05


def weighted_cells(db: Database, spells: Sql, segments: Sequence[str], axis: str, field: str) -> pd.DataFrame:
    """As `split_exposure`, with days and events in units of Σ amount² · days / Σ amount · days.

    In that unit a count varies as a Poisson count does, so every smoother and interval can take it as one. With equal
    amounts it is the plain count. The more they differ, the less evidence there is.
    """
    of_events, of_others = db.rows(
        """select avg(_lacks::int) filter (event::double > 0), avg(_lacks::int) filter (event::double = 0)
        from (select event, coalesce(_amount, 0) = 0 as _lacks from ({spells}))""",
        spells=spells,
    )[0]
    if (of_events or 0) > (of_others or 0) + _MOST_WITHOUT_AMOUNT:
        raise InputError(
            tr(
                "{field} is empty or zero on {of_events:.0%} of the contracts that end in an event, so rates by "
                "amount would be too low. Give the amount as it stood before the event, or remove `weights`.",
                field=field,
                of_events=of_events,
            )
        )
    cells = split_exposure(db, spells, segments, axis, power=1)
    squares = split_exposure(db, spells, segments, axis, power=2)
    if cells.empty:
        return cells
    unit = squares["days"].sum() / cells["days"].sum()
    days = cells["days"] / unit
    return cells.assign(days=days, events=cells["events"] / unit, exposure=days / DAYS_PER_YEAR)
