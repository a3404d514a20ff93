"""What one synthetic portfolio gave, and what many of them say of a method.

Each line of business has a module here, named after its kind of reserve, with `SIZES` and `trial(size, seed)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Trial:
    truth: float  # the reserve on the true table
    reserve: float  # the reserve on the experience table
    lower: float  # its 95% interval
    upper: float
    events: float  # the deaths, or exits, that the table was built from


@dataclass(frozen=True)
class Score:
    """Every figure but `events` is a share of the true reserve, or of the portfolios."""

    events: float  # in a portfolio, on average
    bias: float
    bias_se: float  # how far the luck of the seeds may have moved the bias
    error: float  # the root of the mean square
    coverage: float
    half_width: float

    @property
    def error_multiple(self) -> float:
        """The error over that of the count of events alone, which is 1 / √events: 5% for 400 deaths."""
        return float(self.error * np.sqrt(self.events))


def score(trials: Sequence[Trial]) -> Score:
    errors = np.array([trial.reserve / trial.truth - 1 for trial in trials])
    return Score(
        events=float(np.mean([trial.events for trial in trials])),
        bias=float(errors.mean()),
        bias_se=float(errors.std(ddof=1) / np.sqrt(len(errors))),
        error=float(np.sqrt(np.mean(errors**2))),
        coverage=float(np.mean([trial.lower <= trial.truth <= trial.upper for trial in trials])),
        half_width=float(np.mean([(trial.upper - trial.lower) / 2 / abs(trial.truth) for trial in trials])),
    )
