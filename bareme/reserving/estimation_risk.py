"""Estimation risk: the spread of a reserve over the tables that its experience could as well have given.

Each line draws those tables, in `Reserve.estimation_changes`. A draw that has no fit gives NaN.
"""

from typing import Any

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Z
from bareme.core.frames import typed_frame
from bareme.core.sql import Sql
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.reserving.groups import groups_of, narrowed
from bareme.reserving.report.uncertainty import draws_chart
from bareme.reserving.reserve import Reserve, ReserveClass
from bareme.study.uncertainty import EstimationRisk

_BINS = 40


def estimation_risk_stage(reserve: ReserveClass) -> Stage:
    kind = reserve.kind

    def build(inventory: Inventory) -> None:
        valued = reserve(inventory)
        settings = inventory.study.section(EstimationRisk)
        central = valued.totals()["experience"]
        draws = central + valued.estimation_changes(settings)
        whole = summary(central, draws, settings, valued.events())
        inventory.db.write(f"{kind}_estimation_risk", whole)
        inventory.db.write(f"{kind}_estimation_draws", histogram(draws))
        inventory.db.write(f"{kind}_estimation_groups", by_group(valued, settings, whole))

    return Stage(
        {
            f"{kind}_estimation_risk": "The bias, spread and quantiles of these reserves over resampled events.",
            f"{kind}_estimation_draws": "The number of draws in each range of the reserve.",
            f"{kind}_estimation_groups": "The estimation risk, for each level of each column of `estimation_risk.by`.",
        },
        group="reserves",
        build=build,
        inputs=[f"{kind}_reserves"],
        settings=["estimation_risk"],
        chart=lambda inventory: draws_chart(inventory.db, kind),
        judges_fit=True,
    )


def by_group(reserve: Reserve[Any], settings: EstimationRisk, whole: pd.DataFrame) -> pd.DataFrame:
    """The `summary` of each `level` of each `factor`. The tables are still drawn from the whole experience."""
    summaries = [typed_frame([], {"factor": "str", "level": "str"}).join(whole[:0])]
    groups = groups_of(reserve, settings.by)
    if groups and _draws_follow_the_rows(reserve, settings):
        for (factor, level), row_ids in groups.items():
            with narrowed(reserve, row_ids):
                central = reserve.totals()["experience"]
                draws = central + reserve.estimation_changes(settings)
            summaries.append(summary(central, draws, settings, reserve.events()).assign(factor=factor, level=level))
    return pd.concat(summaries, ignore_index=True)


def _draws_follow_the_rows(reserve: Reserve[Any], settings: EstimationRisk) -> bool:
    """Some lines draw on `<kind>_reserves`, and others value their whole book again. With no row, the first are nil."""
    with narrowed(reserve, Sql("select null::bigint as row_id where false")):
        return not reserve.estimation_changes(settings.model_copy(update={"draws": 2})).any()


def summary(reserve: float, draws: Floats, settings: EstimationRisk, events: float) -> pd.DataFrame:
    """One row. The error falls as one over the square root of the size, which gives that for a wanted precision."""
    kept = draws[np.isfinite(draws)]
    if len(kept) < 2:
        kept = np.full(2, np.nan)
    deviation = float(kept.std(ddof=1))
    relative = Z * deviation / abs(reserve) if reserve else np.nan
    multiple = (relative / settings.precision) ** 2
    # NumPy's default method gives too narrow an interval on few draws.
    lower, upper, extreme = np.quantile(kept, [0.025, 0.975, 0.995], method="weibull")
    row = {
        "reserve": reserve,
        "draws": len(draws),
        "failed_draws": int(np.sum(~np.isfinite(draws))),
        "bias": kept.mean() - reserve,
        "standard_deviation": deviation,
        "reserve_lower": lower,
        "reserve_upper": upper,
        "quantile_995": extreme,
        "relative_error": relative,
        "precision": settings.precision,
        "size_multiple": multiple,
        "events_needed": multiple * events,
    }
    return pd.DataFrame([row])


def histogram(draws: Floats) -> pd.DataFrame:
    counts, edges = np.histogram(draws[np.isfinite(draws)].round(2), _BINS)
    return pd.DataFrame({"reserve_from": edges[:-1], "reserve_to": edges[1:], "draws": counts})
