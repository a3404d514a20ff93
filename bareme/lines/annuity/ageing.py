"""What a basis expects of its annuities some time later, for the analysis of change."""

from datetime import date

import pandas as pd

from bareme.arrays import ratio
from bareme.lines.annuity.bases import annuity_bases
from bareme.lines.annuity.course import at_age
from bareme.reading.codes import code_key
from bareme.segments import by_segment, segment_columns
from bareme.sql import Database, Sql, compose, day, joined, leading, literal
from bareme.study.annuities import AnnuityReserves
from bareme.study.model import Study


def aged_rows(db: Database, settings: AnnuityReserves, rows: Sql, opening: date, closing: date) -> Sql:
    """The opening `rows` on the closing date, had nobody left: each child's amount has taken its steps."""
    stepped = {code_key(name): kind.steps for name, kind in settings.kinds.items() if kind.steps}
    spellings = (
        db.rows("select distinct annuity_kind from ({rows}) where annuity_kind != ''", rows=rows) if stepped else []
    )
    rises = [Sql("when false then 1")]
    for (spelling,) in spellings:
        if code_key(spelling) in stepped:
            later, now = (_step_on(stepped[code_key(spelling)], moment) for moment in (closing, opening))
            rises.append(Sql(f"when annuity_kind = {literal(spelling)} then {later} / {now}"))
    return compose(
        """select * replace (if(end_date <= {opening}, end_date, null) as end_date, annuity * {rise} as annuity,
            points * {rise} as points)
        from ({rows})""",
        opening=day(opening),
        rise=compose("case {rises} else 1 end", rises=joined(rises, " ")),
        rows=rows,
    )


def _step_on(steps: dict[int, float], moment: date) -> Sql:
    bands = (
        f"when completed_years(birth_date, {day(moment)}) >= {age} then {steps[age]!r}::double"
        for age in sorted(steps, reverse=True)
    )
    return Sql(f"(case {' '.join(bands)} end)")


def annuities_staying(db: Database, study: Study, settings: AnnuityReserves, opening: date, closing: date) -> None:
    """Write the temporary table `staying`: the `share` of each row of `at_opening` that is alive and studying."""
    segments, bases = study.annuity_segments, annuity_bases(db, study)
    groups = list(dict.fromkeys([*segments, "sex"]))
    db.run(
        """create or replace temp table aged_lives as
        select {groups} basis, row_id, _kind, _dead, year(birth_date) as _born,
            completed_years(birth_date, $opening::date) as _age, completed_years(birth_date, $closing::date) as _later
        from (select basis, row_id, kind as _kind, status = 'after death' as _dead from at_opening)
        join cleaned_contracts using (row_id)""",
        groups=segment_columns(groups),
        opening=opening,
        closing=closing,
    )
    years = (pd.Period(closing, "M") - pd.Period(opening, "M")).n / 12
    cells = db.frame("select distinct * exclude (row_id), 1.0::double as share from aged_lives")
    for (*group, basis, kind), rows in by_segment(cells[~cells["_dead"]], [*groups, "basis", "_kind"]):
        table = bases[basis](tuple(group[: len(segments)]), group[groups.index("sex")])
        later, now = (table.survivors(rows["_age"] + time, rows["_born"]) for time in (years, 0))
        studying = settings.kinds[kind].still_studying if kind in settings.kinds else {}
        goes_on = at_age(studying, rows["_later"]) / at_age(studying, rows["_age"])
        cells.loc[rows.index, "share"] = ratio(later, now, otherwise=0) * goes_on
    with db.viewing(cells) as view:
        db.run(
            """create or replace temp table staying as
            select basis, row_id, share from aged_lives
            join {cells} using ({groups} basis, _kind, _dead, _born, _age, _later);
            drop table aged_lives""",
            cells=view,
            groups=leading(groups),
        )
