"""Extracts: as read, then cleaned."""

from collections.abc import Callable
from dataclasses import asdict, replace

import pandas as pd

from bareme.data.claims.cleaned import clean_claims
from bareme.data.cleaning.aggregates import clean_aggregates
from bareme.data.cleaning.contracts import clean_contracts
from bareme.data.reading.source import read_source
from bareme.data.report import waterfall, waterfall_chart
from bareme.inventory.inputs import source_files
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from bareme.study.usage import unused_fields

_CLAIM_RULES = ("open_within_months", "maternity_days", "end_age", "by_occurrence_year", "by_birth_year")


def data_stages(study: Study) -> list[Stage]:
    found = []
    if contracts := study.contracts:
        found += _source_stages("contract", lambda i: clean_contracts(i.db, contracts, i.day, i.known_by))
    if aggregates := study.aggregates:
        found += [
            _reading_stage("aggregate"),
            Stage(
                {"cleaned_aggregates": "The events and the years of exposure of each row."},
                group="cleaned",
                build=lambda i: clean_aggregates(i.db, aggregates),
                inputs=["raw_aggregates"],
            ),
        ]
    if study.claims:
        raw, cleaned = _source_stages("claim", lambda i: clean_claims(i.db, i.study, i.day))
        merges = {
            "claim_merges": "For each payment period or relapse, the claim that it joined.",
            "claim_periods": "The days of each claim by state, what they cost, and how much of it is still due.",
        }
        cleaned = replace(
            cleaned,
            assets={**cleaned.assets, **merges},
            inputs=[*cleaned.inputs, *(["cleaned_contracts"] if study.link else [])],
            settings=["contracts.columns", *(f"reserves.disability.{key}" for key in _CLAIM_RULES)],
        )
        found += [raw, cleaned]
    return found


def _reading_stage(noun: str) -> Stage:
    section = f"{noun}s"

    def read(inventory: Inventory) -> None:
        source, db = getattr(inventory.study, section), inventory.db
        files = source_files(source, inventory.study.folder, inventory.quarter, inventory.known_by)
        for file, _ in files:
            inventory.note(file)
        unused, scratch = unused_fields(inventory.study, source), inventory.folders.scratch
        accounts = read_source(db, source, files, f"raw_{section}", inventory.quarter, scratch, unused)
        db.write(f"{noun}_files", pd.DataFrame(map(asdict, accounts)).astype({"as_of": "datetime64[s]"}))

    return Stage(
        {
            f"raw_{section}": f"Every row of the extracts of {section}, with its file and line, typed but not cleaned.",
            f"{noun}_files": "The files that were read, with their rows and how they were understood.",
        },
        group="raw",
        build=read,
        settings=[section, "hindsight_months"],
    )


def _source_stages(noun: str, clean: Callable[[Inventory], None]) -> list[Stage]:
    section = f"{noun}s"
    return [
        _reading_stage(noun),
        Stage(
            {
                f"cleaned_{section}": f"The {section} in use, once duplicates and faulty rows are set aside.",
                f"{noun}_findings": "One row for each source row and each rule that touched it.",
            },
            group="cleaned",
            build=clean,
            inputs=[f"raw_{section}"],
            chart=lambda inventory: waterfall_chart(waterfall(inventory.db, noun)),
        ),
    ]
