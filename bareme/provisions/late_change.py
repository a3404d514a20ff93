"""From the previous inventory's reserve for late events to this one's, a cause at a time."""

from datetime import date

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.dates import add_months
from bareme.core.frames import typed_frame
from bareme.core.segments import by_segment, segment_columns
from bareme.core.sql import Database, Sql, name
from bareme.core.trial import tables_of
from bareme.experience.lateness.triangles import told_events
from bareme.provisions.late_reserves import has_cost
from bareme.provisions.occurrence import read_part, to_come_by_year
from bareme.study.late_claims import LateSection, late_section, late_sections
from bareme.study.model import Study

_TYPES = {"basis": "str", "step": "str", "amount": "float64", "events": "float64"}


def analysed_sections(study: Study) -> list[LateSection]:
    """The sections on late events whose reserve is set against the previous inventory's."""
    if not study.reserves.sections:  # only a study with a section under [reserves] looks back
        return []
    return [late for late in late_sections(study) if has_cost(study, late)]


def late_change(
    db: Database, study: Study, late: LateSection, opening_study: Study, earlier: Sql, opened: date
) -> pd.DataFrame:
    """The `amount` of each `step` on each `basis`, and the `events` that it concerns. `earlier` holds the opening.

    The steps that change the count are valued at each segment's opening cost, and the change of cost comes last.
    """
    opening_late = late_section(opening_study, late.events)
    if opening_late is None or opening_late.table("reserves") not in tables_of(db, earlier):
        return no_late_change()
    known_by = add_months(opened, opening_study.hindsight_months)
    opening = read_part(db, earlier, opening_late, "reserves")
    closing = _closing(db, study, late, opened, known_by)
    segments = late.settings.segments
    if set(segments) != set(opening_late.settings.segments):
        segments = ()
    rows = []
    for basis in BASES:
        steps = _steps(_summed(opening, basis, segments), _summed(closing, basis, segments))
        if late.settings.triangle:  # a file does not tell what was reported since a given day
            del steps["reported"]
        rows += [(basis, step, amount, events) for step, (amount, events) in steps.items()]
    return typed_frame(rows, _TYPES)


def with_upgrade(as_published: pd.DataFrame, as_restated: pd.DataFrame) -> pd.DataFrame:
    """From the published opening to the one that this release computes, then the steps from there."""
    parts = []
    for basis in BASES:
        opening = as_published[as_published["basis"] == basis][:1]
        steps = as_restated[as_restated["basis"] == basis]
        moved = {column: steps[column].iloc[0] - opening[column].iloc[0] for column in ("amount", "events")}
        parts += [opening, opening.assign(step="upgrade", **moved), steps[1:]]
    return pd.concat(parts, ignore_index=True)


def no_late_change() -> pd.DataFrame:
    """The columns of `late_change`, with no row."""
    return typed_frame([], _TYPES)


def _closing(db: Database, study: Study, late: LateSection, opened: date, known_by: date) -> pd.DataFrame:
    """The closing reserves, with the opening's late events that are `reported` since, and those `still_to_come`."""
    segments = late.settings.segments
    by_year = to_come_by_year(db, study, late, db.catalogue, opened)
    reported = {}
    if not late.settings.triangle:
        counts = db.frame(
            """select {segments} count(*) as events from ({events})
            where _occurred between (select min(period_start) from {periods}) and $opened and _told > $known_by
            group by all""",
            segments=segment_columns(segments),
            events=told_events(db, study, late),
            periods=name(late.table("completeness")),
            opened=opened,
            known_by=known_by,
        )
        reported = {segment: rows["events"].sum() for segment, rows in by_segment(counts, segments)}
    return pd.concat(
        rows.assign(reported=reported.get(segment, 0), still_to_come=sum(by_year[segment].values()))
        for segment, rows in by_segment(db.read(late.table("reserves")), segments)
    )


def _summed(reserves: pd.DataFrame, basis: str, segments: tuple[str, ...]) -> pd.DataFrame:
    """A row for each segment, whose average cost is weighted by the events to come if there are any."""
    groups = reserves[reserves["basis"] == basis].groupby(["basis", *segments])
    sums = groups.sum(numeric_only=True)
    weighted_cost = sums["reserve"] / sums["to_come"]
    return sums.assign(average_cost=weighted_cost.where(sums["to_come"] != 0, groups["average_cost"].mean()))


def _steps(opening: pd.DataFrame, closing: pd.DataFrame) -> dict[str, tuple[float, float | None]]:
    """Each step's amount and number of events. A new segment has no opening cost, and takes its closing one."""
    cost = opening["average_cost"].combine_first(closing["average_cost"])
    opening = opening.reindex(cost.index, fill_value=0)
    closing = closing.reindex(cost.index, fill_value=0)
    counts = {
        "reported": -closing["reported"],
        "revision": closing["reported"] + closing["still_to_come"] - opening["to_come"],
        "new": closing["to_come"] - closing["still_to_come"],
    }
    return {
        "opening": (opening["reserve"].sum(), opening["to_come"].sum()),
        **{step: ((count * cost).sum(), count.sum()) for step, count in counts.items()},
        "cost": ((closing["to_come"] * (closing["average_cost"] - cost)).sum(), None),
        "closing": (closing["reserve"].sum(), closing["to_come"].sum()),
    }
