"""A closed table of yearly death probabilities, by age or by age and year of birth."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.stats.grids import pivoted


@dataclass(frozen=True)
class LifeTable:
    """`q[i, j]` is the rate at age `first_age + i` of those born in `first_birth_year + j`. Its last row is 1.

    A period table has one column. Generations outside a generational table read its nearest.

    >>> table = LifeTable.from_survivors("example", pd.DataFrame({0: [100, 80, 40]}, index=[60, 61, 62]))
    >>> table.rates([60, 61, 62]).round(2).tolist(), float(table.survivors(61.5))
    ([0.2, 0.5, 1.0], 0.6000000000000001)
    """

    name: str
    first_age: int
    q: Floats
    first_birth_year: int | None = None

    @classmethod
    def from_rates(cls, name: str, rates: pd.DataFrame) -> Self:
        """From rates by consecutive age, with a column for each consecutive year of birth, or a single column."""
        given = floats(rates)
        wrong = (given < 0) | (given > 1)
        if wrong.any():
            age = rates.index[np.argwhere(wrong)[0, 0]]
            raise InputError(
                tr(
                    "{name}: the rate at age {age} is not between 0 and 1. Give probabilities, or set `per`.",
                    name=name,
                    age=age,
                )
            )
        if np.isnan(given).any() or not given.size:
            rates = _without_blanks(name, rates)
            q = floats(rates)
        else:  # a generation has ended from its first rate of 1
            q = np.where(np.logical_or.accumulate(given == 1), 1, given)
        q = np.vstack([q, np.ones(q.shape[1])])
        last = int(np.argmax((q == 1).all(axis=1)))
        first_birth_year = int(rates.columns[0]) if rates.shape[1] > 1 else None
        return cls(name, int(rates.index[0]), q[: last + 1], first_birth_year)

    @classmethod
    def from_survivors(cls, name: str, survivors: pd.DataFrame) -> Self:
        """From survivors, laid out as for `from_rates`. Zeros before a generation's first age are blanks."""
        has_started = survivors.ne(0).where(survivors.notna(), False).cummax()
        survivors = survivors.where(has_started)
        _refuse_holes(name, survivors)
        wrong = (survivors.ffill().diff() > 0) | (survivors < 0)
        if wrong.any(axis=None):
            row, place = np.argwhere(wrong.to_numpy())[0]
            age = survivors.index[row]
            column = survivors.columns[place]
            generation = tr(" for those born in {column}", column=column) if survivors.shape[1] > 1 else ""
            raise InputError(
                tr(
                    "{name}: survivors rise or turn negative at age {age}{generation}, from {before:.10g} to "
                    "{after:.10g}. Correct that value against the official table.",
                    name=name,
                    age=age,
                    generation=generation,
                    before=survivors.ffill().shift().loc[age, column],
                    after=survivors.loc[age, column],
                )
            )
        following = survivors.shift(-1).mask(survivors.bfill().shift(-1).isna(), 0)
        rates = 1 - ratio(following, survivors, otherwise=0)
        return cls.from_rates(name, pd.DataFrame(rates, index=survivors.index, columns=survivors.columns))

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame) -> Self:
        """The reverse of `to_frame`. `birth_year` may be absent."""
        born = frame["birth_year"].fillna(0) if "birth_year" in frame else np.zeros(len(frame))
        ages, years, rates = pivoted(frame["age"], born, frame["q"])
        return cls.from_rates(name, pd.DataFrame(rates, ages, years))

    def to_frame(self) -> pd.DataFrame:
        ages, generations = np.indices(self.q.shape).reshape(2, -1)
        years = [None] * len(ages) if self.first_birth_year is None else generations + self.first_birth_year
        return pd.DataFrame(
            {"age": ages + self.first_age, "birth_year": pd.array(years, dtype="Int64"), "q": self.q.ravel()}
        )

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.q) - 1

    @property
    def usable_ages(self) -> tuple[int, int]:
        """The ages between which every generation has rates above 0 and below 1."""
        closing = int(np.argmax((self.q == 1).any(axis=1)))
        with_zeros = np.flatnonzero((self.q[:closing] == 0).any(axis=1))
        return self.first_age + int(with_zeros.max(initial=-1)) + 1, self.first_age + closing - 1

    def rates(self, ages: ArrayLike, birth_years: ArrayLike = 0) -> Floats:
        """The rates at whole ages: NaN below the table, and 1 above it."""
        rows = integers(ages) - self.first_age
        return np.where(rows < 0, np.nan, self.q[np.clip(rows, 0, len(self.q) - 1), self._columns(birth_years)])

    def survivors(self, ages: ArrayLike, birth_years: ArrayLike = 0) -> Floats:
        """The share alive at exact ages, with deaths spread evenly over each year of age."""
        place = np.clip(floats(ages) - self.first_age, 0, len(self.q))
        rows = np.minimum(integers(place), len(self.q) - 1)
        cells = self._cells(rows, birth_years)
        return floats(self._alive.take(cells) * (1 - (place - rows) * self.q.take(cells)))

    def survival(self, ages: ArrayLike, years: ArrayLike, birth_years: ArrayLike = 0) -> Floats:
        """The chance that a life of an exact age lives so many more years. It is 0 beyond the table."""
        later = self.survivors(floats(ages) + floats(years), birth_years)
        return ratio(later, self.survivors(ages, birth_years), otherwise=0)

    def summed_by_year(
        self, of: Literal["alive", "deaths"], ages: Floats, counts: Floats, birth_years: ArrayLike, weights: Floats
    ) -> Floats:
        """For k = 0, 1, 2…, Σ weight · c(age + k) over the lives whose count is above k. c is as in `discounted_sums`.

        Each life's weight is shared between the two whole ages around its own, so the lives are read only once.

        >>> table = LifeTable("example", 40, np.array([[0.1], [0.5], [1.0]]))
        >>> table.summed_by_year("alive", floats([40, 40.5]), floats([3, 1]), 0, floats([100, 20])).round(6).tolist()
        [119.0, 90.0, 45.0]
        """
        size, width = self.q.shape
        place = np.clip(ages - self.first_age, 0, size)
        rows = integers(place)
        share = place - rows
        shape = (size + 2, width, size + 1)  # by whole age, generation and count
        nodes = self._cells(rows, birth_years) * (size + 1) + integers(np.minimum(counts, size))
        by_count = np.bincount(nodes, weights * (1 - share), minlength=math.prod(shape)).reshape(shape)
        by_count[1:] += np.bincount(nodes, weights * share, minlength=math.prod(shape)).reshape(shape)[:-1]
        # lasting[:, :, n] is the weight of the lives whose count is n or more.
        lasting = np.cumsum(by_count[:, :, ::-1], axis=2)[:, :, ::-1]
        values = self._alive * self.q if of == "deaths" else self._alive
        # later[x, :, k] is c(x + k).
        later = sliding_window_view(np.pad(values, ((0, size - 1), (0, 0))), size, axis=0)
        return floats(np.einsum("xgk,xgk->k", lasting[:size, :, 1:], later))

    def discounted_sums(
        self, of: Literal["alive", "deaths"], rate: float, ages: Floats, counts: Floats, birth_years: ArrayLike
    ) -> list[Floats]:
        """Σ v^k c(age + k) for k below a count, where c is l(x), or else l(x) − l(x + 1).

        For deaths, Σ k v^k c(age + k) follows.
        Both are straight between whole ages, so commutation columns give them at exact ages, whatever the count.
        """
        size, width = self.q.shape
        powers = (1 + rate) ** -np.arange(size + 2.0)[:, None]
        terms = np.vstack([self._alive * (self.q if of == "deaths" else 1), np.zeros((2, width))]) * powers
        # For the living, `terms` is the commutation column D, `once` is N, and `twice` is S − N.
        once = np.cumsum(terms[::-1], axis=0)[::-1]
        twice = np.cumsum(once[::-1], axis=0)[::-1] - once
        place = np.clip(ages - self.first_age, 0, size)
        rows = integers(place)
        share = place - rows
        rest = 1 - share
        steps = integers(np.minimum(counts, size - rows))

        def read(column: Floats, at: Integers) -> Floats:
            """A commutation column over v^x, for each life: between its cell and the one below."""
            values = (column / powers).ravel()
            return floats(values.take(at) * rest + values[width:].take(at) * share)

        starts = self._cells(rows, birth_years)
        ends = self._cells(rows + steps, birth_years)
        end_discount = powers.ravel().take(steps)
        tail = read(once, ends)
        level = read(once, starts) - end_discount * tail
        if of == "alive":
            return [level]
        return [level, read(twice, starts) - end_discount * (read(twice, ends) + steps * tail)]

    def expectancy(self, ages: ArrayLike, birth_years: ArrayLike = 0) -> Floats:
        """The curtate life expectancy at whole ages."""
        lived = np.zeros((len(self.q) + 1, self.q.shape[1]))
        for row in reversed(range(len(self.q))):
            lived[row] = (1 - self.q[row]) * (1 + lived[row + 1])
        return floats(lived[np.clip(integers(ages) - self.first_age, 0, len(self.q)), self._columns(birth_years)])

    def birth_years(self, age: int) -> tuple[int, int] | None:
        """The first and the last generation that have a rate of their own at an age. None if all have the same."""
        changes = np.flatnonzero(np.diff(self.q[age - self.first_age]))
        if self.first_birth_year is None or not len(changes):
            return None
        return self.first_birth_year + int(changes[0]), self.first_birth_year + int(changes[-1]) + 1

    def closing_ages(self, birth_years: ArrayLike = 0) -> Integers:
        """The age at which a generation's rate is 1."""
        ages = integers(self.first_age + np.argmax(self.q == 1, axis=0))
        return np.full(np.shape(birth_years), ages[0]) if len(ages) == 1 else ages[self._columns(birth_years)]

    @cached_property
    def _alive(self) -> Floats:
        return np.vstack([np.ones(self.q.shape[1]), np.cumprod(1 - self.q[:-1], axis=0)])

    def _cells(self, rows: Integers, birth_years: ArrayLike) -> Integers:
        """Places in `q`, read row after row."""
        if self.q.shape[1] == 1 and np.shape(birth_years) in ((), rows.shape):
            return rows
        return integers(rows * self.q.shape[1] + self._columns(birth_years))

    def _columns(self, birth_years: ArrayLike) -> Integers:
        if self.q.shape[1] == 1:
            return np.broadcast_to(np.int64(0), np.shape(birth_years))
        return integers(np.clip(integers(birth_years) - (self.first_birth_year or 0), 0, self.q.shape[1] - 1))


def _without_blanks(name: str, rates: pd.DataFrame) -> pd.DataFrame:
    _refuse_holes(name, rates)
    rates = rates.loc[rates.first_valid_index() : rates.last_valid_index()]
    ended = rates.eq(1).cummax() | rates.bfill().isna()
    # An early generation has no rates for the years before the table was made: the next one stands in.
    return rates.mask(ended, 1.0).bfill(axis=1).ffill(axis=1)


def _refuse_holes(name: str, values: pd.DataFrame) -> None:
    holes = (values.isna() & values.ffill().notna() & values.bfill().notna()).any(axis=1)
    if holes.any() or values.isna().all(axis=None):
        raise InputError(
            tr(
                "{name}: there is no value at age {age}. Fill it in.",
                name=name,
                age=values.index[int(holes.argmax())],
            )
        )
