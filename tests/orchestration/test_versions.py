"""Published versions: their places, their format, `bareme verify` and the views."""

import hashlib
import json
import shutil
from contextlib import closing
from pathlib import Path

import duckdb
import pytest

from bareme import BaremeError, InputError, open_published
from bareme.core.dates import Quarter
from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql
from bareme.inventory.digests import table_digest
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Stamp
from bareme.inventory.publication import DOCUMENTS, NOTICE, publish, settle
from bareme.inventory.repeatable import RepeatableDatabase
from orchestration.cli import main
from tests.project import HEADER, contracts_study, sound_rows


def publish_rows(project, query, quarter="2024Q4", rate=0.01):
    folders = Folders(project.out, "study", Quarter.parse(quarter))
    folders.work.mkdir(parents=True, exist_ok=True)
    for document in DOCUMENTS:
        folders.draft(document).write_text(query)
    manifest = {"format_version": 1, "study": "study", "quarter": quarter, "inventory_date": "2024-12-31"}
    manifest |= {"build": query, "inputs": [], "settings": {"rate": rate}, "versions": {}}
    with closing(Database()) as db:
        db.run("create table reserves as {query}", query=Sql(query))
        publish(db, folders, ["reserves"], {}, manifest)
    return folders


def verify(capsys, *folders):
    status = main(["verify", *map(str, folders)])
    return status, "".join(capsys.readouterr())


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def test_the_digest_sees_every_value_and_no_order():
    def digest(rows):
        return table_digest(Database(), Sql(f"(select a::varchar a, b::double b from (values {rows}) t(a, b))"))[
            "digest"
        ]

    tables = ["('x', 0.3)", "('x', 0.30000000000000004)", "('x', null)", "(null, 0.3)", "('NULL', 0.3)", "('', 0.3)"]
    tables += ["('x', 1), ('y', 2)", "('x', 2), ('y', 1)", "('x', 1), ('x', 1)", "('y', 2), ('y', 2)"]
    assert len(set(map(digest, tables))) == len(tables)
    assert digest("('y', 2), ('x', 1)") == digest("('x', 1), ('y', 2)")


def test_the_digest_is_as_documented_whatever_the_release_of_duckdb():
    texts = ["(1, 0.1, 2024-12-31, true, NULL, 'a, b', été)", "(-2, 1e+30, NULL, false, NULL, '', 'NULL')"]
    values = (
        "(1, 0.1::double, date '2024-12-31', true, null::int, 'a, b', 'été'), (-2, 1e30, null, false, null, '', 'NULL')"
    )
    types = ["INTEGER", "DOUBLE", "DATE", "BOOLEAN", "INTEGER", "VARCHAR", "VARCHAR"]
    hashes = [hashlib.md5(text.encode()).digest() for text in texts]
    sums = [sum(int.from_bytes(md5[half : half + 8], "little") for md5 in hashes) for half in (0, 8)]
    expected = hashlib.sha256(json.dumps([list(zip("abcdefg", types, strict=True)), 2, *sums]).encode()).hexdigest()
    assert table_digest(Database(), Sql(f"(from (values {values}) t(a, b, c, d, e, f, g))"))["digest"] == expected


def test_a_sum_of_floats_does_not_depend_on_the_threads():
    def totals(db):
        db.run("create table amounts as select exp(range % 1009 / 37) as amount from range(1000000)")
        for threads in (1, 3, 8):
            db.run("set threads = {count}", count=Sql(threads))
            yield db.value("select sum(amount) from amounts")
            assert db.value("select current_setting('threads')") == threads

    assert len(set(totals(RepeatableDatabase()))) == 1


def test_verify_names_what_was_altered(project, capsys):
    folder = publish_rows(project, "select 1.5 as reserve").published
    assert verify(capsys, folder) == (0, f"{folder} is intact: 3 files and 2 tables.\n")
    (folder / "tables.xlsx").unlink()
    with duckdb.connect(folder / "inventory.duckdb") as db:
        db.execute("update reserves set reserve = 1.4")
    status, printed = verify(capsys, folder)
    assert status == 1
    assert "tables.xlsx is missing" in printed
    assert "reserves holds other values in the database than in the manifest" in printed
    assert "inventory_info" not in printed
    (folder / "inventory.duckdb").write_bytes(b"half a file")
    assert "inventory.duckdb was changed" in verify(capsys, folder)[1]
    assert verify(capsys, project.out)[0] == 2


@pytest.mark.parametrize("most_rows", [0, 100], ids=["counted", "digested"])
def test_verify_compares_two_versions(project, capsys, monkeypatch, most_rows):
    monkeypatch.setattr("bareme.inventory.digests.MOST_ROWS", most_rows)
    publish_rows(project, "select 1.5 as reserve")
    publish_rows(project, "select 1.5 reserve")
    folders = publish_rows(project, "select 1.6 as reserve", rate=0.02)
    status, printed = verify(capsys, folders.history / "v1", folders.history / "v2")
    assert (status, printed.splitlines()[-1]) == (0, "The figures are the same in all 2 tables.")
    status, printed = verify(capsys, folders.history / "v2", folders.published)
    assert status == 1
    assert "settings.rate: 0.01, then 0.02" in printed
    assert "reserves holds other values in the second" in printed


def test_the_same_build_is_published_again_only_if_it_was_altered(project):
    publish_rows(project, "select 1 as reserve")
    folders = publish_rows(project, "select 1 as reserve")
    assert not folders.history.exists()
    (folders.published / "report.html").unlink()
    assert (publish_rows(project, "select 1 as reserve").published / "report.html").exists()


def test_versions_keep_their_order_behind_open_files(project, monkeypatch, capsys):
    held, rename = set(), Path.rename

    def as_on_windows(path, target):
        if path.name in held:
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    for number in (1, 2, 3):
        folders = publish_rows(project, f"select {number} as reserve")
        held.add(folders.published.name)
    assert [folder.name for folder in folders.versions] == ["2024Q4", "2024Q4.v2", "2024Q4.v3"]
    assert "2024Q4.v3" in (folders.usual / NOTICE).read_text()
    assert f"the version in force is {folders.aside(3)}" in verify(capsys, folders.usual)[1]
    held -= {"2024Q4", "2024Q4.v3"}
    assert publish_rows(project, "select 4 as reserve").published.name == "2024Q4.v4"
    held.clear()
    settle(folders)
    reports = [(folder / "report.html").read_text() for folder in (*sorted(folders.history.iterdir()), folders.usual)]
    assert reports == [f"select {number} as reserve" for number in (1, 2, 3, 4)]
    assert not list(project.out.rglob(NOTICE))


def test_the_views_hold_every_quarter_whatever_its_columns(project):
    publish_rows(project, "select 1 as reserve", "2024Q2")
    publish_rows(project, "select 2 as reserve", "2024Q3")
    with open_published(project.out / "study") as earlier:
        publish_rows(project, "select 'F' as sex, 3.5::double as reserve", "2024Q3")
        with open_published(str(project.out / "study")) as db:
            assert db.sql("from reserves order by 1").fetchall() == [("2024Q2", 1, None), ("2024Q3", 3.5, "F")]
        assert earlier.sql("select max(reserve) from reserves").fetchall() == [(2,)]
    with pytest.raises(InputError, match="Add the study to the path: study"):
        open_published(project.out)


@pytest.mark.parametrize("place", ["published", "work"])
def test_a_newer_format_is_refused_and_left_as_it_is(project, capsys, place):
    project.study(contracts_study("[mortality]"))
    project.open()
    project.stack.close()
    folder = getattr(publish_rows(project, "select 1 as reserve"), place)
    edit_manifest(folder, format_version=2)
    database = next(folder.glob("*.duckdb"))
    database.write_bytes(b"a later DuckDB's")
    with pytest.raises(InputError, match=r"is in format 2, .* Upgrade Bareme"):
        project.open()
    assert database.read_bytes() == b"a later DuckDB's"
    assert verify(capsys, folder)[0] == 2
    if place == "published":
        with pytest.raises(InputError, match="is in format 2"):
            open_published(project.out / "study")


@pytest.mark.parametrize(
    ("pattern", "first", "harmless", "late"),
    [("c*.csv", "c1.csv", "d1.csv", "c2.csv"), ("c{date}.csv", "c20241231.csv", "c20250331.csv", "c20240930.csv")],
)
def test_a_new_file_that_a_path_matches_outdates_what_was_read(project, pattern, first, harmless, late):
    project.write(first, [HEADER, *sound_rows(20)])
    project.study(contracts_study("[mortality]").replace("contracts.csv", pattern))
    project.build("raw_contracts")
    shutil.copy(project.folder / first, project.folder / harmless)
    project.run("cleaned_contracts")
    shutil.copy(project.folder / first, project.folder / late)
    with pytest.raises(BaremeError, match=f"{late} arrived after the files were read. Run again from raw_contracts"):
        project.run("cleaned_contracts")


def test_a_quarter_that_was_read_counts_as_changed_when_its_new_version_lies_aside(project):
    folders = publish_rows(project, "select 1 as reserve")
    stamp = Stamp.of(InputFile(folders.usual / "manifest.json", "2024Q4/manifest.json"))
    assert not stamp.changed()
    edit_manifest(shutil.copytree(folders.usual, folders.aside(2)), build="another")
    assert stamp.changed()
