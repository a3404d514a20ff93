"""The working inventory of one study and quarter: a DuckDB file that one run at a time writes to."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import duckdb

from bareme.core.dates import Quarter
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile, one_file
from bareme.core.sql import Database, literal
from bareme.inventory.extracts_file import remove_database, working_path
from bareme.inventory.folders import Folders
from bareme.inventory.inputs import known_by
from bareme.inventory.ledger import Ledger, Stamp
from bareme.inventory.locks import quarter_lock
from bareme.inventory.publication import finish_interrupted
from bareme.inventory.repeatable import RepeatableDatabase
from bareme.inventory.versions import FORMAT_VERSION, MANIFEST, check_format
from bareme.study.model import Study


@dataclass(frozen=True)
class Inventory:
    """What a step works with. `study` includes the overrides of the run."""

    study: Study
    quarter: Quarter
    folders: Folders
    db: Database
    ledger: Ledger
    files_read: list[Stamp] = field(default_factory=list)

    @property
    def day(self) -> date:
        """The inventory date."""
        return self.quarter.end

    @property
    def known_by(self) -> date:
        """The last day whose news the inventory may use."""
        return known_by(self.study, self.quarter)

    def note(self, file: InputFile) -> InputFile:
        """Record a file before it is read, for the manifest."""
        self.files_read.append(Stamp.of(file))
        return file

    def locate(self, pattern: str) -> InputFile:
        """Find and record the one file that a path of the study stands for."""
        return self.note(one_file(self.study.folder, pattern, self.quarter))


@contextmanager
def open_inventory(
    study: Study, quarter: Quarter, out: Path, tell: Callable[[str], None] = print
) -> Iterator[Inventory]:
    """Open a working inventory, after any other run of it."""
    study.check_quarter(quarter)
    folders = Folders(out.absolute(), study.name, quarter)
    try:
        folders.work.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            tr(
                "{out}: inventories cannot be written here ({strerror}). Choose another folder with --out.",
                out=out,
                strerror=error.strerror,
            )
        ) from None
    with quarter_lock(folders, tell):
        _check_formats(folders)
        finish_interrupted(folders)
        shutil.rmtree(folders.scratch, ignore_errors=True)
        folders.scratch.mkdir(exist_ok=True)
        with closing(_open_database(working_path(folders))) as db:
            db.run("set temp_directory = {path}", path=literal(str(folders.scratch / "spilled")))
            db.run(
                """create table if not exists check_results
                (name varchar, severity varchar, passed boolean, message varchar, asset varchar, waiver varchar)"""
            )
            yield Inventory(study, quarter, folders, db, Ledger(db, study, quarter))


def _check_formats(folders: Folders) -> None:
    """Refuse the folders of a later release, and mark a new working folder with this release's format.

    This must come before the database is opened: one that a later DuckDB wrote would be taken for damaged, and deleted.
    """
    for folder in (folders.published, folders.work):
        if (folder / MANIFEST).exists():
            check_format(folder)
    if not (folders.work / MANIFEST).exists():
        draft = folders.draft(MANIFEST)
        with draft.open("wb", buffering=0) as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION}).encode())
            os.fsync(file.fileno())
        draft.replace(folders.work / MANIFEST)


def _open_database(path: Path) -> Database:
    try:
        return RepeatableDatabase(path)
    except duckdb.Error as error:
        if any(sign in str(error) for sign in ("set lock", "another process", "already open")):
            raise InputError(
                tr("{path} is open in another program. Close it, and read the published inventory instead.", path=path)
            ) from None
    # The file is damaged, so start afresh. It holds nothing that the extracts cannot give again.
    remove_database(path)
    return RepeatableDatabase(path)
