"""The report's section on a cohort's profit, and on the best deformation of its tariff."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.charts import BLUE, GREEN, GREY, ORANGE, Chart, label_ticks, whole_ticks
from bareme.render.digest import in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Heading,
    KeyFigures,
    Section,
    Text,
    percent,
    table,
)
from bareme.study.borrower import Borrower, Optimisation, Profit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {
    "premiums": "Premiums",
    "commissions": "Commissions",
    "expenses": "Expenses",
    "claims": "Claims",
    "reserve_movement": "Reserve movement",
    "investment_income": "Investment income",
    "tax": "Tax",
    "net_profit": "Net profit",
    "cost_of_capital": "Cost of capital",
    "distributable": "Free cash",
}
_LIMITS = {
    "min_margin": "The floor on the margin holds it there.",
    "max_total_change": "The cap on the total change holds it there.",
    "max_deformation": "The cap on each year's deformation holds it there.",
}


def _share(value: float) -> str:
    return "none" if pd.isna(value) else percent(1)(value).replace("-", "−")


def _payback(years: float) -> str:
    if pd.isna(years):
        return "never paid back"
    if years:
        return tr("paid back in year {years:.0f}", years=years)
    return "no strain to pay back"


def value_figures(db: Database) -> KeyFigures:
    value = db.read("borrower_value").iloc[0]
    return KeyFigures(
        [
            ("New business value (NBV)", WHOLE(value["nbv"]), tr("of the cohort, at ρ = {rho:g}", rho=value["rho"])),
            (
                "NBV over value of premiums",
                _share(value["nbv_over_pvnbp"]),
                tr("{nbv_over_ape} of a year's premiums (APE)", nbv_over_ape=_share(value["nbv_over_ape"])),
            ),
            ("Internal rate of return", _share(value["irr"]), _payback(value["payback_years"])),
        ]
    )


def profit_chart(db: Database) -> Chart:
    years = db.read("borrower_profit")

    def draw(axes: "Axes") -> None:
        axes.bar(years["year"], years["net_profit"] / 1e3, color=BLUE, label="Net profit")
        axes.plot(years["year"], years["net_profit"].cumsum() / 1e3, color=ORANGE, label="Net profit to date")
        axes.plot(years["year"], years["reserve"] / 1e3, "--", color=GREEN, label="Reserve")
        axes.set(xlabel="Policy year", ylabel="Thousands")
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    return Chart("Profit and reserve by policy year", [("", draw)])


def optimisation_chart(db: Database) -> Chart:
    curve = db.read("borrower_optimisation")

    def panel(values: pd.Series, form: str) -> Callable[["Axes"], None]:
        def draw(axes: "Axes") -> None:
            if not curve["allowed"].all():
                axes.plot(curve["rho"], values, ":", color=GREY, label="Outside the constraints")
            axes.plot(curve["rho"], values.where(curve["allowed"]), color=BLUE, label="Allowed")
            axes.plot(curve["rho"], values.where(curve["optimal"]), "o", color=ORANGE, label="Optimum")
            axes.set(xlabel="ρ")
            label_ticks(axes.yaxis, form)

        return draw

    panels = [
        ("NBV, in thousands", panel(curve["nbv"] / 1e3, "{x:,.10g}")),
        ("NBV over value of premiums", panel(curve["nbv_over_pvnbp"], "{x:.1%}")),
    ]
    return Chart("Value along the deformation ρ", panels)


def profit_section(db: Database, borrower: Borrower, profit: Profit) -> Section:
    value = db.read("borrower_value").iloc[0]
    method = tr(
        "Claims follow the experience tables without any margin. The accounts carry the reserve on the "
        "{reserve_basis} basis. Lapses follow {lapses}. Assets earn {investment_yield:.2%}, tax is "
        "{tax_rate:.1%}, and results are discounted from each year's end at {discount_rate:.2%}. The NBV "
        "is future profits of {pvfp}, less {cost_of_capital} for the cost of capital. The premiums are "
        "worth {pvnbp} (PVNBP), and the first year's come to {ape} (APE).",
        reserve_basis=profit.reserve_basis,
        lapses=_lapses(borrower),
        investment_yield=profit.investment_yield,
        tax_rate=profit.tax_rate,
        discount_rate=profit.discount_rate,
        pvfp=WHOLE(value["pvfp"]),
        cost_of_capital=WHOLE(value["cost_of_capital"]),
        pvnbp=WHOLE(value["pvnbp"]),
        ape=WHOLE(value["ape"]),
    )
    if pd.isna(value["irr"]):
        method += tr(" No single rate turns the flows from a gain to a loss, so there is no internal rate of return.")
    blocks: list[Block] = [
        value_figures(db),
        Text(method),
        profit_chart(db),
        _profit_and_loss(db),
        Text("Year 0 is the day of writing. Free cash is the net profit with the flows of capital.", "remark"),
        in_workbook("borrower_profit"),
    ]
    if borrower.optimisation:
        blocks += _optimisation_blocks(db, borrower.optimisation, dynamic=bool(borrower.dynamic_lapse))
    return Section("Profitability", blocks, "pricing")


def _lapses(borrower: Borrower) -> str:
    if borrower.lapse_rate is None:
        lapses = tr("the lapse table")
    else:
        lapses = tr("{lapse_rate:.1%} a year", lapse_rate=borrower.lapse_rate)
    if dynamic := borrower.dynamic_lapse:
        lapses += tr(
            ", plus up to {max_rate:.0%} at each anniversary where the premiums still to pay are more than "
            "{gaps} above the market's",
            max_rate=dynamic.max_rate,
            gaps=WHOLE(dynamic.gaps[2]),
        )
    return lapses


def _profit_and_loss(db: Database) -> Block:
    """The first five years one by one, then five at a time."""
    years = db.read("borrower_profit")
    years["claims"] = years["death_claims"] + years["incapacity_claims"]
    periods = years.groupby(years["year"].where(years["year"] <= 5, (years["year"] + 4) // 5 * 5))
    amounts = periods[list(_LINES)].sum()
    labels = [f"{each.min()}–{each.max()}" if len(each) > 1 else str(each.min()) for _, each in periods["year"]]
    # So that ten columns fit the page, no amount has over six digits: 12,345,678 is shown in thousands.
    largest = max(amounts.abs().to_numpy().max(), 1)
    power = max(int(np.log10(largest)) // 3 - 1, 0)
    unit = ""
    if power == 1:
        unit = tr(", in thousands")
    elif power > 1:
        unit = tr(", in units of {power:,}", power=1000**power)
    return table(
        tr("Profit and loss{unit}", unit=unit),
        (amounts / 1000**power).assign(year=labels),
        {"year": ("Year", str), **{line: (heading, WHOLE) for line, heading in _LINES.items()}},
    )


def _optimum_verdict(curve: pd.DataFrame) -> Text:
    if not curve["optimal"].any():
        return Text("No ρ meets these constraints, so there is no optimum.", "warning")
    best = curve[curve["optimal"]].to_dict("records")[0]
    return Text(
        tr(
            "The best ρ is {rho:.3f}: an NBV of {nbv}, against {undeformed} at ρ = 1, and a margin of "
            "{nbv_over_pvnbp}. It changes the premiums over the whole term by {total_change}. {binding}",
            rho=best["rho"],
            nbv=WHOLE(best["nbv"]),
            undeformed=WHOLE(curve.loc[curve["rho"] == 1, "nbv"].iloc[0]),
            nbv_over_pvnbp=_share(best["nbv_over_pvnbp"]),
            total_change=_share(best["total_change"]),
            binding=_LIMITS.get(best["limit"], "No constraint holds it there."),
        ),
        "good",
    )


def _optimisation_blocks(db: Database, settings: Optimisation, *, dynamic: bool) -> list[Block]:
    curve = db.read("borrower_optimisation")
    total = ""
    if settings.max_total_change is not None:
        total = tr(", nor their total by more than {max_total_change:.0%}", max_total_change=settings.max_total_change)
    lapses = "" if dynamic else ", and neither do lapses, since the study sets no dynamic lapses"
    return [
        Heading("The best deformation"),
        _optimum_verdict(curve),
        Text(
            tr(
                "The deformation ρ moves premiums between the years of a loan. The first year's is multiplied by ρ, "
                "that of mid-term by 1, and the last by 1/ρ². The "
                "margin must be at least {min_margin}. No year's premium may change by more than "
                "{max_deformation:.0%}{total}. The number of loans written is taken not to depend on the "
                "price{dynamic_lapse}.",
                min_margin=_share(settings.min_margin),
                max_deformation=settings.max_deformation,
                total=total,
                dynamic_lapse=lapses,
            )
        ),
        optimisation_chart(db),
    ]
