"""A study's reference: a life table for each sex."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats, integers, ratio
from bareme.core.errors import InputError, suggestion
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
            raise InputError(f"The contracts hold sex {sex}, which has no table. Add {sex} to mortality.reference.")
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
        tables = [self.of(str(sex)) for sex in cells["sex"].unique()]
        ages = np.arange(max(t.first_age for t in tables), max(t.last_age for t in tables) + 1)
        mixed = self.mixed(cells, ages, round(float(np.average(cells["year"], weights=cells["days"]))))
        return pd.Series(mixed, index=ages).iloc[: int(np.argmax(mixed == 1)) + 1]

    def mixed(self, cells: pd.DataFrame, ages: ArrayLike, years: ArrayLike) -> Floats:
        """The rates at some ages and calendar years, with the sexes mixed as in the exposure of `cells`."""
        weights = cells.groupby("sex")["days"].sum()
        q = np.stack(
            [self.of(str(sex)).rates(ages, integers(years) - integers(ages)) for sex in weights.index], axis=-1
        )
        shares = floats(weights) * ~(q >= 1)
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
                    f'{key}: "{entry.file}" is neither a table nor a file. {suggestion(entry.file, NAMED)}'
                )
            table = read_life_table(locate(entry.file), entry)
        tables[sex] = table
    return References({"U": _prudent(list(tables.values()), survival)} | tables)


def _prudent(tables: list[LifeTable], survival: bool) -> LifeTable:
    names = list(dict.fromkeys(table.name for table in tables))
    if len(names) == 1 and all(np.array_equal(table.q, tables[0].q) for table in tables):
        return tables[0]
    ages = np.arange(max(t.first_age for t in tables), max(t.last_age for t in tables) + 1)
    born = [t.first_birth_year + end for t in tables if t.first_birth_year for end in (0, t.q.shape[1] - 1)] or [0]
    years = np.arange(min(born), max(born) + 1)
    q = (np.min if survival else np.max)([table.rates(ages[:, None], years) for table in tables], axis=0)
    return LifeTable.from_rates(
        f"the {'lower' if survival else 'higher'} of {' and '.join(names)}", pd.DataFrame(q, index=ages, columns=years)
    )
