"""The whole report: the first page, then the appendices on which it rests."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.data.report import aggregate_section, data_section
from bareme.experience.continuance.report import continuance_section, continuance_validation
from bareme.experience.factors.report import risk_factor_sections
from bareme.experience.graduation.report import validation_section
from bareme.experience.incidence.report import incidence_section
from bareme.experience.lapse.report import lapse_section
from bareme.experience.mortality.report import mortality_section
from bareme.experience.multipliers.report import multiplier_sections
from bareme.experience.projection.report import projection_section, projection_validation
from bareme.inventory.working import Inventory
from bareme.lines.borrower.report import borrower_sections
from bareme.lines.death.pricing_report import pricing_section
from bareme.pipeline.backtests import sections_of_backtests
from bareme.pipeline.first_page.alerts import checks_section
from bareme.pipeline.first_page.page import first_page
from bareme.pipeline.first_page.stakes import ranked_checks
from bareme.pipeline.reserves import provisions_of, reserves_of
from bareme.provisions.late_change_report import late_change_sections
from bareme.provisions.late_report import late_report
from bareme.provisions.report import provision_sections, run_off_blocks
from bareme.render.digest import explained_once
from bareme.render.document import Section, Text, render, table
from bareme.reserving.adoption.report import adoption_sections
from bareme.reserving.change.report import change_sections
from bareme.reserving.report.cash_flows import cash_flow_sections
from bareme.reserving.report.section import reserve_section
from bareme.reserving.solvency.report import solvency_sections
from bareme.study.model import Study


def report_html(inventory: Inventory, manifest: Mapping[str, Any]) -> str:
    """The page report.html."""
    study = inventory.study
    reserves = [reserve(inventory) for reserve in reserves_of(study)]
    checks = ranked_checks(inventory)
    appendices = [
        *_data(inventory),
        *_tables(inventory),
        *multiplier_sections(inventory.db, study),
        *risk_factor_sections(inventory.db, study),
        *map(reserve_section, reserves),
        *_beside_reserves(inventory.db, study),
        *solvency_sections(inventory, provisions_of(study)),
        checks_section(checks, study.currency),
        _provenance(manifest),
    ]
    title = tr("{name}: inventory at {day}", name=study.name, day=inventory.day)
    release = tr(
        "Quarter {quarter}. Computed by Bareme {version}.",
        quarter=inventory.quarter,
        version=manifest["versions"]["bareme"],
    )
    conclusion = first_page(inventory, checks, manifest["overrides"], appendices)
    return render(title, [study.description, release], [conclusion, *explained_once(appendices)], study.currency)


def _data(inventory: Inventory) -> Iterator[Section]:
    db = inventory.db
    study = inventory.study
    if study.contracts:
        yield data_section(db, "contract")
    if study.claims:
        yield data_section(db, "claim")
    if study.aggregates:
        yield aggregate_section(db, study.aggregates)
    yield from late_report(db, study)


def _tables(inventory: Inventory) -> Iterator[Section]:
    """How each table is made, and its validation."""
    db = inventory.db
    study = inventory.study
    quarter = inventory.quarter

    def by_method(section: str) -> list[str]:
        """The tables that hold each reserve under the methods that this section compares."""
        compared = (reserve.by_method(study) for reserve in reserves_of(study))
        return [tables[section] for tables in compared if section in tables]

    if study.mortality:
        yield mortality_section(db, study, study.mortality.window_at(quarter))
        yield validation_section(db, "mortality", study.mortality, "Validation of mortality", by_method("mortality"))
    if study.projection:
        segments = study.segments_of("projection")
        yield projection_section(db, study.projection, segments, quarter.year)
        yield projection_validation(db, study.projection, segments, by_method("projection"))
    if study.lapse:
        yield lapse_section(db, study, study.lapse, study.lapse.window_at(quarter))
        yield validation_section(db, "lapse", study.lapse, "Validation of lapses", by_method("lapse"))
    if study.incidence:
        yield incidence_section(db, study, study.incidence.window_at(quarter))
        yield validation_section(db, "incidence", study.incidence, "Validation of incidence", by_method("incidence"))
    if study.continuance:
        yield continuance_section(db, study.continuance, study.continuance.window_at(quarter))
        yield continuance_validation(db, study.continuance, by_method("continuance"))


def _beside_reserves(db: Database, study: Study) -> Iterator[Section]:
    """The back-test, the tariffs, the changes, the other provisions and the cash flows."""
    yield from sections_of_backtests(db, study)
    if study.pricing:
        yield pricing_section(db, study.pricing, study.segments_of("mortality"))
    yield from borrower_sections(db, study)
    yield from adoption_sections(db, study)
    yield from change_sections(db, reserves_of(study), run_off_blocks(db) if study.reserves.disability else [])
    yield from late_change_sections(db, study)
    yield from provision_sections(db, study)
    yield from cash_flow_sections(db, provisions_of(study))


def _provenance(manifest: Mapping[str, Any]) -> Section:
    settings = pd.DataFrame(_flattened(manifest["settings"]), columns=["key", "value"])
    written = pd.DataFrame(_flattened(manifest["study_file"]), columns=["key", "value"])
    versions = ", ".join(f"{package} {version}" for package, version in manifest["versions"].items())
    return Section(
        "Inputs and settings",
        [
            table("Input files", pd.DataFrame(manifest["inputs"]), {"file": "File", "sha256": "SHA-256"}),
            table("The settings that the study file writes", written, {"key": "Key", "value": "Value"}),
            table("Every setting, defaults included", settings, {"key": "Key", "value": "Value"}, folded=True),
            Text(
                tr(
                    "Versions: {versions}. The file manifest.json holds the same, with the hash of each published "
                    "file.",
                    versions=versions,
                )
            ),
        ],
        "annex",
    )


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting as a dotted key and a text. A list of tables or of excluded values is only counted."""
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif prefix.endswith(".exclude."):  # its values may be people's names or numbers
            yield prefix + key, tr("{values}, listed in manifest.json", values=counted(len(value), "value"))
        elif isinstance(value, list) and value and isinstance(value[0], dict) and key != "files":
            yield prefix + key, tr("{count}, listed in manifest.json", count=len(value))
        elif value not in ([], ""):
            yield prefix + key, json.dumps(value, ensure_ascii=False)
