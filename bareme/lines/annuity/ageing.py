"""What a basis expects of its annuities some time later, for the analysis of change."""

from collections.abc import Mapping
from datetime import date

from bareme.core.bases import Basis
from bareme.core.dates import Quarter
from bareme.core.segments import by_segment, segment_columns, with_sex_column
from bareme.core.sql import Database, Sql, compose, day, joined, literal
from bareme.data.reading.codes import code_key
from bareme.inventory.working import Inventory
from bareme.lines.annuity.bases import AnnuityBasis
from bareme.lines.annuity.course import at_age
from bareme.reserving.change.staying import write_shares
from bareme.study.annuities import AnnuityReserves


def aged_rows(db: Database, settings: AnnuityReserves, rows: Sql, opening: date, closing: date) -> Sql:
    """The opening `rows` on the closing date, had nobody left: each child's amount has taken its steps."""
    steps_of_kind = {code_key(name): kind.steps for name, kind in settings.kinds.items() if kind.steps}
    rises = [Sql("when false then 1")]  # a `case` needs one `when` at least
    if steps_of_kind:
        for (spelling,) in db.rows("select distinct annuity_kind from ({rows}) where annuity_kind != ''", rows=rows):
            if steps := steps_of_kind.get(code_key(spelling)):
                rise = f"{_step_on(steps, closing)} / {_step_on(steps, opening)}"
                rises.append(Sql(f"when annuity_kind = {literal(spelling)} then {rise}"))
    return compose(
        """select * replace (if(end_date <= {opening}, end_date, null) as end_date, annuity * {rise} as annuity,
            points * {rise} as points)
        from ({rows})""",
        opening=day(opening),
        rise=compose("case {rises} else 1 end", rises=joined(rises, " ")),
        rows=rows,
    )


def _step_on(steps: dict[int, float], moment: date) -> Sql:
    """The step that a child has reached on a date."""
    bands = (
        f"when completed_years(birth_date, {day(moment)}) >= {age} then {steps[age]!r}::double"
        for age in sorted(steps, reverse=True)
    )
    return Sql(f"(case {' '.join(bands)} end)")


def write_annuities_staying(
    opening: Inventory, settings: AnnuityReserves, bases: Mapping[Basis, AnnuityBasis], closing: Quarter
) -> None:
    """Write the temporary table `staying`: the `share` of each row of `at_opening` that is alive and studying."""
    db = opening.db
    segments = opening.study.annuity_segments
    groups = with_sex_column(segments)
    db.run(
        """create or replace temp table aged_lives as
        select {groups} basis, row_id, _kind, _dead, year(birth_date) as _born,
            completed_years(birth_date, $opening::date) as _age, completed_years(birth_date, $closing::date) as _later
        from (select basis, row_id, kind as _kind, status = 'after death' as _dead from at_opening)
        join cleaned_contracts using (row_id)""",
        groups=segment_columns(groups),
        opening=opening.day,
        closing=closing.end,
    )
    years = (closing - opening.quarter) / 4
    cells = db.frame("select distinct * exclude (row_id), 1.0::double as share from aged_lives")
    for basis, tables in bases.items():
        living = cells[(cells["basis"] == basis) & ~cells["_dead"]]
        for group, rows in by_segment(living, [*groups, "_kind"]):
            segment = group[: len(segments)]
            sex = group[groups.index("sex")]
            kind = group[-1]
            table = tables(segment, sex)
            studying = settings.kinds[kind].still_studying if kind in settings.kinds else {}
            goes_on = at_age(studying, rows["_later"]) / at_age(studying, rows["_age"])
            cells.loc[rows.index, "share"] = table.survival(rows["_age"], years, rows["_born"]) * goes_on
    write_shares(db, cells)
