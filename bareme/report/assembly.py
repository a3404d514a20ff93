"""The whole report: the conclusion first, then what it rests on."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bareme.errors import counted
from bareme.inventory.working import Inventory
from bareme.lateness.completeness import has_cost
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
from bareme.report.document import Block, Heading, Section, Text, render, table
from bareme.report.risk_factors import risk_factor_sections
from bareme.report.uncertainty import uncertainty_blocks


def report_html(inventory: Inventory, manifest: Mapping[str, Any]) -> str:
    study, db, quarter = inventory.study, inventory.db, inventory.quarter
    reserves: list[Block] = []
    sections = [data.data_section(db, noun) for noun in ("contract", "claim") if getattr(study, f"{noun}s")]
    if study.aggregates:
        sections.append(data.aggregate_section(db, study.aggregates))
    if study.late_claims and study.late_events:
        sections.append(late_claims.late_section(db, study.late_claims, study.late_events, valued=has_cost(study)))
    if study.mortality:
        sections.append(mortality.mortality_section(db, study, study.mortality.window_at(quarter)))
        if study.projection:
            sections.append(projection.projection_section(db, study.projection, study.mortality.segments, quarter.year))
        if pensions := study.reserves.annuity:
            reserves += annuity.annuity_conclusion(db, pensions)
            sections.append(annuity.annuity_section(db, pensions, study.mortality.segments, inventory.day))
            sections[-1].blocks.extend(uncertainty_blocks(db, "annuity", study.estimation_risk))
        if study.reserves.death:
            reserves += mortality.death_conclusion(db, study.reserves.death)
            sections.append(mortality.death_section(db, study.reserves.death, study.mortality.segments))
            sections[-1].blocks.extend(uncertainty_blocks(db, "death", study.estimation_risk))
        if study.pricing:
            sections.append(pricing.pricing_section(db, study.pricing, study.mortality.segments))
    if study.lapse:
        sections.append(lapse.lapse_section(db, study.lapse, study.lapse.window_at(quarter)))
    if study.incidence:
        sections.append(incidence.incidence_section(db, study, study.incidence.window_at(quarter)))
    if study.continuance:
        sections.append(continuance.continuance_section(db, study.continuance, study.continuance.window_at(quarter)))
        if study.reserves.disability:
            reserves += disability.disability_conclusion(db, tested=bool(study.backtest))
            sections.append(disability.disability_section(db, study.reserves.disability, study.continuance))
            sections[-1].blocks.extend(uncertainty_blocks(db, "disability", study.estimation_risk))
    if study.late_events and has_cost(study):
        reserves += late_claims.late_conclusion(db, study.late_events)
    if study.backtest:
        reserves += disability.backtest_conclusion(db)
        sections.append(disability.backtest_section(db, study.backtest))
    sections += risk_factor_sections(db, study) + borrower_sections(db, study)
    reserves += borrower_conclusion(db, study)
    changed = "; ".join(f"{path} = {value}" for path, value in manifest["overrides"].items())
    conclusion = [
        *(reserves or [Text("This study computes no reserves.")]),
        *([Text(f"Set at launch, in place of the study file's values: {changed}.", "warning")] if changed else []),
        Heading("Verdict of the checks"),
        *data.verdict(db),
    ]
    return render(
        f"{study.name}: inventory at {inventory.day}",
        [study.description, f"Quarter {inventory.quarter}. Computed by Bareme {manifest['versions']['bareme']}."],
        [Section("Conclusion", conclusion), *sections, data.checks_section(db), _provenance(manifest)],
    )


def _provenance(manifest: Mapping[str, Any]) -> Section:
    settings = pd.DataFrame(_flattened(manifest["settings"]), columns=["key", "value"])
    versions = ", ".join(f"{package} {version}" for package, version in manifest["versions"].items())
    return Section(
        "Inputs and settings",
        [
            table("Input files", pd.DataFrame(manifest["inputs"]), {"file": "File", "sha256": "SHA-256"}),
            table("Every setting, defaults included", settings, {"key": "Key", "value": "Value"}, folded=True),
            Text(f"Versions: {versions}. The file manifest.json holds the same, with the hash of each published file."),
        ],
    )


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif prefix.endswith(".exclude."):  # its values may be people's names or numbers
            yield prefix + key, f"{counted(len(value), 'value')}, listed in manifest.json"
        elif isinstance(value, list) and value and isinstance(value[0], dict) and key != "files":
            yield prefix + key, f"{len(value)}, listed in manifest.json"
        elif value not in ([], ""):
            yield prefix + key, json.dumps(value, ensure_ascii=False)
