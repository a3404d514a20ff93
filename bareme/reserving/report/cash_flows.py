"""The report's section on the cash flows behind the reserves."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.language import figure, tr
from bareme.core.sql import Database
from bareme.render.charts import BLUE, GREEN, ORANGE, Chart, whole_ticks
from bareme.render.digest import filled, in_workbook
from bareme.render.document import WHOLE, Block, Columns, Section, Text, number, table
from bareme.reserving.cash_flows import duration
from bareme.reserving.provision import Provision

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SHOWN_SHARE = 0.999  # the chart stops once this share of the flows is past
_AMOUNTS: Columns = {
    "benefits": ("Benefits", WHOLE),
    "expenses": ("Expenses", WHOLE),
    "premiums": ("Premiums", WHOLE),
    "present_value": ("Present value", WHOLE),
}


def cash_flow_sections(db: Database, provisions: Sequence[type[Provision]]) -> list[Section]:
    flows = _statutory_flows(db)
    if flows.empty:
        return []
    titles = {provision.kind: provision.title for provision in provisions}
    totals = [
        {"title": titles[str(kind)], "basis": basis, **years[list(_AMOUNTS)].sum(), "duration": duration(years)}
        for (kind, basis), years in flows.groupby(["kind", "basis"], sort=False)
    ]
    columns: Columns = {"title": "Reserve", "basis": "Basis", **_AMOUNTS, "duration": ("Duration, in years", number(1))}
    by_year = flows.query("basis == 'experience'").groupby("year", as_index=False)[list(_AMOUNTS)].sum()
    outgo = by_year["benefits"] + by_year["expenses"]
    finding = tr(
        "On the experience basis, the reserves expect to pay {total:,.0f}, of which {first:,.0f} in the first year.",
        total=outgo.sum(),
        first=outgo[by_year["year"] == 1].sum(),
    )
    if by_year["premiums"].any():
        finding += tr(" They expect {premiums:,.0f} of premiums.", premiums=by_year["premiums"].sum())
    method = (
        "The flows are not discounted. Their present value is the reserve, so a contract whose reserve is held at zero "
        "is left out. The duration is the mean time to the net flows, weighted by their present values."
    )
    whole = pd.DataFrame(totals)
    together = flows.groupby(["basis", "year"], as_index=False)[list(_AMOUNTS)].sum()
    panels = [("", partial(_draw, together))] if together["year"].max() > 1 else []
    blocks: list[Block] = [
        Text(finding),
        table("Over all the years to come", whole, filled(whole, columns, "expenses", "premiums")),
        Chart("Expected cash flows by year, not discounted", panels, height=2.4),
        table("All reserves by year, experience basis", by_year, {"year": ("Year", WHOLE), **_AMOUNTS}, folded=True),
        Text(method, "remark"),
        in_workbook("cash_flows"),
    ]
    return [Section("Cash flows", blocks, "reserves")]


def cash_flow_chart(db: Database, provisions: Sequence[type[Provision]]) -> Chart:
    """A panel for each provision that lasts more than a year."""
    flows = _statutory_flows(db)
    panels = []
    for provision in provisions:
        years = flows[flows["kind"] == provision.kind]
        if years["year"].max() > 1:
            panels.append((provision.title, partial(_draw, years)))
    return Chart("Expected cash flows by year, not discounted", panels)


def _statutory_flows(db: Database) -> pd.DataFrame:
    """Those of the best estimate are shown with it."""
    return db.read("cash_flows").query("basis != 'best_estimate'")


def _draw(flows: pd.DataFrame, axes: "Axes") -> None:
    flows = flows.assign(outgo=flows["benefits"] + flows["expenses"])
    so_far = flows.groupby("year")["outgo"].sum().cumsum()
    shown = flows[flows["year"] <= (so_far >= _SHOWN_SHARE * so_far.iloc[-1]).idxmax()]
    experience = shown[shown["basis"] == "experience"]
    reference = shown[shown["basis"] == "reference"]
    axes.bar(experience["year"], experience["outgo"], color=BLUE, alpha=0.45, label="Benefits and expenses")
    if experience["premiums"].any():
        axes.plot(experience["year"], experience["premiums"], ".-", color=GREEN, label="Premiums")
    axes.plot(reference["year"], reference["outgo"], "--", color=ORANGE, label="Benefits and expenses, reference basis")
    axes.set(xlabel="Year to come")
    whole_ticks(axes.xaxis)
    unit, label = (1e6, "In millions") if flows["outgo"].max() >= 1e6 else (1, "")
    axes.set(ylabel=label)
    axes.yaxis.set_major_formatter(lambda amount, _: figure(amount / unit, ",.10g"))
