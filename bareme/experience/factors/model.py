"""A study's Cox model, as tables: coefficients, tests and residuals."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bareme.core.arrays import Floats, Integers, Z, integers
from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import labelled
from bareme.experience.factors.design import Design, varying_ranges
from bareme.experience.factors.observation import Observation
from bareme.experience.factors.persons import intervals_by_person, repeating_persons
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.survival.concordance import concordance
from bareme.stats.survival.cox import fit_cox
from bareme.stats.survival.proportionality import Proportionality
from bareme.stats.survival.risk_sets import Spells
from bareme.stats.survival.robust import Sandwich
from bareme.study.risk_factors import Cox

_MOST_VALUES = 300_000_000  # spells times terms: 2.4 GB, of which the fit holds three copies


def _with_unreported(intervals: pd.DataFrame) -> pd.DataFrame:
    """The spells, with the events that are not reported yet.

    An event of weight 1.25 adds 0.25 of a spell like its own, which lasts only the day of the event.
    """
    late = intervals[intervals["_weight"] > 1]
    unreported = late.assign(_start=late["_stop"] - 1, _count=late["_count"] * (late["_weight"] - 1))
    return pd.concat([intervals, unreported], ignore_index=True) if len(late) else intervals


class CoxModel:
    """`key` is the model's section of the study, for messages.

    An event that is grossed up to a weight w counts w times, and tells no more than one. So variances are multiplied,
    and tests divided, by the `dispersion` Σw² / Σw.

    Where a person has several events, intervals and tests take the more cautious of the plain and the robust variance:
    the robust one is too small for a term that rests on few persons.
    """

    def __init__(self, observation: Observation, cox: Cox, key: str) -> None:
        self.axis = observation.axis
        self.intervals = observation.intervals(varying_ranges(cox))
        rows = _with_unreported(self.intervals)
        design = Design.of(cox, self.intervals, key)
        events = self.intervals[self.intervals["_event"]]
        self.dispersion = float(np.average(events["_weight"], weights=events["_count"] * events["_weight"]))
        if len(rows) * len(design.terms) > _MOST_VALUES:
            raise InputError(
                tr(
                    "{key}: {count} terms on {rows:,} spells would not fit in memory. Group categories under "
                    "`values`, or use fewer covariates that vary with time.",
                    key=key,
                    count=len(design.terms),
                    rows=len(rows),
                )
            )
        strata = rows.groupby(list(cox.strata)).ngroup() if cox.strata else pd.Series(0, rows.index)
        self.strata = rows[list(cox.strata)].groupby(strata).first()
        with one_thread():
            try:
                self.fit = fit_cox(self._spells(rows), design.columns(rows), cox.ties)
            except InputError as error:
                raise InputError(tr("{key}.covariates: {error}", key=key, error=error)) from None
            self.drift = Proportionality(self.fit)
            self.repeating_persons = repeating_persons(observation)
            self.robust = self._sandwich(observation, design) if self.repeating_persons else None
        fitted = Design(cox, design.terms.assign(coefficient=self.fit.coefficients))
        self.concordance = concordance(self.fit.sets, fitted.score(rows))
        self.design = fitted.bounded(self.intervals, self.axis)

    def _spells(self, rows: pd.DataFrame) -> Spells:
        strata = np.zeros(len(rows), int)
        if len(self.strata.columns):
            labels = pd.MultiIndex.from_frame(rows[self.strata.columns])
            strata = pd.MultiIndex.from_frame(self.strata).get_indexer(labels)
        return Spells.of(rows["_start"], rows["_stop"], rows["_event"], rows["_count"], strata)

    def _sandwich(self, observation: Observation, design: Design) -> Sandwich:
        sandwich = Sandwich(self.fit, self.drift)
        count = int(self.intervals["_count"].sum())
        for intervals in intervals_by_person(observation, varying_ranges(design.cox), count):
            rows = _with_unreported(intervals)
            sandwich.add(self._spells(rows), design.columns(rows), integers(rows["_person"]))
        return sandwich

    def _wald(self, terms: list[int]) -> float:
        coefficients = self.fit.coefficients[terms]
        covariance = self.dispersion * self.fit.covariance[np.ix_(terms, terms)]
        plain = float(coefficients @ np.linalg.solve(covariance, coefficients))
        return min(plain, self.robust.wald(terms)) if self.robust else plain

    def _drift(self, terms: list[int]) -> float:
        plain = self.drift.statistic(terms) / self.dispersion
        return float(np.minimum(plain, self.robust.drift(terms))) if self.robust else plain

    @property
    def _robust_covariance(self) -> Floats:
        return self.robust.covariance if self.robust else np.full(self.fit.covariance.shape, np.nan)

    def covariance(self) -> pd.DataFrame:
        pairs = pd.MultiIndex.from_product([self.fit.terms] * 2, names=["term", "other_term"]).to_frame(index=False)
        return pairs.assign(
            covariance=self.dispersion * self.fit.covariance.ravel(), robust_covariance=self._robust_covariance.ravel()
        )

    def coefficients(self) -> pd.DataFrame:
        coefficient = self.fit.coefficients
        plain_se = self.fit.se * np.sqrt(self.dispersion)
        robust_se = np.sqrt(np.diag(self._robust_covariance))
        se = np.fmax(plain_se, robust_se)
        drift = [self._drift([place]) for place in range(len(se))]
        with np.errstate(over="ignore"):
            return self.design.terms.assign(
                se=plain_se,
                robust_se=robust_se,
                p_value=chdtrc(1, (coefficient / se) ** 2),
                hazard_ratio=np.exp(coefficient),
                hazard_ratio_lower=np.exp(coefficient - Z * se),
                hazard_ratio_upper=np.exp(coefficient + Z * se),
                ph_chi2=drift,
                ph_p_value=chdtrc(1, drift),
                event_mean=self.fit.centre,
            )

    def tests(self) -> pd.DataFrame:
        """The tests of the whole model, where `covariate` is empty, and of each covariate's terms together."""
        fit = self.fit
        every_term = list(range(len(fit.terms)))
        rows: list[tuple[str, str | None, float, int]] = []
        for test, statistic in fit.tests.items():
            corrected = self._wald(every_term) if test == "wald" else statistic / self.dispersion
            rows.append((test, None, corrected, len(every_term)))
        rows.append(("proportional_hazards", None, self._drift(every_term), len(every_term)))
        for covariate in self.design.cox.covariates:
            terms = np.flatnonzero(self.design.terms["covariate"] == covariate).tolist()
            rows.append(("wald", covariate, self._wald(terms), len(terms)))
            rows.append(("proportional_hazards", covariate, self._drift(terms), len(terms)))
        table = pd.DataFrame(rows, columns=["test", "covariate", "statistic", "degrees_of_freedom"])
        return table.assign(p_value=chdtrc(table["degrees_of_freedom"], table["statistic"]))

    def summary(self) -> pd.DataFrame:
        spells = self.intervals
        figures = {
            "axis": self.axis,
            "events": round(self.fit.sets.events.sum()),
            "exposure": spells["_count"] @ (spells["_stop"] - spells["_start"]) / DAYS_PER_YEAR,
            "log_likelihood": self.fit.point.value,
            "concordance": self.concordance,
            "dispersion": self.dispersion,
            "persons_with_several_events": self.repeating_persons,
        }
        return pd.DataFrame([figures])

    def residuals(self) -> pd.DataFrame:
        """Schoenfeld's residuals, summed over each period.

        `coefficient` is β + n·Var(β)·(their mean), for n events in all: an estimate of the effect in that period.
        """
        fit = self.fit
        periods, place = np.unique(self._periods(fit.sets.time), return_inverse=True)
        events = np.bincount(place, fit.sets.events)
        sums = np.array([np.bincount(place, residuals) for residuals in fit.schoenfeld])
        local = fit.coefficients[:, None] + events.sum() * fit.covariance @ sums / events
        return pd.DataFrame(
            {
                "term": np.repeat(fit.terms, len(periods)),
                self.axis: np.tile(periods, len(sums)),
                "events": np.tile(integers(events), len(sums)),
                "residual": sums.ravel(),
                "coefficient": local.ravel(),
                "se": np.outer(fit.se, np.sqrt(self.dispersion * events.sum() / events)).ravel(),
            }
        )

    def monthly_baseline(self) -> pd.DataFrame:
        """The model's own cumulative hazard over each month of each stratum, as far as anybody is observed.

        A stratum without an event takes the mean of the others, each weighing its events.
        """
        sets = self.fit.sets
        months = self._periods(sets.time)
        steps = self.fit.point.hazard * np.exp(-self.fit.coefficients @ self.fit.centre)
        tables = []
        for stratum, labels in enumerate(self.strata.to_numpy()):
            in_stratum = sets.stratum == stratum
            size = int(self._periods(sets.spells.stop[sets.spells.stratum == stratum]).max()) + 1
            events = np.bincount(months[in_stratum], sets.events[in_stratum], size)
            hazard = np.bincount(months[in_stratum], steps[in_stratum], size)
            table = pd.DataFrame({"month": np.arange(size), "events": integers(events), "hazard": hazard})
            tables.append(labelled(table, self.design.cox.strata, tuple(labels)))
        baseline = pd.concat(tables, ignore_index=True)
        weight = pd.Series(np.concatenate([np.full(len(table), table["events"].sum()) for table in tables]))
        weights = weight.groupby(baseline["month"]).transform("sum")
        hazards = (weight * baseline["hazard"]).groupby(baseline["month"]).transform("sum")
        return baseline.assign(hazard=baseline["hazard"].where(weight > 0, hazards / weights)).dropna()

    def _periods(self, days: Integers) -> Integers:
        if self.axis == "month":
            return integers(np.searchsorted(MONTHS.ends, days) - 1)
        return integers((days - 1) // DAYS_PER_YEAR)
