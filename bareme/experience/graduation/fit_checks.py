"""Warnings that a segment has no table of its own, or one that the events contradict."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.language import clauses, tr, word
from bareme.core.segments import by_segment, segment_name
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.decrements import Decrement
from bareme.study.projection import Model
from bareme.study.smoothing import Smoothing

# Far below the usual 5%: a study runs many tests, and a large portfolio fails them on gaps that cost nothing.
_LEVEL = 1e-4
_MOST_LISTED = 5
_MOST_BIAS = 0.02
_TESTS = {"chi2_p": "χ²", "smr_p": "SMR", "runs_p": "runs", "ks_p": "Kolmogorov-Smirnov"}


def fits_check(decrement: str, segments: Sequence[str], fallback: str, stage: str | None = None) -> Check:
    """The warning that some segments have no fit. `fallback` says in words what they take instead."""
    description = "Every segment has a fit of its own."

    def judge(inventory: Inventory) -> Verdict:
        thin = _by_segment(inventory.db.read(f"{decrement}_fits"), segments, "note")
        return warn_if(
            thin,
            tr(
                "Some segments have no fit of their own, and take {fallback}: {thin}. Their table says little or "
                "nothing of their experience. Use fewer segments, a longer window or another method.",
                fallback=fallback,
                thin=thin,
            ),
            description,
        )

    return Check(f"{decrement}_fits", stage or f"{decrement}_smoothed_rates", description, judge)


def convergence_check(decrement: str, segments: Sequence[str]) -> Check:
    """The warning that a part of a surface could not be smoothed."""
    description = "Every part of the surface is smoothed."

    def judge(inventory: Inventory) -> Verdict:
        faults = _by_segment(inventory.db.read(f"{decrement}_fits"), segments, "caveat")
        warning = tr(
            "A part of the {decrement} table could not be smoothed: {faults}. Use age bands, or another method.",
            decrement=decrement,
            faults=faults,
        )
        return warn_if(faults, warning, description)

    return Check(f"{decrement}_convergence", f"{decrement}_table", description, judge)


def validation_check(decrement: str, segments: Sequence[str], stage: str | None = None) -> Check:
    """The warning that a statistical test rejects a segment's chosen fit."""
    description = "No test rejects a fit outright."

    def judge(inventory: Inventory) -> Verdict:
        fits = inventory.db.read(f"{decrement}_validation").query("chosen")
        failed = [failed_tests(fit) for _, fit in fits.iterrows()]
        faults = _by_segment(fits.assign(_failed=failed), segments, "_failed") if len(fits) else ""
        return warn_if(
            faults,
            tr(
                "The {decrement} rates depart from the events by far more than chance, by these tests: {faults}. "
                'Look at the residuals in the report, and try a more supple method or "auto". On a large '
                "portfolio the gaps may still be of little weight.",
                decrement=decrement,
                faults=faults,
            ),
            tr(
                "No test rejects a fit at the {level:.2%} level, which is this check's. The validation's appendix "
                "lists the rejections at 5%.",
                level=_LEVEL,
            ),
        )

    return Check(f"{decrement}_validation", stage or f"{decrement}_smoothed_rates", description, judge)


def decrement_checks(name: str, settings: Decrement) -> list[Check]:
    return [
        fits_check(name, settings.segments, "other rates"),
        validation_check(name, settings.segments),
        *least_squares_checks(name, settings.segments, settings.smoothing, f"{name}_smoothed_rates"),
    ]


def least_squares_checks(section: str, segments: Sequence[str], method: Smoothing | Model, stage: str) -> list[Check]:
    """If the study may keep a fit by least squares, the warning that it misses the number of events."""
    description = "Least squares give back the number of events."

    def judge(inventory: Inventory) -> Verdict:
        fits = inventory.db.read(f"{section}_validation").query("chosen")
        off = fits[fits["candidate"].str.contains("least_squares") & ((1 / fits["smr"] - 1).abs() > _MOST_BIAS)]
        gaps = [tr("{gap:+.1%}", gap=1 / smr - 1) for smr in off["smr"]]
        faults = _by_segment(off.assign(_gap=gaps), segments, "_gap") if len(off) else ""
        warning = tr(
            "Fitted by least squares, the {section} rates do not give back the number of events: {faults}. This "
            "estimator is biased where cells hold few events, and so is every figure that rests on it. Remove "
            "`estimation`, or narrow the range.",
            section=section,
            faults=faults,
        )
        return warn_if(faults, warning, description, Gap.in_rates(section, (off["smr"] - 1).abs().max()))

    candidates = method.candidates if method.method == "auto" else (method,)
    if not any("least_squares" in each.label for each in candidates):
        return []
    return [Check(f"{section}_least_squares", stage, description, judge)]


def failed_tests(fit: pd.Series) -> str:
    """The names of the tests that reject a row of a validation file outright."""
    return ", ".join(word(test) for key, test in _TESTS.items() if fit[key] < _LEVEL)


def _by_segment(fits: pd.DataFrame, segments: Sequence[str], column: str) -> str:
    """The first few segments that have some text in a column."""
    remarks = []
    for segment, rows in by_segment(fits, segments):
        if text := rows[column].iloc[0]:
            remarks.append(f"{segment_name(segments, segment)} ({text})")
    listed = clauses(remarks[:_MOST_LISTED])
    if len(remarks) > _MOST_LISTED:
        listed += tr(" and {more} more", more=len(remarks) - _MOST_LISTED)
    return listed
