"""Death reserves, contract by contract."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.cleaning.contracts import IN_FORCE
from bareme.dates import ONE_DAY
from bareme.errors import InputError
from bareme.lines.annuity.holdings import annuity_alone
from bareme.segments import by_segment, segment_columns
from bareme.sql import Database, Sql, leading
from bareme.study.mortality import DeathReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.frequencies import frequencies
from bareme.valuation.refusals import refuse_rows
from bareme.valuation.term_cover import SLACK_YEARS, cover_value, premium_value

TERMS = Sql("_born, _age, _years, _first_period, _first_sum, _decrease, _frequency, _next_due")
_SLICE = 20_000  # its arrays stay in the processor's cache
_FULL_TABLE_AGE = 90  # a table that closes earlier was cut short, and says nothing of later ages


def death_reserves(
    db: Database,
    settings: DeathReserves,
    inventory_date: date,
    segments: Sequence[str],
    experience: pd.DataFrame,
    references: References,
) -> None:
    """Write `death_reserves` for the contracts of `cleaned_contracts` that are in force after the inventory date."""
    groups = list(dict.fromkeys([*segments, "sex"]))
    write_terms(db, settings, inventory_date, groups, references)
    tables = {key: LifeTable.from_frame("the experience table", rows) for key, rows in by_segment(experience, segments)}
    statement = Sql("create or replace table death_reserves as")
    for basis in ("experience", "reference"):
        for batch in db.batches("death_terms"):
            cells = db.frame("select {g} {terms}, row_id as _cell from ({b})", g=leading(groups), terms=TERMS, b=batch)
            values, own = np.zeros((2, len(cells))), np.zeros(len(cells), bool)
            for group, rows in by_segment(cells, groups):
                own[rows.index] = observed = group[: len(segments)] in tables
                table = references.of(group[groups.index("sex")])
                table = tables[group[: len(segments)]] if observed and basis == "experience" else table
                values[:, rows.index] = unit_values(table, settings.rate, rows)
            with db.viewing(cells[["_cell"]].assign(_own=own, _cover=values[0], _premiums=values[1])) as factors:
                db.run(
                    """
                    {statement}
                    select {groups} $basis::varchar as basis, row_id, file, line, person_id, contract_id, _age as age,
                        _years as remaining_years, _own as has_experience_table,
                        sum_insured * _first_sum * (_years > 0)::int as sum_at_risk,
                        sum_insured * _decrease as yearly_fall, sum_insured * _cover as cover_value,
                        coalesce(annual_premium, 0) * _premiums as premium_value,
                        greatest(cover_value - premium_value, $floor::double) as reserve
                    from ({batch}) join {factors} on row_id = _cell order by row_id
                    """,
                    statement=statement,
                    groups=leading(groups),
                    batch=batch,
                    factors=factors,
                    basis=basis,
                    floor=0 if settings.floor_at_zero else None,
                )
            statement = Sql("insert into death_reserves")
    db.drop("death_terms")


def reserve_totals(db: Database, segments: Sequence[str]) -> pd.DataFrame:
    """The reserves of each segment and basis."""
    return db.frame(
        """
        select {segments} basis, count(*) as contracts, count_if(remaining_years > 0)::bigint as with_cover_left,
            fsum(sum_at_risk) as sum_at_risk, fsum(cover_value) as cover_value, fsum(premium_value) as premium_value,
            fsum(reserve - (cover_value - premium_value)) as added_by_floor, fsum(reserve) as reserve
        from death_reserves group by all order by all
        """,
        segments=leading(segments),
    )


def write_terms(
    db: Database, settings: DeathReserves, inventory_date: date, groups: Sequence[str], references: References
) -> None:
    """Write the temporary table `death_terms`.

    Time starts when the inventory day ends, so a premium that is due the next morning is still to come.
    """
    with db.viewing(frequencies(db, "premium_frequency", Sql("annual_premium > 0"), single=True)) as spellings:
        db.run(
            """
            create or replace temp table death_terms as
            with in_force as (
                select *, exact_years(start_date, $next_day::date) as _elapsed,
                    if($exact, exact_years(birth_date, $day::date), completed_years(birth_date, $day::date))::double
                        as _age,
                    least($end_age::int - _age, exact_years(start_date, term_date + 1) - _elapsed) as _left,
                    greatest(1, ceil(exact_years(start_date, least(term_date + 1, after_years(birth_date,
                        $end_age::int)))
                        - $slack)) as _policy_years,
                    coalesce(sum_profile = 'falling', yearly_decrease > 0, false) as _falling,
                    case when _falling and sum_insured > 0
                        then coalesce(yearly_decrease / sum_insured, 1 / _policy_years) else 0 end as _decrease,
                    if(annual_premium > 0, coalesce(_instalments, 1), 0) as _frequency
                from cleaned_contracts left join {frequencies} on premium_frequency = _spelling::varchar
                where {in_force} and not {annuity_alone}),
            dated as (
                select *, 12 // greatest(_frequency, 1) as _step,
                    date_diff('month', start_date, $next_day::date) as _months,
                    (start_date + to_months((ceil(_months / _step) * _step)::int))::date as _instalment
                from in_force)
            select {groups} row_id, file, line, person_id, contract_id, sum_insured, annual_premium, _age, _decrease,
                _frequency, if($generational, year(birth_date), 0) as _born, if(_left < 0, 0, _left) as _years,
                if(_falling, floor(_elapsed) + 1 - _elapsed, 1) as _first_period,
                greatest(1 - floor(_elapsed) * _decrease, 0) as _first_sum,
                if(_frequency > 0, exact_years(start_date, _instalment) - _elapsed, 0) as _next_due
            from dated order by row_id
            """,
            frequencies=spellings,
            groups=segment_columns(groups),
            in_force=IN_FORCE,
            annuity_alone=annuity_alone(db),
            day=inventory_date,
            next_day=inventory_date + ONE_DAY,
            exact=settings.age == "exact",
            end_age=settings.end_age,
            slack=SLACK_YEARS,
            generational=any(table.first_birth_year for table in references.tables.values()),
        )
    for lacking, what, cure in (
        ("sum_insured", "sum insured", "defaults.sum_insured"),
        ("_years", "term date", "reserves.death.end_age"),
    ):
        refuse_rows(db, "death_terms", Sql(f"{lacking} is null"), f"there is no {what}", f"Fill it in, or set {cure}.")


def unit_values(table: LifeTable, rate: float, cells: pd.DataFrame) -> Floats:
    """The value of a sum insured of 1, and that of a yearly premium of 1, on each row's terms."""
    terms = {key: floats(cells[key]) for key in TERMS.split(", ")}
    parts = ({key: values[at : at + _SLICE] for key, values in terms.items()} for at in range(0, len(cells), _SLICE))
    return np.hstack([_unit_values(table, rate, part) for part in parts])


def _unit_values(table: LifeTable, rate: float, cells: Mapping[str, Floats]) -> Floats:
    age, years, born = cells["_age"], cells["_years"], cells["_born"]
    cut_short = table.last_age < _FULL_TABLE_AGE and (age + years > table.last_age + SLACK_YEARS)
    if ((years > 0) & ((age < table.first_age) | cut_short)).any():
        raise InputError(
            f"Cover runs from age {age[years > 0].min():.0f} to {(age + years)[years > 0].max():.0f}, but {table.name} "
            f"has rates from {table.first_age} to {table.last_age - 1} only. Choose a reference with more ages."
        )
    cover = cover_value(
        table,
        rate,
        age,
        years,
        birth_year=born,
        first_period=cells["_first_period"],
        first_sum=cells["_first_sum"],
        decrease=cells["_decrease"],
    )
    premiums = np.zeros(len(age))
    for frequency in set(pd.unique(cells["_frequency"])) - {0}:
        paying = cells["_frequency"] == frequency
        premiums[paying] = premium_value(
            table,
            rate,
            age[paying],
            years[paying],
            birth_year=born[paying],
            next_due=cells["_next_due"][paying],
            frequency=int(frequency),
        )
    return floats([cover, premiums])
