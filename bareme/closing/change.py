"""The analysis of change: from the opening reserve to the closing one, a cause at a time."""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise

import pandas as pd

from bareme.closing.matching import STARTS
from bareme.sql import Database, Sql, name

BASES = ("experience", "reference")
Totals = Mapping[str, float]  # by basis


def portfolio_steps(
    db: Database, source: str, opened: date, years: float, interest: float, *, annuities: bool = False
) -> pd.DataFrame:
    """The steps that the opening tables and rate explain, by `basis` and `step`, with the rows that each concerns.

    It reads the reserves of the opening rows on the opening date (`at_opening`) and, had they all stayed, on the
    closing date (`aged`); those of the closing rows on the same tables (`renewed`); `staying`; and `matches`.
    """
    claims = source == "claims"
    passed = "opening.status != renewed.status" if claims else "false"
    if annuities:  # a death is an exit, less the guarantee and the reversion that it leaves to pay
        passed = "opening.status != renewed.status and renewed.status = 'after death'"
    return db.frame(
        """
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
        """,
        passed=Sql(passed),
        claims=claims,
        start=name(STARTS[source]),
        table=name(f"cleaned_{source}"),
        late="late" if claims else "data",
        earned=Sql("coalesce((1 + opening.technical_rate) ** $years - 1, $interest)" if claims else "$interest"),
        opened=opened,
        years=years,
        interest=interest,
    )


def analysis(
    opening: Totals,
    closing: Totals,
    steps: pd.DataFrame | None,
    later: Mapping[str, Totals],
    upgraded: Totals | None = None,
    *,
    claims: bool,
) -> pd.DataFrame:
    """Every step in order. `later` holds the total after each of the steps that change the basis, from `data` on.

    `upgraded` is the opening reserve as this release computes it, if another made it.
    The residual is what the steps leave: an opening reserve that is not found again, or a change that none can explain.
    """
    order = ["interest", "expected_run_off", "exits", *["passages"] * claims, "new", *["late"] * claims, "data"]
    rows = []
    for basis in BASES:
        amounts: dict[str, tuple[float, int | None]] = {}
        if steps is not None:
            own = steps[steps["basis"] == basis].set_index("step")[["amount", "rows"]].reindex(order, fill_value=0)
            amounts = {
                step: (own["amount"][step], own["rows"][step] if step not in order[:2] else None) for step in order
            }
            totals = {step: total.get(basis, 0.0) for step, total in later.items()}
            amounts |= {after: (totals[after] - totals[before], None) for before, after in pairwise(totals)}
        first, last = opening.get(basis, 0.0), closing.get(basis, 0.0)
        if upgraded is not None:
            amounts = {"upgrade": (upgraded.get(basis, 0.0) - first, None), **amounts}
        residual = last - first - sum(amount for amount, _ in amounts.values())
        every = {"opening": (first, None), **amounts, "residual": (residual, None), "closing": (last, None)}
        rows += [(basis, step, *values) for step, values in every.items()]
    return change_table(rows)


def change_table(rows: list[tuple[str, str, float, int | None]]) -> pd.DataFrame:
    types = {"basis": "str", "step": "str", "amount": "float64", "rows": "Int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
