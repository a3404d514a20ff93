"""Whether groups of claims last alike, at equal entry ages, so that they may share a table."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bareme.core.arrays import CONFIDENCE, Floats, floats, ratio
from bareme.core.clock import MONTHS
from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.continuance.flows import Flows, count_flows, incapacity_spells, segment_flows
from bareme.study.continuance import Continuance

_CLASSES = (0, 1, 2, 3, 6, 12, 24, 36)  # months
_MOST_GROUPS = 100
_COLUMNS = {
    "factor": "str",
    "groups": "int64",
    "test": "str",
    "statistic": "float64",
    "degrees_of_freedom": "int64",
    "p_value": "float64",
}


def pooling_tests(groups: Sequence[Flows]) -> dict[str, tuple[float, int, float]]:
    """For each test, its statistic, degrees of freedom and p-value. The groups have the same ages, which are strata.

    Both set each group's exits against those that its share of the claims at risk would give, day by day. The log-rank
    test sums the differences over all days. The χ² test sums them within classes of duration and adds the classes'
    statistics, so it also sees groups that leave faster at first and slower later.
    """
    curves = [group.curve for group in groups]
    at_risk = floats([curve.at_risk for curve in curves])
    exits = floats([curve.events for curve in curves])
    total = at_risk.sum(axis=0)
    leaving = exits.sum(axis=0)
    share = ratio(at_risk, total, 0)
    weight = leaving * ratio(total - leaving, total - 1, 0)  # hypergeometric
    # For each class of duration: each group's actual less expected exits, and the covariance of these.
    excesses = []
    covariances = []
    for start, stop in pairwise(MONTHS.ends[list(_CLASSES)] + 1):
        days = (..., slice(start, stop))
        shares = share[days].reshape(len(groups), -1)
        weights = weight[days].ravel()
        excesses.append((exits[days] - share[days] * leaving[days]).sum(axis=(1, 2)))
        covariances.append(np.diag(shares @ weights) - (shares * weights) @ shares.T)
    log_rank = chi_squared(floats(sum(excesses)), floats(sum(covariances)), least=1e-9)
    # A direction with a variance under 1 rests on an exit or two, and its square is nothing like a χ².
    by_class = [
        chi_squared(excess, covariance, least=1.0) for excess, covariance in zip(excesses, covariances, strict=True)
    ]
    statistics, freedoms = zip(*by_class, strict=True)
    return {"log-rank": _with_p_value(*log_rank), "chi-squared": _with_p_value(sum(statistics), sum(freedoms))}


def _with_p_value(statistic: float, freedom: int) -> tuple[float, int, float]:
    p_value = float(chdtrc(freedom, statistic)) if freedom else np.nan
    return statistic, freedom, p_value


def chi_squared(excess: Floats, covariance: Floats, least: float) -> tuple[float, int]:
    """The quadratic form and its degrees of freedom, over the directions whose variance is above `least`."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > max(least, 1e-9 * variances.max())
    return float(((excess @ directions)[kept] ** 2 / variances[kept]).sum()), int(kept.sum())


def compare_groups(db: Database, settings: Continuance, window: Window) -> pd.DataFrame:
    """Both tests, for each column that the study compares."""
    rows = []
    for column in settings.compared:
        counts = count_flows(db, incapacity_spells("cleaned_claims", [column], window), [column])
        levels = counts[column].nunique()
        if not levels:
            continue
        if levels > _MOST_GROUPS:
            raise InputError(
                tr(
                    "{column} has {levels:,} groups, and at most {most_groups} can be compared. Group them under "
                    "`values`, or list other columns, or none, in continuance.compare.",
                    column=column,
                    levels=levels,
                    most_groups=_MOST_GROUPS,
                )
            )
        ages = settings.ages or (int(counts["entry_age"].min()), int(counts["entry_age"].max()))
        groups = [flows.on(ages) for flows in segment_flows(counts, [column]).values()]
        rows += [(column, len(groups), test, *result) for test, result in pooling_tests(groups).items()]
    table = typed_frame(rows, _COLUMNS)
    return table.assign(may_be_pooled=~(table["p_value"] < 1 - CONFIDENCE))
