"""Checks on late reporting. No window may hold a period that is too incomplete."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from bareme.core.dates import ONE_DAY, Window
from bareme.core.errors import counted, listing
from bareme.core.language import tr
from bareme.core.segments import by_segment, segment_columns, segment_name
from bareme.core.sql import leading, name
from bareme.experience.lateness.credibility import CREDIBLE_EVENTS
from bareme.experience.lateness.events import events_of, has_report_dates
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.base import Observed
from bareme.study.late_claims import LateSection, late_sections
from bareme.study.model import Study

_SOUND_TRIANGLE = "The triangle stops at the inventory, and no period has a negative count to come."
_ONE_PACE = "Segments are reported at one pace."
_OWN_TRIANGLES = "Each segment has enough events for a triangle of its own."
_WHOLE_PERIODS = "The run-off need not split a period's late claims."
_DELAY_GAP_DAYS = 15
_LEAST_COMPLETENESS = 0.1  # below this, a segment's period has too few reported events to stand for the others


def late_claims_checks(study: Study) -> list[Check]:
    return [check for late in late_sections(study) for check in _checks(study, late)]


def _checks(study: Study, late: LateSection) -> list[Check]:
    stage = late.table("completeness")
    description = "Every period of the windows is reported completely enough, or is grossed up."
    checks = [Check(stage, stage, description, partial(_complete, late), gate=True)]
    checks.append(Check(late.table("triangle"), stage, _SOUND_TRIANGLE, partial(_sound_triangle, late)))
    rates = study.incidence if late.events == "claims" else study.mortality
    if late.settings.treatment == "gross_up" and rates and not set(rates.segments) <= set(late.settings.segments):
        checks.append(Check(late.table("segments"), stage, _ONE_PACE, partial(_paces, late, rates.segments)))
    if late.settings.segments:
        checks.append(Check(late.table("patterns"), stage, _OWN_TRIANGLES, partial(_own_patterns, late)))
    if late.events == "claims" and study.reserves.disability and not has_report_dates(study, late):
        checks.append(Check(late.table("run_off"), "disability_run_off", _WHOLE_PERIODS, _whole_periods))
    return checks


def _sound_triangle(late: LateSection, inventory: Inventory) -> Verdict:
    db = inventory.db
    warnings = []
    if later_cells := db.value("select sum(later_cells) from {total}", total=name(late.table("total"))):
        warnings.append(
            tr(
                "The triangle has {cells} that could not be known on {day}, and they were left out. If they are "
                "real reports that may be used, set hindsight_months.",
                cells=counted(round(later_cells), "cell"),
                day=inventory.known_by,
            )
        )
    periods, to_come = db.rows(
        "select count(*), sum(to_come) from {periods} where to_come < -1e-9", periods=name(late.table("completeness"))
    )[0]
    if periods:
        warnings.append(
            tr(
                "The count to come is negative for {periods}, by {to_come:,.1f} in all, and that lowers the reserve. "
                "It is right only if events are withdrawn after they are reported. Check that the counts are "
                "cumulative.",
                periods=counted(periods, "period"),
                to_come=-to_come,
            )
        )
    return warn_if(warnings, " ".join(warnings), _SOUND_TRIANGLE)


def _paces(late: LateSection, segments: Sequence[str], inventory: Inventory) -> Verdict:
    """Segments of the rates that share a triangle are grossed up alike, which is fair only if they share its delays."""
    delays = inventory.db.frame(
        """select _mean, _se, sum(_mean * _events) over triangle / sum(_events) over triangle as _shared_mean
        from (
            select {segments} avg(report_date - _occurred) as _mean, count(*) as _events,
                stddev(report_date - _occurred) / sqrt(count(*)) as _se
            from ({events}) where report_date is not null group by all)
        window triangle as (partition by {triangles} true)""",
        segments=segment_columns(list(dict.fromkeys([*late.settings.segments, *segments]))),
        triangles=leading(late.settings.segments),
        events=events_of(late, inventory.db.catalogue),
    )
    effect = tr(
        "the latest rates are too low for the slower segments, and too high for the others. Give each its own "
        "triangle with {key:s}.segments, or end the window earlier.",
        key=late.key,
    )
    if delays.empty:
        return Verdict(
            False,
            tr(
                "Without report dates, the segments' delays cannot be compared. If they differ, {effect}", effect=effect
            ),
        )
    gap = (delays["_mean"] - delays["_shared_mean"]).abs()
    return warn_if(
        ((gap > _DELAY_GAP_DAYS) & (gap > 3 * delays["_se"])).any(),
        tr(
            "The mean delay in reporting runs from {shortest:.0f} to {longest:.0f} days with the segment, but "
            "one triangle grosses them all up: {effect}",
            shortest=delays["_mean"].min(),
            longest=delays["_mean"].max(),
            effect=effect,
        ),
        _ONE_PACE,
    )


def _own_patterns(late: LateSection, inventory: Inventory) -> Verdict:
    segments = late.settings.segments
    warnings = []
    thin = [
        segment_name(segments, segment)
        for segment, factors in by_segment(inventory.db.read(late.table("factors")), segments)
        if factors["credibility"].iloc[0] < 1
    ]
    if thin:
        warnings.append(
            tr(
                "These segments have fewer than {fewest} events to measure their delays on: {segments}. Their pace is "
                "partly that of all segments together, so their late {events} are understated if they are slower. "
                "Any average cost of theirs rests on as few. Group them with segments that are like them.",
                fewest=CREDIBLE_EVENTS,
                segments=listing(thin),
                events=late.events,
            )
        )
    slow = [
        segment_name(segments, segment)
        for segment, periods in by_segment(inventory.db.read(late.table("completeness")), segments)
        if periods["completeness"].min() < _LEAST_COMPLETENESS
    ]
    if slow:
        warnings.append(
            tr(
                "The last period of these segments is less than {least:.0%} complete: {segments}. Its count to come "
                "rests on a few events, or on the segment's share of the year before. If that share has moved, "
                "choose a longer {key:s}.period.",
                least=_LEAST_COMPLETENESS,
                segments=listing(slow),
                key=late.key,
            )
        )
    return warn_if(warnings, " ".join(warnings), _OWN_TRIANGLES)


def _whole_periods(inventory: Inventory) -> Verdict:
    """Without report dates, nothing tells where in a period its late claims lie."""
    cut_periods = inventory.db.value(
        """with opening as (
            select last_day(make_date(left(quarter, 4)::int, 3 * right(quarter, 1)::int, 1)) as opened
            from previous_inventory)
        select count(*) from late_claims_completeness, opening
        where to_come > 0 and period_start <= opened
            and (opened < period_end or year(period_start) < year(period_end))"""
    )
    return warn_if(
        cut_periods,
        "The previous inventory's date, or a new year, falls inside a period of the triangle. Without report dates, "
        "the run-off spreads that period's late claims evenly over its days, though most lie at its end: the earlier "
        "part shows too large a reserve. Map report_date, or use a triangle by quarter.",
        _WHOLE_PERIODS,
    )


def _complete(late: LateSection, inventory: Inventory) -> Verdict:
    """The gate: no window holds a period below the required completeness, unless its events are grossed up."""
    settings = late.settings
    required = tr("the required {required_completeness:.0%}", required_completeness=settings.required_completeness)
    periods = inventory.db.frame(
        "from {periods} where completeness < $required - 1e-12 order by period_start, completeness, {segments} 1",
        periods=name(late.table("completeness")),
        segments=leading(settings.segments),
        required=settings.required_completeness,
    )
    grossed_up = settings.treatment == "gross_up"
    faults = []
    cures = []
    too_empty = []
    for key, section in _observing(inventory.study, late).items():
        window = section.window_at(inventory.quarter)
        thin = _periods_within(periods, window)
        if thin.empty:
            continue
        empty = thin[thin["completeness"] < _LEAST_COMPLETENESS]
        if grossed_up and settings.segments and not empty.empty:
            too_empty.append(_too_empty(key, empty.iloc[0], settings.segments))
        first = thin.iloc[0]
        faults.append(_incomplete(key, first, late, required))
        start = first["period_start"].date()
        if start > window.start:
            cures.append(tr("The last safe window end is {day}.", day=start - ONE_DAY))
        else:
            cures.append(tr("No part of this window is safe."))
    if not faults:
        return Verdict(
            True,
            tr(
                "Every period of the windows reaches {required} of its {late_events}.",
                required=required,
                late_events=late.events,
            ),
        )
    if too_empty:
        return Verdict(False, " ".join(too_empty))
    if grossed_up:
        return Verdict(True, tr("{faults} The counts of the yearly rates are grossed up.", faults=faults[0]))
    return Verdict(
        False,
        tr(
            '{said} Rates would be too low. End the window then, or set {key:s}.treatment = "gross_up".',
            said=" ".join(f"{fault} {cure}" for fault, cure in zip(faults, cures, strict=True)),
            key=late.key,
        ),
    )


def _periods_within(periods: pd.DataFrame, window: Window) -> pd.DataFrame:
    """The periods that overlap a window, but for those in the years that it leaves out."""
    starts = periods["period_start"]
    ends = periods["period_end"]
    overlaps = (starts <= pd.Timestamp(window.end)) & (ends >= pd.Timestamp(window.start))
    is_left_out = starts.dt.year.isin(window.gaps) & ends.dt.year.isin(window.gaps)
    within: pd.DataFrame = periods[overlaps & ~is_left_out]
    return within


def _incomplete(section: str, period: "pd.Series[Any]", late: LateSection, required: str) -> str:
    fault = tr(
        "In the window of [{section}], {start} to {end} holds {share:.1%} of its {late_events}, below {required}.",
        section=section,
        start=period["period_start"].date(),
        end=period["period_end"].date(),
        share=period["completeness"],
        late_events=late.events,
        required=required,
    )
    if segments := late.settings.segments:
        slowest = segment_name(segments, tuple(period[list(segments)]))
        fault += " " + tr("That is the slowest segment: {segment}.", segment=slowest)
    return fault


def _too_empty(section: str, period: "pd.Series[Any]", segments: Sequence[str]) -> str:
    return tr(
        "In the window of [{section:s}], the period from {start} is {share:.1%} complete for {segment}: too little is "
        "reported to be grossed up. End the window on {day}.",
        section=section,
        start=period["period_start"].date(),
        share=period["completeness"],
        segment=segment_name(segments, tuple(period[list(segments)])),
        day=period["period_start"].date() - ONE_DAY,
    )


def _observing(study: Study, late: LateSection) -> dict[str, Observed]:
    """The sections whose windows count these events."""
    sections: dict[str, Observed | None] = {"mortality": study.mortality}
    if late.events == "claims":
        sections = {"incidence": study.incidence, "continuance": study.continuance}
    return {key: section for key, section in sections.items() if section}
