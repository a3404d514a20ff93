"""Columns that are filled in when a claim ends. As factors they would foretell the past, and wreck the reserve."""

from collections.abc import Sequence

from scipy.special import pdtr

from bareme.core.arrays import ratio
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, name
from bareme.study.continuance import CATEGORY

_RECENT_DAYS = 730
_SCARCE = 0.25  # of the claims in incapacity that a level's recent days on claim call for
_SHARE_OF_EXITS = 0.1
_CHANCE = 0.001

_LEVELS = """
    with claims as (
        select {factor} status = 'incapacity' as _open, incapacity_reason as _reason, occurrence_date,
            if(_open, _today, incapacity_end) as _last
        from {claims}, (select max(occurrence_date) as _today from {claims}) where not maternity),
    recent as (select *, (select max(_last) filter (_open) from claims) - $days::int as _since from claims)
    select count_if(_open) as open, sum(_last - greatest(occurrence_date - 1, _since))::double as days,
        count_if(not _open and _reason = 'recovery') as recoveries,
        count_if(not _open and _reason = 'invalidity') as passages
    from recent where _last > _since group by {column}
"""


def tells_the_outcome(db: Database, claims: str, factors: Sequence[str]) -> list[str]:
    """The factors with levels that many ended claims have, and hardly any claim in incapacity."""
    return [factor for factor in factors if factor == CATEGORY or _has_closing_levels(db, claims, factor)]


def _has_closing_levels(db: Database, claims: str, factor: str) -> bool:
    """A level that is known from the start has about the same share of today's claims as of the recent days."""
    levels = db.frame(
        _LEVELS, factor=segment_columns([factor]), column=name(factor), claims=name(claims), days=_RECENT_DAYS
    )
    expected = levels["open"].sum() * ratio(levels["days"], levels["days"].sum(), otherwise=0)
    is_scarce = levels["open"] < _SCARCE * expected
    exits = levels[["recoveries", "passages"]]
    weighs = (exits[is_scarce].sum() > _SHARE_OF_EXITS * exits.sum()).any()
    return bool(weighs and pdtr(levels["open"][is_scarce].sum(), expected[is_scarce].sum()) < _CHANCE)
