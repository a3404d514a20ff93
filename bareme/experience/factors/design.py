"""From factors to the terms of a model, and from its coefficients back to any row's relative risk."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, floats
from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.core.text import quoted
from bareme.data.reading.codes import code_key
from bareme.experience.factors.observation import UNBOUNDED, Range
from bareme.study.factor_coherence import VARYING
from bareme.study.risk_factors import Cox, Derived

# The lowest and the highest values of a number do not count as observed while they hold both fewer events, and a
# smaller share of the exposure, than these.
_TAIL_EVENTS = 5
_TAIL_EXPOSURE = 0.01


def plain(number: float) -> str:
    """A number as a label.

    >>> plain(300000.0), plain(0.25)
    ('300000', '0.25')
    """
    return f"{number:.12g}"


def quantiles(values: ArrayLike, weights: ArrayLike, shares: ArrayLike) -> Floats:
    """The distinct values that lie at some shares of the weight."""
    return floats(
        np.unique(np.quantile(floats(values), floats(shares), weights=floats(weights), method="inverted_cdf"))
    )


def category(wanted: object, categories: Iterable[str], key: str) -> str:
    """The category that a setting names, whatever its case and accents."""
    text = str(wanted)
    known = list(categories)
    if text in known:
        return text
    matches = [each for each in known if code_key(each) == code_key(text)]
    if not matches:
        raise InputError(
            tr(
                "{key}: nobody in the window has the value {text}. {suggestion}",
                key=key,
                text=quoted(text),
                suggestion=suggestion(text, known),
            )
        )
    return matches[0]


def varying_ranges(cox: Cox) -> dict[str, Range]:
    """The factors that change with time, each with the range outside which it changes no covariate."""
    ranges: dict[str, Range] = {}
    for made in map(cox.made, cox.covariates):
        if made.of not in VARYING:
            continue
        low, high = _changing_range(made)
        # A factor's range starts empty, and each of its covariates widens it.
        lowest, highest = ranges.get(made.of, (UNBOUNDED[1], UNBOUNDED[0]))
        ranges[made.of] = (min(lowest, math.floor(low)), max(highest, math.ceil(high)))
    return ranges


def _changing_range(made: Derived) -> tuple[float, float]:
    """The values of its number between which a covariate changes."""
    if made.bands:
        return made.bands[0] - 1, made.bands[-1]
    if made.ramp:
        return made.ramp
    if made.cap is not None:
        return UNBOUNDED[0], made.cap
    return UNBOUNDED


def exposed_days(intervals: pd.DataFrame) -> pd.Series:
    """The days at risk that each row of `Observation.intervals` stands for."""
    days: pd.Series = intervals["_count"] * (intervals["_stop"] - intervals["_start"])
    return days


def covariate_values(cox: Cox, covariate: str, rows: pd.DataFrame) -> pd.Series:
    """Each row's covariate: its factor as it stands, or in the shape that `derived` gives it."""
    made = cox.derived.get(covariate)
    if not made:
        return rows[covariate]
    values = rows[made.of].astype(float)
    if made.bands:
        edges = [plain(edge) for edge in made.bands]
        labels = [
            f"under {edges[0]}",
            *(f"{low} to under {high}" for low, high in pairwise(edges)),
            f"{edges[-1]} or more",
        ]
        return pd.cut(values, [-np.inf, *made.bands, np.inf], right=False, labels=labels)
    if made.ramp:
        start, end = made.ramp
        values = ((values - start) / (end - start)).clip(0, 1)
    return values.where(_concerned(made, rows), 0).clip(upper=made.cap)


def _concerned(made: Derived, rows: pd.DataFrame) -> pd.Series:
    """Whether each row meets the covariate's `where`."""
    concerned = pd.Series(True, rows.index)
    for column, wanted in made.where.items():
        keys = set(map(code_key, wanted))
        matching = [value for value in rows[column].unique() if code_key(plain_text(value)) in keys]
        concerned &= rows[column].isin(matching)
    return concerned


def observed_range(made: Derived, intervals: pd.DataFrame) -> tuple[float, float]:
    """The values of a covariate's number over which its effect is measured. Each band has its own effect."""
    rows = intervals[_concerned(made, intervals)]
    values = floats(rows[made.of])
    if made.bands:
        return float(values.min()), float(values.max())
    days = exposed_days(rows)
    events = rows["_count"] * rows["_event"]
    ends = quantiles(values, days, [_TAIL_EXPOSURE, 1 - _TAIL_EXPOSURE])
    if events.sum() >= 2 * _TAIL_EVENTS:
        share = (_TAIL_EVENTS - 0.5) / events.sum()
        ends = np.append(ends, quantiles(values, events, [share, 1 - share]))
    if ends.min() == ends.max():  # the effect is that of the rare values, and of them alone
        return float(values.min()), float(values.max())
    return float(ends.min()), float(ends.max())


@dataclass(frozen=True)
class Held:
    """A number that some rows take above, or below, the `edge` of what a model observed."""

    factor: str
    edge: float
    above: bool


def plain_text(value: object) -> str:
    return plain(value) if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Design:
    """`terms` has each `term`, its `covariate`, its `level` if it is a category, and the covariate's `baseline`.

    Once it is `bounded`, each number is held between `observed_from` and `observed_to`. A model of loans up to four
    years old then gives a loan of twenty years the risk of one of four.

    At a given age, the entry age tells the duration. So a model along age also holds it within `observed_years` of the
    age reached: if that is 4, someone of 60 who entered at 40 is taken to have entered at 56.
    """

    cox: Cox
    terms: pd.DataFrame

    @classmethod
    def of(cls, cox: Cox, intervals: pd.DataFrame, key: str) -> Self:
        """The terms that some spells call for. `key` is the model's section, for messages."""
        days = exposed_days(intervals)
        terms = []
        for covariate in cox.covariates:
            terms += _terms_of(cox, covariate, intervals, days, key)
        frame = pd.DataFrame(terms, columns=["term", "covariate", "level", "baseline"], dtype="str")
        if frame["term"].duplicated().any():
            raise InputError(
                tr("{key}.covariates: two terms have one name. Take the = out of the covariates' names.", key=key)
            )
        return cls(cox, frame)

    def bounded(self, intervals: pd.DataFrame, axis: str = "") -> Self:
        """The same design, with the range over which each number was observed."""
        ranges = {}
        for covariate in self.cox.covariates:
            made = self.cox.made(covariate)
            is_number = pd.api.types.is_numeric_dtype(intervals[made.of])
            ranges[covariate] = observed_range(made, intervals) if is_number else (np.nan, np.nan)
        lows = [ranges[covariate][0] for covariate in self.terms["covariate"]]
        highs = [ranges[covariate][1] for covariate in self.terms["covariate"]]
        terms = self.terms.assign(observed_from=lows, observed_to=highs, observed_years=np.nan)
        if axis == "age" and "entry_age" in intervals:
            last_ages = np.floor((intervals["_stop"] - 1) / DAYS_PER_YEAR)
            stays = intervals.assign(_stay=last_ages - np.floor(intervals["entry_age"]))
            of_entry_age = [self.cox.made(covariate).of == "entry_age" for covariate in terms["covariate"]]
            terms.loc[of_entry_age, "observed_years"] = observed_range(Derived(of="_stay"), stays)[1]
        return replace(self, terms=terms)

    @cached_property
    def longest_stay(self) -> float:
        """The most years that were observed between the entry age and the age, if the model rests on both."""
        return float(self.terms.reindex(columns=["observed_years"])["observed_years"].fillna(np.inf).min())

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """By covariate, the range within which its number is held. A model of an earlier release has none."""
        terms = self.terms.reindex(columns=["covariate", "observed_from", "observed_to"]).dropna()
        return {covariate: (low, high) for covariate, low, high in terms.to_numpy()}

    def values(self, covariate: str, rows: pd.DataFrame) -> pd.Series:
        """Each row's covariate, once its number is held within the observed range."""
        if covariate in self.ranges:
            factor = self.cox.made(covariate).of
            numbers = rows[factor].astype(float)
            if factor == "entry_age" and "age" in rows:
                numbers = numbers.clip(lower=rows["age"] - self.longest_stay)
            rows = rows.assign(**{factor: numbers.clip(*self.ranges[covariate])})
        return covariate_values(self.cox, covariate, rows)

    def is_held(self, covariate: str, rows: pd.DataFrame) -> pd.Series:
        """Whether holding its number changes the covariate of each row. Beyond a cap, for example, it does not."""
        return self.values(covariate, rows) != covariate_values(self.cox, covariate, rows)

    def held(self, rows: pd.DataFrame) -> list[Held]:
        """The edges of the observed ranges that some of these rows go beyond."""
        edges = []
        for covariate, (low, high) in self.ranges.items():
            factor = self.cox.made(covariate).of
            beyond = rows.loc[self.is_held(covariate, rows), factor]
            if (beyond < low).any():
                edges.append(Held(factor, low, above=False))
            if (beyond > high).any():
                edges.append(Held(factor, high, above=True))
        has_stays = {"age", "entry_age"} <= set(rows.columns)
        if has_stays and (rows["age"] - rows["entry_age"] > self.longest_stay).any():
            edges.append(Held("duration", self.longest_stay, above=True))
        return list(dict.fromkeys(edges))

    def columns(self, rows: pd.DataFrame) -> dict[str, Floats]:
        """Each term's values, which are zero on the baseline, and NaN for a category that the model never met."""
        columns = {}
        for covariate, terms in self.terms.groupby("covariate", sort=False):
            values = self.values(str(covariate), rows)
            base = terms["baseline"].iloc[0]
            if terms["level"].isna().all():
                columns[str(covariate)] = floats(values) - float(base)
                continue
            codes, categories = pd.factorize(values)
            levels = pd.Index([base, *terms["level"]])
            places = levels.get_indexer(pd.Index(categories).astype(str))[codes]  # 0 on the baseline, −1 if unknown
            for place, term in enumerate(terms["term"], start=1):
                columns[term] = np.where(places < 0, np.nan, places == place)
        return columns

    def score(self, rows: pd.DataFrame) -> Floats:
        """xβ, from the `coefficient` of each term. Rows that are alike get the very same number."""
        products = zip(self.columns(rows).values(), self.terms["coefficient"], strict=True)
        return floats(sum(values * coefficient for values, coefficient in products))


def _terms_of(
    cox: Cox, covariate: str, intervals: pd.DataFrame, days: pd.Series, key: str
) -> list[tuple[str, str, str | None, str]]:
    """A covariate's rows in `Design.terms`: one for a number, or one for each category but the baseline."""
    made = cox.derived.get(covariate)
    chosen = cox.baseline.get(covariate)
    if made:
        _refuse_unknown_values(made, intervals, f"{key}.derived.{covariate}.where")
    values = covariate_values(cox, covariate, intervals)
    if values.nunique() == 1:
        raise InputError(
            tr(
                "{key}.covariates: {covariate} is {value} for everybody in the window, so its effect cannot be "
                "measured. Leave it out.",
                key=key,
                covariate=covariate,
                value=quoted(plain_text(values.iloc[0])),
            )
        )
    if pd.api.types.is_numeric_dtype(values):
        if isinstance(chosen, str):
            raise InputError(
                tr(
                    "{key}.baseline: {covariate} is a number. Write its baseline without quotes.",
                    key=key,
                    covariate=covariate,
                )
            )
        usual = values.min() if made else quantiles(values, days, [0.5])[0]
        return [(covariate, covariate, None, plain(usual if chosen is None else chosen))]
    exposure = days.groupby(values, observed=True).sum()
    base = exposure.idxmax() if chosen is None else category(chosen, exposure.index, f"{key}.baseline.{covariate}")
    without_event = sorted(set(exposure.index) - set(values[intervals["_event"]].unique()))
    if without_event:
        raise InputError(
            tr(
                "{key}.covariates: No finite estimate for {covariate}={without_event}, which has no event in the "
                "window. Group it with another value under `values`, `exclude` it, or widen the window.",
                key=key,
                covariate=covariate,
                without_event=without_event[0],
            )
        )
    return [(f"{covariate}={level}", covariate, level, str(base)) for level in exposure.index if level != base]


def _refuse_unknown_values(made: Derived, intervals: pd.DataFrame, key: str) -> None:
    """Stop if a covariate's `where` names a value that nobody has."""
    for column, wanted in made.where.items():
        for value in wanted:
            category(value, map(plain_text, intervals[column].unique()), key)
