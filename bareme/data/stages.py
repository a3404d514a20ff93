"""Extracts: as read, then cleaned."""

from collections.abc import Callable
from dataclasses import asdict, replace

import pandas as pd

from bareme.data.claims.cleaned import clean_claims
from bareme.data.cleaning.aggregates import clean_aggregates
from bareme.data.cleaning.contracts import clean_contracts
from bareme.data.reading.source import read_source
from bareme.data.report import waterfall, waterfall_chart
from bareme.inventory.extracts_file import LARGE_BYTES, LARGE_ROWS, written_apart
from bareme.inventory.inputs import source_files
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.study.aggregates import Aggregates
from bareme.study.model import Study
from bareme.study.sources import Contracts
from bareme.study.usage import unused_fields

_CLAIM_RULES = ("open_within_months", "maternity_days", "end_age", "by_occurrence_year", "by_birth_year")


def data_stages(study: Study) -> list[Stage]:
    """For each extract of the study, the stage that reads it and the stage that cleans it."""
    stages = []
    if study.contracts:
        stages += [_reading_stage(study, "contract"), _contract_cleaning_stage(study.contracts)]
    if study.aggregates:
        stages += [_reading_stage(study, "aggregate"), _aggregate_cleaning_stage(study.aggregates)]
    if study.claims:
        stages += [_reading_stage(study, "claim"), _claim_cleaning_stage(study)]
    return stages


def _reading_stage(study: Study, noun: str) -> Stage:
    section = f"{noun}s"
    unused = unused_fields(study, study.extracts[section])

    def read(inventory: Inventory) -> None:
        db = inventory.db
        source = inventory.study.extracts[section]
        files = source_files(source, inventory.study.folder, inventory.quarter, inventory.known_by)
        for file, _ in files:
            inventory.note(file)
        scratch = inventory.folders.scratch
        tables = [f"raw_{section}", f"{noun}_files"]
        large = sum(file.status().st_size for file, _ in files) > LARGE_BYTES
        with written_apart(db, inventory.folders, inventory.ledger, tables, large=large):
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
        facts=sorted(unused),
    )


def _cleaning_stage(noun: str, clean: Callable[[Inventory], None], **further_assets: str) -> Stage:
    section = f"{noun}s"
    assets = {
        f"cleaned_{section}": f"The {section} in use, once duplicates and faulty rows are set aside.",
        f"{noun}_findings": "One row for each source row and each rule that touched it.",
        **further_assets,
    }

    def build(inventory: Inventory) -> None:
        large = inventory.db.count(f"raw_{section}") > LARGE_ROWS
        with written_apart(inventory.db, inventory.folders, inventory.ledger, list(assets), large=large):
            clean(inventory)

    return Stage(
        assets,
        group="cleaned",
        build=build,
        inputs=[f"raw_{section}"],
        chart=lambda inventory: waterfall_chart(waterfall(inventory.db, noun)),
    )


def _contract_cleaning_stage(contracts: Contracts) -> Stage:
    def clean(inventory: Inventory) -> None:
        clean_contracts(inventory.db, contracts, inventory.day, inventory.known_by, inventory.study.borrower)

    return replace(_cleaning_stage("contract", clean), settings=["borrower.first_death", "borrower.death_end_age"])


def _aggregate_cleaning_stage(aggregates: Aggregates) -> Stage:
    return Stage(
        {"cleaned_aggregates": "The events and the years of exposure of each row."},
        group="cleaned",
        build=lambda inventory: clean_aggregates(inventory.db, aggregates),
        inputs=["raw_aggregates"],
    )


def _claim_cleaning_stage(study: Study) -> Stage:
    stage = _cleaning_stage(
        "claim",
        lambda inventory: clean_claims(inventory.db, inventory.study, inventory.day),
        claim_merges="For each payment period or relapse, the claim that it joined.",
        claim_periods="The days of each claim by state, what they cost, and how much of it is still due.",
    )
    inputs = list(stage.inputs)
    if study.link:
        inputs.append("cleaned_contracts")
    settings = ["contracts.columns", *(f"reserves.disability.{key}" for key in _CLAIM_RULES)]
    return replace(stage, inputs=inputs, settings=settings)
