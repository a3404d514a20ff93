"""The analysis of change: from the opening reserve to the closing one, a cause at a time."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.dates import Quarter
from bareme.core.frames import typed_frame
from bareme.core.sql import EXACT, Sql, name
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
        select opening.reserve as _opening, coalesce(aged.reserve, 0) as _aged, share, {earned} as _earned,
            matches.row_id as _later_id, renewed.reserve as _renewed,
            _renewed is not null and {passed} as _passed, _renewed is not null and not _passed as _stayed
        from (from at_opening where basis = $basis) opening
        left join (from aged where basis = $basis) aged using (row_id)
        join (from staying where basis = $basis) staying using (row_id)
        left join matches on earlier_id = opening.row_id
        left join (from renewed where basis = $basis) renewed on renewed.row_id = matches.row_id),
    -- A row that is gone from the extract has no known exit, so its loss is a change of data.
    placed as (select *, _stayed or _later_id is null as _kept, coalesce(_renewed, 0) - _aged as _moved from older),
    summed as (
        select unnest([
            ('interest', exact_sum(_opening * _earned), 0),
            ('expected_run_off', exact_sum(share * _aged - _opening * (1 + _earned)), 0),
            ('exits', exact_sum((_kept::int - share) * _aged), count_if(not _kept)),
            (if($claims, 'passages', 'exits'), exact_sum(if(_passed, _renewed, 0)), count_if(_passed and $claims)),
            ('data', exact_sum(if(_kept, _moved, 0)), count_if(_kept and abs(_moved) > 0.005))]) as _step
        from placed),
    newer as (
        select reserve, if({start} > $opened, 'new', $late) as step
        from (select row_id, reserve from renewed where basis = $basis) renewed
        anti join (from matches where earlier_id in (select row_id from at_opening where basis = $basis)) using (row_id)
        join {table} using (row_id))
    select step, coalesce(exact_sum(amount), 0), coalesce(sum(counted), 0)::bigint from (
        select _step[1] as step, _step[2] as amount, _step[3] as counted from summed
        union all select step, reserve, 1 from newer)
    group by all {exact}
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
    order = _PORTFOLIO_STEPS[reserve.source]
    rows = []
    for basis in BASES:
        sums = db.rows(
            _PORTFOLIO,
            exact=EXACT,
            basis=basis,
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
        by_step = {step: (amount, count) for step, amount, count in sums}
        for step in order:
            amount, count = by_step.get(step, (0, 0))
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
