"""Warnings on a table itself: its level, a calendar year that stands out, and the reach of its reference."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bareme.core.arrays import floats, ratio
from bareme.core.errors import listing
from bareme.core.language import clauses, tr
from bareme.core.segments import by_segment, segment_name
from bareme.experience.graduation.evidence import Evidence, held, usable
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.decrements import Decrement
from bareme.study.model import Study

# As a multiple of the reference. Insured lives often die at a third of a national table's rates, and seldom above them.
_USUAL_LEVELS = (0.25, 3.0)
_USUAL_EXITS = (0.5, 2.0)  # from incapacity
_USUAL_YEARS = (2 / 3, 1.5)  # as a multiple of the years around
_NEIGHBOURS = 6
_CHANCE = 1e-4
_LEVEL = "The table is of the order of its reference."
_YEARS = "No calendar year stands out from the others."
_REACH = "The reference covers what is observed and what is reserved."

EvidenceOf = Callable[[Inventory], Evidence]


def table_checks(section: str, settings: Decrement, evidence: EvidenceOf) -> list[Check]:
    checks = [year_check(section)]
    if settings.tables:
        checks.append(level_check(section, settings.segments, evidence))
    if settings.tables and section != "mortality":
        checks.append(Check(f"{section}_reference_reach", f"{section}_table", _REACH, partial(_reach, evidence)))
    return checks


def level_check(section: str, segments: Sequence[str], evidence: EvidenceOf | None = None) -> Check:
    """The warning that a table is far from its reference.

    With the `evidence` of a yearly decrement, the first and the last smoothed rate are judged too.
    """

    def judge(inventory: Inventory) -> Verdict:
        totals = inventory.db.read(f"{section}_actual_expected").query("breakdown == 'all'")
        faults = _far_overall(totals, segments, _USUAL_LEVELS if evidence else _USUAL_EXITS)
        if evidence and not faults:
            faults = _far_at_joins(evidence(inventory), inventory.db.read(f"{section}_smoothed_rates"))
        warning = tr(
            "The {section} table is far from its reference ({faults}). If the portfolio is not so unusual, look for "
            "events or exposure that the extract leaves out, for wrong codes or dates, or for a reference that is the "
            "wrong one or is in per cent.",
            section=section,
            faults=clauses(faults[:6]),
        )
        return warn_if(faults, warning, _LEVEL)

    return Check(f"{section}_level", f"{section}_actual_expected", _LEVEL, judge)


def year_check(section: str) -> Check:
    """The warning that a calendar year stands out from those around it."""

    def judge(inventory: Inventory) -> Verdict:
        rows = inventory.db.read(f"{section}_actual_expected").query("breakdown == 'year' and basis == 'experience'")
        years = rows.groupby(rows["level"].astype(int))[["actual", "expected"]].sum()
        odd = odd_years(years)
        warning = tr(
            "In the {section} table, actual over expected is far from that of the years around in {years}. The "
            "extract may not follow everybody in those years, or they may be exceptional. If so, leave them out of "
            "the window.",
            section=section,
            years=listing([tr("{year:d} ({multiple:.0%})", year=year, multiple=odd[year]) for year in odd], most=6),
        )
        return warn_if(odd, warning, _YEARS, _gap_without(section, years, list(odd)))

    return Check(f"{section}_calendar_years", f"{section}_actual_expected", _YEARS, judge)


def _gap_without(section: str, years: pd.DataFrame, odd: Sequence[int]) -> Gap | None:
    """How far the level of the table would move, were the odd years left out."""
    whole = years.sum()
    others = years.drop(odd).sum()
    if not (whole["actual"] and others["expected"]):
        return None
    return Gap.in_rates(section, others["actual"] / others["expected"] / (whole["actual"] / whole["expected"]) - 1)


def first_duration_checks(study: Study) -> list[Check]:
    """For aggregated lapses, the warning that their policy years may be numbered from 1."""
    description = "The durations of the aggregates are completed years."

    def judge(inventory: Inventory) -> Verdict:
        return warn_if(
            inventory.db.value("select min(duration) = 1 from cleaned_aggregates"),
            "The durations start at 1. They are read as completed years, so if 1 is the first policy year, the law is "
            "one year late. Number the first year 0.",
            description,
        )

    return [Check("lapse_durations", "lapse_exposure", description, judge)] if study.aggregated_lapses else []


def odd_years(years: pd.DataFrame) -> dict[int, float]:
    """The years whose `actual` over `expected` is far from their neighbours', beyond chance, with that multiple.

    The oddest is set aside first, so that it does not make its neighbours look odd too.

    >>> odd_years(pd.DataFrame({"actual": [100, 100, 100, 400], "expected": 175.0}, index=range(2020, 2024)))
    {2023: 4.0}
    """
    years = years[years["expected"] > 0]
    odd = {}
    while len(years) > 1:
        multiples = {}
        surprises = {}
        for year, (actual, expected) in zip(years.index, floats(years[["actual", "expected"]]), strict=True):
            others = years.drop(year)
            nearest = np.argsort(np.abs(others.index - year), kind="stable")[:_NEIGHBOURS]
            around = others.iloc[nearest].sum()
            multiples[year] = float(ratio(actual / expected, max(around["actual"], 0.5) / around["expected"]))
            is_far = not _USUAL_YEARS[0] <= multiples[year] <= _USUAL_YEARS[1]
            if is_far and _chance(actual, around["actual"], expected / (expected + around["expected"])) < _CHANCE:
                surprises[year] = abs(np.log(max(multiples[year], 1e-9)))
        if not surprises:
            break
        oddest = max(surprises, key=lambda year: surprises[year])
        odd[int(oddest)] = round(multiples[oddest], 4)
        years = years.drop(oddest)
    return dict(sorted(odd.items()))


def _chance(actual: float, elsewhere: float, share: float) -> float:
    """The binomial chance that so few of all these events, or so many, fall in a year that expects this share."""
    count = round(actual + elsewhere)
    return float(min(bdtr(round(actual), count, share), bdtr(count - round(actual), count, 1 - share)))


def _far_overall(totals: pd.DataFrame, segments: Sequence[str], usual: tuple[float, float]) -> list[str]:
    """The segments whose level, as a multiple of the reference, is outside the `usual` range.

    The level is that of the table. But a thin segment's table may be the reference itself, so actual over expected is
    taken instead when its whole interval is outside the range.
    """
    lowest, highest = usual
    faults = []
    for segment, rows in by_segment(totals, segments):
        bases = rows.set_index("basis")
        if "reference" not in bases.index:
            continue
        events = bases.to_dict("index")["reference"]
        level = float(ratio(bases["expected"]["experience"], events["expected"], otherwise=1))
        if events["ratio_upper"] < lowest or events["ratio_lower"] > highest:
            level = float(events["ratio"])
        if not lowest <= level <= highest:
            faults.append(tr("{which}: {level:,.0%} of it overall", which=segment_name(segments, segment), level=level))
    return faults


def _far_at_joins(evidence: Evidence, smoothed: pd.DataFrame) -> list[str]:
    segments = evidence.settings.segments
    faults = []
    for segment, rows in by_segment(smoothed, segments):
        hazard = rows.set_index(evidence.axis)["hazard"]
        joins = hazard.index[[0, -1]].unique().to_numpy()
        levels = hazard[joins] / held(evidence.references[segment]["reference"], joins)
        for point, level in levels.items():
            if not _USUAL_LEVELS[0] <= level <= _USUAL_LEVELS[1]:
                faults.append(
                    tr(
                        "{which}: {level:,.0%} of it at {axis} {point}, where the smoothed rates end",
                        which=segment_name(segments, segment),
                        level=level,
                        axis=evidence.axis,
                        point=point,
                    )
                )
    return faults


def _reach(evidence_of: EvidenceOf, inventory: Inventory) -> Verdict:
    evidence = evidence_of(inventory)
    references = next(iter(evidence.references.values()))  # they are the same for every segment
    first, last = usable(references["reference"])
    points = inventory.db.read(f"{evidence.name}_table")[evidence.axis]
    warning = tr(
        "The reference of {section} has rates from {axis} {first} to {last}, and the table runs from {lowest} to "
        "{highest}. Beyond its ends, its last rate stands in. Give a longer reference.",
        section=evidence.name,
        axis=evidence.axis,
        first=first,
        last=last,
        lowest=points.min(),
        highest=points.max(),
    )
    return warn_if(points.min() < first or points.max() > last, warning, _REACH)
