"""The life tables that contracts name in `annuity_table`."""

import pandas as pd

from bareme.core.errors import suggestion
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.sql import Database, compose, literal
from bareme.core.text import quoted
from bareme.data.cleaning.refusals import refuse_rows
from bareme.data.reading.codes import code_key
from bareme.experience.references.catalogue import NAMED, catalogue_table
from bareme.experience.references.references import References, load_references
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.annuity.terms import may_be_owed
from bareme.study.annuities import AnnuityReserves
from bareme.study.files import LifeTableFile
from bareme.study.model import Study

# The analysis of change takes a table whose name ends so as a part of the basis.
CONTRACT_TABLES = "annuity_contract_reference"

_KEY = "reserves.annuity.tables"
_TYPES = {"annuity_table": "str", "sex": "str", "name": "str", "age": "int64", "birth_year": "Int64", "q": "float64"}
# A table of men never serves a woman: the wife of an annuitant on TGH05 is on TGF05.
_FOR_WOMEN = {"TGH05": "TGF05", "TH00-02": "TF00-02", "TH00-02 shifted": "TF00-02 shifted"}


def names_tables(study: Study) -> bool:
    """Whether the study reserves annuities whose contracts may name a table."""
    return bool(study.reserves.annuity and study.contracts and "annuity_table" in study.contracts.given)


def contract_table_stages(study: Study) -> list[Stage]:
    if not names_tables(study):
        return []
    description = "Each table that the annuities name, for each sex, by age and year of birth."
    settings = [_KEY, "reserves.annuity.beneficiaries_have_rows", "reserves.death.age"]  # the last two say who is owed
    return [Stage({CONTRACT_TABLES: description}, "reserves", _build, inputs=["cleaned_contracts"], settings=settings)]


def stored_contract_tables(db: Database) -> dict[str, References]:
    """By the `code_key` of their name. In an analysis of change, those of the opening may lack a new contract's."""
    is_stored = db.value(
        "select true from information_schema.tables where table_catalog = current_database() and table_name = $table",
        table=CONTRACT_TABLES,
    )
    if not is_stored:
        return {}
    stored = db.read(CONTRACT_TABLES).groupby("annuity_table")
    return {code_key(str(spelling)): References.from_frame(rows) for spelling, rows in stored}


def _build(inventory: Inventory) -> None:
    db = inventory.db
    study = inventory.study
    settings = study.section(AnnuityReserves)
    described = {code_key(title): files for title, files in settings.tables.items()}
    db.run(
        """create or replace temp table naming_a_table as
        select row_id, file, line, annuity_table from cleaned_contracts where annuity_table != '' and {may_be_owed}""",
        may_be_owed=may_be_owed(study, settings),
        day=inventory.day,
    )
    frames = {}
    for (spelling,) in db.rows("select distinct annuity_table from naming_a_table order by 1"):
        files = described.get(code_key(spelling)) or _in_catalogue(spelling)
        if not files:
            refuse_rows(
                db,
                "naming_a_table",
                compose("annuity_table = {spelling}", spelling=literal(spelling)),
                tr("the annuity_table {spelling} is not known", spelling=quoted(spelling)),
                tr(
                    "{suggestion} Or give its file under [{key}].",
                    suggestion=suggestion(spelling, [*settings.tables, *NAMED]),
                    key=_KEY,
                ),
            )
        tables = load_references(files, study.folder, inventory.locate, _KEY, survival=True)
        frames[code_key(spelling)] = tables.to_frame().assign(annuity_table=spelling)
    db.drop("naming_a_table")
    db.write(CONTRACT_TABLES, pd.concat([typed_frame([], _TYPES), *frames.values()], ignore_index=True))


def _in_catalogue(spelling: str) -> dict[str, LifeTableFile]:
    """The table of each sex, if Bareme has that name. A bare number is an insurer's code, and not the SOA's."""
    table = catalogue_table(spelling) if any(map(str.isalpha, spelling)) else None
    if table is None:
        return {}
    return {"M": LifeTableFile(file=spelling), "F": LifeTableFile(file=_FOR_WOMEN.get(table.name, spelling))}
