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
