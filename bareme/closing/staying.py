"""The share of each reserved row that its own basis expects to be there still, some time later.

Each function writes the temporary table `staying`, with `basis`, `row_id` and `share`, for the rows of `at_opening`.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import floats, integers, ratio
from bareme.borrower.assumptions import Assumptions
from bareme.borrower.loans import batches
from bareme.borrower.projection import Projection
from bareme.borrower.schedule import Schedule
from bareme.segments import Segment, by_segment, segment_columns
from bareme.sql import Database, leading
from bareme.study.borrower import Basis, IncreasingRiskReserves
from bareme.tables.bcac import DisabilityTables, DurationTable
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.scales import Scale

_BASES: tuple[Basis, ...] = ("experience", "reference")
_NOBODY = pd.DataFrame({"basis": pd.Series(dtype="str"), "row_id": pd.Series(dtype="int64"), "share": floats([])})


def lives_staying(
    db: Database,
    day: date,
    years: float,
    segments: Sequence[str],
    tables: Mapping[Segment, LifeTable],
    references: References,
) -> None:
    groups = list(dict.fromkeys([*segments, "sex"]))
    db.run(
        """create or replace temp table aged_lives as
        select {groups} basis, row_id, completed_years(birth_date, $day::date) as _age, year(birth_date) as _born
        from (select basis, row_id from at_opening) join cleaned_contracts using (row_id)""",
        groups=segment_columns(groups),
        day=day,
    )
    cells = db.frame("select distinct * exclude (row_id), 1.0::double as share from aged_lives")
    for (*group, basis), rows in by_segment(cells, [*groups, "basis"]):
        own = tables.get(tuple(group[: len(segments)])) if basis == "experience" else None
        table = own or references.of(group[groups.index("sex")])
        later, now = (table.survivors(rows["_age"] + time, rows["_born"]) for time in (years, 0))
        cells.loc[rows.index, "share"] = ratio(later, now, otherwise=0)
    with db.viewing(cells) as view:
        db.run(
            """create or replace temp table staying as
            select basis, row_id, share from aged_lives join {cells} using ({groups} basis, _age, _born);
            drop table aged_lives""",
            cells=view,
            groups=leading(groups),
        )


def claims_staying(
    db: Database,
    years: float,
    segments: Sequence[str],
    tables: Mapping[Segment, DisabilityTables],
    reference: DisabilityTables,
) -> None:
    """In their present state. A maternity leave runs its course."""
    claims = db.frame(
        "select {segments} basis, row_id, status, maternity, entry_age, seniority from at_opening",
        segments=leading(segments),
    ).assign(share=1.0)
    for (*segment, basis, status), rows in by_segment(claims[~claims["maternity"]], [*segments, "basis", "status"]):
        own = tables.get(tuple(segment), reference) if basis == "experience" else reference
        table, step = (own.invalidity, years) if status == "invalidity" else (own.incapacity, 12 * years)
        assert isinstance(table, DurationTable)
        alive = Scale(table.first_age, table.prolonged(table.values.shape[1] - 1)[:, :, None])
        later, now = (alive.read(rows["entry_age"], rows["seniority"] + time) for time in (step, 0))
        claims.loc[rows.index, "share"] = ratio(later, now, otherwise=0)
    db.write("staying", claims[list(_NOBODY)], temporary=True)


def loans_staying(
    db: Database, years: float, loans: pd.DataFrame, assumptions: Assumptions, settings: IncreasingRiskReserves
) -> None:
    found = [_NOBODY]
    for batch in batches(loans):
        schedule, places = Schedule.of(batch), np.arange(len(batch))
        for basis in _BASES:
            rates = assumptions.rates(schedule, basis, settings.rate)
            present = np.pad(Projection.of(schedule, rates, settings.lapses).present, ((0, 0), (0, 1)))
            months = (
                np.minimum(integers(batch["_elapsed"]) + step, present.shape[1] - 1) for step in (round(12 * years), 0)
            )
            later, now = (present[places, at] for at in months)
            found.append(batch[["row_id"]].assign(basis=basis, share=ratio(later, now, otherwise=0)))
    db.write("staying", pd.concat(found), temporary=True)
