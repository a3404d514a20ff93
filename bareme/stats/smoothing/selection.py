"""Ranking methods on calendar years that their fit has not seen. It serves curves, surfaces and projections alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.errors import listing
from bareme.core.language import tr
from bareme.core.segments import Segment, by_segment
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.validation import MEASURES

Data = TypeVar("Data")
Fitted = TypeVar("Fitted")
_MOST_FOLDS = 10


def held_out_years(years: Sequence[int], last: int | None) -> list[list[int]]:
    """The years of each fold: the `last` ones together, or else each in turn, in ten blocks at most.

    >>> held_out_years([2020, 2021, 2022], None), held_out_years([2020, 2021, 2022], 2), held_out_years([2020], None)
    ([[2020], [2021], [2022]], [[2021, 2022]], [])
    """
    ordered = sorted(map(int, years))
    if len(ordered) <= (last or 1):
        return []
    if last:
        return [ordered[-last:]]
    return [block.tolist() for block in np.array_split(ordered, min(len(ordered), _MOST_FOLDS))]


@dataclass(frozen=True)
class Fold(Generic[Data]):
    years: Sequence[int]
    training: Data
    held_out: Data


@dataclass
class Trial(Generic[Fitted]):
    """One method on one segment. `note` says why it has no fit, or no rank."""

    fit: Fitted | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    scores: list[float] = field(default_factory=list)  # the deviance of each fold
    note: str = ""


class Contest(Generic[Data, Fitted]):
    """Each method fitted to all the data, validated, and tried on each fold."""

    def __init__(
        self,
        methods: Mapping[str, Callable[[Data], Fitted]],
        data: Data,
        folds: Sequence[Fold[Data]],
        deviance: Callable[[Data, Fitted], float],
        validate: Callable[[Data, Fitted], Mapping[str, float]],
    ) -> None:
        self.folds = folds
        self.trials = {label: Trial[Fitted]() for label in methods}
        for label, trial in self.trials.items():
            place = ""
            try:
                trial.fit = methods[label](data)
                trial.measures = validate(data, trial.fit)
                for fold in folds:
                    place = tr("without {years}, ", years=_years(fold.years))
                    trial.scores.append(deviance(fold.held_out, methods[label](fold.training)))
            except NoFit as reason:
                trial.note = f"{place}{reason}"
                trial.scores = []
        self.scores = {
            label: sum(trial.scores) if folds else trial.measures["aic"]
            for label, trial in self.trials.items()
            if not trial.note
        }
        self.ranking = sorted(self.scores, key=lambda label: np.nan_to_num(self.scores[label], nan=np.inf))

    def choice(self, wanted: str) -> str:
        """The label of the method to keep: the one that the study names, or for "auto" the best. Raises NoFit."""
        if wanted != "auto":
            if self.trials[wanted].fit is None:
                raise NoFit(self.trials[wanted].note)
            return wanted
        if not self.ranking:
            raise NoFit(tr("no candidate can be ranked: {note}", note=next(iter(self.trials.values())).note))
        return self.ranking[0]

    def reason(self, wanted: str) -> str:
        """For the report: why the method was kept, or how the one that the study names ranks."""
        label = self.choice(wanted)
        if len(self.trials) == 1:
            return ""
        if label not in self.ranking:
            return tr(
                "The study names {label}, which is not ranked: {note}.", label=label, note=self.trials[label].note
            )
        best = self.ranking[0]
        if label != best:
            return tr(
                "The study names {label}. It ranks {rank} of {count} by {measure}: {score:,.1f}, against "
                "{lowest:,.1f} for {best}.",
                label=label,
                rank=self.ranking.index(label) + 1,
                count=len(self.ranking),
                measure=self._measure(),
                score=self.scores[label],
                lowest=self.scores[best],
                best=best,
            )
        return self._why_best()

    def _measure(self) -> str:
        """What the methods are ranked by, in words."""
        if not self.folds:
            return "AIC, there being no year to hold out"
        years = _years([year for fold in self.folds for year in fold.years])
        in_turn = tr(", in turn") if len(self.folds) > 1 else ""
        return tr("deviance on held-out years ({years}{in_turn})", years=years, in_turn=in_turn)

    def _why_best(self) -> str:
        """The best method's score, against those of the second and of the reference."""
        label, *others = self.ranking
        rivals = others[:1]
        if "reference" in others[1:]:
            rivals.append("reference")
        against = tr(" and ").join(
            tr(
                "{score:,.1f} for {rival}",
                score=self.scores[rival],
                rival="the unadjusted reference" if rival == "reference" else rival,
            )
            for rival in rivals
        )
        text = tr(
            "Of {count} ranked, {label} has the lowest {measure}: {score:,.1f}",
            count=len(self.ranking),
            label=label,
            measure=self._measure(),
            score=self.scores[label],
        )
        text += tr(", against {against}.", against=against) if against else "."
        if others and len(self.folds) > 2:
            gaps = np.subtract(self.trials[others[0]].scores, self.trials[label].scores)
            if gaps.mean() < 2 * gaps.std(ddof=1) / np.sqrt(len(gaps)):
                text += tr(" Its lead over {second} is within the noise between years.", second=others[0])
        return text

    def table(self, chosen: str | None) -> pd.DataFrame:
        """A row for each method, from the first to those that are not ranked."""
        rows = [
            {
                "candidate": label,
                "chosen": label == chosen,
                "rank": self.ranking.index(label) + 1 if label in self.ranking else None,
                "held_out_deviance": sum(trial.scores) if trial.scores else np.nan,
                "degrees_of_freedom": float(getattr(trial.fit, "degrees_of_freedom", np.nan)),
                **{key: trial.measures.get(key, np.nan) for key in MEASURES},
                "note": trial.note,
            }
            for label, trial in self.trials.items()
        ]
        return pd.DataFrame(rows).astype({"rank": "Int64"}).sort_values("rank", kind="stable", ignore_index=True)


def chosen_labels(fits: pd.DataFrame, segments: Sequence[str]) -> dict[Segment, str]:
    """The candidate that each segment kept, or "" where it has no fit."""
    return {segment: str(rows["candidate"].iloc[0]) for segment, rows in by_segment(fits, segments)}


def with_effect(reserves: pd.DataFrame, validation: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """Each candidate's `reserve`, with its `effect`: how far it is from the chosen method's, as a share."""
    keys = [*segments, "candidate"]
    table = validation[[*keys, "chosen"]].merge(reserves.astype({**dict.fromkeys(keys, "str"), "reserve": "float64"}))
    whole = np.zeros(len(table))  # makes one group of all the rows where there is no segment
    chosen = table["reserve"].where(table["chosen"]).groupby([whole, *(table[key] for key in segments)])
    return table.assign(effect=ratio(table["reserve"], chosen.transform("max")) - 1)


def _years(years: Sequence[int]) -> str:
    """Three or more consecutive years as a span, such as 2020–2022. Others are listed."""
    if len(years) > 2 and years[-1] - years[0] < len(years):
        return f"{years[0]}–{years[-1]}"
    return listing(years)
