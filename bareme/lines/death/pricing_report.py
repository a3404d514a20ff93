"""The report's section on tariffs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.charts import BLUE, ORANGE, Chart, segment_chart, whole_ticks
from bareme.render.digest import in_workbook, readable, span
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Section,
    Text,
    number,
    percent,
    table,
)
from bareme.study.mortality import Pricing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _central(frame: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The rows at the middle value of each column."""
    for column in columns:
        values = sorted(frame[column].unique())
        frame = frame[frame[column] == values[len(values) // 2]]
    return frame


def premium_chart(db: Database, segments: Sequence[str]) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        for basis, style, colour in (("experience", "o-", BLUE), ("reference", "o--", ORANGE)):
            curve = rows[rows["basis"] == basis]
            axes.plot(curve["age"], curve["level_premium"], style, color=colour, markersize=3, label=basis.capitalize())
        axes.set(xlabel="Age at issue", ylim=(0, None))
        whole_ticks(axes.xaxis)

    rows = _central(db.read("pricing_premiums"), "rate", "years")
    caption = tr(
        "Level premium for {years} years at {rate:.2%}", years=rows["years"].iloc[0], rate=rows["rate"].iloc[0]
    )
    return segment_chart(caption, rows, segments, draw, "level_premium")


def _grid(
    caption: str, rows: pd.DataFrame, value: str, keys: Columns, segments: Sequence[str], *, folded: bool
) -> Block:
    """A column for each age; a row for each basis, and one for their ratio."""
    index = [*segments, *keys]
    experience = rows[rows["basis"] == "experience"].pivot(index=index, columns="age", values=value)
    reference = rows[rows["basis"] == "reference"].pivot(index=index, columns="age", values=value)
    reference = reference.reindex_like(experience)
    shares = pd.DataFrame(ratio(experience, reference), experience.index, experience.columns)
    show = number(2 if rows[value].max() < 1000 else 0) if rows[value].max() >= 10 else number(3)
    parts = {
        "experience": experience.map(show, na_action="ignore"),
        "reference": reference.map(show, na_action="ignore"),
        "ratio": shares.map(percent(0), na_action="ignore"),
    }
    grid = pd.concat(parts, names=["basis"]).rename(columns=str).reset_index().sort_values(index, kind="stable")
    ages = {str(age): (tr("Age {age}", age=age), str) for age in experience.columns}
    columns: Columns = {**keys, "basis": "Basis", **ages}
    return table(caption, grid, columns, segments, folded=folded)


def pricing_section(db: Database, settings: Pricing, segments: Sequence[str]) -> Section:
    premiums = db.read("pricing_premiums")
    middle = _central(premiums, "rate", "years")
    terms: Columns = {"years": ("Years", WHOLE), "rate": ("Rate", percent(2))}
    blocks: list[Block] = [
        *_finding(premiums),
        _method(settings),
        premium_chart(db, segments),
        _grid("Single premiums, for the middle term and rate", middle, "single_premium", terms, segments, folded=False),
        _grid("Single premiums", premiums, "single_premium", terms, segments, folded=True),
        _grid("Level premiums", premiums, "level_premium", terms, segments, folded=True),
        *_reserve_grids(db, segments),
        _commutation_table(db, segments),
        in_workbook("pricing_premiums", "pricing_reserves", "pricing_commutations"),
    ]
    return Section("Pricing", blocks, "pricing")


def _finding(premiums: pd.DataFrame) -> list[Block]:
    keys = [column for column in premiums if column != "basis" and not str(column).endswith("_premium")]
    experience = premiums[premiums["basis"] == "experience"]
    both = experience.merge(premiums[premiums["basis"] == "reference"], on=keys, suffixes=("", "_reference"))
    shares = pd.Series(ratio(both["single_premium"], both["single_premium_reference"])).dropna()
    if shares.empty:
        return []
    return [
        Text(tr("Single premiums on the experience table are {shares} of those on the reference.", shares=span(shares)))
    ]


def _method(settings: Pricing) -> Block:
    falling = ""
    if settings.yearly_decrease:
        falling = tr(", less {yearly_decrease:,.10g} at each anniversary", yearly_decrease=settings.yearly_decrease)
    return Text(
        tr(
            "Pure premiums for a sum of {sum_insured:,.10g} on death{falling}. Deaths fall in mid-year, and "
            "level premiums are paid yearly in advance. The experience basis includes any margin.",
            sum_insured=settings.sum_insured,
            falling=falling,
        )
    )


def _reserve_grids(db: Database, segments: Sequence[str]) -> list[Block]:
    """For the middle rate and term: the reserves after the first three years, then after every fifth."""
    reserves = _central(db.read("pricing_reserves"), "rate", "years")
    central = tr("{years} years at {rate:.2%}", years=reserves["years"].iloc[0], rate=reserves["rate"].iloc[0])
    shown = reserves.query("year in (1, 2, 3) or (year % 5 == 0 and 0 < year < years)")
    grids = []
    for kind in ("single", "level"):
        caption = tr("Reserves on a {kind}, for {central}", kind=f"{kind} premium", central=central)
        grids.append(_grid(caption, shown, f"{kind}_reserve", {"year": ("After year", WHOLE)}, segments, folded=True))
    return grids


def _commutation_table(db: Database, segments: Sequence[str]) -> Block:
    rows = _central(db.read("pricing_commutations"), "rate").query("age % 10 == 0 and basis == 'experience'")
    caption = tr("Commutation columns of the experience table at {rate:.2%}", rate=rows["rate"].iloc[0])
    symbols = {symbol: (symbol, readable) for symbol in ("Dx", "Nx", "Sx", "Cx", "Mx", "Rx")}
    return table(caption, rows, {"age": ("Age", WHOLE), **symbols}, segments, folded=True)
