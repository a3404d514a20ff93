"""The death reserves on tables that are drawn again."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, to_hazard
from bareme.core.errors import InputError
from bareme.core.segments import Segment, by_segment
from bareme.experience.graduation.methods import smooth
from bareme.experience.graduation.plausible import plausible_hazards
from bareme.experience.mortality.experience import MortalityExperience
from bareme.lines.death.cells import DeathCells
from bareme.stats.smoothing.fit import NoFit
from bareme.study.mortality import DeathReserves
from bareme.study.smoothing import Smoothing
from bareme.study.uncertainty import EstimationRisk


def death_draws(
    experience: MortalityExperience,
    labels: Mapping[Segment, str],
    table: pd.DataFrame,
    groups: pd.DataFrame,
    reserves: DeathReserves,
    settings: EstimationRisk,
) -> Floats:
    """The change in the reserve at each draw. `table` is the mortality table, and `groups` the `reserve_groups`.

    The default graduation gives its own plausible tables. Any other method is refitted on deaths drawn again.
    """
    random = np.random.default_rng(settings.seed)
    segments = experience.settings.segments
    books = dict(by_segment(groups, segments)) if len(groups) else {}
    changes = np.zeros(settings.draws)
    on_default = {}
    for segment, rows in by_segment(table, segments):
        if segment not in books or not labels[segment]:
            continue
        hazard = pd.Series(to_hazard(rows["q"]), rows["age"])
        method = experience.methods[labels[segment]]
        if method.method == "relative":
            on_default[segment] = hazard
        else:
            refitted = _refitted(experience, segment, method, settings.draws, random)
            changes += DeathCells(books[segment], hazard, reserves).changes(refitted)
    for segment, hazards in plausible_hazards(experience, on_default, settings.draws, random):
        changes += DeathCells(books[segment], on_default[segment], reserves).changes(hazards)
    return changes


def _refitted(
    experience: MortalityExperience, segment: Segment, method: Smoothing, count: int, random: np.random.Generator
) -> Floats:
    """The whole table's hazard on each sample of deaths. It is NaN on a sample that has no fit."""
    observed = experience.observations(segment)
    fit = smooth(observed, method)
    method = method.model_copy(update={**fit.tuning, "degrees_of_freedom": None})
    samples = floats(random.poisson(observed.exposure * fit.hazard, (count, len(observed.ages))))
    rates = np.full((count, len(experience.closed_rates(segment, observed, method, fit))), np.nan)
    for draw, events in enumerate(samples):
        with suppress(NoFit, InputError):
            sample = replace(observed, events=events)
            rates[draw] = experience.closed_rates(segment, sample, method, smooth(sample, method))
    return to_hazard(rates)
