"""What the report says of any yearly decrement: its exposure, its rates, and actual over expected."""

from collections.abc import Sequence

import pandas as pd

from bareme.dates import Window
from bareme.errors import counted
from bareme.exposure.split import summed
from bareme.report.charts import Chart
from bareme.report.document import WHOLE, Block, Heading, Text, number, per_mille, percent, significant, table
from bareme.report.rate_charts import comparison_chart, exposure_chart, rates_chart
from bareme.sql import Database

_ESTIMATORS = {"hoem": "Hoem", "constant_hazard": "Constant hazard", "kaplan_meier": "Kaplan-Meier"}


def exposure_blocks(
    db: Database, decrement: str, event: str, segments: Sequence[str], window: Window, sharing: Sequence[str] = ()
) -> list[Block]:
    """The segments in `sharing` each repeat the whole exposure."""
    cells = db.read(f"{decrement}_exposure")
    repeats = len(cells[list(sharing)].drop_duplicates()) if sharing else 1
    years = summed(cells, [*segments, "year"])
    return [
        Heading("Exposure"),
        Text(
            f"From {window}, the portfolio holds {cells['exposure'].sum() / repeats:,.0f} years of exposure and "
            f"{counted(round(cells['events'].sum()), event)}. Days are counted one by one, on real birthdays."
        ),
        exposure_chart(cells, segments),
        table(
            "Exposure by calendar year, all ages",
            years.assign(rate=years["events"] / years["exposure"]),
            {
                "year": ("Year", str),
                "exposure": ("Exposure, years", WHOLE),
                "events": (f"{event.capitalize()}s", WHOLE),
                "rate": ("Rate ‰", per_mille),
            },
            segments,
        ),
    ]


def smoothed_rates(db: Database, decrement: str, segments: Sequence[str]) -> pd.DataFrame:
    """Smoothed and crude rates together, on the smoothed ages."""
    return db.read(f"{decrement}_smoothed_rates").merge(db.read(f"{decrement}_crude_rates"), "left", [*segments, "age"])


def smoothing_chart(rates: pd.DataFrame, segments: Sequence[str]) -> Chart:
    return rates_chart("Crude (constant-hazard) and smoothed rates", rates, segments)


def graduation_blocks(
    db: Database, decrement: str, event: str, segments: Sequence[str], reference: pd.DataFrame | None = None
) -> list[Block]:
    rates = smoothed_rates(db, decrement, segments)
    if reference is not None:
        rates = rates.merge(reference, "left", [*segments, "age"])

    def with_interval(column: str) -> pd.Series:
        rate, lower, upper = (rates[column + side].map(per_mille) for side in ("", "_lower", "_upper"))
        return (rate + " (" + lower + "–" + upper + ")").where(rates[column].notna())

    shown = {key: heading for key, heading in (_ESTIMATORS | {"q": "Smoothed"}).items() if key in rates}
    events = (f"{event.capitalize()}s", WHOLE)
    return [
        Heading("Crude and smoothed rates"),
        Text(
            f"Rates are smoothed from age {rates['age'].min()} to {rates['age'].max()}. The band shows the sampling "
            "error of the fit, and nothing of the faults of the data."
        ),
        smoothing_chart(rates, segments),
        table(
            "The fits",
            db.read(f"{decrement}_fits"),
            {
                "method": "Method",
                "lambda": ("λ", significant),
                "degrees_of_freedom": ("Degrees of freedom", number(1)),
                "events": events,
                "exposure": ("Exposure, years", WHOLE),
                "note": "Note",
            },
            segments,
        ),
        table(
            "Rates by age, per thousand, with 95% intervals",
            rates.assign(**{column: with_interval(column) for column in shown}),
            {"age": ("Age", WHOLE), "exposure": ("Years", WHOLE), "events": events}
            | {k: (h, str) for k, h in shown.items()},
            segments,
            folded=True,
        ),
    ]


def comparison_blocks(db: Database, decrement: str, segments: Sequence[str]) -> list[Block]:
    comparison = db.read(f"{decrement}_actual_expected")
    if comparison.empty:
        return [Text("Nobody was exposed at the smoothed ages.")]
    return [
        table(
            "Actual over expected, on the smoothed ages",
            comparison[comparison["breakdown"] == "all"],
            {
                "basis": "Table",
                "actual": ("Actual", WHOLE),
                "expected": ("Expected", number(1)),
                "ratio": ("Ratio", percent()),
                "ratio_lower": ("95% from", percent()),
                "ratio_upper": ("to", percent()),
            },
            segments,
        ),
        Text("The experience table is fitted to these events, so its overall ratio is no test; those by year are."),
        comparison_chart(comparison, segments, "age"),
        comparison_chart(comparison, segments, "year"),
    ]
