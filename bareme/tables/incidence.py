"""An incidence table: claims per year of exposure, by age."""

import numpy as np
import pandas as pd

from bareme.arrays import ratio, to_probability
from bareme.errors import InputError
from bareme.exposure.incidence import IncidenceSpells
from bareme.exposure.split import summed
from bareme.rates.crude import occurrence_rates, poisson_interval
from bareme.segments import Segment, map_segments
from bareme.smoothing.graduation import graduate, reliable_ages
from bareme.smoothing.methods import Fit, Observations
from bareme.study.disability import Incidence

_SLOPE_YEARS = 5


def graduate_incidence(crude: pd.DataFrame, settings: Incidence) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The smoothed rates and the fits. A segment that is too thin takes one rate for all ages."""
    ages = settings.ages or reliable_ages(crude)
    if not crude.loc[crude["age"].between(*ages), "events"].any():
        raise InputError(
            f"There are no events: no claim occurs between the ages of {ages[0]} and {ages[1]}. Widen incidence.ages."
        )

    def flat(_: Segment, observed: Observations) -> Fit:
        events, years = observed.events.sum(), np.full(len(observed.ages), observed.exposure.sum())
        lower, upper = poisson_interval(events)
        return Fit("constant", ratio(events, years, 0), ratio(lower, years), ratio(upper, years), 1)

    return graduate(crude, settings.segments, ages, settings.smoothing, settings.min_events, lambda _: None, flat)


def incidence_table(smoothed: pd.DataFrame, settings: Incidence) -> pd.DataFrame:
    """Beyond each end, the log rate goes on at its mean slope over the last five smoothed years.

    `rate` counts repeat claims, and `q` is the chance of at least one in the year if they come at random.
    """

    def extend(_: Segment, rows: pd.DataFrame) -> pd.DataFrame:
        rates, first, last = rows["hazard"].to_numpy(), rows["age"].iloc[0], rows["age"].iloc[-1]
        ages = np.arange(min(first, settings.table_ages[0]), max(last, settings.table_ages[1]) + 1)
        span = min(_SLOPE_YEARS, last - first)
        down, up = (
            ratio(rates[end], rates[inner], 1) ** (1 / max(span, 1)) for end, inner in ((0, span), (-1, -1 - span))
        )
        rate = (
            rates[np.clip(ages, first, last) - first]
            * down ** np.maximum(first - ages, 0)
            * up ** np.maximum(ages - last, 0)
        )
        source = np.where((ages >= first) & (ages <= last), "smoothed", "extended")
        return pd.DataFrame({"age": ages, "rate": rate, "q": to_probability(rate), "source": source})

    return map_segments(smoothed, settings.segments, extend)


def incidence_breakdown(spells: IncidenceSpells, by_age: pd.DataFrame) -> pd.DataFrame:
    """Rates by calendar year, by month of occurrence and, if claims name their contract or person, by policy year."""
    segments = list(spells.segments)
    views = {"year": summed(by_age, [*segments, "year"]).rename(columns={"year": "level"})}
    views["month"] = spells.by_month().rename(columns={"month": "level"})
    if spells.link:
        years = summed(spells.by_policy_year(), [*segments, "duration"])
        views["policy_year"] = years.assign(level=years["duration"] + 1)
    cells = pd.concat([rows.assign(breakdown=view) for view, rows in views.items()], ignore_index=True)
    return occurrence_rates(cells)[
        [*segments, "breakdown", "level", "exposure", "events", "hoem", "hoem_lower", "hoem_upper"]
    ]
