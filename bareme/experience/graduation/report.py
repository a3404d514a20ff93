"""What the report says of any yearly decrement: its exposure, its rates, and actual over expected."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.dates import Window
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.exposure.split import summed
from bareme.experience.graduation.validation_report import curve_validation_blocks
from bareme.experience.rates.charts import comparison_chart, exposure_chart, rates_chart
from bareme.render.charts import Chart
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Format,
    Heading,
    Section,
    Text,
    number,
    per_mille,
    percent,
    precise,
    significant,
    table,
)
from bareme.stats.smoothing.reliability import USUAL_WIDTH
from bareme.study.decrements import Decrement, Direction, Lapse, Margin, Weighable
from bareme.study.disability import Incidence
from bareme.study.model import Study

_ESTIMATORS = {"hoem": "Hoem", "constant_hazard": "Constant hazard", "kaplan_meier": "Kaplan-Meier", "q": "Smoothed"}
_EXTRAPOLATIONS = {
    "steady": "holds the mean level of the last 25 events, in proportion to the reference if there is one",
    "constant": "stays as it is at that end",
    "trend": "goes on at the pace of the last five years",
    "fit": "follows the fit's own course",
    "reference": "keeps its ratio to the reference",
}


def counting_text(study: Study, section: str, settings: Weighable) -> str | None:
    """How days and events are counted, if not one by one."""
    if study.is_aggregated(section):
        return tr("They are as the aggregates give them, for whole calendar years.")
    if settings.weights == "amount":
        return tr(
            "Each contract weighs its {amount:s}. These figures are not head counts: they are those of equal "
            "contracts that would give rates as precise.",
            amount=study.amount,
        )
    return None


def exposure_blocks(
    db: Database,
    decrement: str,
    event: str,
    segments: Sequence[str],
    window: Window,
    sharing: Sequence[str] = (),
    counting: str = "Days are counted one by one, on real birthdays.",
) -> list[Block]:
    """The exposure in words, in a chart and by year. Each value of a segment in `sharing` repeats all of it."""
    cells = db.read(f"{decrement}_exposure")
    repeats = len(cells[list(sharing)].drop_duplicates()) if sharing else 1
    years = summed(cells, [*segments, "year"])
    return [
        Heading("Exposure"),
        Text(
            tr(
                "From {window}, the portfolio holds {years:,.0f} years of exposure and {events}. {counting}",
                window=window,
                years=cells["exposure"].sum() / repeats,
                events=counted(round(cells["events"].sum()), event),
                counting=counting,
            )
        ),
        exposure_chart(cells, segments),
        table(
            "Exposure by calendar year",
            years.assign(rate=years["events"] / years["exposure"]),
            {
                "year": ("Year", str),
                "exposure": ("Exposure, years", WHOLE),
                "events": (f"{event.capitalize()}s", WHOLE),
                "rate": ("Rate ‰", per_mille),
            },
            segments,
            folded=len(years) > 24,
        ),
    ]


def smoothed_rates(db: Database, name: str, settings: Decrement) -> pd.DataFrame:
    """Smoothed and crude rates together, on the smoothed range."""
    keys = [*settings.segments, settings.AXIS]
    return db.read(f"{name}_smoothed_rates").merge(db.read(f"{name}_crude_rates"), "left", keys)


def smoothing_chart(rates: pd.DataFrame, settings: Decrement) -> Chart:
    return rates_chart("Crude (constant-hazard) and smoothed rates", rates, settings.segments)


def table_chart(db: Database, name: str, settings: Decrement) -> Chart:
    rates = db.read(f"{name}_table")
    if name == "incidence":
        return rates_chart("Claims per year of exposure", rates.assign(q=rates["rate"]), settings.segments)
    return rates_chart(tr("The table at all {axis}s", axis=settings.AXIS), rates, settings.segments)


def graduation_blocks(
    db: Database, name: str, settings: Decrement, reference: pd.DataFrame | None = None
) -> list[Block]:
    """The crude and smoothed rates, the range that the data can carry, and the fits."""
    axis = settings.AXIS
    rates = smoothed_rates(db, name, settings)
    if reference is not None:
        rates = rates.merge(reference, "left", [*settings.segments, axis])
    return [
        Heading("Crude and smoothed rates"),
        Text(
            tr(
                "Rates are smoothed from {axis} {first} to {last}, {origin}. The band shows the sampling error of "
                "the fit, and nothing of the faults of the data or of the method.",
                axis=axis,
                first=rates[axis].min(),
                last=rates[axis].max(),
                origin="as the study asks" if settings.span else "a range found from the data of all segments",
            )
        ),
        smoothing_chart(rates, settings),
        _range_table(db.read(f"{name}_reliable_range"), settings),
        *_fit_tables(db.read(f"{name}_fits"), db.read(f"{name}_parameters"), settings),
        _rates_table(rates, settings),
    ]


def _range_table(ranges: pd.DataFrame, settings: Decrement) -> Block:
    rules = {
        "cochran": "Cochran: five events or more",
        "interval_width": tr(
            "And an interval within {width:.0%} of the rate",
            width=settings.max_interval_width or USUAL_WIDTH,
        ),
    }
    return table(
        tr("The {axis}s that the data can carry: four in five pass the rule", axis=settings.AXIS),
        ranges.assign(rule=ranges["rule"].map(rules)),
        {
            "rule": "Rule",
            "first": ("From", WHOLE),
            "last": ("To", WHOLE),
            "share_of_events": (tr("Share of {event}s", event=settings.EVENT), percent(0)),
        },
        settings.segments,
    )


def _fit_tables(fits: pd.DataFrame, parameters: pd.DataFrame, settings: Decrement) -> list[Block]:
    """Each segment's fit, then its parameters if the method has any."""
    segments = settings.segments
    columns: Columns = {
        "method": "Method",
        "lambda": ("λ", significant),
        "degrees_of_freedom": ("Degrees of freedom", number(1)),
        "events": (f"{settings.EVENT.capitalize()}s", WHOLE),
        "exposure": ("Exposure, years", WHOLE),
        "note": "Note",
    }
    methods = fits["candidate"].mask(fits["candidate"] == "", fits["method"])
    blocks: list[Block] = [table("The fits", fits.assign(method=methods), columns, segments)]
    chosen = parameters.merge(fits[[*segments, "candidate"]]).query("parameter != 'lambda'")
    if len(chosen):
        estimates: Columns = {
            "parameter": "Parameter",
            "estimate": ("Estimate", precise),
            "se": ("Standard error", precise),
        }
        blocks.append(table("Parameters", chosen, estimates, segments))
    return blocks


def _rates_table(rates: pd.DataFrame, settings: Decrement) -> Block:
    axis = settings.AXIS
    columns: dict[str, tuple[str, Format]] = {
        axis: (axis.capitalize(), WHOLE),
        "exposure": ("Years", WHOLE),
        "events": (f"{settings.EVENT.capitalize()}s", WHOLE),
    }
    texts = {}
    for estimator, heading in _ESTIMATORS.items():
        if estimator in rates and rates[estimator].notna().any():
            columns[estimator] = (heading, str)
            texts[estimator] = _with_interval(rates, estimator)
    caption = tr("Rates by {axis}, per thousand, with 95% intervals", axis=axis)
    return table(caption, rates.assign(**texts), columns, settings.segments, folded=True)


def _with_interval(rates: pd.DataFrame, estimator: str) -> pd.Series:
    """Each rate as text, followed by its interval in brackets if it has one."""
    rate = rates[estimator].map(per_mille)
    lower = rates[f"{estimator}_lower"].map(per_mille)
    upper = rates[f"{estimator}_upper"].map(per_mille)
    interval = (" (" + lower + "–" + upper + ")").where(rates[f"{estimator}_lower"].notna(), "")
    return (rate + interval).where(rates[estimator].notna())


def comparison_blocks(db: Database, name: str, segments: Sequence[str], axis: str) -> list[Block]:
    """Actual over expected: overall, along the axis, by calendar year, and by each column that the study compares."""
    comparison = db.read(f"{name}_actual_expected")
    if comparison.empty:
        return [Text(tr("Nobody was exposed at the smoothed {axis}s.", axis=axis))]
    columns: Columns = {
        "basis": "Table",
        "actual": ("Actual", WHOLE),
        "expected": ("Expected", number(1)),
        **_ratio_columns("ratio", "By count"),
    }
    comment = tr(
        "The experience table, taken before any margin, is fitted to these events, so its overall ratio by "
        "count is no test; the others are."
    )
    if comparison["expected_amount"].notna().any():
        columns = {**columns, **_ratio_columns("amount_ratio", "By amount")}
        comment += tr(" A ratio by amount that lies apart means that large and small contracts differ.")
    blocks: list[Block] = [
        table("Actual over expected, on the smoothed range", comparison.query("breakdown == 'all'"), columns, segments),
        Text(comment),
        comparison_chart(comparison, segments, axis),
        comparison_chart(comparison, segments, "year"),
    ]
    groups = comparison[~comparison["breakdown"].isin(["all", axis, "year"])]
    for column, rows in groups.groupby("breakdown", sort=False):
        caption = tr("Actual over expected by {column}", column=column)
        blocks.append(table(caption, rows, {"level": str(column).capitalize(), **columns}, segments))
    return blocks


def _ratio_columns(ratio: str, heading: str) -> Columns:
    return {
        ratio: (heading, percent()),
        f"{ratio}_lower": ("95% from", percent()),
        f"{ratio}_upper": ("to", percent()),
    }


def validation_section(db: Database, name: str, settings: Decrement, title: str, by_method: Sequence[str]) -> Section:
    comparison = comparison_blocks(db, name, settings.segments, settings.AXIS)
    blocks = [*curve_validation_blocks(db, name, settings, by_method), Heading("Actual over expected"), *comparison]
    return Section(title, blocks, "validation")


def margin_text(margin: Margin | None, prudent: Direction) -> str:
    if not margin:
        return tr("The table carries no margin of prudence.")
    way = "raised" if margin.factor(prudent) >= 1 else "lowered"
    return tr("For prudence, every hazard is then {way} by {share:g}%.", way=way, share=100 * margin.share)


def rate_table_blocks(db: Database, name: str, settings: Incidence | Lapse, columns: Columns, step: int) -> list[Block]:
    """The full table of incidence or lapse, shown at every `step`."""
    rates = db.read(f"{name}_table")
    axis = settings.AXIS
    caption = tr("The table")
    if step > 1:
        caption += tr(" at every {step}th {axis}", step=step, axis=axis)
    margin: Columns = {"best_estimate_q": ("Before the margin ‰", per_mille)} if settings.margin else {}
    return [
        Heading("The table"),
        Text(
            tr(
                "Beyond each end of the smoothed {axis}s, the rate {extrapolation}. ",
                axis=axis,
                extrapolation=_EXTRAPOLATIONS[settings.extension],
            )
            + margin_text(settings.margin, "up")
        ),
        table_chart(db, name, settings),
        table(
            caption,
            rates[rates[axis] % step == 0],
            {axis: (axis.capitalize(), WHOLE), **columns, **margin, "source": "Source"},
            settings.segments,
            folded=True,
        ),
    ]
