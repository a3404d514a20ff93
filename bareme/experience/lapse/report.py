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
from bareme.experience.rates.charts import each_segment
from bareme.render.charts import GREY, Chart
from bareme.render.document import Section, Text
from bareme.study.decrements import Lapse
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _persistency_chart(db: Database, settings: Lapse) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame, label: str) -> None:
        first_observed = rows.loc[rows["exposure"].notna(), "duration"].min()
        law = rows[rows["duration"] >= first_observed]
        years = np.append(law["duration"].min(), law["duration"] + 1)
        staying = np.cumprod(1 - law["best_estimate_q"])
        [line] = axes.plot(years, 100 * np.append(1, staying), label=label)
        seen = rows[rows["survival"].notna()]
        ends = seen["duration"] + 1
        axes.vlines(ends, 100 * seen["survival_lower"], 100 * seen["survival_upper"], color=GREY, linewidth=0.7)
        axes.plot(ends, 100 * seen["survival"], "o", color=line.get_color(), markersize=3)
        axes.set(xlabel="Years since issue", ylabel="Out of 100", ylim=(0, 102))

    rows = db.read("lapse_table").merge(db.read("lapse_crude_rates"), "left", [*settings.segments, "duration"])
    caption = "Contracts that have not lapsed: the table as a line, and Kaplan-Meier's estimate as dots"
    return Chart(caption, [("", each_segment(rows, settings.segments, "exposure", draw))])


def lapse_section(db: Database, study: Study, settings: Lapse, window: Window) -> Section:
    one_by_one = "Days are counted one by one, on each contract's real anniversaries."
    counting = counting_text(study, "lapse", settings) or one_by_one
    return Section(
        "Lapses",
        [
            *exposure_blocks(db, "lapse", "lapse", settings.segments, window, counting=counting),
            Text("Deaths, maturities and other exits are censorings. Contracts that never took effect are left out."),
            *graduation_blocks(db, "lapse", settings),
            *rate_table_blocks(
                db, "lapse", settings, "Lapses in the year, per thousand, by completed policy years", "q"
            ),
            _persistency_chart(db, settings),
            *(cause_blocks(db, settings.segments) if settings.cause else []),
            rate_sheets("lapse", *(["cause_table"] if settings.cause else [])),
        ],
    )
