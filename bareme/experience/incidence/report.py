"""The report's section on entries into incapacity."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.dates import Window
from bareme.core.language import tr
from bareme.core.names import column_name
from bareme.core.sql import Database
from bareme.experience.graduation.report import exposure_blocks, graduation_blocks, rate_sheets, rate_table_blocks
from bareme.experience.rates.charts import each_segment
from bareme.render.charts import BLUE, Chart, segment_chart, whole_ticks
from bareme.render.document import (
    Section,
)
from bareme.study.disability import Incidence
from bareme.study.fields import LEAVES
from bareme.study.model import Study
from bareme.study.sources import Contracts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BREAKDOWNS = {"year": "calendar year", "policy_year": "policy year", "month": "month of occurrence"}
_COUNTING = {
    "contract_id": "Claims are linked to their contracts, and each contract counts its own days and claims.",
    "person_id": "Claims are linked to people: a day or a stoppage under several contracts counts once.",
    None: "The extracts share no identifier, so the rates hold only if both describe the same portfolio.",
}


def breakdown_chart(db: Database, segments: Sequence[str], breakdown: str) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.vlines(rows["level"], 1000 * rows["hoem_lower"], 1000 * rows["hoem_upper"], color=BLUE, linewidth=1)
        axes.plot(rows["level"], 1000 * rows["hoem"], "o", color=BLUE, markersize=4)
        axes.set(xlabel=_BREAKDOWNS[breakdown].capitalize(), ylabel="Claims per thousand years")
        axes.set_ylim(0, 1500 * max(rows["hoem"].fillna(0).max(), 0.001))
        whole_ticks(axes.xaxis)

    rows = db.frame("from incidence_breakdown where breakdown = $breakdown", breakdown=breakdown)
    return segment_chart(
        tr("Rates by {breakdown}, all ages, with 95% intervals", breakdown=_BREAKDOWNS[breakdown]),
        rows,
        segments,
        draw,
        "events",
    )


def _time_chart(db: Database, segments: Sequence[str], breakdowns: Sequence[str]) -> Chart:
    """A panel for each breakdown, with a line for each segment."""

    def draw(axes: "Axes", rows: pd.DataFrame, label: str) -> None:
        [line] = axes.plot(rows["level"], 1000 * rows["hoem"], ".-", label=label)
        axes.vlines(rows["level"], 1000 * rows["hoem_lower"], 1000 * rows["hoem_upper"], color=line.get_color(), lw=0.7)
        axes.set(xlabel=_BREAKDOWNS[rows["breakdown"].iloc[0]].capitalize(), ylabel="Claims ‰")
        axes.set_ylim(0, 1500 * highest)

    rates = db.read("incidence_breakdown").sort_values("level")
    highest = max(rates["hoem"].fillna(0).max(), 0.001)
    views = [rates[rates["breakdown"] == breakdown] for breakdown in breakdowns]
    panels = [("", each_segment(rows, segments, "events", draw)) for rows in views if len(rows)]
    return Chart("Rates over time, all ages, with 95% intervals", panels, height=2.3)


def incidence_section(db: Database, study: Study, window: Window) -> Section:
    settings = study.section(Incidence)
    segments = settings.segments
    of_contracts = (*study.section(Contracts).given, *LEAVES)
    # A segment that only claims have, such as their cause, shares the whole exposure between its values.
    sharing = [segment for segment in segments if segment not in of_contracts]
    counting = tr(
        "{link} Repeat claims count, and time on claim is {time_on_claim} the exposure.",
        link=_COUNTING[study.link],
        time_on_claim="left out of" if settings.exclude_time_on_claim else "kept in",
    )
    if sharing:
        counting += tr(
            " Each value of {sharing} is set against the whole exposure, so their rates add up.",
            sharing=tr(" and ").join(map(column_name, sharing)),
        )
    breakdowns = [view for view in _BREAKDOWNS if study.link or view != "policy_year"]
    return Section(
        "Incidence",
        [
            *exposure_blocks(db, "incidence", "claim", segments, window, sharing, counting),
            *graduation_blocks(db, "incidence", settings),
            _time_chart(db, segments, breakdowns),
            *rate_table_blocks(db, "incidence", settings, "Claims per thousand years of exposure", "rate"),
            rate_sheets("incidence", "breakdown"),
        ],
    )
