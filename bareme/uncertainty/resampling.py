"""Estimation risk: events are drawn again from each fitted table, the table is refitted, and the book revalued.

The method and how much it smooths stay as they were chosen. A draw that has no fit gives NaN.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bareme.arrays import Floats, Z, floats
from bareme.continuance.estimation import Estimator
from bareme.continuance.flows import Flows
from bareme.continuance.shocks import with_exits_scaled
from bareme.continuance.surfaces import Surface
from bareme.errors import InputError
from bareme.projection.grid import Projected
from bareme.projection.prospective import Prospective
from bareme.segments import Segment
from bareme.smoothing.fit import NoFit
from bareme.smoothing.methods import smooth
from bareme.smoothing.penalties import one_thread
from bareme.study.uncertainty import EstimationRisk
from bareme.tables.bcac import DisabilityTables
from bareme.tables.experience import MortalityExperience
from bareme.valuation.annuity_cells import AnnuityCells
from bareme.valuation.death_book import DeathBook

_STACK = 50
_BINS = 40


def annuity_draws(
    study: Prospective, fits: Mapping[Segment, Projected], cells: AnnuityCells, settings: EstimationRisk
) -> Floats:
    """The reserve at each draw, as a share of that on the fitted tables."""
    randoms = dict(zip(fits, np.random.default_rng(settings.seed).spawn(len(fits)), strict=True))
    close, values = study.closer(cells.ages, cells.years), []
    expected = {
        key: study.grids[key].exposure * fit.hazard[:, : study.grids[key].observed] for key, fit in fits.items()
    }
    with one_thread(), np.errstate(invalid="ignore"):
        central = cells.values(close({key: fit.hazard[None] for key, fit in fits.items()}))[0]
        for done in range(0, settings.draws, _STACK):
            size = min(_STACK, settings.draws - done)
            hazards = {
                key: fit.refit(floats(randoms[key].poisson(expected[key], (size, *expected[key].shape))))
                for key, fit in fits.items()
            }
            fitted = np.all([np.isfinite(hazard[:, 0, 0]) for hazard in hazards.values()], axis=0)
            values.append(np.where(fitted, cells.values(close(hazards)), np.nan))
    return floats(np.concatenate(values) / central)


def death_draws(
    study: MortalityExperience, labels: Mapping[Segment, str], book: DeathBook, rate: float, settings: EstimationRisk
) -> Floats:
    """The change in the reserve at each draw."""
    random, changes = np.random.default_rng(settings.seed), np.zeros(settings.draws)
    for segment, label in labels.items():
        if not label:
            continue
        observed, method = study.observations(segment), study.methods[label]
        fit = smooth(observed, method)
        method = method.model_copy(update={**fit.tuning, "degrees_of_freedom": None})
        samples = floats(random.poisson(observed.exposure * fit.hazard, (settings.draws, len(observed.ages))))
        central = study.closed_rates(segment, observed, method, fit)
        rates = np.full((len(central), settings.draws), np.nan)
        for draw, events in enumerate(samples):
            with suppress(NoFit, InputError):
                sample = replace(observed, events=events)
                rates[:, draw] = study.closed_rates(segment, sample, method, smooth(sample, method))
        changes += book.changes(segment, central, rates, rate)
    return changes


def disability_draws(
    estimator: Estimator,
    flows: Mapping[Segment, Flows],
    labels: Mapping[Segment, str],
    invalids: Flows,
    value: Callable[[Segment, DisabilityTables], float],
    settings: EstimationRisk,
) -> Floats:
    """The change in the reserve at each draw. Incapacity, transition and invalidity are all drawn."""
    reference, random = estimator.reference, np.random.default_rng(settings.seed)
    assert reference is not None
    methods, invalidity = estimator.settings.smoothing.contenders(["reference"]), estimator.invalidity(invalids)
    exits = {
        key: estimator.incapacity(flows[key], methods[label]) if label else estimator.without_fit(flows[key], "")
        for key, label in labels.items()
    }
    passages = {key: estimator.transition(flows[key], own.table) for key, own in exits.items()}

    def drawn(surface: Surface) -> Surface:
        assert surface.cells is not None
        assert surface.refit is not None
        own = surface.refit(floats(random.poisson(surface.cells[1] * np.exp(surface.log_rates))))
        if own.failed and not surface.failed:
            raise NoFit(own.caveat)
        return own

    def total(sample: Callable[[Surface], Surface]) -> float:
        pensions = estimator.invalidity_table(sample(invalidity.surface)) if invalidity.surface else invalidity.table
        found = 0.0
        for key, own in exits.items():
            table = estimator.incapacity_table(sample(own.surface)) if own.surface else own.table
            shares = passages[key].surface
            moving = (
                estimator.transition_table(sample(shares), table)
                if shares
                else estimator.transition(flows[key], table).table
            )
            tables = replace(reference, incapacity=table, transition=moving, invalidity=pensions)
            found += value(key, with_exits_scaled(tables, estimator.settings.exit_factor))
        return found

    central, changes = total(lambda surface: surface), np.full(settings.draws, np.nan)
    for draw in range(settings.draws):
        with suppress(NoFit):
            changes[draw] = total(drawn) - central
    return changes


def summary(reserve: float, draws: Floats, settings: EstimationRisk, events: float) -> pd.DataFrame:
    """One row. The error falls as one over the square root of the size, which gives that for a wanted precision."""
    kept = draws[np.isfinite(draws)]
    kept = kept if len(kept) > 1 else np.full(2, np.nan)
    deviation = float(kept.std(ddof=1))
    relative = Z * deviation / abs(reserve) if reserve else np.nan
    multiple = (relative / settings.precision) ** 2
    row = {
        "reserve": reserve,
        "draws": len(draws),
        "failed_draws": int(np.sum(~np.isfinite(draws))),
        "bias": kept.mean() - reserve,
        "standard_deviation": deviation,
        **dict(
            zip(
                ("reserve_lower", "reserve_upper", "quantile_995"),
                np.quantile(kept, [0.025, 0.975, 0.995]),
                strict=True,
            )
        ),
        "relative_error": relative,
        "precision": settings.precision,
        "size_multiple": multiple,
        "events_needed": multiple * events,
    }
    return pd.DataFrame([row])


def histogram(draws: Floats) -> pd.DataFrame:
    counts, edges = np.histogram(draws[np.isfinite(draws)].round(2), _BINS)
    return pd.DataFrame({"reserve_from": edges[:-1], "reserve_to": edges[1:], "draws": counts})
