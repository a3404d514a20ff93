"""The report's sections on the tariff of loans, and on their reserve for increasing risks."""

from typing import TYPE_CHECKING

from bareme.borrower.tariff import PREMIUM_BASES, tariff_grid
from bareme.errors import counted
from bareme.language import tr
from bareme.report.charts import BLUE, GREEN, ORANGE, Chart, label_ticks, whole_ticks
from bareme.report.document import WHOLE, Block, Columns, Section, Text, percent, table
from bareme.report.portability import portability_section
from bareme.report.profit import profit_section, value_figures
from bareme.report.reserves import basis_figures, basis_totals
from bareme.report.uncertainty import uncertainty_blocks
from bareme.sql import Database
from bareme.study.borrower import Borrower, IncreasingRiskReserves, Tariff
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TARIFFS = dict(
    zip(PREMIUM_BASES, ("Initial capital", "Outstanding capital", "Outstanding, attained age"), strict=True)
)


def borrower_sections(db: Database, study: Study) -> list[Section]:
    if not (borrower := study.borrower):
        return []
    sections = [_tariff_section(db, study, borrower)]
    sections += [_reserve_section(db, borrower, reserves)] if (reserves := study.reserves.increasing_risks) else []
    sections += [profit_section(db, borrower)] if borrower.profit else []
    return sections + ([portability_section(db, borrower.portability)] if borrower.portability else [])


def borrower_conclusion(db: Database, study: Study) -> list[Block]:
    blocks: list[Block] = []
    if (settings := study.reserves.increasing_risks) and len(totals := basis_totals(db, "increasing_risk")):
        remark = tr(
            "{loans} in force, at {rate:.2%}", loans=counted(int(totals["contracts"].max()), "loan"), rate=settings.rate
        )
        blocks.append(basis_figures("Increasing risks", totals["reserve"], remark))
    return blocks + ([value_figures(db)] if study.borrower and study.borrower.profit else [])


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
    return Chart("The cohort, if every loan runs to its term", panels)


def _tariff_section(db: Database, study: Study, borrower: Borrower) -> Section:
    tariff, quotes = borrower.tariff, db.read("borrower_premiums")
    quotes = quotes.assign(tariff=quotes["premium_basis"].map(_TARIFFS), decade=quotes["entry_age"] // 10 * 10)
    totals, ages = tariff_grid(quotes, ["tariff"]), tariff_grid(quotes, ["decade", "tariff"])
    origin = (
        "model points"
        if borrower.model_points
        else tr("contracts of the last {months}", months=counted(borrower.cohort_months, "month"))
    )
    cover = "The cover pays the outstanding capital on death"
    if incapacity := borrower.incapacity:
        cover += tr(
            ", and the instalments during incapacity, up to month {max_months} and age {end_age}",
            max_months=incapacity.max_months,
            end_age=incapacity.end_age,
        )
        if not (study.continuance and study.continuance.reference):
            cover += tr(". Incapacity has no reference, so it is the same on both bases")
    sexes = (
        "by sex"
        if tariff.male_share is None
        else tr("for both sexes alike, as {male_share:.0%} men", male_share=tariff.male_share)
    )
    deaths = "each borrower's profile in Cox's model" if borrower.mortality == "cox" else "the mortality table"
    curves = tr(
        " The cohort's premiums are then deformed by the study's curves{rebalance}.",
        rebalance=tr(", and rebalanced") * tariff.rebalance,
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
                    "premium.{deformation} A loan with no premium_basis of its own is sold on the tariff "
                    "“{premium_basis}”. The rates below are yearly, and those of the first year.",
                    basis=tariff.basis,
                    rate=tariff.rate,
                    sexes=sexes,
                    lapses="with" if tariff.lapses else "without",
                    capital_loading=tariff.capital_loading,
                    loading=tariff.loading,
                    deformation=curves * bool(tariff.deformation),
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
        ],
        "pricing",
    )


def _deformation(tariff: Tariff) -> list[Block]:
    if tariff.deformed_since:
        return [Text(tr("The loans that started on {day} or later pay deformed premiums.", day=tariff.deformed_since))]
    if tariff.deformation:
        return [Text("The tariff's deformation is for new business: no loan in force is taken to have it.")]
    return []


def _reserve_section(db: Database, borrower: Borrower, settings: IncreasingRiskReserves) -> Section:
    headings = {
        "contracts": "Loans",
        "with_reserve": "With a reserve",
        "outstanding": "Outstanding",
        "cover_value": "Value of cover",
        "premium_value": "Value of premiums",
        "reserve": "Reserve",
    }
    columns: Columns = {column: (heading, WHOLE) for column, heading in headings.items()}
    return Section(
        "Reserve for increasing risks",
        [
            Text(
                tr(
                    "Each loan in force is reserved for its future claims less its future premiums net of loadings, "
                    "discounted at {rate:.2%}, {lapses} lapses. The premiums are the same on both bases. A negative "
                    "reserve is held at zero, so no loan pays for another, and a basis that tells risks apart can "
                    "give the higher total. Claims that have already occurred, and unearned premiums, are not in it.",
                    rate=settings.rate,
                    lapses="with" if settings.lapses else "without",
                )
            ),
            *_deformation(borrower.tariff),
            table("By basis", basis_totals(db, "increasing_risk").reset_index(), {"basis": "Basis", **columns}),
            table(
                "By year of writing",
                db.read("increasing_risk_reserve_totals"),
                {"basis": "Basis", "year": ("Year", str), **columns},
                folded=True,
            ),
            *uncertainty_blocks(db, "increasing_risk", None),
        ],
        "reserves",
    )
