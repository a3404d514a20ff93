"""The report's section on the multipliers."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.language import tr, word
from bareme.core.names import column_name
from bareme.core.sql import Database
from bareme.experience.multipliers.choice import HALF_LIFE, HORIZON_MONTHS
from bareme.experience.multipliers.trend_report import trend_sections
from bareme.experience.references.multipliers import SEASON, WHOLE_TABLE, band_names
from bareme.render.charts import GREY, MOST_PANELS, Chart, label_ticks
from bareme.render.digest import in_workbook, span
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Section,
    Table,
    Text,
    change,
    number,
    percent,
    table,
)
from bareme.study.continuance import AUTO, Continuance
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EXITS = {"recovery": "Recoveries and deaths", "passage": "Passages to invalidity"}
_VERDICTS = {
    "kept": "Kept",
    "outdone": "Another did better",
    "no_gain": "No gain beyond chance",
    "tells_the_outcome": "Seems to be filled in when a claim ends",
    "untested": "No earlier date could be tested",
}
_LEVELS_DRAWN = 5


def multiplier_sections(db: Database, study: Study) -> list[Section]:
    """The passages through time, then the multipliers if the study has any."""
    settings = study.continuance
    if not settings:
        return []
    sections = trend_sections(db, has_revisions=bool(study.reserves.disability))
    if settings.has_multipliers:
        sections.append(Section("Multipliers", _blocks(db, settings)))
    return sections


def _blocks(db: Database, settings: Continuance) -> list[Block]:
    rows = db.read("multiplier_table")
    blocks = _choices(db.read("multiplier_choices"))
    if rows.empty:
        return [Text("No multiplier is applied: each claim is reserved on the table as it stands."), *blocks]
    method = (
        "Each claim is reserved on the table by entry age and month, with its rates of recovery and of passage "
        "multiplied. Its multiplier is the product of the whole table's, of those of its own levels and, if there is "
        "one, of the season's. A level with few exits is shrunk towards 1, and one that was never seen has 1. In the "
        "last month every claim ends, so only the shares of the two exits move."
    )
    factors = ", ".join(map(_factor_name, rows["factor"].unique()))
    finding = tr(
        "Multipliers of {multipliers} adjust the table, for: {factors:s}.",
        multipliers=span(rows["multiplier"], number(2)),
        factors=factors,
    )
    blocks = [Text(finding), Text(method), *_recency(settings), *blocks, multiplier_chart(db)]
    for exit_, title in _EXITS.items():
        of_exit = rows[rows["exit"] == exit_]
        is_season = of_exit["factor"] == SEASON
        if not is_season.all():
            blocks.append(_by_band(of_exit[~is_season], tr("{title}: multipliers by months on claim", title=title)))
        if is_season.any():
            caption = tr("{title}: multipliers by calendar month", title=title)
            blocks.append(_by_band(of_exit[is_season], caption, folded=True))
    return [*blocks, in_workbook("multiplier_table")]


def _recency(settings: Continuance) -> list[Block]:
    if settings.half_life_months in (None, AUTO):
        return []
    text = tr(
        "An exit weighs half as much for each {months:g} months that it is older. No trend is carried on.",
        months=settings.half_life_months,
    )
    return [Text(text)]


def _choices(tried: pd.DataFrame) -> list[Block]:
    if tried.empty:
        return []
    text = tr(
        "Each option was tried at four earlier dates, on the next {months} months of each claim then in payment. The "
        "gain is the share of the squared error that it saved, on months paid and on passages. It is kept if that is "
        "over twice its standard error.",
        months=HORIZON_MONTHS,
    )
    options = [
        tr("Half-life of {months:g} months", months=value) if option == HALF_LIFE else _factor_name(option)
        for option, value in zip(tried["option"], tried["value"], strict=True)
    ]
    columns: Columns = {
        "option": "Option",
        "gain": ("Gain", change(2)),
        "gain_se": ("Standard error", percent(2)),
        "verdict": "Verdict",
    }
    shown = tried.assign(option=options, verdict=tried["verdict"].map(_VERDICTS))
    return [Text(text), table("Options chosen by back-test", shown, columns)]


def _factor_name(factor: str) -> str:
    names = {WHOLE_TABLE: "Whole table", SEASON: "Season"}
    return word(names[factor]) if factor in names else column_name(factor)


def _by_band(rows: pd.DataFrame, caption: str, *, folded: bool = False) -> Table:
    names = list(band_names(rows).values())
    levels = rows.groupby(["factor", "level"], sort=False)
    grid = pd.DataFrame(np.stack([each["multiplier"] for _, each in levels]), columns=names)
    shown = levels[["events"]].sum().reset_index().join(grid)
    shown["level"] = shown["level"].mask(shown["factor"] == WHOLE_TABLE, "")
    shown["factor"] = shown["factor"].map(_factor_name)
    bands = {band: (band, number(2)) for band in names}
    columns: Columns = {"factor": "Factor", "level": "Level", "events": ("Exits", WHOLE), **bands}
    return table(caption, shown, columns, ["factor", "level"], folded=folded)


def multiplier_chart(db: Database) -> Chart:
    """For each factor, a panel for each exit."""
    rows = db.frame("from multiplier_table where factor != $season", season=SEASON)
    panels = []
    for factor, of_factor in rows.groupby("factor", sort=False):
        largest = of_factor.groupby("level")["events"].sum().nlargest(_LEVELS_DRAWN).index
        for exit_, title in _EXITS.items():
            of_exit = of_factor[of_factor["exit"] == exit_]
            curves = {level: of_exit[of_exit["level"] == level] for level in largest}
            panels.append((f"{_factor_name(str(factor))} – {word(title)}", _panel(curves)))
    return Chart("Multipliers of the largest levels", panels[:MOST_PANELS], height=2.5)


def _panel(curves: dict[str, pd.DataFrame]) -> Callable[["Axes"], None]:
    def draw(axes: "Axes") -> None:
        axes.axhline(1, color=GREY, linewidth=0.8)
        steps = [
            axes.stairs(rows["multiplier"], [*rows["first_month"], rows["last_month"].max() + 1], baseline=None)
            for rows in curves.values()
        ]
        if list(curves) != [WHOLE_TABLE]:
            axes.legend(steps, [level[:22] for level in curves], fontsize=7, ncols=2, loc="lower center")
        axes.set(xlabel="Months on claim", ylim=(0, None))
        label_ticks(axes.yaxis, "{x:.1f}")

    return draw
