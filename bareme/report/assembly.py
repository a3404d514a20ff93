"""The whole report: the conclusion first, then what it rests on."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bareme.inventory.working import Inventory
from bareme.report import data, mortality
from bareme.report.document import Block, Heading, Section, Text, render, table


def report_html(inventory: Inventory, manifest: Mapping[str, Any]) -> str:
    study, db = inventory.study, inventory.db
    reserves: list[Block] = []
    sections = []
    if study.contracts:
        sections.append(data.data_section(db, "contract"))
    if study.mortality:
        sections.append(mortality.mortality_section(db, study.mortality, study.mortality.window_at(inventory.quarter)))
        if study.reserves.death:
            reserves += mortality.death_conclusion(db, study.reserves.death)
            sections.append(mortality.death_section(db, study.reserves.death, study.mortality.segments))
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
        elif value not in ([], ""):
            yield prefix + key, json.dumps(value, ensure_ascii=False)
