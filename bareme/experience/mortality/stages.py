"""From cleaned contracts, or from aggregates, to a closed mortality table."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.arrays import to_hazard
from bareme.core.dates import Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import with_sex_column
from bareme.experience.exposure.aggregates import aggregate_cells
from bareme.experience.exposure.amounts import weighted_cells
from bareme.experience.exposure.spells import lives, sums_insured
from bareme.experience.exposure.split import split_exposure, summed
from bareme.experience.graduation.report import table_chart
from bareme.experience.graduation.stages import comparison_stage, smoothing_stage
from bareme.experience.lateness.stages import grossing_up, late_inputs
from bareme.experience.mortality.experience import MortalityExperience
from bareme.experience.rates.charts import exposure_chart, rates_chart
from bareme.experience.rates.crude import crude_rates, rates_of_cells
from bareme.experience.references.references import References, load_references
from bareme.inventory.stage import Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from bareme.study.mortality import Mortality


def mortality_stages(study: Study) -> list[Stage]:
    settings = study.mortality
    if not settings:
        return []
    segments = settings.segments
    source = "cleaned_aggregates" if study.aggregated_deaths else "cleaned_contracts"
    tables = {"mortality_table": "The experience table, extended to all ages and closed, with its margin."}
    if settings.unisex:
        tables["mortality_unisex_table"] = "One table for a group of both sexes."
    return [
        Stage(
            {
                f"mortality_{key}": f"The {key.replace('_', ' ')} table of each sex, by age and, if generational, by "
                "year of birth."
                for key in settings.tables
            },
            group="raw",
            build=_reference,
            settings=[
                "mortality.reference",
                "mortality.second_reference",
                # These two tell which covers there are, and so which table is prudent for unknown sex.
                "reserves.annuity.age",
                "reserves.death.age",
            ],
        ),
        Stage(
            {
                "mortality_exposure": "Days at risk and deaths by segment, age and calendar year. A life counts once.",
                "mortality_exposure_by_sex": "The days and the deaths, split by sex too, to set against the reference.",
            },
            group="exposure",
            build=_exposure,
            inputs=[source, *late_inputs(study, "deaths")],
            settings=[*observation_settings("mortality"), "mortality.weights"],
            chart=lambda inventory: exposure_chart(inventory.db.read("mortality_exposure"), segments),
        ),
        Stage(
            {"mortality_crude_rates": "Hoem, constant-hazard and Kaplan-Meier rates by age, with 95% intervals."},
            group="crude_rates",
            build=lambda inventory: inventory.db.write("mortality_crude_rates", death_rates(inventory)),
            inputs=[source, "mortality_exposure"],
            chart=lambda inventory: rates_chart("Crude rates", inventory.db.read("mortality_crude_rates"), segments),
        ),
        smoothing_stage("mortality", settings, ["mortality_reference"], experience),
        Stage(
            tables,
            group="tables",
            build=_table,
            inputs=["mortality_smoothed_rates", "mortality_exposure", "mortality_reference"],
            settings=["mortality.closure", "mortality.margin", "mortality.unisex"],
            chart=lambda inventory: table_chart(inventory.db, "mortality", settings),
        ),
        comparison_stage(
            "mortality",
            settings,
            _compared_cells,
            _reference_hazard,
            amounts=bool(study.amount and not study.aggregated_deaths),
        ),
    ]


def references(inventory: Inventory, key: str = "reference") -> References:
    """The life tables that the inventory holds under "reference" or "second_reference"."""
    return References.from_frame(inventory.db.read(f"mortality_{key}"))


def experience(inventory: Inventory) -> MortalityExperience:
    """The graduation of the inventory's deaths."""
    settings = inventory.study.section(Mortality)
    tables = {key: references(inventory, key) for key in settings.tables}
    return MortalityExperience(settings, inventory.db.read("mortality_exposure_by_sex"), tables)


def death_cells(inventory: Inventory, groups: Sequence[str], window: Window, power: int = 0) -> pd.DataFrame:
    """Deaths and exposure by some columns, age and year: of lives, or weighted by a power of the sums insured."""
    study = inventory.study
    if study.aggregated_deaths:
        return aggregate_cells(inventory.db, groups, window)
    spells = sums_insured(groups, window, study.amount) if power else lives(groups, window)
    weigh = grossing_up(study, "deaths")
    return split_exposure(inventory.db, weigh(spells), groups, power=power)


def table_cells(inventory: Inventory, groups: Sequence[str], window: Window) -> pd.DataFrame:
    """The cells that the table is built on: of lives, or of amounts if the study asks."""
    amount = inventory.study.amount
    if inventory.study.section(Mortality).weights == "count" or not amount:
        return death_cells(inventory, groups, window)
    weigh = grossing_up(inventory.study, "deaths")
    spells = weigh(sums_insured(groups, window, amount))
    return weighted_cells(inventory.db, spells, groups, "age", amount)


def _settings(inventory: Inventory) -> tuple[Mortality, Window]:
    settings = inventory.study.section(Mortality)
    return settings, settings.window_at(inventory.quarter)


def _compared_cells(inventory: Inventory, columns: Sequence[str], power: int) -> pd.DataFrame:
    settings, window = _settings(inventory)
    if not power and settings.weights == "count" and set(columns) <= {*settings.segments, "sex"}:
        return inventory.db.read("mortality_exposure_by_sex")
    return death_cells(inventory, with_sex_column(columns), window, power)


def _reference_hazard(inventory: Inventory, cells: pd.DataFrame) -> pd.Series:
    return pd.Series(to_hazard(references(inventory).rates(cells)), cells.index)


def _reference(inventory: Inventory) -> None:
    study = inventory.study
    settings = study.section(Mortality)
    survival = bool(study.reserves.annuity and not study.reserves.death)
    wanted = {"reference": settings.reference, "second_reference": settings.second_reference}
    for key, reference in wanted.items():
        if reference:
            tables = load_references(reference, study.folder, inventory.locate, f"mortality.{key}", survival=survival)
            inventory.db.write(f"mortality_{key}", tables.to_frame())


def _exposure(inventory: Inventory) -> dict[str, float]:
    settings, window = _settings(inventory)
    db = inventory.db
    cells = table_cells(inventory, with_sex_column(settings.segments), window)
    if cells.empty and inventory.study.aggregated_deaths:
        first, last = db.rows("select min(year), max(year) from cleaned_aggregates where exposure > 0")[0]
        span = tr("They run from {first} to {last}. ", first=first, last=last) if first else ""
        raise InputError(
            tr(
                "There is no data for {quarter}: no year of the aggregates lies whole from {window}. {span}Choose "
                "another quarter, or set mortality.window.",
                quarter=inventory.quarter,
                window=window,
                span=span,
            )
        )
    if cells.empty:
        first, last = db.rows("select min(start_date), max(greatest(start_date, end_date)) from cleaned_contracts")[0]
        span = (
            tr("The contracts' dates run from {first} to {last}", first=first, last=last)
            if first
            else tr("No contract is left after cleaning")
        )
        raise InputError(
            tr(
                "There is no data for {quarter}: no contract is in force from {window}. {span}. Choose another "
                "quarter, or check mortality.window and contracts.exclude.",
                quarter=inventory.quarter,
                window=window,
                span=span,
            )
        )
    if not cells["events"].any() and not inventory.study.reserves.annuity:
        cure = (
            "aggregates.columns"
            if inventory.study.aggregated_deaths
            else tr("the codes under contracts.values.end_reason")
        )
        raise InputError(
            tr(
                "There are no events: no death falls from {window}, so no mortality table can be built. Check {cure}, "
                "or widen mortality.window.",
                window=window,
                cure=cure,
            )
        )
    db.write("mortality_exposure_by_sex", cells)
    db.write("mortality_exposure", summed(cells, [*settings.segments, "age", "year"]))
    return {"years of exposure": round(cells["exposure"].sum()), "deaths": round(cells["events"].sum())}


def death_rates(inventory: Inventory, *, by_year: bool = False) -> pd.DataFrame:
    """The crude rates of each segment and age, over the window or in each calendar year."""
    settings, window = _settings(inventory)
    db = inventory.db
    exposure = db.read("mortality_exposure")
    segments = settings.segments
    keys = [*segments, "year", "age"] if by_year else [*segments, "age"]
    if inventory.study.aggregated_deaths or settings.weights == "amount":
        return rates_of_cells(exposure, keys)
    weigh = grossing_up(inventory.study, "deaths")
    if not by_year:
        return crude_rates(db, weigh(lives(segments, window)), exposure, segments)
    years = []
    for year, part in window.by_year().items():
        cells = exposure[exposure["year"] == year]
        if len(cells):
            years.append(crude_rates(db, weigh(lives(segments, part)), cells, segments).assign(year=year))
    return pd.concat(years).set_index(keys).sort_index().reset_index()


def _table(inventory: Inventory) -> None:
    db = inventory.db
    mortality = experience(inventory)
    table = mortality.table(db.read("mortality_smoothed_rates"), db.read("mortality_fits"))
    db.write("mortality_table", table)
    if mix := mortality.settings.unisex:
        db.write("mortality_unisex_table", mortality.unisex(table, mix))
