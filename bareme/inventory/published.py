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
        """Its database, under the name that this gives."""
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
    past = sorted((int(path.name[1:]), path) for path in folders.history.glob("v*") if path.name[1:].isdecimal())
    later = enumerate(
        (path for path in folders.versions if (path / MANIFEST).is_file()), past[-1][0] + 1 if past else 1
    )
    return [Published(path, number) for number, path in (*past, *later)]


def settled_versions(folders: Folders) -> list[Published]:
    """The same, once any run of that quarter has ended: quarters that run together then follow each other here."""
    if not folders.work.is_dir():
        return versions(folders)
    with FileLock(folders.launch_lock), FileLock(folders.lock):
        return versions(folders)


def previous(folders: Folders) -> Published | None:
    """The latest inventory of an earlier quarter."""
    names = {path.name for parent in (folders.published.parent, folders.work.parent) for path in parent.glob("????Q?")}
    for quarter in sorted(
        (Quarter.parse(text) for text in names if re.fullmatch(r"[12]\d{3}Q[1-4]", text)), reverse=True
    ):
        earlier = replace(folders, quarter=quarter)
        if quarter < folders.quarter and (found := settled_versions(earlier)) and found[-1].folder == earlier.published:
            return found[-1]
    return None


def outdated_successor(folders: Folders) -> Quarter | None:
    """The next quarter that is published, if its reserves were not analysed against this one's version in force."""
    later = next((each for each in published_quarters(folders.usual.parent) if each.quarter > folders.quarter), None)
    if later is None:
        return None
    try:
        manifest = check_format(later.published)
    except InputError:  # a manifest that cannot be read says nothing
        return None
    if "previous_inventory" not in manifest.get("tables", ()):
        return None
    opening = InputFile(folders.published / MANIFEST, MANIFEST).sha256()
    return None if any(file["sha256"] == opening for file in manifest["inputs"]) else later.quarter


def _as_written(table: dict[str, Any]) -> dict[str, Any]:
    """JSON has no dates, and a field's default may be one. A fixed window takes none of the keys of a rolling one."""
    if "window" in table:
        table = {key: value for key, value in table.items() if key not in ("window_years", "window_lag_months")}
    for key, value in table.get("defaults", {}).items():
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            table["defaults"][key] = date.fromisoformat(value)
    return table
