"""The warning that a life table stops before the ages or the years in use."""

from functools import partial

import pandas as pd

from bareme.core.language import tr
from bareme.experience.references.life_table import LifeTable
from bareme.experience.references.references import References
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study

_COVERED = "The reference covers the ages and the years in use."
_GREAT_AGE = 100  # a table that closes before this age was cut short
_TELLING_AGE = 80  # the age at which we look for a table's first and last years


def reach_checks(study: Study) -> list[Check]:
    """A warning for each use of a reference. Its query gives the `sex`, `age` and `year` at which that is read."""
    uses = []
    if study.mortality:
        observed = "select sex, age, year from mortality_exposure_by_sex"
        uses.append(("mortality", "mortality_table", "mortality_reference", observed))
    if study.reserves.death:
        covered = f"""select sex, _last_age as age, $year + _last_age - floor(age)::int as year from (
            select sex, age, least(ceil(age + remaining_years) - 1, {_GREAT_AGE})::int as _last_age
            from death_reserves where remaining_years > 0)"""
        uses.append(("death", "death_reserves", "mortality_reference", covered))
    if study.reserves.annuity:
        paid = f"""select sex, ages.age::int as age, $year + ages.age - floor(annuity_reserves.age)::int as year
            from annuity_reserves, (values ({_TELLING_AGE}), ({_GREAT_AGE})) ages(age)
            where reserve > 0 and years_to_term is null and annuity_reserves.age < ages.age"""
        uses.append(("annuity", "annuity_reserves", study.annuity_reference, paid))
    return [
        Check(f"{name}_reference_reach", stage, _COVERED, partial(_judge, reference, cells))
        for name, stage, reference, cells in uses
    ]


def _judge(reference: str, query: str, inventory: Inventory) -> Verdict:
    year = {"year": inventory.quarter.year} if "$year" in query else {}
    cells = inventory.db.frame(f"select distinct * from ({query})", **year)
    references = References.from_frame(inventory.db.read(reference))
    faults = []
    for sex, rows in cells.groupby("sex"):
        faults += _beyond(references.of(str(sex)), rows)
    warning = tr(
        "{faults} Check that the file is whole, or choose a reference that goes further.",
        faults=" ".join(dict.fromkeys(faults)),
    )
    return warn_if(faults, warning, _COVERED)


def _beyond(table: LifeTable, cells: pd.DataFrame) -> list[str]:
    faults = []
    if table.last_age < min(cells["age"].max() + 1, _GREAT_AGE):
        faults.append(tr("{table:s} stops at age {age}, where everybody dies.", table=table.name, age=table.last_age))
    if cells["age"].min() < table.first_age:
        faults.append(
            tr("{table:s} starts at age {age}, and younger lives are left out.", table=table.name, age=table.first_age)
        )
    return faults + _beyond_its_years(table, cells[cells["age"] <= _TELLING_AGE])


def _beyond_its_years(table: LifeTable, cells: pd.DataFrame) -> list[str]:
    """A table by calendar year runs out of years, and one by year of birth runs out of generations."""
    age = min(max(_TELLING_AGE, table.first_age + 1), table.last_age - 1)
    generations = table.birth_years(age)
    younger_generations = table.birth_years(age - 1)
    if not generations or not younger_generations or cells.empty:
        return []
    first_born, last_born = generations
    first_year = first_born + age
    last_year = last_born + age
    # A table that stops in 2050 reaches those born in 1970 at age 80, and those born in 1971 at age 79.
    is_by_calendar_year = younger_generations[1] > last_born
    faults = []
    if cells["year"].min() < first_year:
        faults.append(
            tr("{table:s} starts in {year:d}: earlier years take its rates.", table=table.name, year=first_year)
        )
    if is_by_calendar_year:
        if cells["year"].max() > last_year:
            faults.append(
                tr("{table:s} stops in {year:d}: later years keep its rates.", table=table.name, year=last_year)
            )
    elif (cells["year"] - cells["age"]).max() > last_born + 1:
        faults.append(
            tr(
                "{table:s} stops at those born in {year:d}: the younger take their rates.",
                table=table.name,
                year=last_born,
            )
        )
    return faults
