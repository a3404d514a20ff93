"""Large extracts reach the published file by a copy of bytes. Here a hundred rows count as large."""

from contextlib import closing

import pytest

from bareme.core.sql import Database
from bareme.inventory import extracts_file, publication
from bareme.inventory.digests import table_digests
from bareme.inventory.extracts_file import extracts_path
from bareme.inventory.manifest import describe
from bareme.inventory.views import attach
from tests.project import HEADER, Project, contracts_study, sound_rows

pytestmark = pytest.mark.slow

STUDY = contracts_study("[mortality]", "defaults = { sum_insured = 1 }")
ERASED = "Zébulon-Quicherat"
ROWS = sound_rows(200)
EXTRACT_TABLES = {"raw_contracts", "contract_files", "cleaned_contracts", "contract_findings"}


@pytest.fixture
def large(project, monkeypatch):
    monkeypatch.setattr("bareme.data.stages.LARGE_BYTES", 0)
    monkeypatch.setattr("bareme.data.stages.LARGE_ROWS", 100)
    project.write("contracts.csv", [HEADER, *ROWS])
    project.study(STUDY)
    return project


@pytest.fixture
def inherited(monkeypatch):
    """The tables that the last published file had before any was copied to it."""
    tables = set()

    def copy_tables(db, wanted, target):
        tables.clear()
        tables.update(extracts_file.tables_of(db, target))
        extracts_file.copy_tables(db, wanted, target)

    monkeypatch.setattr("bareme.inventory.publication.copy_tables", copy_tables)
    return tables


def publish(project):
    """Publish the extract's tables and another, and give their digests."""
    inventory = project.inventory
    for document in publication.DOCUMENTS:
        inventory.folders.draft(document).touch()
    manifest = describe(inventory, inventory.ledger.require(["cleaned_contracts"]))
    publication.publish(inventory.db, inventory.folders, [*EXTRACT_TABLES, "check_results"], {}, manifest)
    with closing(Database()) as db:
        attach(db, inventory.folders.published, "published")
        return table_digests(db, "published", every=True)


def test_the_published_tables_are_those_of_the_usual_way(large, inherited, monkeypatch, tmp_path_factory):
    large.build("cleaned_contracts")
    digests = publish(large)
    assert inherited == EXTRACT_TABLES
    monkeypatch.undo()
    with (usual := Project(tmp_path_factory.mktemp("usual"))).stack:
        usual.write("contracts.csv", [HEADER, *ROWS])
        usual.study(STUDY)
        usual.build("cleaned_contracts")
        assert not extracts_path(usual.inventory.folders).exists()
        assert publish(usual) == digests


def test_a_person_who_left_the_extract_leaves_no_trace(large, inherited):
    large.write("contracts.csv", [HEADER, *ROWS, f"{ERASED},1970-01-01,M,2015-01-01,,"])
    large.build("cleaned_contracts")
    publish(large)
    database = large.inventory.folders.published / "inventory.duckdb"
    assert ERASED.encode()[:8] in database.read_bytes()
    large.write("contracts.csv", [HEADER, *ROWS])
    large.build("cleaned_contracts")
    publish(large)
    assert inherited == EXTRACT_TABLES
    assert ERASED.encode()[:8] not in database.read_bytes()
    assert str(large.folder).encode() not in database.read_bytes()


@pytest.mark.parametrize(
    "change",
    [
        "delete from cleaned_contracts where line = 7",
        "update cleaned_contracts set sum_insured = 2 where line = 7",
        "update cleaned_contracts set sum_insured = 2; checkpoint",
        "create or replace table cleaned_contracts as select *, 1 as leaf from cleaned_contracts",
    ],
)
def test_a_table_that_changed_since_is_published_as_it_is_now(large, change):
    db = large.build("cleaned_contracts")
    db.run(change)
    assert publish(large)["cleaned_contracts"] == table_digests(db, "working")["cleaned_contracts"]


def test_cleaning_again_starts_the_file_again_from_the_raw_rows(large, inherited):
    large.build("cleaned_contracts")
    large.run("cleaned_contracts")
    assert publish(large)["raw_contracts"]["rows"] == 200
    assert inherited == EXTRACT_TABLES - {"contract_files"}


def test_large_tables_that_a_new_reading_outdates_are_dropped_and_forgotten(large, monkeypatch):
    large.build("cleaned_contracts")
    monkeypatch.setattr(extracts_file, "LARGE_ROWS", 100)
    large.run("raw_contracts")
    assert "cleaned_contracts" not in {*large.db.tables(), *large.inventory.ledger.entries()}


@pytest.mark.parametrize("step", ["bareme.data.stages.clean_contracts", "os.fsync", "pathlib.Path.replace"])
def test_a_run_that_dies_leaves_what_the_ledger_says(large, inherited, monkeypatch, step):
    def die(*_):
        raise KeyboardInterrupt

    large.build("raw_contracts")
    with monkeypatch.context() as patched:
        patched.setattr(step, die)
        with pytest.raises(KeyboardInterrupt):
            large.run("cleaned_contracts")
    assert list(large.open().ledger.entries()) == ["raw_contracts"]
    assert large.db.count("raw_contracts") == 200
    large.run("cleaned_contracts")
    assert publish(large)["cleaned_contracts"]["rows"] == 200
    assert inherited >= {"raw_contracts", "cleaned_contracts"}


def test_a_damaged_file_is_done_without(large, inherited):
    db = large.build("cleaned_contracts")
    path = extracts_path(large.inventory.folders)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert publish(large)["cleaned_contracts"] == table_digests(db, "working")["cleaned_contracts"]
    assert not inherited
