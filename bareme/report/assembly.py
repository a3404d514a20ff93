"""The whole report: the conclusion first, then what it rests on."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bareme.errors import counted
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.report import (
    annuity,
    continuance,
    data,
    disability,
    incidence,
    lapse,
    late_claims,
    mortality,
    pricing,
    projection,
)
from bareme.report.borrower import borrower_conclusion, borrower_sections
from bareme.report.change import change_conclusion, change_sections
from bareme.report.decrement import validation_section
from bareme.report.document import Block, Heading, Section, Text, render, table
from bareme.report.late_change import late_change_sections
from bareme.report.provisions import provision_sections
from bareme.report.risk_factors import risk_factor_sections
from bareme.report.summary import summary_blocks
from bareme.report.uncertainty import uncertainty_blocks


def report_html(inventory: Inventory, manifest: Mapping[str, Any]) -> str:
    study, db = inventory.study, inventory.db
    sections = [*_data(inventory), *_tables(inventory), *risk_factor_sections(db, study)]
    reserves: list[Block] = []
    for figures, section in _reserves(inventory):
        reserves += figures
        sections.append(section)
    reserves += late_claims.late_figures(db, study)
    if study.backtest:
        reserves += disability.backtest_conclusion(db)
        sections.append(disability.backtest_section(db, study.backtest))
    if study.pricing and study.mortality:
        sections.append(pricing.pricing_section(db, study.pricing, study.mortality.segments))
    reserves += borrower_conclusion(db, study)
    sections += borrower_sections(db, study) + change_sections(db, study)
    sections += late_change_sections(db, study) + provision_sections(db, study)
    changed = "; ".join(f"{path} = {value}" for path, value in manifest["overrides"].items())
    conclusion = [
        *summary_blocks(db),
        *data.table_warnings(db),
        *([Heading("Figures in detail"), *reserves] if reserves else []),
        *change_conclusion(db, study),
        *(
            [Text(tr("Set at launch, in place of the study file's values: {changed}.", changed=changed), "warning")]
            if changed
            else []
        ),
        Heading("Verdict of the checks"),
        *data.verdict(db),
    ]
    return render(
        tr("{name}: inventory at {day}", name=study.name, day=inventory.day),
        [
            study.description,
            tr(
                "Quarter {quarter}. Computed by Bareme {version}.",
                quarter=inventory.quarter,
                version=manifest["versions"]["bareme"],
            ),
        ],
        [Section("Conclusion", conclusion, "conclusion"), *sections, data.checks_section(db), _provenance(manifest)],
    )


def _data(inventory: Inventory) -> Iterator[Section]:
    study, db = inventory.study, inventory.db
    yield from (data.data_section(db, noun) for noun in ("contract", "claim") if getattr(study, f"{noun}s"))
    if study.aggregates:
        yield data.aggregate_section(db, study.aggregates)
    yield from late_claims.late_report(db, study)


def _tables(inventory: Inventory) -> Iterator[Section]:
    """How each table is made, and its validation."""
    study, db, quarter = inventory.study, inventory.db, inventory.quarter
    if study.mortality:
        yield mortality.mortality_section(db, study, study.mortality.window_at(quarter))
        yield validation_section(db, "mortality", study.mortality, "Validation of mortality")
        if study.projection:
            yield projection.projection_section(db, study.projection, study.mortality.segments, quarter.year)
            yield projection.projection_validation(db, study.projection, study.mortality.segments)
    if study.lapse:
        yield lapse.lapse_section(db, study, study.lapse, study.lapse.window_at(quarter))
        yield validation_section(db, "lapse", study.lapse, "Validation of lapses")
    if study.incidence:
        yield incidence.incidence_section(db, study, study.incidence.window_at(quarter))
        yield validation_section(db, "incidence", study.incidence, "Validation of incidence")
    if study.continuance:
        yield continuance.continuance_section(db, study.continuance, study.continuance.window_at(quarter))
        yield continuance.continuance_validation(db, study.continuance)


def _reserves(inventory: Inventory) -> Iterator[tuple[list[Block], Section]]:
    """Each reserve's figures for the conclusion, and its section."""
    study, db, found = inventory.study, inventory.db, {}
    if (death := study.reserves.death) and study.mortality:
        found["death"] = (
            mortality.death_conclusion(db, death),
            mortality.death_section(db, death, study.mortality.segments),
        )
    if pensions := study.reserves.annuity:
        found["annuity"] = annuity.annuity_conclusion(db, study, pensions), annuity.annuity_section(db, study, pensions)
    if (claims := study.reserves.disability) and study.continuance:
        section = disability.disability_section(db, claims, study.continuance, study.hindsight_months)
        found["disability"] = disability.disability_conclusion(db, tested=bool(study.backtest)), section
    for kind, (figures, section) in found.items():
        yield figures, replace(section, blocks=[*section.blocks, *uncertainty_blocks(db, kind, study.estimation_risk)])


def _provenance(manifest: Mapping[str, Any]) -> Section:
    settings = pd.DataFrame(_flattened(manifest["settings"]), columns=["key", "value"])
    versions = ", ".join(f"{package} {version}" for package, version in manifest["versions"].items())
    return Section(
        "Inputs and settings",
        [
            table("Input files", pd.DataFrame(manifest["inputs"]), {"file": "File", "sha256": "SHA-256"}),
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
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif prefix.endswith(".exclude."):  # its values may be people's names or numbers
            yield prefix + key, tr("{values}, listed in manifest.json", values=counted(len(value), "value"))
        elif isinstance(value, list) and value and isinstance(value[0], dict) and key != "files":
            yield prefix + key, tr("{count}, listed in manifest.json", count=len(value))
        elif value not in ([], ""):
            yield prefix + key, json.dumps(value, ensure_ascii=False)
