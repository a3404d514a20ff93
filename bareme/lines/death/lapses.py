"""The lapses that the best estimate of term cover expects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, to_hazard
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment, segment_name
from bareme.inventory.working import Inventory
from bareme.reserving.solvency.stress import Stress
from bareme.study.solvency import LineTerms

_POLICY_YEARS = np.arange(200)
_ALL_BUT_CERTAIN = 1 - 1e-12  # a rate of 1 has no finite force


@dataclass(frozen=True)
class LapseLaw:
    """The yearly rate of lapse in each policy year, from the first. The force is constant within a year.

    >>> law = LapseLaw(np.array([0.19, 0.5]))
    >>> law.staying(Stress(), np.array([[0.5]]), np.array([[0.5, 1.5]])).round(6).tolist()
    [[0.9, 0.45]]
    """

    rates: Floats

    def staying(self, stress: Stress, elapsed: Floats, times: Floats) -> Floats:
        """The chance that a contract, `elapsed` years old, has not lapsed by some times from now."""
        if not self.rates.any():
            return floats(1)
        forces = to_hazard(np.minimum(stress.lapses(self.rates), _ALL_BUT_CERTAIN))
        so_far = np.append(0, np.cumsum(forces))
        durations = np.arange(len(so_far))
        return floats(np.exp(np.interp(elapsed, durations, so_far) - np.interp(elapsed + times, durations, so_far)))


@dataclass(frozen=True)
class LapseLaws:
    segments: Sequence[str]
    by_segment: Mapping[Segment, LapseLaw]

    def of(self, contracts: pd.DataFrame) -> LapseLaw:
        """The law of some contracts that share their segment. Those without premiums need none."""
        paying = contracts[contracts["_frequency"] > 0]
        if paying.empty:
            return LapseLaw(np.zeros(1))
        first = paying.iloc[0]
        segment = tuple(first[list(self.segments)])
        if segment not in self.by_segment:
            raise InputError(
                tr(
                    "{file}, line {line}: there is no lapse table for {segment}, which is not observed. Group it with "
                    "another value under `values`, widen lapse.window, {cure}",
                    file=first["file"],
                    line=first["line"],
                    segment=segment_name(self.segments, segment),
                    cure=tr("or set solvency.lines.death.lapse_rate."),
                )
            )
        return self.by_segment[segment]


def lapse_laws(inventory: Inventory, terms: LineTerms) -> LapseLaws:
    """The line's own rate, or else the table of [lapse] without its margin, held beyond its ends, or else none."""
    settings = inventory.study.lapse
    if terms.lapse_rate is not None or not settings:
        return LapseLaws((), {(): LapseLaw(np.full(len(_POLICY_YEARS), terms.lapse_rate or 0.0))})
    for column in settings.segments:
        if column not in inventory.db.columns("cleaned_contracts"):
            raise InputError(
                tr(
                    "The lapse table is by {column}, which the contracts lack. Map that column, {cure}",
                    column=column,
                    cure=tr("or set solvency.lines.death.lapse_rate."),
                )
            )
    laws = {
        segment: LapseLaw(np.interp(_POLICY_YEARS, rows["duration"], rows["best_estimate_q"]))
        for segment, rows in by_segment(inventory.db.read("lapse_table"), settings.segments)
    }
    return LapseLaws(settings.segments, laws)
