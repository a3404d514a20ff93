"""Earlier inventories, as a later one reads them: from their published files alone."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock

from bareme.core.dates import Quarter
from bareme.core.errors import InputError
from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql, literal, name
from bareme.core.version import source_digest
from bareme.inventory.folders import Folders, published_quarters
from bareme.inventory.versions import DATABASE, MANIFEST, check_format
from bareme.study.model import Study


@dataclass(frozen=True)
class Published:
    """One version of a quarter. Its number stays the same when a later one replaces it."""

    folder: Path
    version: int

    @cached_property
    def manifest(self) -> dict[str, Any]:
        return check_format(self.folder)

    @property
    def quarter(self) -> Quarter:
        return Quarter.parse(self.manifest["quarter"])

    @cached_property
    def study(self) -> Study:
        """The study as it was run. Some manifests hold only the settings, which have every default written out."""
        content = self.manifest.get("study_file") or self.manifest["settings"]
        return Study.model_validate(json.loads(json.dumps(content), object_hook=_as_written))

    @property
    def database(self) -> Path:
        return self.folder / DATABASE

    @property
    def is_by_another_release(self) -> bool:
        return bool(self.manifest.get("source_digest") != source_digest())

    @contextmanager
    def attached(self, db: Database) -> Iterator[Sql]:
        """Attach its database, read-only, and give the name by which queries can read it."""
        check_format(self.folder)
        db.run("attach {path} as earlier (read_only)", path=literal(str(self.database)))
        try:
            yield name("earlier")
        finally:
            db.run("detach earlier")


@dataclass(frozen=True)
class Restated(Published):
    """An inventory of another release, computed again by this one up to its reserves."""

    restated_database: Path
    restating_study: Study

    @property
    def database(self) -> Path:
        return self.restated_database

    @property
    def study(self) -> Study:
        return self.restating_study


def versions(folders: Folders) -> list[Published]:
    """All that a quarter has published, from the first."""
    history = sorted((int(path.name[1:]), path) for path in folders.history.glob("v*") if path.name[1:].isdecimal())
    published = [Published(path, number) for number, path in history]
    for path in folders.versions:
        if (path / MANIFEST).is_file():
            number = published[-1].version + 1 if published else 1
            published.append(Published(path, number))
    return published


def settled_versions(folders: Folders) -> list[Published]:
    """A quarter's versions, once any run of it has ended. If 2008Q3 and 2008Q4 run together, 2008Q4 waits here."""
    if not folders.work.is_dir():
        return versions(folders)
    with FileLock(folders.launch_lock), FileLock(folders.lock):
        return versions(folders)


def previous(folders: Folders) -> Published | None:
    """The latest inventory of an earlier quarter."""
    for quarter in sorted(_started_quarters(folders), reverse=True):
        if quarter >= folders.quarter:
            continue
        earlier = replace(folders, quarter=quarter)
        published = settled_versions(earlier)
        if published and published[-1].folder == earlier.published:
            return published[-1]
    return None


def _started_quarters(folders: Folders) -> set[Quarter]:
    """The study's quarters that have a published folder or a working one."""
    paths = [*folders.published.parent.glob("????Q?"), *folders.work.parent.glob("????Q?")]
    return {Quarter.parse(path.name) for path in paths if re.fullmatch(r"[12]\d{3}Q[1-4]", path.name)}


def outdated_successor(folders: Folders) -> Quarter | None:
    """The next quarter that is published, if its reserves were not analysed against this one's version in force."""
    later = [other for other in published_quarters(folders.usual.parent) if other.quarter > folders.quarter]
    if not later:
        return None
    successor = later[0]
    try:
        manifest = check_format(successor.published)
    except InputError:  # a manifest that cannot be read says nothing
        return None
    if "previous_inventory" not in manifest.get("tables", ()):
        return None
    in_force = InputFile(folders.published / MANIFEST, MANIFEST).sha256()
    was_read = any(file["sha256"] == in_force for file in manifest["inputs"])
    return None if was_read else successor.quarter


def _as_written(table: dict[str, Any]) -> dict[str, Any]:
    """A table of a manifest's settings, as a study file would have it.

    A fixed window loses the keys of a rolling one, which it would refuse. A field's default such as "2008-12-31"
    becomes a date again, since JSON stores dates as text.
    """
    if "window" in table:
        table = {key: value for key, value in table.items() if key not in ("window_years", "window_lag_months")}
    for key, value in table.get("defaults", {}).items():
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            table["defaults"][key] = date.fromisoformat(value)
    return table
