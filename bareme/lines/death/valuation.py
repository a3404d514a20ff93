"""Death reserves, contract by contract."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats
from bareme.core.bases import BASES
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, leading, literal, name
from bareme.core.storage import store_rows
from bareme.core.threads import on_all_cores
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.term_cover import SLACK_YEARS, Cover, Premiums
from bareme.lines.death.terms import FACTS, Slice, Terms, slices, write_contracts
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.life_tables import LifeTables
from bareme.study.mortality import DeathReserves

_FULL_TABLE_AGE = 90  # a table that closes earlier was cut short, and says nothing of later ages
_VALUES = ["_row", "_observed", "_age", "_years", "_first_sum", "_decrease"]
_VALUES += [f"_{basis}_{part}" for basis in BASES for part in ("cover", "premiums")]
_ROWS = """
    select {groups} {basis} as basis, row_id, {identifiers} _age as age,
        _years as remaining_years, _observed = 1 as has_experience_table,
        _sum * _first_sum * (_years > 0)::int as sum_at_risk, _sum * _decrease as yearly_fall,
        _sum * {cover} as cover_value, _premium * {premiums} as premium_value,
        greatest(cover_value - premium_value, {floor}::double) as reserve
    from ({batch}) positional join {values}
    where row_id = _row or error('The contracts were read in two different orders.')"""


def write_death_reserves(
    db: Database, settings: DeathReserves, day: date, tables: LifeTables, *, amounts_into: str | None = None
) -> None:
    """Write `death_reserves` for the contracts of `cleaned_contracts` that are in force after the inventory date.

    With `amounts_into`, write that temporary table instead, with the `basis`, the `row_id` and the `reserve` alone.
    """
    identifiers = Sql("" if amounts_into else "file, line, person_id, contract_id,")
    write_contracts(db, settings, day, Sql(segment_columns(tables.groups) + identifiers))
    for place, batch in enumerate(db.batches("death_contracts")):
        query = "select {groups} {facts}, row_id from ({batch})"
        contracts = db.frame(query, groups=leading(tables.groups), facts=FACTS, batch=batch)
        with db.viewing(_valued(contracts, settings, day, tables)) as values:
            for basis in BASES:
                rows = compose(
                    _ROWS,
                    groups=leading(tables.groups),
                    identifiers=identifiers,
                    batch=batch,
                    values=values,
                    basis=literal(basis),
                    cover=name(f"_{basis}_cover"),
                    premiums=name(f"_{basis}_premiums"),
                    floor=Sql("0" if settings.floor_at_zero else "null"),
                )
                is_first = place == 0 and basis == BASES[0]
                if amounts_into:
                    _add_amounts(db, name(amounts_into), rows, is_first=is_first)
                else:
                    _add_reserves(db, rows, is_first=is_first)
    db.drop("death_contracts")


def _add_amounts(db: Database, table: Sql, rows: Sql, *, is_first: bool) -> None:
    statement = "create or replace temp table {table} as " if is_first else "insert into {table} "
    db.run(statement + "select basis, row_id, reserve from ({rows})", table=table, rows=rows)


def _add_reserves(db: Database, rows: Sql, *, is_first: bool) -> None:
    """A join by position takes one core. So its rows are first kept in memory, and then compressed on all."""
    db.run("create or replace temp table death_batch as {rows}", rows=rows)
    if is_first:
        store_rows(db, name("death_reserves"), Sql("from death_batch"), ["person_id", "contract_id"])
    else:
        db.run("insert into death_reserves from death_batch")
    db.drop("death_batch")


def _valued(contracts: pd.DataFrame, settings: DeathReserves, day: date, tables: LifeTables) -> pd.DataFrame:
    """The `_VALUES` of each contract, in their order."""
    values = np.zeros((len(_VALUES), len(contracts)))

    def fill(part: Slice) -> None:
        terms = Terms.of(part.rows, settings, day)
        observed = np.full(len(part.rows), tables.is_observed(part.group))
        columns = [floats(part.rows["row_id"]), observed, terms.age, terms.years, terms.first_sum, terms.decrease]
        for basis in BASES:
            columns += unit_values(tables.of(part.group, Assumptions(basis)), settings.rate, terms)
        values[:, part.rows.index] = columns

    list(on_all_cores(fill, slices(contracts, tables.groups)))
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
            years=terms.paying_years[paying],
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
