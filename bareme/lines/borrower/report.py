"""The report's section on the tariff of loans."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database, Sql
from bareme.lines.borrower.portability_report import portability_section
from bareme.lines.borrower.profit_report import profit_section
from bareme.lines.borrower.quotes import has_cohort, tariff_grid
from bareme.lines.borrower.reserve_report import covers_text
from bareme.render.charts import BLUE, GREEN, ORANGE, Chart, label_ticks, whole_ticks
from bareme.render.digest import in_workbook, span
from bareme.render.document import WHOLE, Columns, Section, Text, percent, table
from bareme.study.borrower import Borrower
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TARIFFS = {
    "initial": "Initial capital",
    "outstanding": "Outstanding capital",
    "attained_age": "Outstanding, attained age",
}


def borrower_sections(db: Database, study: Study) -> list[Section]:
    """The sections on the tariff, the profit and portability."""
    borrower = study.borrower
    if not borrower:
        return []
    if not has_cohort(db):
        months = counted(borrower.cohort_months, "month")
        text = tr("No loan was written in the last {months}, so there is no new business to price.", months=months)
        return [Section("Borrower tariff", [Text(text)], "pricing")]
    sections = [_tariff_section(db, study, borrower)]
    if borrower.profit:
        sections.append(profit_section(db, borrower, borrower.profit))
    if borrower.portability:
        sections.append(portability_section(db, borrower.portability))
    return sections


def schedule_chart(db: Database) -> Chart:
    years = db.read("borrower_schedule")

    def labels(axes: "Axes") -> None:
        axes.set(xlabel="Policy year", ylim=(0, None))
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    def capital(axes: "Axes") -> None:
        axes.bar(years["policy_year"], years["outstanding"] / 1e6, color=BLUE)
        labels(axes)

    def premiums(axes: "Axes") -> None:
        for (kind, label), colour in zip(_TARIFFS.items(), (BLUE, ORANGE, GREEN), strict=True):
            axes.plot(years["policy_year"], years[f"premiums_{kind}"] / 1e3, ".-", color=colour, label=label)
        labels(axes)

    panels = [("Insured capital outstanding, in millions", capital), ("Premiums, in thousands", premiums)]
    return Chart("The cohort, if every loan runs to its term", panels if len(years) else [])


def _with_tariff_names(sums: pd.DataFrame) -> pd.DataFrame:
    return sums.assign(tariff=sums["premium_basis"].map(_TARIFFS))


def _tariff_section(db: Database, study: Study, borrower: Borrower) -> Section:
    tariff = borrower.tariff
    totals = _with_tariff_names(tariff_grid(db, Sql("premium_basis"))).sort_values("tariff")
    ages = _with_tariff_names(tariff_grid(db, Sql("entry_age // 10 * 10 as decade, premium_basis")))
    ages = ages.sort_values(["decade", "tariff"])
    origin = (
        "model points"
        if borrower.model_points
        else tr("contracts of the last {months}", months=counted(borrower.cohort_months, "month"))
    )
    cover = covers_text(borrower)
    if borrower.incapacity and not (study.continuance and study.continuance.reference):
        cover += tr(". Incapacity has no reference, so the experience and reference bases value it alike")
    sexes = (
        "by sex"
        if tariff.male_share is None
        else tr("for both sexes alike, as {male_share:.0%} men", male_share=tariff.male_share)
    )
    deaths = "each borrower's profile in Cox's model" if borrower.mortality == "cox" else "the mortality table"
    deformation = ""
    if tariff.deformation:
        rebalance = tr(", and rebalanced") if tariff.rebalance else ""
        deformation = tr(
            " The cohort's premiums are then deformed by the study's curves{rebalance}.", rebalance=rebalance
        )
    rates: Columns = {
        "tariff": "Tariff",
        "pure_rate": ("Pure rate", percent(3)),
        "rate": ("Commercial rate", percent(3)),
    }
    costs: Columns = {"eight_year_cost": ("Cost over 8 years", WHOLE), "total_cost": ("Total cost", WHOLE)}
    return Section(
        "Borrower tariff",
        [
            Text(
                tr(
                    "The first year's commercial rate is {rates} of the capital, by tariff.",
                    rates=span(totals["rate"], percent(3)),
                )
            ),
            Text(
                tr(
                    "The cohort is the {origin}: {count:,.0f} loans, which insure {capital:,.0f}. {cover}. The "
                    "experience basis of deaths is {deaths}.",
                    origin=origin,
                    count=totals["count"].iloc[0],
                    capital=totals["capital"].iloc[0],
                    cover=cover,
                    deaths=deaths,
                )
            ),
            Text(
                tr(
                    "Pure premiums balance the claims on the {basis} basis at {rate:.2%}, {sexes}, {lapses} lapses. "
                    "Loadings are {capital_loading:.3%} of the capital a year, and {loading:.1%} of the "
                    "premium.{deformation} A loan that names no tariff of its own is sold on the tariff "
                    "“{premium_basis}”. The rates below are yearly, and those of the first year.",
                    basis=tariff.basis,
                    rate=tariff.rate,
                    sexes=sexes,
                    lapses="with" if tariff.lapses else "without",
                    capital_loading=tariff.capital_loading,
                    loading=tariff.loading,
                    deformation=deformation,
                    premium_basis=_TARIFFS[tariff.premium_basis],
                )
            ),
            table(
                "The whole cohort under each tariff",
                totals,
                {
                    **rates,
                    **costs,
                    "cover_value": ("Value of cover", WHOLE),
                    "pure_premium_value": ("Value of pure premiums", WHOLE),
                },
            ),
            schedule_chart(db),
            table(
                "By entry age",
                ages,
                {"decade": ("Entry age", lambda age: f"{age}–{age + 9}"), **rates, "count": ("Loans", WHOLE), **costs},
                folded=True,
            ),
            in_workbook("borrower_schedule"),
        ],
        "pricing",
    )
