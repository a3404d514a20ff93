"""Large extracts are compressed once, in a file of their own. The working and published files start as its copies.

Compressing a table takes far longer than copying its bytes. But the working file cannot be published as it
is: DuckDB leaves the rows of a dropped table in its free blocks. The extracts' file is only added to, or begun again.
"""

import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql, literal, name
from bareme.core.storage import store_rows, stored_as_identifiers
from bareme.core.trial import tables_of
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Ledger
from bareme.inventory.retrying import retry_if_refused

LARGE_BYTES = 4_000_000  # of the files that a stage reads. Below that, compressing twice is quicker than copying files
LARGE_ROWS = 100_000

WORKING = name("working")  # DuckDB names a database after its file


def working_path(folders: Folders) -> Path:
    return folders.work / "working.duckdb"


def extracts_path(folders: Folders) -> Path:
    return folders.work / "extracts.duckdb"


@contextmanager
def written_apart(
    db: Database, folders: Folders, ledger: Ledger, tables: Sequence[str], *, large: bool
) -> Iterator[None]:
    """Within it, a step writes its `tables` to the extracts' file, if that saves time. The working file then gets them.

    A step bears the name of its first table.
    """
    if db.catalogue != WORKING:  # a back-test, or a notebook
        yield
        return
    stored = _stored_tables(db, folders)
    can_be_added_to = stored and all(stored.values()) and stored.keys().isdisjoint(tables)
    if not can_be_added_to:
        remove_database(extracts_path(folders))
    if not large:
        yield
        return
    db.drop(*tables)
    outdated = _built_from(ledger, tables[0])
    for step in outdated & _large_tables(db):  # of no more use, and long to carry to the next working file
        ledger.forget(step)
        db.drop(step)
    if _large_tables(db) - stored.keys():  # carrying those would take longer than is saved
        yield
        return
    with attached(db, extracts_path(folders), "extracts") as extracts:
        copy_tables(db, [step for step in ledger.entries() if step in stored and step not in outdated], extracts)
        db.run("set search_path = 'extracts.main,working.main'")
        try:
            yield
        finally:
            db.run("use {working}", working=WORKING)
    _seal_path(folders).write_text(_seal(folders), encoding="ascii")
    _replace_working_file(db, folders)


def start_from_extracts(db: Database, folders: Folders, tables: Collection[str], target: Path) -> None:
    """Copy the extracts' file to `target`, if all that it holds is among `tables`, and as in the working file."""
    stored = _stored_tables(db, folders)
    if stored and all(stored.values()) and stored.keys() <= set(tables):
        shutil.copyfile(extracts_path(folders), target)


def copy_tables(db: Database, tables: Collection[str], target: Sql) -> None:
    """Give an attached database those of the tables that it lacks."""
    present = tables_of(db, target)
    with db.transaction():
        for table in tables:
            if table in present:
                continue
            copy = Sql(f"{target}.{name(table)}")
            rows = Sql(f"from {name(table)}")
            if db.count(table) > LARGE_ROWS:
                store_rows(db, copy, rows, stored_as_identifiers(db, table))
            else:
                db.run("create table {copy} as {rows}", copy=copy, rows=rows)


@contextmanager
def attached(db: Database, path: Path, catalogue: str) -> Iterator[Sql]:
    """A database file, open for writing."""
    db.run("attach {path} as {new}", path=literal(str(path)), new=name(catalogue))
    try:
        yield name(catalogue)
    finally:
        db.run("detach {new}", new=name(catalogue))


def remove_database(path: Path) -> None:
    for part in (path, _log_of(path)):
        part.unlink(missing_ok=True)


def _log_of(path: Path) -> Path:
    """Where DuckDB keeps the changes that it has not yet written to a database."""
    return path.with_name(path.name + ".wal")


def _seal_path(folders: Folders) -> Path:
    return extracts_path(folders).with_suffix(".sha256")


def _seal(folders: Folders) -> str:
    return InputFile(extracts_path(folders), extracts_path(folders).name).sha256()


def _is_intact(folders: Folders) -> bool:
    """Whether the extracts' file is as the last step left it. A copy of bytes would not notice any damage."""
    path = extracts_path(folders)
    if not path.exists() or not _seal_path(folders).exists() or _log_of(path).exists():
        return False
    return _seal_path(folders).read_bytes() == _seal(folders).encode()


def _stored_tables(db: Database, folders: Folders) -> dict[str, bool]:
    """Each table of the extracts' file, and whether the working file still has it as it was copied."""
    if not _is_intact(folders):
        return {}
    db.run("attach {path} as extracts (read_only)", path=literal(str(extracts_path(folders))))
    try:
        working = db.tables()
        return {
            table: table in working and _layout(db, name("extracts"), table) == _layout(db, WORKING, table)
            for table in tables_of(db, name("extracts"))
        }
    finally:
        db.run("detach extracts")


def _layout(db: Database, catalogue: Sql, table: str) -> object:
    """A table's number of rows, and each piece's range of values and place in the file. A change shows in them."""
    full_name = Sql(f"{catalogue}.{name(table)}")
    pieces = db.rows(
        """select column_name, start, count, compression, stats, has_updates, block_id, block_offset
        from pragma_storage_info({table}) order by all""",
        table=literal(full_name),
    )
    return db.value("select count(*) from {table}", table=full_name), pieces


def _large_tables(db: Database) -> set[str]:
    return {table for table in db.tables() if db.count(table) > LARGE_ROWS}


def _built_from(ledger: Ledger, step: str) -> set[str]:
    """A step, and all that read it, directly or not."""
    entries = ledger.entries()
    steps = {step}
    while readers := {other for other, entry in entries.items() if steps & entry.inputs.keys()} - steps:
        steps |= readers
    return steps


def _replace_working_file(db: Database, folders: Folders) -> None:
    """Make a working file from the extracts' file and the other tables. One rename puts it in the old one's place."""
    draft = folders.scratch / "next.duckdb"
    shutil.copyfile(extracts_path(folders), draft)
    with attached(db, draft, "draft") as catalogue:
        copy_tables(db, db.tables(), catalogue)
    with draft.open("r+b") as written:
        os.fsync(written.fileno())
    db.run("checkpoint {working}", working=WORKING)  # so that no log of the old file is left
    db.run("attach ':memory:' as meanwhile; use meanwhile; detach {working}", working=WORKING)
    try:
        retry_if_refused(lambda: draft.replace(working_path(folders)))
    finally:
        db.run(
            "attach {path} as {working}; use {working}; detach meanwhile",
            path=literal(str(working_path(folders))),
            working=WORKING,
        )
