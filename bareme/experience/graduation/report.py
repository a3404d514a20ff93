"""What the report says of any yearly decrement: its exposure, its rates and its table."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.dates import Window
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.names import column_name, method_name, parameter_name
from bareme.core.sql import Database
from bareme.experience.exposure.split import summed
from bareme.experience.graduation.comparison_report import comparison_blocks
from bareme.experience.graduation.validation_report import curve_validation_blocks
from bareme.experience.rates.charts import exposure_overview, rates_chart
from bareme.render.charts import Chart
from bareme.render.digest import MOST_UNFOLDED, across, filled, in_workbook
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
from bareme.study.fields import LEAVES
from bareme.study.model import Study

_ESTIMATORS = {"hoem": "Hoem", "constant_hazard": "Constant hazard", "kaplan_meier": "Kaplan-Meier", "q": "Smoothed"}
_EXTRAPOLATIONS = {
    "steady": "keeps the mean level that the nearest 25 events show, relative to the reference if there is one",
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
    exposure = cells["exposure"].sum() / repeats
    return [
        Text(
            tr(
                "From {window}, the portfolio had {events} in {years:,.0f} years of exposure, or {rate:,.1f} per "
                "thousand a year. {counting}",
                window=window,
                years=exposure,
                events=counted(round(cells["events"].sum()), event),
                rate=1000 * float(ratio(cells["events"].sum(), exposure, 0)),
                counting=counting,
            )
        ),
        *(
            Text(
                tr("Each {group} is a leaf of the tree in the appendix on risk factors.", group=column_name(segment)),
                "remark",
            )
            for segment in segments
            if segment in LEAVES
        ),
        exposure_overview(cells, segments),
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
            folded=True,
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
                "Rates are smoothed from {axis} {first} to {last}, {origin}. The band shows sampling error alone.",
                axis=axis,
                first=rates[axis].min(),
                last=rates[axis].max(),
                origin="as the study asks" if settings.span else "a range found from the data of all segments",
            )
        ),
        smoothing_chart(rates, settings),
        *_fit_blocks(db, name, settings),
        _rates_table(rates, settings),
    ]


def _with_ranges(fits: pd.DataFrame, ranges: pd.DataFrame, segments: Sequence[str]) -> pd.DataFrame:
    """Each fit, with a column for each rule: the range that passes it, and its share of the events."""
    fits = fits.assign(_all=0)
    for rule in ("cochran", "interval_width"):
        rows = ranges[ranges["rule"] == rule].dropna(subset="first")
        texts = [
            f"{first:.0f}–{last:.0f} ({percent(0)(share)})"
            for first, last, share in zip(rows["first"], rows["last"], rows["share_of_events"], strict=True)
        ]
        fits = fits.merge(rows[list(segments)].assign(_all=0, **{f"_{rule}": texts}), "left", ["_all", *segments])
    return fits


def _fit_blocks(db: Database, name: str, settings: Decrement) -> list[Block]:
    """Each segment's fit and the range that its data can carry, then its parameters if the method has any."""
    segments = settings.segments
    fits = _with_ranges(db.read(f"{name}_fits"), db.read(f"{name}_reliable_range"), segments)
    fits["method"] = fits["candidate"].mask(fits["candidate"] == "", fits["method"]).map(method_name)
    columns: Columns = {
        "method": "Method",
        "lambda": ("λ", significant),
        "degrees_of_freedom": ("Effective parameters", number(1)),
        "events": (f"{settings.EVENT.capitalize()}s", WHOLE),
        "exposure": ("Exposure, years", WHOLE),
        "_cochran": ("Enough events", str),
        "_interval_width": ("Precise rates", str),
        "note": "Note",
    }
    ranges = tr(
        "“Enough events” is the range in which four rates in five rest on five events or more (Cochran's rule). "
        "“Precise rates” also asks for an interval within {width:.0%} of the rate. In brackets is the range's share "
        "of the events.",
        width=settings.max_interval_width or USUAL_WIDTH,
    )
    blocks: list[Block] = [
        table("The fits", fits, filled(fits, columns, "lambda", "note"), segments),
        Text(ranges, "remark"),
    ]
    chosen = db.read(f"{name}_parameters").merge(fits[[*segments, "candidate"]]).query("parameter != 'lambda'")
    return blocks + parameter_blocks(chosen, segments)


def parameter_blocks(parameters: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """A table of the estimates, if the method has any."""
    if parameters.empty:
        return []
    columns: dict[str, str | tuple[str, Format]] = {"parameter": "Parameter", "estimate": ("Estimate", precise)}
    if "se" in parameters:
        columns["se"] = ("Standard error", precise)
    named = parameters.assign(parameter=parameters["parameter"].map(parameter_name))
    return [table("Parameters", named, columns, segments, folded=len(named) > MOST_UNFOLDED)]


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


def validation_section(db: Database, name: str, settings: Decrement, title: str, by_method: Sequence[str]) -> Section:
    blocks = [
        *curve_validation_blocks(db, name, settings, by_method),
        *comparison_blocks(db, name, settings.segments, settings.AXIS),
        in_workbook(
            *(f"{name}_{part}" for part in ("validation", "yearly_tests", "candidate_rates", "actual_expected"))
        ),
    ]
    return Section(title, blocks, "validation")


def margin_text(margin: Margin | None, prudent: Direction) -> str:
    if not margin:
        return tr("The table carries no margin of prudence.")
    way = "raised" if margin.factor(prudent) >= 1 else "lowered"
    return tr("For prudence, every hazard is then {way} by {share:g}%.", way=way, share=100 * margin.share)


def table_extract(caption: str, rates: pd.DataFrame, segments: Sequence[str], axis: str, rate: str = "q") -> Block:
    """A row for each segment, with its rates per thousand at ten ages or durations at most."""
    points = sorted(rates[axis].unique())
    if axis == "duration":
        shown = [point for point in points if point in (0, 1, 2, 3, 4, 5, 7, 10, 15, 20)]
    else:
        step = 10 if len(points) > 50 else 5
        shown = [point for point in points if point % step == 0 and 20 <= point <= 100][:10]
    rows = rates[rates[axis].isin(shown or points[:10])]
    heading = "{at}" if axis == "duration" else "Age {at}"
    return across(caption, rows, segments, axis, rate, lambda value: number(2)(1000 * value), heading)


def rate_table_blocks(db: Database, name: str, settings: Incidence | Lapse, caption: str, rate: str) -> list[Block]:
    """How the table of incidence or lapse is extended, and an extract of its column `rate`."""
    extension = tr(
        "Beyond each end of the smoothed {axis}s, the rate {extrapolation}. ",
        axis=settings.AXIS,
        extrapolation=_EXTRAPOLATIONS[settings.extension],
    )
    return [
        Heading("The table"),
        Text(extension + margin_text(settings.margin, "up")),
        table_extract(caption, db.read(f"{name}_table"), settings.segments, settings.AXIS, rate),
    ]


def rate_sheets(name: str, *others: str) -> Block:
    return in_workbook(*(f"{name}_{part}" for part in ("exposure", "crude_rates", "smoothed_rates", "table", *others)))
