"""A study's reference: a life table for each sex."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.experience.references.catalogue import NAMED, catalogue_table
from bareme.experience.references.life_files import read_life_table
from bareme.experience.references.life_table import LifeTable
from bareme.study.files import LifeTableFile


@dataclass(frozen=True)
class References:
    """The tables, by sex."""

    tables: Mapping[str, LifeTable]

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        return cls({str(sex): LifeTable.from_frame(rows["name"].iloc[0], rows) for sex, rows in frame.groupby("sex")})

    def to_frame(self) -> pd.DataFrame:
        frames = [table.to_frame().assign(sex=sex, name=table.name) for sex, table in self.tables.items()]
        return pd.concat(frames, ignore_index=True)[["sex", "name", "age", "birth_year", "q"]]

    def of(self, sex: str) -> LifeTable:
        if sex not in self.tables:
            raise InputError(
                tr("The contracts hold sex {sex}, which has no table. Add {sex} to mortality.reference.", sex=sex)
            )
        return self.tables[sex]

    def rates(self, cells: pd.DataFrame) -> Floats:
        """The rate of each row, from its `sex`, `age` and calendar `year`."""
        q = np.full(len(cells), np.nan)
        for sex, rows in cells.groupby("sex").indices.items():
            ages = cells["age"].to_numpy()[rows]
            q[rows] = self.of(str(sex)).rates(ages, cells["year"].to_numpy()[rows] - ages)
        return q

    def for_segment(self, cells: pd.DataFrame) -> pd.Series:
        """One rate for each age: the sexes mixed as in a segment's exposure, at its mean calendar year.

        Each sex weighs the same at every age, until its table closes.
        """
        ages = _common_ages([self.of(str(sex)) for sex in cells["sex"].unique()])
        mean_year = round(float(np.average(cells["year"], weights=cells["days"])))
        mixed = self.mixed(cells, ages, mean_year)
        closing = int(np.argmax(mixed == 1))
        return pd.Series(mixed, index=ages).iloc[: closing + 1]

    def mixed(self, cells: pd.DataFrame, ages: ArrayLike, years: ArrayLike) -> Floats:
        """The rates at some ages and calendar years, with the sexes mixed as in the exposure of `cells`."""
        weights = cells.groupby("sex")["days"].sum()
        birth_years = integers(years) - integers(ages)
        q = np.stack([self.of(str(sex)).rates(ages, birth_years) for sex in weights.index], axis=-1)
        shares = np.where(q >= 1, 0, floats(weights))  # a sex whose table has closed weighs nothing
        return ratio((shares * q).sum(axis=-1), shares.sum(axis=-1), otherwise=1)


def load_references(
    reference: Mapping[str, LifeTableFile],
    folder: Path,
    locate: Callable[[str], InputFile],
    key: str,
    *,
    survival: bool = False,
) -> References:
    """The tables that a study names under `key`. `locate` finds those that are files.

    Unknown sex takes the prudent rate at each age: the higher, or for a cover of `survival` the lower.
    """
    tables = {}
    for sex, entry in reference.items():
        table = catalogue_table(entry.file)
        if table is None:
            if "." not in entry.file and not (folder / entry.file).is_file():
                raise InputError(
                    tr(
                        '{key}: "{file}" is neither a table nor a file. {suggestion}',
                        key=key,
                        file=entry.file,
                        suggestion=suggestion(entry.file, NAMED),
                    )
                )
            table = read_life_table(locate(entry.file), entry)
        tables[sex] = table
    return References({"U": _prudent(list(tables.values()), survival)} | tables)


def _prudent(tables: list[LifeTable], survival: bool) -> LifeTable:
    """For each age and generation, the highest of the tables' rates, or the lowest for a cover of `survival`."""
    names = list(dict.fromkeys(table.name for table in tables))
    if len(names) == 1 and all(np.array_equal(table.q, tables[0].q) for table in tables):
        return tables[0]
    ages = _common_ages(tables)
    born: list[int] = []
    for table in tables:
        if table.first_birth_year:
            born += [table.first_birth_year, table.first_birth_year + table.q.shape[1] - 1]
    birth_years = np.arange(min(born, default=0), max(born, default=0) + 1)
    rates = [table.rates(ages[:, None], birth_years) for table in tables]
    q = np.min(rates, axis=0) if survival else np.max(rates, axis=0)
    name = f"the {'lower' if survival else 'higher'} of {' and '.join(names)}"
    return LifeTable.from_rates(name, pd.DataFrame(q, index=ages, columns=birth_years))


def _common_ages(tables: list[LifeTable]) -> Integers:
    """From the age at which every table has started, to that at which the last one closes."""
    first = max(table.first_age for table in tables)
    last = max(table.last_age for table in tables)
    return np.arange(first, last + 1)
