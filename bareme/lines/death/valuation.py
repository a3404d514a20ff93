"""Death reserves, contract by contract."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bareme.core.arrays import Floats, floats
from bareme.core.bases import BASES
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import by_segment
from bareme.core.sql import Database, Sql, leading
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.term_cover import SLACK_YEARS, Cover, Premiums
from bareme.lines.death.terms import TERMS, write_terms
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.life_tables import LifeTables
from bareme.study.mortality import DeathReserves

_SLICE = 20_000  # rows: their arrays stay in the processor's cache
_FULL_TABLE_AGE = 90  # a table that closes earlier was cut short, and says nothing of later ages


def write_death_reserves(db: Database, settings: DeathReserves, inventory_date: date, tables: LifeTables) -> None:
    """Write `death_reserves` for the contracts of `cleaned_contracts` that are in force after the inventory date."""
    write_terms(db, settings, inventory_date, tables)
    groups = leading(tables.groups)
    statement = Sql("create or replace table death_reserves as")
    for basis, batch in product(BASES, db.batches("death_terms")):
        cells = db.frame(
            "select {groups} {terms}, row_id as _cell from ({batch})", groups=groups, terms=TERMS, batch=batch
        )
        values = np.zeros((2, len(cells)))
        is_observed = np.zeros(len(cells), bool)
        for group, rows in by_segment(cells, tables.groups):
            is_observed[rows.index] = tables.is_observed(group)
            values[:, rows.index] = unit_values(tables.of(group, Assumptions(basis)), settings.rate, rows)
        valued = cells[["_cell"]].assign(_observed=is_observed, _cover=values[0], _premiums=values[1])
        with db.viewing(valued) as factors:
            db.run(
                """
                {statement}
                select {groups} $basis::varchar as basis, row_id, file, line, person_id, contract_id, _age as age,
                    _years as remaining_years, _observed as has_experience_table,
                    sum_insured * _first_sum * (_years > 0)::int as sum_at_risk,
                    sum_insured * _decrease as yearly_fall, sum_insured * _cover as cover_value,
                    coalesce(annual_premium, 0) * _premiums as premium_value,
                    greatest(cover_value - premium_value, $floor::double) as reserve
                from ({batch}) join {factors} on row_id = _cell order by row_id
                """,
                statement=statement,
                groups=groups,
                batch=batch,
                factors=factors,
                basis=basis,
                floor=0 if settings.floor_at_zero else None,
            )
        statement = Sql("insert into death_reserves")
    db.drop("death_terms")


def unit_values(table: LifeTable, rate: float, cells: pd.DataFrame) -> Floats:
    """Two rows: the value of a sum insured of 1, and that of a yearly premium of 1, on each cell's terms."""
    values = []
    for terms in _slices(cells):
        _refuse_short_table(table, terms)
        premiums = np.zeros(len(terms["_age"]))
        for paying, instalments in premiums_of(table, terms):
            premiums[paying] = instalments.value(rate)
        values.append(floats([cover_of(table, terms).value(rate), premiums]))
    return np.hstack(values)


def terms_of(cells: pd.DataFrame) -> dict[str, Floats]:
    """Each column of `TERMS`, as an array."""
    return {column: floats(cells[column]) for column in TERMS.split(", ")}


def cover_of(table: LifeTable, terms: Mapping[str, Floats]) -> Cover:
    return Cover(
        table,
        age=terms["_age"],
        years=terms["_years"],
        birth_year=terms["_born"],
        first_period=terms["_first_period"],
        first_sum=terms["_first_sum"],
        decrease=terms["_decrease"],
    )


def premiums_of(table: LifeTable, terms: Mapping[str, Floats]) -> Iterator[tuple[NDArray[np.bool_], Premiums]]:
    """For each frequency of payment, the cells that have it, and their premiums."""
    for frequency in sorted(set(pd.unique(terms["_frequency"])) - {0}):
        paying = terms["_frequency"] == frequency
        premiums = Premiums(
            table,
            age=terms["_age"][paying],
            years=terms["_years"][paying],
            birth_year=terms["_born"][paying],
            next_due=terms["_next_due"][paying],
            frequency=int(frequency),
        )
        yield paying, premiums


def _slices(cells: pd.DataFrame) -> Iterator[dict[str, Floats]]:
    terms = terms_of(cells)
    for first in range(0, len(cells), _SLICE):
        yield {column: values[first : first + _SLICE] for column, values in terms.items()}


def _refuse_short_table(table: LifeTable, terms: Mapping[str, Floats]) -> None:
    covered = terms["_years"] > 0
    ages = terms["_age"][covered]
    end_ages = ages + terms["_years"][covered]
    is_cut_short = table.last_age < _FULL_TABLE_AGE and (end_ages > table.last_age + SLACK_YEARS).any()
    if is_cut_short or (ages < table.first_age).any():
        raise InputError(
            tr(
                "Cover runs from age {age:.0f} to {end_age:.0f}, but {table} has rates from {first_age} to "
                "{last_age} only. Choose a reference with more ages.",
                age=ages.min(),
                end_age=end_ages.max(),
                table=table.name,
                first_age=table.first_age,
                last_age=table.last_age - 1,
            )
        )
