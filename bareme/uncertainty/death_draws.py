"""The death reserves on tables that are drawn again."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bareme.arrays import Floats, floats
from bareme.errors import InputError
from bareme.segments import Segment
from bareme.smoothing.fit import NoFit
from bareme.smoothing.methods import smooth
from bareme.study.uncertainty import EstimationRisk
from bareme.tables.experience import MortalityExperience
from bareme.valuation.death_book import DeathBook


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
