"""The analysis of change: from the opening reserve to the closing one, a cause at a time."""

from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.dates import Quarter
from bareme.core.frames import typed_frame
from bareme.core.sql import Sql, name
from bareme.reserving.change.matching import STARTS
from bareme.reserving.change.side import Side
from bareme.reserving.provision import Totals
from bareme.reserving.reserve import ReserveClass

_TYPES = {"basis": "str", "step": "str", "amount": "float64", "rows": "Int64"}
# The steps that the opening tables and rate explain. The first two concern every row.
_PORTFOLIO_STEPS = {
    "contracts": ("interest", "expected_run_off", "exits", "new", "data"),
    "claims": ("interest", "expected_run_off", "exits", "passages", "new", "late", "data"),
}

# A claim that changes state makes a step of its own. A contract that does is an exit, less what it leaves to pay.
_PORTFOLIO = """
    with older as (
        select basis, opening.reserve as _opening, coalesce(aged.reserve, 0) as _aged, share,
            {earned} as _earned,
            matches.row_id as _later_id, renewed.reserve as _renewed,
            _renewed is not null and {passed} as _passed, _renewed is not null and not _passed as _stayed
        from at_opening opening left join aged using (basis, row_id) join staying using (basis, row_id)
        left join matches on earlier_id = opening.row_id
        left join (select * rename (row_id as _id, basis as _basis) from renewed) renewed
            on _id = matches.row_id and _basis = basis),
    newer as (
        select basis, reserve, if({start} > $opened, 'new', $late) as step
        from (select basis, row_id, reserve from renewed) renewed join {table} using (row_id)
        anti join (select basis, _later_id as row_id from older) using (basis, row_id)),
    steps as (
        select basis, 'interest' as step, _opening * _earned as amount, false as counted from older
        union all select basis, 'expected_run_off', share * _aged - _opening * (1 + _earned), false from older
        -- A row that is gone from the extract has no known exit, so its loss is a change of data.
        union all select basis, 'exits', ((_stayed or _later_id is null)::int - share) * _aged,
            _later_id is not null and not _stayed from older
        union all select basis, if($claims, 'passages', 'exits'), _renewed, $claims from older where _passed
        union all select basis, 'data', coalesce(_renewed, 0) - _aged, abs(coalesce(_renewed, 0) - _aged) > 0.005
            from older where _stayed or _later_id is null
        union all select basis, step, reserve, true from newer)
    select basis, step, fsum(amount) as amount, count(*) filter (counted) as "rows" from steps group by all
"""


def portfolio_steps(reserve: ReserveClass, opening: Side, closing: Quarter) -> pd.DataFrame:
    """The steps that the opening tables and rate explain.

    It reads the reserves of the opening rows on the opening date (`at_opening`) and, had they all stayed, on the
    closing date (`aged`); those of the closing rows on the same tables (`renewed`); `staying`; and `matches`.
    A row that has a `technical_rate` earns that rate.
    """
    db = opening.inventory.db
    claims = reserve.source == "claims"
    earned = Sql("$interest")
    if "technical_rate" in db.columns("at_opening"):
        earned = Sql("coalesce((1 + opening.technical_rate) ** $years - 1, $interest)")
    sums = db.rows(
        _PORTFOLIO,
        passed=reserve.changed_state,
        claims=claims,
        start=name(STARTS[reserve.source]),
        table=name(f"cleaned_{reserve.source}"),
        late="late" if claims else "data",
        earned=earned,
        opened=opening.inventory.day,
        years=opening.years_to(closing),
        interest=opening.interest(reserve, closing),
    )
    by_step = {(basis, step): (amount, count) for basis, step, amount, count in sums}
    order = _PORTFOLIO_STEPS[reserve.source]
    rows = []
    for basis, step in product(BASES, order):
        amount, count = by_step.get((basis, step), (0, 0))
        rows.append((basis, step, amount, None if step in order[:2] else count))
    return typed_frame(rows, _TYPES)


def basis_steps(totals: Mapping[str, Totals]) -> pd.DataFrame:
    """From the total after each of some steps, the amount of each but the first."""
    rows = [
        (basis, step, totals[step][basis] - totals[before][basis], None)
        for basis in BASES
        for before, step in pairwise(totals)
    ]
    return typed_frame(rows, _TYPES)


def analysis(opening: Totals, steps: pd.DataFrame, closing: Totals) -> pd.DataFrame:
    """Each basis from its opening reserve to its closing one.

    The residual is what the steps leave: an opening reserve that is not found again, or a change that none can explain.
    """
    rows: list[Sequence[object]] = []
    for basis in BASES:
        explained = steps[steps["basis"] == basis]
        residual = closing[basis] - opening[basis] - explained["amount"].sum()
        rows.append((basis, "opening", opening[basis], None))
        rows += explained.itertuples(index=False)
        rows.append((basis, "residual", residual, None))
        rows.append((basis, "closing", closing[basis], None))
    return typed_frame(rows, _TYPES)


def no_steps() -> pd.DataFrame:
    return typed_frame([], _TYPES)
