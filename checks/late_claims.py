"""Checks on late reporting. No window may hold a period that is too incomplete."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bareme.dates import ONE_DAY
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.lateness.triangles import events_of
from bareme.segments import segment_columns
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if

_DELAY_GAP_DAYS = 15


def late_claims_checks(study: Study) -> list[Check]:
    if not study.late_claims:
        return []
    stage = "late_claims_completeness"
    found = [
        Check(
            stage,
            stage,
            "Every period of the windows is reported completely enough, or is grossed up.",
            _judge,
            gate=True,
        )
    ]
    section = study.incidence if study.late_events == "claims" else study.mortality
    if study.late_claims.treatment == "gross_up" and section and section.segments:
        found.append(
            Check(
                "late_claims_segments", stage, "Segments are reported at one pace.", partial(_paces, section.segments)
            )
        )
    return found


def _paces(segments: Sequence[str], inventory: Inventory) -> Verdict:
    """One triangle grosses up every segment, which is fair only if they share its delays."""
    delays = inventory.db.frame(
        """select {segments} avg(report_date - _occurred) as _mean, stddev(report_date - _occurred) / sqrt(count(*))
            as _se,
        count(*) as _events from ({events}) where report_date is not null group by all""",
        segments=segment_columns(segments),
        events=events_of(inventory.study),
    )
    effect = (
        "the latest rates are too low for the slower segments, and too high for the others. End the window "
        "earlier instead."
    )
    if delays.empty:
        return Verdict(
            False,
            tr(
                "Without report dates, the segments' delays cannot be compared. If they differ, {effect}", effect=effect
            ),
        )
    gap = (delays["_mean"] - np.average(delays["_mean"], weights=delays["_events"])).abs()
    return warn_if(
        ((gap > _DELAY_GAP_DAYS) & (gap > 3 * delays["_se"])).any(),
        tr(
            "The mean delay in reporting runs from {shortest:.0f} to {longest:.0f} days with the segment, but "
            "one triangle grosses them all up: {effect}",
            shortest=delays["_mean"].min(),
            longest=delays["_mean"].max(),
            effect=effect,
        ),
        "Segments are reported at one pace.",
    )


def _judge(inventory: Inventory) -> Verdict:
    study, settings = inventory.study, inventory.study.late_claims
    assert settings is not None
    sections = ("incidence", "continuance") if study.late_events == "claims" else ("mortality",)
    required = tr("the required {required_completeness:.0%}", required_completeness=settings.required_completeness)
    faults = []
    for section in (section for section in sections if getattr(study, section)):
        window = getattr(study, section).window_at(inventory.quarter)
        thin = inventory.db.rows(
            """select period_start, period_end, completeness from late_claims_completeness
            where completeness < $required - 1e-12 and period_start <= $end and period_end >= $start order by 1""",
            required=settings.required_completeness,
            start=window.start,
            end=window.end,
        )
        if thin:
            start, end, share = thin[0]
            fault = tr(
                "In the window of [{section}], {start} to {end} holds {share:.1%} of its {late_events}, below "
                "{required}.",
                section=section,
                start=start,
                end=end,
                share=share,
                late_events=study.late_events,
                required=required,
            )
            cure = (
                tr("The last safe window end is {day}.", day=start - ONE_DAY)
                if start > window.start
                else "No part of this window is safe."
            )
            faults.append((fault, cure))
    if not faults:
        return Verdict(
            True,
            tr(
                "Every period of the windows reaches {required} of its {late_events}.",
                required=required,
                late_events=study.late_events,
            ),
        )
    if settings.treatment == "gross_up":
        return Verdict(True, tr("{faults} The counts of the yearly rates are grossed up.", faults=faults[0][0]))
    said = " ".join(f"{fault} {cure}" for fault, cure in faults)
    return Verdict(
        False,
        tr('{said} Rates would be too low. End the window then, or set late_claims.treatment = "gross_up".', said=said),
    )
