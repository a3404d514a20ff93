"""How far each loan's rates may be from those of the tables. Each result is a factor, by draw, loan and year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.arrays import Floats, Integers, floats, ratio
from bareme.borrower.assumptions import Assumptions
from bareme.borrower.loans import by
from bareme.borrower.precision import DRAWS, YearlyFlows
from bareme.regression.profiles import baseline_errors
from bareme.segments import Segment, by_segment
from bareme.smoothing.evidence import Evidence
from bareme.smoothing.plausible import plausible_hazards
from bareme.smoothing.validation import COCHRAN

# For each segment, a factor with a row for each draw and a column for each age or duration.
Errors = Mapping[Segment, pd.DataFrame]


def table_errors(evidence: Evidence, hazards: Mapping[Segment, pd.Series], random: np.random.Generator) -> Errors:
    errors = {}
    for segment, drawn in plausible_hazards(evidence, hazards, DRAWS, random):
        in_use = hazards[segment]
        is_open = np.isfinite(floats(in_use))
        errors[segment] = pd.DataFrame(ratio(drawn[:, is_open], in_use[is_open], 1), columns=in_use.index[is_open])
    return errors


def observed_points(evidence: Evidence) -> Errors:
    """In the same form, 1 where a segment has five years of exposure, and 0 elsewhere."""
    observed = {}
    for segment, cells in evidence.by_segment.items():
        exposure = cells.groupby(evidence.axis)["exposure"].sum().reindex(range(131), fill_value=0)
        observed[segment] = pd.DataFrame([(exposure >= COCHRAN) & evidence.has_events(segment)]).astype(float)
    return observed


def by_loan(loans: pd.DataFrame, segments: Sequence[str], errors: Errors, points: Integers) -> Floats:
    """Each loan's factors at its `points`. They are averaged over a column that only claims have, like `cause`."""
    total = np.zeros((len(next(iter(errors.values()))), *points.shape))
    tables = np.zeros((len(loans), 1))
    for segment, factors in errors.items():
        own = np.ones(len(loans), bool)
        for column, value in zip(map(by, segments), segment, strict=True):
            if column in loans:
                own &= (loans[column] == value).to_numpy()
        total[:, own] += floats(factors).take(points[own] - int(factors.columns[0]), axis=1, mode="clip")
        tables[own] += 1
    return floats(total / np.maximum(tables, 1))


def cox_errors(flows: YearlyFlows, assumptions: Assumptions, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The factors on the deaths under Cox's model, and whether the age and every covariate were observed.

    The baseline is known best for the mean life that died, so the coefficients' errors count from that life.
    """
    db, design = assumptions.db, assumptions.cox_design
    places, years = np.indices(flows.ages.shape).reshape(2, -1)
    rows = assumptions.cox_rows(flows.loans, places, flows.ages.ravel(), years)
    terms = design.terms["term"]
    covariance = db.read("mortality_cox_covariance").pivot(index="term", columns="other_term", values="covariance")
    coefficients = random.multivariate_normal(np.zeros(len(terms)), covariance.loc[terms, terms], DRAWS)
    from_the_mean = floats(list(design.columns(rows).values())) - floats(design.terms["event_mean"])[:, None]
    relative_risks = np.exp(coefficients @ from_the_mean).reshape(DRAWS, *flows.ages.shape)

    strata = design.cox.strata
    dispersion = float(db.read("mortality_cox_fit").get("dispersion", pd.Series([1.0])).iloc[0])
    baselines, seen = {}, {}
    for stratum, baseline in by_segment(db.read("mortality_cox_baseline"), strata):
        baselines[stratum] = pd.DataFrame(baseline_errors(baseline, dispersion, DRAWS, random), columns=baseline["age"])
        seen[stratum] = pd.DataFrame([floats(baseline["weighted_exposure"] >= COCHRAN)], columns=baseline["age"])
    loans = flows.loans.assign(**{by(stratum): flows.loans[stratum] for stratum in strata})
    observed = by_loan(loans, strata, seen, flows.ages)[0]
    for covariate in design.ranges:
        if design.cox.made(covariate).of != "year":  # no future year is ever observed, under any table
            observed *= ~design.is_held(covariate, rows).to_numpy().reshape(observed.shape)
    return relative_risks * by_loan(loans, strata, baselines, flows.ages), observed


def claim_length_errors(exits: Floats, first_age: int, waiting_months: int, months: int) -> pd.DataFrame:
    """The factor on the months that a stoppage is paid, from the monthly `exits` of `PlausibleTables`."""
    hazards = exits[:, :, waiting_months : max(months, waiting_months + 1)]
    paid = np.exp(hazards / 2 - hazards.cumsum(axis=-1)).sum(axis=-1)
    return pd.DataFrame(paid[1:] / paid[0], columns=first_age + np.arange(paid.shape[1]))
