"""The report's section on the prospective table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bareme.core.language import tr, word
from bareme.core.names import method_name, parameter_name
from bareme.core.sql import Database
from bareme.experience.graduation.report import margin_text, parameter_blocks
from bareme.experience.graduation.validation_report import (
    candidate_blocks,
    candidate_reserves,
    residual_map,
    validation_blocks,
    yearly_test_blocks,
)
from bareme.experience.mortality.report import closure_text
from bareme.experience.projection.autocorrelation_report import autocorrelation_blocks
from bareme.render.charts import BLUE, ORANGE, Chart, heat_map, label_ticks, segment_chart, whole_ticks
from bareme.render.digest import filled, in_workbook, span
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    Section,
    Text,
    number,
    percent,
    precise,
    table,
)
from bareme.study.projection import Projection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODELS = {
    "relative": "the reference, times a ratio that is smooth in age. That ratio follows the trend that the deaths "
    "show, and the trend fades over as many years as were observed",
    "lee_carter": "Lee-Carter: ln μ = α[age] + β[age] κ[year]",
    "log_polynomial": "the log-polynomial form: ln μ is quadratic in age and linear in time",
    "bongaarts": "Bongaarts' logistic curve, which shifts along the ages, above a background rate",
    "cairns_blake_dowd": "Cairns-Blake-Dowd: in each year, logit q is a line in age",
    "reference": "the reference as it is",
    "brass": "Brass: logit q is linear in the reference's, whose future it follows",
    "local_brass": "Brass, with coefficients for each age",
    "brass_two_references": "Brass on two references",
    "blend": "a mixture of two models",
}


def crude_map(rates: pd.DataFrame, segments: Sequence[str]) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        grid = 1000 * rows.pivot(index="age", columns="year", values="constant_hazard")
        heat_map(axes, grid, "{x:g}", norm="log", cmap="viridis")
        axes.set(xlabel="Year", ylabel="Age")

    caption = "Crude rates per thousand; a blank cell has no death"
    return segment_chart(caption, rates[rates["events"] > 0], segments, draw, "events")


def index_chart(db: Database, segments: Sequence[str]) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        past = rows[~rows["projected"]]
        future = rows[rows["year"].between(past["year"].max(), past["year"].max() + 50)]
        for level in (0.5, 0.8, 0.95):
            half = ndtri((1 + level) / 2) * future["se"]
            band = (future["year"], future["value"] - half, future["value"] + half)
            axes.fill_between(*band, color=BLUE, alpha=0.15, linewidth=0, label="50, 80 and 95% bands")
        axes.plot(past["year"], past["value"], "o-", color="#3d4852", markersize=2.5, linewidth=0.8, label="Fitted")
        axes.plot(future["year"], future["value"], color=BLUE, label="Projected")
        axes.set(xlabel="Year")
        whole_ticks(axes.xaxis)

    indices = db.read("projection_indices")
    return segment_chart(
        "Fitted values, and the fan of those to come",
        indices.assign(index=indices["index"].map(parameter_name)),
        [*segments, "index"],
        draw,
        "projected",
    )


def _age_chart(parameters: pd.DataFrame, segments: Sequence[str]) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        axes.plot(rows["age"].astype(int), rows["estimate"], color=BLUE)
        axes.set(xlabel="Age")
        whole_ticks(axes.xaxis)

    by_age = parameters.dropna(subset="age")
    by_age = by_age.assign(parameter=by_age["parameter"].map(parameter_name))
    return segment_chart("Parameters by age", by_age, [*segments, "parameter"], draw, "age")


def _course_chart(db: Database, segments: Sequence[str], ages: Sequence[int], last_year: int) -> Chart:
    def draw(axes: "Axes", rows: pd.DataFrame) -> None:
        for age, at_age in rows.groupby("age"):
            seen = at_age[at_age["constant_hazard"] > 0]
            years = at_age["year"]
            axes.plot(seen["year"], 1000 * seen["constant_hazard"], "o", color="#3d4852", markersize=2, label="Crude")
            axes.plot(years, 1000 * at_age["q"], color=BLUE, label="Experience")
            axes.plot(years, 1000 * at_age["reference_q"], "--", color=ORANGE, label="Reference")
            axes.annotate(f" {age}", (years.iloc[-1], 1000 * at_age["q"].iloc[-1]), color=BLUE, va="center")
        axes.set(xlabel="Year", ylabel="Yearly rate, per thousand", yscale="log")
        axes.margins(x=0.07)
        label_ticks(axes.yaxis, "{x:g}")
        whole_ticks(axes.xaxis)

    rows = db.frame(
        "from projection_table where list_contains($ages, age) and year <= $last", ages=ages, last=last_year + 40
    )
    rows = rows.merge(db.read("projection_crude_rates"), "left", [*segments, "age", "year"]).sort_values("year")
    return segment_chart(tr("Rates at ages {ages}", ages=", ".join(map(str, ages))), rows, segments, draw, "events")


def _expectancies(db: Database, settings: Projection, segments: Sequence[str], year: int) -> Block:
    rows = db.read("projection_life_expectancy")
    year = min(year, rows["year"].max())
    rows = rows[(rows["year"] == year) & rows["age"].isin([50, 60, 65, 70, 80])]
    grid = rows.pivot(index=[*segments, "age"], columns="basis", values=["period", "cohort"])
    grid = grid.set_axis([", ".join(pair).capitalize() for pair in grid.columns], axis=1)
    columns = {"age": ("Age", WHOLE)} | {title: (title, number(1)) for title in grid.columns}
    return table(
        tr("Life expectancy in {year}, {life_expectancy}", year=year, life_expectancy=settings.life_expectancy),
        grid.reset_index(),
        columns,
        segments,
    )


def projection_section(db: Database, settings: Projection, segments: Sequence[str], year: int) -> Section:
    fits = db.read("projection_fits")
    first, last, opening, closing = map(int, fits[["first_age", "last_age", "first_year", "last_year"]].iloc[0])
    fits["model"] = fits["candidate"].replace("", "reference")
    models = dict.fromkeys(_MODELS[label.partition(" ")[0]] for label in fits["model"])
    fits["model"] = fits["model"].map(method_name)
    parameters = db.read("projection_parameters")
    columns: Columns = {
        "model": "Model",
        "events": ("Deaths", WHOLE),
        "degrees_of_freedom": ("Parameters", number(1)),
        "deviance": ("Deviance", WHOLE),
        "past_improvement": ("Yearly fall, observed years", percent(2)),
        "future_improvement": ("Yearly fall, next 20", percent(2)),
        "note": "Note",
    }
    finding = tr(
        "Mortality is projected to fall by {future} a year over the next 20 years. In the fit, it fell by {past} a "
        "year over those observed.",
        future=span(fits["future_improvement"], percent()),
        past=span(fits["past_improvement"], percent()),
    )
    blocks: list[Block] = [
        *([Text(finding)] if fits[["past_improvement", "future_improvement"]].notna().any().all() else []),
        Text(
            tr(
                "Ages {first} to {last} are fitted over {opening}–{closing}, and projected to {until}; later "
                "years keep that year's rates. The model is {models}.",
                first=first,
                last=last,
                opening=opening,
                closing=closing,
                until=db.value("select max(year) from projection_table"),
                models=tr("; or ").join(map(word, models)),
            )
        ),
        table("The fits", fits, filled(fits, columns, "note"), segments),
        _age_chart(parameters, segments),
    ]
    # A centre of the ages or of the years only serves to read the other parameters.
    numbers = parameters[parameters["age"].isna()]
    if not numbers["parameter"].str.startswith("mean_").all():
        blocks += parameter_blocks(numbers, segments)
    blocks += _index_blocks(db, segments)
    charted_ages = sorted({int(age) for age in np.linspace(first, last, 7)[1::2].round()})
    blocks += [
        Heading("The table"),
        _closing_text(settings, last),
        _course_chart(db, segments, charted_ages, closing),
        _expectancies(db, settings, segments, year),
        in_workbook(*(f"projection_{part}" for part in ("crude_rates", "parameters", "table", "life_expectancy"))),
    ]
    return Section("Projection", blocks)


def _index_blocks(db: Database, segments: Sequence[str]) -> list[Block]:
    """Nothing, if no segment's model has a time index."""
    tests = db.read("projection_index_tests")
    if not len(tests):
        return []
    tests["index"] = tests["index"].map(parameter_name)
    tests["model"] = tests["model"].str.replace("_", " ")
    columns: Columns = {
        "index": "Index",
        "model": "Course",
        "drift": ("Drift", precise),
        "series": "Tested on its",
        "adf_p": ("ADF, p", number(3)),
        "kpss_p": ("KPSS, p", number(3)),
    }
    return [
        Heading("The time index"),
        index_chart(db, segments),
        table("Stationarity", tests, columns, segments),
        Text(
            "A series is stationary if ADF's p is low and KPSS's high (it is given from 0.01 to 0.1 only). A "
            "stationary level suits a linear trend; a stationary change, a random walk or an ARIMA. The tests need "
            "ten years, and say little on fewer than thirty."
        ),
    ]


def _closing_text(settings: Projection, last_age: int) -> Text:
    """What is done to the fitted rates: the closure, any bounds, and the margin."""
    bounds = [tr("Rates are held at the {key} that the study gives.", key=key) for key in settings.bounds]
    if settings.women_not_above_men:
        bounds.append("Women's rates are capped at men's.")
    return Text(
        tr(
            "{closure} Each {line} is closed on its own rates. {bounds} The folder “generations” holds the "
            "table by year of birth, laid out like the regulatory table TGH05.",
            closure=closure_text(settings.closing, settings.closing.join_age or last_age),
            line="generation" if settings.closing.by == "generation" else "calendar year",
            bounds=" ".join(map(word, [*bounds, margin_text(settings.margin, "down")])),
        )
    )


def projection_validation(
    db: Database, settings: Projection, segments: Sequence[str], by_method: Sequence[str]
) -> Section:
    fits = db.read("projection_fits")
    validation = db.read("projection_validation")
    blocks = validation_blocks(validation, segments)
    blocks.append(residual_map(db.read("projection_residuals"), segments, "year", "age", ("Year", "Age")))
    blocks += yearly_test_blocks(db.read("projection_yearly_tests"), validation, segments)
    blocks += autocorrelation_blocks(db.read("projection_autocorrelations"), segments)
    if settings.model.compares:
        reserves = candidate_reserves(db, by_method, segments)
        blocks += candidate_blocks(validation, fits, segments, reserves)
    blocks.append(in_workbook(*(f"projection_{part}" for part in ("validation", "yearly_tests", "autocorrelations"))))
    return Section("Validation of the projection", blocks, "validation")
