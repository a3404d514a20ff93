"""Publishing. An inventory is assembled aside, then takes its place whole; the one that it replaces is kept."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bareme.errors import BaremeError
from bareme.inventory.folders import Folders
from bareme.inventory.versions import MANIFEST
from bareme.reading.paths import InputFile
from bareme.sql import Database, literal, name

DOCUMENTS = ("report.html", "tables.xlsx")


def publish(
    db: Database,
    folders: Folders,
    tables: Iterable[str],
    exports: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
) -> None:
    """Publish tables of the working file, the documents that lie beside it, and further tables as CSV files."""
    staging = folders.staging
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    try:
        _copy_tables(db, staging / "inventory.duckdb", tables, manifest)
        for document in DOCUMENTS:
            shutil.copyfile(folders.draft(document), staging / document)
        for file, frame in exports.items():
            (staging / file).parent.mkdir(exist_ok=True)
            frame.to_csv(staging / file, index=False, lineterminator="\n")
        files = {path.relative_to(staging).as_posix(): path for path in sorted(staging.rglob("*")) if path.is_file()}
        outputs = {label: InputFile(path, label).sha256() for label, path in files.items()}
        draft = staging / "manifest.draft"
        draft.write_text(json.dumps({**manifest, "outputs": outputs}, indent=2, ensure_ascii=False), encoding="utf-8")
        for path in (*files.values(), draft):
            with path.open("r+b") as written:
                os.fsync(written.fileno())
        draft.replace(staging / MANIFEST)  # from here on, the staged inventory is whole
        _archive(folders)
    except BaseException:
        if folders.published.exists() or not (staging / MANIFEST).exists():
            shutil.rmtree(staging, ignore_errors=True)
        raise
    staging.rename(folders.published)


def finish_interrupted(folders: Folders) -> None:
    """Complete a publication that died between its two renames."""
    if (folders.staging / MANIFEST).is_file() and not folders.published.exists():
        folders.staging.rename(folders.published)


def _copy_tables(db: Database, path: Path, tables: Iterable[str], manifest: Mapping[str, Any]) -> None:
    # The old storage format is the one that every analyst's DuckDB opens.
    db.run("attach {path} as published (storage_version 'v1.0.0')", path=literal(str(path)))
    try:
        for table in tables:
            db.run("create table published.{table} as from {table}", table=name(table))
        db.run(
            """create table published.inventory_info as select $format_version::int as format_version, $study as study,
            $quarter as quarter, $inventory_date::date as inventory_date""",
            **{key: manifest[key] for key in ("format_version", "study", "quarter", "inventory_date")},
        )
    finally:
        db.run("detach published")


def _archive(folders: Folders) -> None:
    if not folders.published.exists():
        return
    folders.history.mkdir(parents=True, exist_ok=True)
    taken = [int(path.name[1:]) for path in folders.history.glob("v*") if path.name[1:].isdecimal()]
    try:
        folders.published.rename(folders.history / f"v{max(taken, default=0) + 1}")
    except PermissionError:  # Windows moves no folder that holds an open file
        raise BaremeError(
            f"{folders.published} cannot be replaced while one of its files is open. It is unchanged. Close the "
            "workbook or the database, and run the publication again."
        ) from None
