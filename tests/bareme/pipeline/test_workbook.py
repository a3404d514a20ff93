import tomllib

import openpyxl
import pandas as pd
import pytest

from bareme.core.language import french, speaking
from bareme.inventory.columns.descriptions import read_entries
from bareme.pipeline.stages import stages
from bareme.pipeline.workbook import write_workbook
from bareme.render.workbook import Heading, Sheet, write_sheets
from bareme.study.fields import CLAIM_FIELDS, CONTRACT_FIELDS
from bareme.study.model import Study
from bareme.synthetic.workspace import study_text
from tests.project import sound_rows

STUDIES = ["synthetic_mortality", "synthetic_disability", "synthetic_pensions", "synthetic_borrower"]


def test_every_column_has_its_french_label_and_meaning():
    labels = read_entries("french_labels")
    fields = [{key: field.description for key, field in each.items()} for each in (CLAIM_FIELDS, CONTRACT_FIELDS)]
    sections = [("", read_entries("by_name")), *(("", each) for each in fields), *read_entries("by_table").items()]
    for tables, meanings in sections:
        assert [meaning for meaning in meanings.values() if meaning not in french()] == []
        assert [key for key in meanings if key not in labels and key not in labels.get(tables, {})] == []


@pytest.mark.parametrize("study", STUDIES)
def test_every_table_has_its_french_description(study):
    every = stages(Study.model_validate(tomllib.loads(study_text(study))))
    described = [text for stage in every if stage.makes_tables for text in stage.assets.values()]
    assert [text for text in described if text not in french()] == []


@pytest.mark.slow
def test_a_reader_sees_french_and_a_program_reads_the_same_tables(project):
    rest = '[mortality]\nwindow_years = 9\nsegments = ["volume"]'
    header = "id,birth,sex,start,end,reason,volume"
    rows = sound_rows(100, ",reference")
    project.contracts(rows, "mortality_crude_rates", header=header, rest=rest, columns='volume = "volume"')
    tables = next(each.assets for each in stages(project.inventory.study) if each.name == "mortality_crude_rates")
    read = {}
    for language in ("en", "fr"):
        with speaking(language):
            write_workbook(project.inventory, tables, project.folder / f"{language}.xlsx")
        read[language] = pd.read_excel(project.folder / f"{language}.xlsx", sheet_name=None)
    assert list(read["en"]) == ["contents", "mortality_crude_rates"]
    pd.testing.assert_frame_equal(read["fr"]["mortality_crude_rates"], read["en"]["mortality_crude_rates"])
    assert list(read["fr"]["contents"]) == list(read["en"]["contents"])
    assert read["fr"]["contents"]["description"][0].startswith("Les taux bruts de Hoem")
    entries = {name: (label, meaning) for _, name, label, meaning, _ in read["fr"]["dictionnaire"].to_numpy()}
    assert entries["exposure"] == ("Exposition", "L’exposition au risque, en années de 365,25 jours.")
    assert entries["volume"][0] == "volume"  # the user's own, though Bareme has a column of that name too
    header = openpyxl.load_workbook(project.folder / "fr.xlsx")["mortality_crude_rates"][1]
    forms = {cell.value: cell.number_format for cell in header}
    assert (forms["age"], forms["volume"]) == (';;;"Âge"', "General")


def test_labels_stay_within_the_number_formats_that_excel_holds(tmp_path):
    wide = pd.DataFrame({f"c{n}": [0.5] for n in range(300)})
    headings = {column: Heading(f"Label of {column}", "") for column in wide}
    narrow = Sheet("narrow", pd.DataFrame({"reserve": [1e6]}), {"reserve": Heading("Provision", "")})
    write_sheets([Sheet("wide", wide, headings), narrow], tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert len({cell.number_format for sheet in book for row in sheet for cell in row}) < 200
    assert book["narrow"]["A1"].number_format == ';;;"Provision"'
    assert [cell.value for cell in book["wide"][1]] == list(wide)
