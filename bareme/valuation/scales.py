"""Reserve scales: the value of one unit of benefit, by entry age, seniority and the time that cover has left."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from bareme.arrays import Floats, floats, integers, ratio
from bareme.continuance.clock import MONTHS
from bareme.tables.bcac import DisabilityTables, DurationTable
from bareme.valuation.discount import Discount


@dataclass(frozen=True)
class Scale:
    """`values[i, t, j]`: entry age `first_age + i`, t periods on claim, cover for j more steps.

    The last j stands for cover without end.
    """

    first_age: int
    values: Floats

    @property
    def table(self) -> DurationTable:
        return DurationTable(self.first_age, self.values[:, :, -1])

    def read(self, age: ArrayLike, seniority: ArrayLike, left: ArrayLike = np.inf) -> Floats:
        """Linear in each of the three, which are held within the scale."""
        places = np.broadcast_arrays(floats(age) - self.first_age, floats(seniority), floats(left))
        held = [
            np.clip(np.atleast_1d(place), 0, size - 1) for place, size in zip(places, self.values.shape, strict=True)
        ]
        return floats(map_coordinates(self.values, held, order=1, mode="nearest"))


def _accumulated(
    survivors: Floats, start: int, discount: Discount, step: float, deaths: Floats | None, delay: float = 0
) -> Floats:
    """For each age, the value of the first 0, 1, 2… periods after `start`, each `step` years long and `delay` away.

    A period's benefit is (L[k] v_k + L[k+1] v_k+1) / 2 L[start]; with `deaths`, its cost is L[k] q[k] v_k+½ / L[start].
    """
    alive = ratio(survivors[:, start:], survivors[:, start, None], 0)
    times = delay + step * np.arange(alive.shape[1])
    if deaths is None:
        present = alive * discount(times)
        periods = (present[:, :-1] + present[:, 1:]) / 2
    else:
        periods = alive[:, :-1] * deaths[:, start:] * discount(times[:-1] + step / 2)
    return np.pad(np.cumsum(periods, axis=1), ((0, 0), (1, 0)))


def _death_rates(table: DurationTable | None, ages: np.ndarray, periods: int) -> Floats | None:
    if table is None:
        return None
    alive = table.on(ages).prolonged(periods)
    return 1 - ratio(alive[:, 1:], alive[:, :-1], 0)


def incapacity_scale(table: DurationTable, discount: Discount, mortality: DurationTable | None = None) -> Scale:
    """Per unit of monthly benefit, or with `mortality` per unit of death benefit. Steps of cover are months."""
    deaths = _death_rates(mortality, table.ages, MONTHS.periods)
    starts = range(MONTHS.periods + 1)
    values = [np.pad(_accumulated(table.values, t, discount, 1 / 12, deaths), ((0, 0), (0, t)), "edge") for t in starts]
    return Scale(table.first_age, np.stack(values, axis=1))


class Invalidity:
    """Pensions in invalidity up to an end age, or with `mortality` the death cover that goes with them."""

    def __init__(
        self, table: DurationTable, discount: Discount, end_age: int, mortality: DurationTable | None = None
    ) -> None:
        self.ages = np.arange(min(table.first_age, end_age - 1), end_age + 1)
        self.years, self.discount = int(end_age - self.ages[0]), discount
        self.survivors = table.on(self.ages).prolonged(self.years)
        self.deaths = _death_rates(mortality, self.ages, self.years)

    def values(self, seniority: int, delay: float = 0) -> Floats:
        """By entry age and years of cover left, for a pension that starts `delay` years from now."""
        running = _accumulated(self.survivors, seniority, self.discount, 1, self.deaths, delay)
        years_left = np.maximum(self.ages[-1] - self.ages - seniority, 0)
        return np.take_along_axis(running, np.minimum(np.arange(self.years + 1), years_left[:, None]), axis=1)

    def scale(self) -> Scale:
        """Per unit of yearly benefit. Seniority and steps of cover are years."""
        return Scale(int(self.ages[0]), np.stack([self.values(t) for t in range(self.years + 1)], axis=1))


def pending_scale(tables: DisabilityTables, invalidity: Invalidity, *, limited: bool) -> Scale:
    """Σ_k T[x,k] / L[x,t] · a(x + (k + ½) / 12, 0), discounted to month t; at month 36, a(x + 3, 0).

    Steps of cover are months. Unless some cover is `limited`, only the last is computed.
    """
    assert tables.transition is not None
    ages, months = tables.incapacity.ages, MONTHS.periods
    survivors, passages = tables.incapacity.values, tables.transition.on(ages).values
    horizons = floats(range(12 * invalidity.years + months + 1) if limited else [np.inf])

    def pension(after: Floats, delay: float) -> Floats:
        """By entry age in incapacity, month of passage `after` and horizon, for a passage `delay` months from now."""
        grid = Scale(int(invalidity.ages[0]), invalidity.values(0, delay / 12)[:, None, :])
        by_age = grid.read(invalidity.ages[:, None], 0, (horizons - delay) / 12)
        place = np.clip(ages[:, None] + after / 12 - grid.first_age, 0, len(by_age) - 1)
        below = np.minimum(integers(place), len(by_age) - 2)
        return floats(by_age[below] + (place - below)[:, :, None] * np.diff(by_age, axis=0)[below])

    values = np.zeros((len(ages), months + 1, len(horizons)))
    for wait in range(months):
        chance = ratio(passages[:, wait:], survivors[:, : months - wait], 0)
        values[:, : months - wait] += chance[:, :, None] * pension(floats(range(wait, months)) + 0.5, wait + 0.5)
    values[:, months:] = pension(floats([months]), 0)
    return Scale(int(ages[0]), values)
