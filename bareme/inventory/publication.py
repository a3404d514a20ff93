"""Publishing. An inventory is assembled out of sight, and one rename publishes it whole, under its version's number.

Only then do the versions move to their places. Windows moves no folder that holds an open file, so that part may wait.
"""

import json
import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bareme.core.errors import InputError
from bareme.core.paths import InputFile
from bareme.core.sql import Database
from bareme.inventory.digests import table_digests
from bareme.inventory.extracts_file import attached, copy_tables, start_from_extracts
from bareme.inventory.folders import Folders, version_numbers
from bareme.inventory.retrying import retry_if_refused
from bareme.inventory.verification import file_faults
from bareme.inventory.versions import DATABASE, MANIFEST, check_format

DOCUMENTS = ("report.html", "tables.xlsx")
NOTICE = "SUPERSEDED.txt"


def publish(
    db: Database,
    folders: Folders,
    tables: Collection[str],
    exports: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
) -> None:
    """Publish tables of the working file, the documents that lie beside it, and further tables as CSV files."""
    if _is_published(folders, manifest):
        return
    staging = folders.staging
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    try:
        digests = _write_database(db, folders, tables, manifest)
        for document in DOCUMENTS:
            shutil.copyfile(folders.draft(document), staging / document)
        for file, frame in exports.items():
            (staging / file).parent.mkdir(exist_ok=True)
            frame.to_csv(staging / file, index=False, lineterminator="\n")
        _write_manifest(staging, manifest, digests)
        _commit(folders)
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    settle(folders)


def finish_interrupted(folders: Folders) -> None:
    """Go on from where a publication died, or was held up by an open file."""
    if (folders.staging / MANIFEST).is_file() and not folders.published.exists():
        _commit(folders)
    settle(folders)


def settle(folders: Folders) -> None:
    """Move the earlier versions to the history and the last to the usual place, as far as open files allow."""
    versions = folders.versions
    with suppress(OSError):
        for earlier in versions[:-1]:
            folders.history.mkdir(parents=True, exist_ok=True)
            kept = earlier.rename(folders.history / f"v{_last_in_history(folders) + 1}")
            (kept / NOTICE).unlink(missing_ok=True)
        if versions and versions[-1] != folders.usual:
            _move(versions[-1], folders.usual)
    for earlier in folders.versions[:-1]:
        with suppress(OSError):
            notice = f"These figures were replaced. Those in force are in {folders.published.name}.\n"
            (earlier / NOTICE).write_text(notice, encoding="utf-8")


def _write_manifest(staging: Path, manifest: Mapping[str, Any], digests: Mapping[str, Any]) -> None:
    """The manifest takes its name last, once every file is on the disk. So a staged folder that has one is whole."""
    files = {path.relative_to(staging).as_posix(): path for path in sorted(staging.rglob("*")) if path.is_file()}
    outputs = {label: InputFile(path, label).sha256() for label, path in files.items()}
    draft = staging / "manifest.draft"
    content = {**manifest, "outputs": outputs, "tables": digests}
    draft.write_text(json.dumps(content, indent=2, ensure_ascii=False), encoding="utf-8")
    for path in (*files.values(), draft):
        with path.open("r+b") as written:
            os.fsync(written.fileno())
    draft.replace(staging / MANIFEST)


def _is_published(folders: Folders, manifest: Mapping[str, Any]) -> bool:
    """Whether this very build is in force and intact, as when a run is retried that died just after publishing."""
    try:
        current = check_format(folders.published)
    except InputError:
        return False
    return current.get("build") == manifest["build"] and not file_faults(folders.published, current)


def _last_in_history(folders: Folders) -> int:
    return max(version_numbers(folders.history, "v"), default=0)


def _commit(folders: Folders) -> None:
    """Publish the staged folder, under the next version's number."""
    aside = version_numbers(folders.usual.parent, f"{folders.quarter}.v")
    published_so_far = _last_in_history(folders) + len(folders.versions)
    last_number = max([published_so_far, *aside])
    _move(folders.staging, folders.aside(last_number + 1))


def _move(folder: Path, target: Path) -> None:
    retry_if_refused(lambda: folder.rename(target))


def _write_database(
    db: Database, folders: Folders, tables: Collection[str], manifest: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the published database, and give the digest of each of its tables."""
    path = folders.staging / DATABASE
    start_from_extracts(db, folders, tables, path)
    with attached(db, path, "published") as published:
        copy_tables(db, tables, published)
        db.run(
            """create table published.inventory_info as select $format_version::int as format_version, $study as study,
            $quarter as quarter, $inventory_date::date as inventory_date""",
            **{key: manifest[key] for key in ("format_version", "study", "quarter", "inventory_date")},
        )
        return table_digests(db, "published")
