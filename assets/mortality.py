"""From cleaned contracts to a closed mortality table."""

from assets.late_claims import grossing_up, late_inputs
from assets.stage import Override, Stage, observation_settings
from bareme.dates import Window
from bareme.errors import InputError
from bareme.exposure.spells import lives
from bareme.exposure.split import split_exposure, summed
from bareme.inventory.working import Inventory
from bareme.rates.crude import crude_rates
from bareme.report.decrement import smoothed_rates, smoothing_chart
from bareme.report.mortality import table_chart
from bareme.report.rate_charts import comparison_chart, exposure_chart, rates_chart
from bareme.study.model import Study
from bareme.study.mortality import Mortality
from bareme.tables.experience import MortalityExperience
from bareme.tables.references import References, load_references


def stages(study: Study) -> list[Stage]:
    if not study.mortality:
        return []
    segments = study.mortality.segments
    return [
        Stage(
            {"mortality_reference": "The reference table of each sex, by age and, if generational, by year of birth."},
            group="raw",
            build=_reference,
            settings=["mortality.reference"],
        ),
        Stage(
            {
                "mortality_exposure": "Days at risk and deaths by segment, age and calendar year. A life counts once.",
                "mortality_exposure_by_sex": "The same, split further by sex, to set against the reference.",
            },
            group="exposure",
            build=_exposure,
            inputs=["cleaned_contracts", *late_inputs(study, "deaths")],
            settings=observation_settings("mortality"),
            chart=lambda i: exposure_chart(i.db.read("mortality_exposure"), segments),
        ),
        Stage(
            {"mortality_crude_rates": "Hoem, constant-hazard and Kaplan-Meier rates by age, with 95% intervals."},
            group="crude_rates",
            build=_crude_rates,
            inputs=["cleaned_contracts", "mortality_exposure"],
            chart=lambda i: rates_chart("Crude rates", i.db.read("mortality_crude_rates"), segments),
        ),
        Stage(
            {
                "mortality_smoothed_rates": "Graduated rates on the study's ages, with their 95% band.",
                "mortality_fits": "The method, λ and degrees of freedom of each segment's graduation.",
            },
            group="smoothed_rates",
            build=_smoothed_rates,
            inputs=["mortality_crude_rates", "mortality_exposure", "mortality_reference"],
            settings=["mortality.ages", "mortality.smoothing", "mortality.min_events"],
            overrides={
                "smoothing": Override("mortality.smoothing.method", "The method: whittaker or smr."),
                "lambda": Override("mortality.smoothing.lambda", "Whittaker-Henderson's λ, in place of REML's."),
            },
            chart=lambda i: smoothing_chart(smoothed_rates(i.db, "mortality", segments), segments),
        ),
        Stage(
            {"mortality_table": "The experience table, extended to all ages by its reference and closed."},
            group="tables",
            build=lambda i: i.db.write("mortality_table", _experience(i).table(i.db.read("mortality_smoothed_rates"))),
            inputs=["mortality_smoothed_rates", "mortality_exposure", "mortality_reference"],
            chart=lambda i: table_chart(i.db, segments),
        ),
        Stage(
            {"mortality_actual_expected": "Actual over expected deaths on both tables, by age band and by year."},
            group="tables",
            build=_actual_expected,
            inputs=["mortality_smoothed_rates", "mortality_exposure", "mortality_reference"],
            chart=lambda i: comparison_chart(i.db.read("mortality_actual_expected"), segments, "year"),
        ),
    ]


def _settings(inventory: Inventory) -> tuple[Mortality, Window]:
    settings = inventory.study.mortality
    assert settings is not None
    return settings, settings.window_at(inventory.quarter)


def _experience(inventory: Inventory) -> MortalityExperience:
    references = References.from_frame(inventory.db.read("mortality_reference"))
    return MortalityExperience(_settings(inventory)[0], inventory.db.read("mortality_exposure_by_sex"), references)


def _reference(inventory: Inventory) -> None:
    references = load_references(_settings(inventory)[0].reference, inventory.study.folder, inventory.locate)
    inventory.db.write("mortality_reference", references.to_frame())


def _exposure(inventory: Inventory) -> dict[str, float]:
    (settings, window), db = _settings(inventory), inventory.db
    groups = list(dict.fromkeys([*settings.segments, "sex"]))
    cells = split_exposure(db, grossing_up(inventory.study, "deaths")(lives(groups, window)), groups)
    if cells.empty:
        first, last = db.rows("select min(start_date), max(greatest(start_date, end_date)) from cleaned_contracts")[0]
        span = f"The contracts' dates run from {first} to {last}" if first else "No contract is left after cleaning"
        raise InputError(
            f"There is no data for {inventory.quarter}: no contract is in force from {window}. {span}. "
            "Choose another quarter, or check mortality.window and contracts.exclude."
        )
    if not cells["events"].any():
        raise InputError(
            f"There are no events: no death falls from {window}, so no mortality table can be built. Check the codes "
            "under contracts.values.end_reason, or widen mortality.window."
        )
    db.write("mortality_exposure_by_sex", cells)
    db.write("mortality_exposure", summed(cells, [*settings.segments, "age", "year"]))
    return {"years of exposure": round(cells["exposure"].sum()), "deaths": round(cells["events"].sum())}


def _crude_rates(inventory: Inventory) -> None:
    (settings, window), db = _settings(inventory), inventory.db
    spells = grossing_up(inventory.study, "deaths")(lives(settings.segments, window))
    db.write("mortality_crude_rates", crude_rates(db, spells, db.read("mortality_exposure"), settings.segments))


def _smoothed_rates(inventory: Inventory) -> None:
    rates, fits = _experience(inventory).graduate(inventory.db.read("mortality_crude_rates"))
    inventory.db.write("mortality_smoothed_rates", rates)
    inventory.db.write("mortality_fits", fits)


def _actual_expected(inventory: Inventory) -> None:
    comparison = _experience(inventory).compare(inventory.db.read("mortality_smoothed_rates"))
    inventory.db.write("mortality_actual_expected", comparison)
