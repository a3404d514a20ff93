"""Death reserves, contract by contract."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats
from bareme.core.bases import BASES
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import by_segment, segment_columns
from bareme.core.sql import Database, Sql, compose, leading, name
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.term_cover import SLACK_YEARS, Cover, Premiums
from bareme.lines.death.terms import FACTS, Terms, slices, write_contracts
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.life_tables import LifeTables
from bareme.study.mortality import DeathReserves

_FULL_TABLE_AGE = 90  # a table that closes earlier was cut short, and says nothing of later ages
_VALUES = ["_row", "_observed", "_age", "_years", "_first_sum", "_decrease"]
_VALUES += [f"_{basis}_{part}" for basis in BASES for part in ("cover", "premiums")]


def write_death_reserves(
    db: Database, settings: DeathReserves, day: date, tables: LifeTables, *, amounts_into: str | None = None
) -> None:
    """Write `death_reserves` for the contracts of `cleaned_contracts` that are in force after the inventory date.

    With `amounts_into`, write that temporary table instead, with the `basis`, the `row_id` and the `reserve` alone.
    """
    identifiers = Sql("" if amounts_into else "file, line, person_id, contract_id,")
    write_contracts(db, settings, day, Sql(segment_columns(tables.groups) + identifiers))
    target = name(amounts_into or "death_reserves")
    statement = compose("create or replace {scope} table {t} as", scope=Sql("temp" if amounts_into else ""), t=target)
    for batch in db.batches("death_contracts"):
        query = "select {groups} {facts}, row_id from ({batch})"
        contracts = db.frame(query, groups=leading(tables.groups), facts=FACTS, batch=batch)
        with db.viewing(_valued(contracts, settings, day, tables)) as values:
            for basis in BASES:
                db.run(
                    """
                    {statement} select {columns} from (
                        select {groups} $basis::varchar as basis, row_id, {identifiers} _age as age,
                            _years as remaining_years, _observed = 1 as has_experience_table,
                            _sum * _first_sum * (_years > 0)::int as sum_at_risk, _sum * _decrease as yearly_fall,
                            _sum * {cover} as cover_value, _premium * {premiums} as premium_value,
                            greatest(cover_value - premium_value, $floor::double) as reserve
                        from ({batch}) positional join {values}
                        where row_id = _row or error('The contracts were read in two different orders.'))
                    """,
                    statement=statement,
                    columns=Sql("basis, row_id, reserve" if amounts_into else "*"),
                    groups=leading(tables.groups),
                    identifiers=identifiers,
                    batch=batch,
                    values=values,
                    basis=basis,
                    cover=name(f"_{basis}_cover"),
                    premiums=name(f"_{basis}_premiums"),
                    floor=0 if settings.floor_at_zero else None,
                )
                statement = compose("insert into {target}", target=target)
    db.drop("death_contracts")


def _valued(contracts: pd.DataFrame, settings: DeathReserves, day: date, tables: LifeTables) -> pd.DataFrame:
    """The `_VALUES` of each contract, in their order."""
    values = np.zeros((len(_VALUES), len(contracts)))
    for group, of_group in by_segment(contracts, tables.groups):
        for rows in slices(of_group):
            terms = Terms.of(rows, settings, day)
            observed = np.full(len(rows), tables.is_observed(group))
            columns = [floats(rows["row_id"]), observed, terms.age, terms.years, terms.first_sum, terms.decrease]
            for basis in BASES:
                columns += unit_values(tables.of(group, Assumptions(basis)), settings.rate, terms)
            values[:, rows.index] = columns
    return pd.DataFrame(values.T, columns=_VALUES, copy=False)


def unit_values(table: LifeTable, rate: float, terms: Terms) -> tuple[Floats, Floats]:
    """For each contract, the value of a sum insured of 1, and that of a yearly premium of 1."""
    _refuse_short_table(table, terms)
    premiums = np.zeros(len(terms.age))
    for paying, instalments in premiums_of(table, terms):
        premiums[paying] = instalments.value(rate)
    return cover_of(table, terms).value(rate), premiums


def cover_of(table: LifeTable, terms: Terms) -> Cover:
    return Cover(
        table,
        age=terms.age,
        years=terms.years,
        birth_year=terms.born,
        first_period=terms.first_period,
        first_sum=terms.first_sum,
        decrease=terms.decrease,
    )


def premiums_of(table: LifeTable, terms: Terms) -> Iterator[tuple[Integers, Premiums]]:
    """For each frequency of payment, the places of the contracts that have it, and their premiums."""
    for frequency, paying in terms.paying.items():
        premiums = Premiums(
            table,
            age=terms.age[paying],
            years=terms.years[paying],
            birth_year=terms.born[paying],
            next_due=terms.next_due[paying],
            frequency=frequency,
        )
        yield paying, premiums


def _refuse_short_table(table: LifeTable, terms: Terms) -> None:
    youngest, oldest = terms.ages_covered
    is_cut_short = table.last_age < _FULL_TABLE_AGE and oldest > table.last_age + SLACK_YEARS
    if is_cut_short or youngest < table.first_age:
        raise InputError(
            tr(
                "Cover runs from age {age:.0f} to {end_age:.0f}, but {table} has rates from {first_age} to "
                "{last_age} only. Choose a reference with more ages.",
                age=youngest,
                end_age=oldest,
                table=table.name,
                first_age=table.first_age,
                last_age=table.last_age - 1,
            )
        )
