"""The working inventory of one study and quarter: a DuckDB file that one run at a time writes to."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from bareme.dates import Quarter, add_months
from bareme.errors import InputError
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Ledger, Stamp
from bareme.inventory.publication import finish_interrupted
from bareme.reading.paths import InputFile, one_file
from bareme.sql import Database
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
        return add_months(self.day, self.study.hindsight_months)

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
    """Open a working inventory, after any other run of it. The system frees the lock if the process dies."""
    study.check_quarter(quarter)
    folders = Folders(out.absolute(), study.name, quarter)
    try:
        folders.work.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: inventories cannot be written here ({error.strerror}). Choose another folder with --out."
        ) from None
    lock = FileLock(folders.work / "lock", thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        tell(f"Waiting for another run of {study.name} {quarter} to end.")
        lock.acquire()
    try:
        finish_interrupted(folders)
        shutil.rmtree(folders.scratch, ignore_errors=True)
        folders.scratch.mkdir(exist_ok=True)
        with closing(_open_database(folders.work / "working.duckdb")) as db:
            db.run(
                """create table if not exists check_results
                (name varchar, severity varchar, passed boolean, message varchar, asset varchar, waiver varchar)"""
            )
            yield Inventory(study, quarter, folders, db, Ledger(db, study))
    finally:
        lock.release()


def _open_database(path: Path) -> Database:
    try:
        return Database(path)
    except duckdb.Error as error:
        if any(sign in str(error) for sign in ("set lock", "another process", "already open")):
            raise InputError(
                f"{path} is open in another program. Close it, and read the published inventory instead."
            ) from None
    # It holds nothing that the extracts cannot give again.
    for part in (path, path.with_name(path.name + ".wal")):
        part.unlink(missing_ok=True)
    return Database(path)
