"""A portfolio's mortality set against its references: the full table, its margin, and a unisex table."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats, ratio, to_hazard, to_probability
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, map_segments, segment_name, stacked
from bareme.experience.graduation.extension import extend
from bareme.experience.graduation.graduation import Graduation
from bareme.experience.references.life_table import LifeTable
from bareme.experience.references.references import References
from bareme.stats.smoothing.fit import Fit, Observations
from bareme.stats.smoothing.selection import chosen_labels
from bareme.study.decrements import Direction
from bareme.study.mortality import Mortality, Unisex
from bareme.study.smoothing import Smoothing

RADIX = 100_000


class MortalityExperience(Graduation):
    """`cells` is the exposure by segment, sex, age and calendar year. `prudent` is the way that a margin goes."""

    settings: Mortality

    def __init__(
        self, settings: Mortality, cells: pd.DataFrame, references: Mapping[str, References], prudent: Direction = "up"
    ) -> None:
        self.factor = settings.margin.factor(prudent) if settings.margin else 1.0
        self.mixed = {
            segment: {key: tables.for_segment(rows) for key, tables in references.items()}
            for segment, rows in by_segment(cells, settings.segments)
        }
        hazards = {
            segment: {key: pd.Series(to_hazard(q), q.index) for key, q in tables.items()}
            for segment, tables in self.mixed.items()
        }
        super().__init__("mortality", settings, cells, hazards)

    def full_table(self, segment: Segment, smoothed: pd.Series, label: str) -> pd.DataFrame:
        """The smoothed rates of a method, closed and with the margin."""
        course = partial(self.continued, segment, self.observations(segment), self.methods.get(label))
        table = extend(smoothed, self.mixed[segment]["reference"], self.settings.closure, course)
        q = scaled(table["q"], self.factor)
        return table.assign(best_estimate_q=table["q"], q=q, survivors=survivors(q))[
            ["age", "q", "survivors", "best_estimate_q", "reference_q", "source"]
        ]

    def closed_rates(self, segment: Segment, sample: Observations, method: Smoothing, fit: Fit) -> pd.Series:
        """The table's rates, had the events been those of a sample."""
        smoothed = pd.Series(to_probability(fit.hazard), sample.ages)
        course = partial(self.continued, segment, sample, method)
        table = extend(smoothed, self.mixed[segment]["reference"], self.settings.closure, course)
        return pd.Series(scaled(table["q"], self.factor), table["age"])

    def table(self, smoothed: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
        """The full table of every segment, each by the method that its fit chose."""
        labels = chosen_labels(fits, self.settings.segments)
        return map_segments(
            smoothed,
            self.settings.segments,
            lambda segment, rows: self.full_table(segment, rows.set_index("age")["q"], labels[segment]),
        )

    def unisex(self, table: pd.DataFrame, mix: Unisex) -> pd.DataFrame:
        """For each group of the other segments: l = men · l_M / l_M(at_age) + (1 − men) · l_F / l_F(at_age)."""
        others = [key for key in self.settings.segments if key != "sex"]
        exposure = dict(by_segment(self.cells[self.cells["sex"] != "U"], others))
        tables = {}
        for group, rows in by_segment(table, others):
            if lacking := {"M", "F"} - set(rows["sex"]):
                raise InputError(
                    tr(
                        "mortality.unisex: nobody of sex {lacking} is observed in the group “{segment}”. Use fewer "
                        "segments, or remove `unisex`.",
                        lacking=min(lacking),
                        segment=segment_name(others, group),
                    )
                )
            cells = exposure[group]
            years = cells["exposure"]
            men = years[cells["sex"] == "M"].sum() / years.sum() if mix.men is None else mix.men
            at_age = round(np.average(cells["age"], weights=years)) if mix.at_age is None else mix.at_age
            ages = np.arange(rows.groupby("sex")["age"].min().max(), rows["age"].max() + 1)
            q = _mixed(rows, "q", ages, men, at_age)
            reference = _mixed(rows, "reference_q", ages, men, at_age)
            columns = {"age": ages, "q": q, "survivors": survivors(q), "reference_q": reference}
            tables[group] = pd.DataFrame(columns).assign(men=float(men), at_age=at_age)
        return stacked(tables, others)


def scaled(q: ArrayLike, factor: ArrayLike) -> Floats:
    """Rates whose hazard is multiplied, which keeps them within [0, 1]."""
    if np.all(np.equal(factor, 1)):
        return floats(q)
    return to_probability(to_hazard(q) * floats(factor))


def survivors(q: Floats) -> Floats:
    """l(x), out of 100,000 at the first age."""
    return floats(RADIX * np.append(1, np.cumprod(1 - q[:-1])))


def _mixed(rows: pd.DataFrame, column: str, ages: np.ndarray, men: float, at_age: int) -> Floats:
    """The rates of a group that has this share of `men` at one age."""
    alive = np.zeros(len(ages))
    dying = np.zeros(len(ages))
    for sex, share in (("M", men), ("F", 1 - men)):
        table = LifeTable.from_rates(sex, rows[rows["sex"] == sex].set_index("age")[[column]])
        if not table.first_age <= at_age <= table.last_age:
            raise InputError(
                tr("mortality.unisex: the tables have nobody aged {at_age}. Choose another at_age.", at_age=at_age)
            )
        lives = share * table.survivors(ages) / table.survivors(at_age)
        alive += lives
        dying += lives * table.rates(ages)
    return ratio(dying, alive, otherwise=1)
