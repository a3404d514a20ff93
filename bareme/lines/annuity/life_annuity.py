"""What annuities are expected to pay, for life or for a time, on one head or with a reversion to a second."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bareme.core.arrays import Floats, floats
from bareme.lines.annuity.course import Course
from bareme.lines.annuity.dates import Dates
from bareme.lines.annuity.lives import Lives
from bareme.reserving.solvency.flows import INSTANT


@dataclass(frozen=True, kw_only=True)
class Annuities:
    """Annuities of 1 a year. Each array has a value for each of them, and times are in years from now."""

    start: Floats  # negative once it is in payment
    guaranteed: Floats  # the first years, which are paid whatever happens after the start. The reversion follows them
    revaluation: Floats  # the yearly growth from now on
    course: Course | None = None  # the steps of the amounts, and their end
    frequency: int = 1
    arrears: bool = False
    prorata_at_death: bool = False  # whether a death earns the part of the instalment that was lived, in arrears
    reversion_before_start: bool = False
    dead: bool = False  # the annuitants are, so only what is left of the guarantee and the reversion are paid

    def years_to_pay(self, longest_life: float) -> int:
        """Enough years for the last guarantee to end and the last life to die, unless every annuity ends sooner."""
        longest: float = max((self.start + self.guaranteed).max(), longest_life)
        if self.course:
            longest = min(longest, self.course.ends.max())
        return int(longest) + 3

    def reaching_start(self, lives: Lives) -> Floats:
        """The chance that each annuitant is alive at the start, in one column."""
        if self.dead:
            return np.ones((len(self.start), 1))
        return lives.alive_in(np.maximum(self.start, 0))

    def years_in_force(self, lives: Lives, spouses: Lives | None, spouses_left: Floats, years: int) -> Floats:
        """For each year to come, the part of it in which something is still owed, as judged at its middle.

        `spouses_left` is the chance that each spouse is alive now.
        """
        mid_years = Dates(np.full(len(self.start), 0.5), 1, years)
        times = mid_years.times
        alive = np.zeros(times.shape) if self.dead else lives.alive_on(mid_years)
        has_started = times >= self.start[:, None]
        entitled = np.where(has_started, self.reaching_start(lives), alive)
        is_guaranteed = times < (self.start + self.guaranteed)[:, None]
        in_force = np.where(is_guaranteed, entitled, alive)
        if spouses:
            widowed = (1 if self.reversion_before_start else entitled) - in_force
            in_force += widowed * spouses_left * spouses.alive_on(mid_years)
        if self.course:
            in_force *= np.clip(self.course.ends[:, None] - np.arange(years), 0, 1)
        return in_force


@dataclass(frozen=True)
class Instalments:
    """Those of the next `years`. Each array has a row for each annuity, and a column for each of its `dates`.

    An instalment that is due now is still to come if it is in advance, and was paid if it is in arrears.

    >>> from bareme.experience.references.life_table import LifeTable
    >>> lives = Lives(LifeTable("example", 60, floats([[0.1], [0.5], [1]])), floats([60]), np.array([1960]))
    >>> annuities = Annuities(start=floats([0]), guaranteed=floats([0]), revaluation=floats([0]))
    >>> Instalments(annuities, years=4).expected(lives)[0].round(6).tolist()
    [[1.0, 0.9, 0.45, 0.0]]
    """

    annuities: Annuities
    years: int

    @cached_property
    def dates(self) -> Dates:
        """The next one is in (0, 1/frequency] for arrears, and in [0, 1/frequency) in advance."""
        frequency = self.annuities.frequency
        first = (self.annuities.start + self._slack) % (1 / frequency) - self._slack
        return Dates(np.maximum(first.round(12), 0), frequency, self.years)

    @cached_property
    def amounts(self) -> Floats:
        """What is due on each date if the annuitant is alive."""
        annuities = self.annuities
        times = self.dates.times
        period = 1 / annuities.frequency
        amounts = period * (times >= (annuities.start - self._slack)[:, None])
        if annuities.revaluation.any():
            amounts *= self.dates.compounded(annuities.revaluation)
        if annuities.course:
            amounts *= annuities.course.mean(times - period if annuities.arrears else times, period)
        return floats(amounts)

    @cached_property
    def is_guaranteed(self) -> np.ndarray:
        guarantee_end = self.annuities.start + self.annuities.guaranteed
        return self.dates.times < (guarantee_end - self._slack)[:, None]

    def expected(self, lives: Lives, spouses: Lives | None = None) -> tuple[Floats, Floats | None]:
        """What is paid to the annuitant, guarantee included, and what a reversion of 100% pays to the spouse."""
        annuities = self.annuities
        started = annuities.reaching_start(lives)
        alive = None if annuities.dead else lives.alive_on(self.dates)
        direct = self.amounts * self._unless_guaranteed(self._earned(alive), started)
        if not spouses:
            return direct, None
        # An entitled spouse is paid while alive, but not while the annuity itself is.
        spouse_alive = spouses.alive_on(self.dates)
        while_spouse = self._earned(spouse_alive)
        while_both = self._earned(None if alive is None else alive * spouse_alive)
        reverting = while_spouse * (1 if annuities.reversion_before_start else started)
        reverting -= self._unless_guaranteed(while_both, started, while_spouse)
        reverting *= self.amounts
        return direct, reverting

    @cached_property
    def _guaranteed_dates(self) -> int:
        """The number of dates after which no guarantee is left."""
        return int(self.is_guaranteed.any(axis=0).sum())

    def _unless_guaranteed(self, chances: Floats, started: Floats, factors: Floats | None = None) -> Floats:
        """The `chances`. On a guaranteed date, that of having `started` instead, multiplied by any `factors`."""
        if not self._guaranteed_dates:
            return chances
        early = np.s_[:, : self._guaranteed_dates]
        whole = np.broadcast_to(chances, self.is_guaranteed.shape).copy()
        guaranteed = started if factors is None else started * factors[early]
        np.copyto(whole[early], guaranteed, where=self.is_guaranteed[early])
        return whole

    def _earned(self, alive: Floats | None) -> Floats:
        """The share of each instalment that is earned, from the chance of being alive on its date. None is no chance.

        With a part payment, a death falls in the middle of its period, or of what is left of the present one.
        """
        if alive is None:
            return np.zeros(1)
        if not self.annuities.prorata_at_death:
            return alive
        earned = np.empty(alive.shape)
        earned[:, 1:] = (alive[:, :-1] + alive[:, 1:]) / 2
        still_to_live = self.dates.first * self.annuities.frequency
        earned[:, 0] = 1 - still_to_live * (1 - alive[:, 0]) / 2
        return earned

    @property
    def _slack(self) -> float:
        """It settles on which side of a bound an instalment falls, when it is due on that very day."""
        return -INSTANT if self.annuities.arrears else INSTANT
