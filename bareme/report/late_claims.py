"""The report's section on events that are not reported yet."""

from typing import TYPE_CHECKING

from bareme.language import figure, tr
from bareme.lateness.completeness import has_cost
from bareme.report.charts import BLUE, GREY, ORANGE, Chart, label_ticks
from bareme.report.document import WHOLE, Block, Columns, KeyFigures, Section, Text, number, percent, table
from bareme.report.uncertainty import uncertainty_blocks
from bareme.sql import Database
from bareme.study.late_claims import LateClaims
from bareme.study.model import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 13  # periods and delays


def completeness_chart(db: Database, required: float) -> Chart:
    periods = db.read("late_claims_completeness").tail(_SHOWN)

    def draw(axes: "Axes") -> None:
        colours = [BLUE if share >= required else ORANGE for share in periods["completeness"]]
        bars = axes.bar(periods["period_end"].dt.strftime("%Y-%m"), periods["completeness"], color=colours, width=0.6)
        axes.bar_label(bars, [figure(share, ".1%") for share in periods["completeness"]], padding=2, fontsize=8)
        axes.axhline(
            required,
            color=GREY,
            linestyle="--",
            linewidth=1,
            label=tr("Required: {required:.0%}", required=required),
            zorder=0,
        )
        axes.set(xlabel="Period ending", ylim=(0, 1.12 * periods["completeness"].max()))
        axes.grid(visible=False)
        label_ticks(axes.yaxis, "{x:.0%}")

    return Chart("The share of each period's events that is reported", [("", draw)], height=2.7)


def late_conclusion(db: Database, events: str) -> list[Block]:
    figures = [
        (
            tr("Reserve for late {events}, {basis} basis", events=events, basis=row.basis),
            WHOLE(row.reserve),
            tr("further to the others; Mack's error {mack_se}", mack_se=WHOLE(row.mack_se)),
        )
        for row in db.read("late_claims_reserves").itertuples()
    ]
    return [KeyFigures(figures)]


def late_section(db: Database, settings: LateClaims, events: str, *, valued: bool) -> Section:
    total = db.read("late_claims_total").iloc[0]
    periods = db.frame("select * replace (period_end::varchar as period_end) from late_claims_completeness").tail(
        _SHOWN
    )
    cells = db.frame(
        "select period_end::varchar as period_end, delay, reported from late_claims_triangle where delay < $n", n=_SHOWN
    )
    triangle = cells.pivot(index="period_end", columns="delay", values="reported").tail(_SHOWN).rename(columns=str)
    treatment = {
        "block": tr(
            "Every period of a window must be {required_completeness:.0%} complete.",
            required_completeness=settings.required_completeness,
        ),
        "gross_up": "In the rates, each event is divided by its period's completeness. The intervals treat the "
        "result as observed, so they are a little narrow.",
    }
    blocks: list[Block] = [
        Text(
            tr(
                "By the chain ladder, {to_come:,.1f} {events} are still to be reported, with a standard error of "
                "{mack_se:,.1f} (Mack). Nothing is assumed to come after the longest delay seen. {treatment}",
                to_come=total["to_come"],
                events=events,
                mack_se=total["mack_se"],
                treatment=treatment[settings.treatment],
            )
        ),
        completeness_chart(db, settings.required_completeness),
        table(
            "The latest periods",
            periods,
            {
                "period_end": "Period ending",
                "reported": ("Reported", WHOLE),
                "completeness": ("Completeness", percent()),
                "to_come": ("To come", number(1)),
                "mack_se": ("Mack's error", number(1)),
            },
        ),
        table(
            "Cumulative counts, by delay in periods",
            triangle.reset_index(),
            {"period_end": "Period ending"} | {d: (d, WHOLE) for d in triangle.columns},
            folded=True,
        ),
        table(
            "Development factors",
            db.read("late_claims_factors").head(_SHOWN),
            {"delay": ("From delay", WHOLE), "factor": ("Factor", number(4))},
            folded=True,
        ),
    ]
    if not valued:
        return Section(
            "Late claims",
            [*blocks, Text("The study gives no amounts. Set late_claims.average_cost for a reserve.")],
            "data",
        )
    amounts = {"average_cost": "Average cost", "reserve": "Reserve", "mack_se": "Mack's error, of the count alone"}
    columns: Columns = {
        "basis": "Basis",
        "to_come": ("To come", number(1)),
        **{key: (title, WHOLE) for key, title in amounts.items()},
    }
    blocks.append(table("Incurred but not reported", db.read("late_claims_reserves"), columns))
    shocks = uncertainty_blocks(db, "late_claims", None) if "late_claims_sensitivities" in db.tables() else []
    return Section("Late claims", [*blocks, *shocks], "data")


def late_figures(db: Database, study: Study) -> list[Block]:
    """The reserves for late events, for the conclusion."""
    return late_conclusion(db, study.late_events) if study.late_events and has_cost(study) else []


def late_report(db: Database, study: Study) -> list[Section]:
    if not (study.late_claims and study.late_events):
        return []
    return [late_section(db, study.late_claims, study.late_events, valued=has_cost(study))]
