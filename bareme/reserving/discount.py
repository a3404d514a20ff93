"""Discounting at a flat rate or on a curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats
from bareme.core.errors import InputError, listing
from bareme.core.paths import InputFile
from bareme.core.text import quoted
from bareme.data.reading.grids import read_age_grid, refuse_announced_unit
from bareme.data.reading.layout import header_key, positions
from bareme.study.discounting import Discounting
from bareme.study.files import TableFile

_MATURITY = ("maturit", "term", "year", "annee", "duree", "echeance")


@dataclass(frozen=True)
class Discount:
    """v(t) = ((1 + growth) / (1 + spot(t)))^t. Spot rates are for 1, 2, 3… years: linear between, and held beyond.

    `later` is a number of years, and the rate that discounts all time after them.

    >>> Discount((0.01, 0.03))([0.5, 1.5, 3]).round(5).tolist()
    [0.99504, 0.97073, 0.91514]
    """

    spots: tuple[float, ...] = (0.0,)
    growth: float = 0.0
    later: tuple[float, float] | None = None

    def __call__(self, years: ArrayLike) -> Floats:
        times = floats(years)
        early = np.minimum(times, self.later[0]) if self.later else times
        factors = ((1 + self.growth) / (1 + np.interp(early, np.arange(1, len(self.spots) + 1), self.spots))) ** early
        return floats(factors * ((1 + self.growth) / (1 + self.later[1])) ** (times - early) if self.later else factors)

    def growth_alone(self) -> "Discount":
        """What gives the amounts that will be paid: revalued, and not discounted."""
        return Discount(growth=self.growth)

    def shifted(self, change: float) -> "Discount":
        later = self.later and (self.later[0], self.later[1] + change)
        return Discount(tuple(spot + change for spot in self.spots), self.growth, later)


def spot_rates(settings: Discounting, locate: Callable[[str], InputFile]) -> tuple[float, ...]:
    if settings.curve_file:
        return _read_curve(locate(settings.curve_file.file), settings.curve_file)
    return settings.spots


def spot_table(spots: tuple[float, ...]) -> pd.DataFrame:
    return pd.DataFrame({"maturity": range(1, len(spots) + 1), "rate": spots})


def _read_curve(file: InputFile, options: TableFile) -> tuple[float, ...]:
    def maturities(cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if header_key(cell).startswith(_MATURITY)]

    def choose(header: list[str]) -> tuple[int, list[int]]:
        others = [place for place, cell in enumerate(header) if cell and place not in maturities(header)]
        named = [place for place in others if header_key(header[place]).startswith(("rate", "taux", "spot"))]
        columns = positions(header, options.column) if options.column else named or others
        if len(maturities(header)) != 1 or len(columns) != 1:
            raise InputError(
                f"{file.label}: a curve needs one column named maturity and one of rates; this has "
                f'{listing(map(quoted, header))}. Rename them, or choose with {{ file = "…", column = "…" }}.'
            )
        return maturities(header)[0], columns

    grid = read_age_grid(file, options, lambda cells: bool(maturities(cells)) * min(len(cells), 2), choose, "maturity")
    if (grid.values.abs() > 0.1).to_numpy().any():
        refuse_announced_unit(file, options, grid)
    rates = grid.values.iloc[:, 0].loc[1:] / options.per
    if not len(rates) or rates.index[0] != 1:
        raise InputError(f"{file.label}: there is no rate for a maturity of 1 year. Give one for each year from 1.")
    for maturity in rates.index[~rates.between(-0.05, 0.25)]:
        raise InputError(
            f"{file.label}, line {grid.lines[maturity]}: this is not a yearly rate. Write 2% as 0.02, or as 2%."
        )
    return tuple(map(float, rates))
