"""How well the annuity reserves are known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers
from bareme.core.segments import Segment, by_segment, with_sex
from bareme.experience.projection.generations import calendar_hazard
from bareme.experience.projection.relative import RatioToReference
from bareme.experience.references.references import References
from bareme.inventory.working import Inventory
from bareme.lines.annuity.cells import AnnuityCells, Life
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.smoothing.validation import COCHRAN

_TABLES_AT_ONCE = 50
_OLDEST = 105  # beyond it, a table's error is that of this age


@dataclass(frozen=True)
class Deaths:
    """What was seen of the annuitants: `cells` has the events and the exposure by segment, sex, age and year."""

    cells: pd.DataFrame
    segments: Sequence[str]
    references: References

    @classmethod
    def seen_by(cls, inventory: Inventory) -> Self:
        """A study without [mortality] has seen none."""
        study = inventory.study
        if study.mortality:
            cells = inventory.db.read("mortality_exposure_by_sex")
        else:
            cells = pd.DataFrame(columns=["sex", "age", "year", "events", "exposure"])
        return cls(cells, study.annuity_segments, References.from_frame(inventory.db.read(study.annuity_reference)))

    def of(self, segment: Segment, sex: str) -> pd.DataFrame:
        """The cells of one sex in a segment. Cells without a single death are no evidence, so then there are none."""
        rows = dict(by_segment(self.cells, self.segments)).get(segment, self.cells[:0])
        rows = rows[rows["sex"] == sex]
        return rows if rows["events"].any() else rows[:0]

    def observed_ages(self, segment: Segment, sex: str) -> Integers:
        """The ages that have enough exposure to count as observed."""
        exposure = self.of(segment, sex).groupby("age")["exposure"].sum()
        return integers(exposure.index[exposure >= COCHRAN])


def drawn_reserves(
    book: AnnuityCells, deaths: Deaths, margin: float, count: int, random: np.random.Generator
) -> Floats:
    """The reserve on plausible tables, as a share of the reserve on the tables in use.

    The draws are those of the default projection. The tables in use may be others: a named model, the reference, an
    adopted table. So half of the draws are centred on them, and half on the default's estimate, with the `margin`.
    """
    with one_thread():
        streams = [_factors(book, deaths, lives, margin, count, random) for lives in _sharing_a_shape(book, deaths)]
        values = []
        for _ in range(0, count, _TABLES_AT_ONCE):
            stacks: dict[Life, list[Floats]] = defaultdict(list)
            for stream in streams:
                for draw in islice(stream, _TABLES_AT_ONCE):
                    for life, factor in draw.items():
                        stacks[life].append(factor)
            values.append(book.values({life: floats(stack) for life, stack in stacks.items()}))
    return floats(np.concatenate(values) / book.values({}))


def _factors(
    book: AnnuityCells,
    deaths: Deaths,
    lives: Sequence[Life],
    margin: float,
    count: int,
    random: np.random.Generator,
) -> Iterator[Mapping[Life, Floats]]:
    """For each draw, what the hazard of each table of a group is multiplied by."""
    fit = _fit(book, deaths, lives)
    mid_years = book.years + 0.5  # a generation spends its year of age in two calendar years
    estimates = fit.log_ratio(book.ages, mid_years)
    in_use = {}
    for life in book.lives:
        if life in lives:
            _, sex = life
            in_use[life] = book.log_ratio(life, deaths.references.of(sex)) - np.log(margin)
    has_deaths = len(deaths.of(*lives[0])) > 0
    for number, draw in enumerate(fit.draws(book.ages, mid_years, count, random)):
        on_the_default = has_deaths and number % 2 == 0
        factors = {}
        for place, life in enumerate(lives):
            if life in in_use:
                # Over the table in use, a draw replaces that table. Over the estimate, it only adds its error to it.
                base = in_use[life] if on_the_default else estimates[place]
                factors[life] = np.exp(draw[place] - base)
        yield factors


def _fit(book: AnnuityCells, deaths: Deaths, lives: Sequence[Life]) -> RatioToReference:
    """The default projection, fitted on the deaths of a group of lives."""
    seen = [deaths.of(*life) for life in lives]
    every = pd.concat(seen)
    first_age = int(min([book.ages.min(), _OLDEST - 1, *every["age"]]))
    ages = np.arange(first_age, _OLDEST + 1)
    years = np.arange(every["year"].min(), every["year"].max() + 1) if len(every) else integers([book.years.min()])
    places = pd.MultiIndex.from_product([ages, years])
    events = []
    expected = []
    for (_, sex), rows in zip(lives, seen, strict=True):
        totals = rows.groupby(["age", "year"])[["events", "exposure"]].sum().reindex(places, fill_value=0)
        hazard = calendar_hazard(deaths.references.of(sex), ages[:, None], years)
        events.append(floats(totals["events"]).reshape(hazard.shape))
        expected.append(floats(totals["exposure"]).reshape(hazard.shape) * np.where(np.isfinite(hazard), hazard, 0))
    return RatioToReference(ages, years, floats(events), floats(expected))


def _sharing_a_shape(book: AnnuityCells, deaths: Deaths) -> list[list[Life]]:
    """The groups of lives that are fitted together: those who differ by their sex alone.

    All those of whom no death was seen make one more group. A group that has no annuity in the book is left out.
    """
    observed: list[Life] = []
    for segment, rows in by_segment(deaths.cells, deaths.segments):
        observed += [(segment, sex) for sex in rows["sex"].unique()]
    groups = defaultdict(list)
    for segment, sex in dict.fromkeys([*book.lives, *observed]):
        has_deaths = len(deaths.of(segment, sex)) > 0
        group = with_sex(deaths.segments, segment, "") if has_deaths else None
        groups[group].append((segment, sex))
    return [lives for lives in groups.values() if set(lives) & set(book.lives)]
