"""The disability reserves on tables that are drawn again."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bareme.core.arrays import Floats, floats
from bareme.core.segments import Segment
from bareme.experience.continuance.estimation import Estimator
from bareme.experience.continuance.flows import Flows
from bareme.experience.continuance.shocks import with_exits_scaled
from bareme.experience.continuance.surfaces import Surface
from bareme.experience.references.bcac import DisabilityTables
from bareme.stats.smoothing.fit import NoFit
from bareme.study.uncertainty import EstimationRisk


def disability_draws(
    estimator: Estimator,
    reference: DisabilityTables,
    flows: Mapping[Segment, Flows],
    labels: Mapping[Segment, str],
    invalids: Flows,
    value: Callable[[Segment, DisabilityTables], float],
    settings: EstimationRisk,
) -> Floats:
    """The change in the reserve at each draw. Incapacity, transition and invalidity are all drawn."""
    random = np.random.default_rng(settings.seed)
    methods = estimator.settings.smoothing.contenders(["reference"])
    invalidity = estimator.invalidity(invalids)
    exits = {}
    for segment, label in labels.items():
        if label:
            exits[segment] = estimator.incapacity(flows[segment], methods[label])
        else:
            exits[segment] = estimator.without_fit(flows[segment], "")
    passages = {segment: estimator.transition(flows[segment], exits[segment].table) for segment in exits}

    def total(sample: Callable[[Surface], Surface]) -> float:
        """The reserve, once each fitted surface is replaced by its `sample`."""
        pensions = invalidity.table
        if invalidity.surface:
            pensions = estimator.invalidity_table(sample(invalidity.surface))
        reserve = 0.0
        for segment, estimate in exits.items():
            incapacity = estimate.table
            if estimate.surface:
                incapacity = estimator.incapacity_table(sample(estimate.surface))
            if shares := passages[segment].surface:
                transition = estimator.transition_table(sample(shares), incapacity)
            else:
                transition = estimator.transition(flows[segment], incapacity).table
            tables = replace(reference, incapacity=incapacity, transition=transition, invalidity=pensions)
            reserve += value(segment, with_exits_scaled(tables, estimator.settings.exit_factor))
        return reserve

    central = total(lambda surface: surface)
    changes = np.full(settings.draws, np.nan)
    for draw in range(settings.draws):
        with suppress(NoFit):
            changes[draw] = total(lambda surface: _refitted(surface, random)) - central
    return changes


def _refitted(surface: Surface, random: np.random.Generator) -> Surface:
    """The surface, fitted again on events that are drawn from its rates. Raises NoFit."""
    if surface.cells is None or surface.refit is None:
        raise NoFit(surface.caveat)
    _, exposure = surface.cells
    events = random.poisson(exposure * np.exp(surface.log_rates))
    refitted = surface.refit(floats(events))
    if refitted.failed and not surface.failed:
        raise NoFit(refitted.caveat)
    return refitted
