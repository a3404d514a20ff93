"""The report's section on lapses."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.dates import Window
from bareme.core.sql import Database
from bareme.experience.graduation.report import (
    counting_text,
    exposure_blocks,
    graduation_blocks,
    rate_sheets,
    rate_table_blocks,
)
from bareme.experience.lapse.cause_report import cause_blocks
from bareme.render.charts import BLUE, GREY, Chart, label_ticks, segment_chart, whole_ticks
from bareme.render.document import Section, Text
from bareme.study.decrements import Lapse
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _persistency_chart(db: Database, settings: Lapse) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        seen = rows[rows["survival"].notna()]
        axes.vlines(seen["duration"] + 1, seen["survival_lower"], seen["survival_upper"], color=GREY, linewidth=0.7)
        axes.plot(seen["duration"] + 1, seen["survival"], "o", color="#3d4852", markersize=3, label="Kaplan-Meier")
        first_observed = rows.loc[rows["exposure"].notna(), "duration"].min()
        law = rows[rows["duration"] >= first_observed]
        years = np.append(law["duration"].min(), law["duration"] + 1)
        staying = np.cumprod(1 - law["best_estimate_q"])
        axes.plot(years, np.append(1, staying), color=BLUE, label="The law")
        axes.set(xlabel="Years since issue", ylim=(0, 1.02))
        label_ticks(axes.yaxis, "{x:.0%}")
        whole_ticks(axes.xaxis)

    rows = db.read("lapse_table").merge(db.read("lapse_crude_rates"), "left", [*settings.segments, "duration"])
    return segment_chart("Contracts that have not lapsed", rows, settings.segments, draw, "exposure")


def lapse_section(db: Database, study: Study, settings: Lapse, window: Window) -> Section:
    one_by_one = "Days are counted one by one, on each contract's real anniversaries."
    counting = counting_text(study, "lapse", settings) or one_by_one
    return Section(
        "Lapses",
        [
            *exposure_blocks(db, "lapse", "lapse", settings.segments, window, counting=counting),
            Text("Deaths, maturities and other exits are censorings. Contracts that never took effect are left out."),
            *graduation_blocks(db, "lapse", settings),
            *rate_table_blocks(db, "lapse", settings, "Lapses in the year, per thousand", "q"),
            _persistency_chart(db, settings),
            *(cause_blocks(db, settings.segments) if settings.cause else []),
            rate_sheets("lapse", *(["cause_table"] if settings.cause else [])),
        ],
    )
