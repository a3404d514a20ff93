"""`bareme verify`: whether a published folder is as its manifest says, and whether two hold the same figures."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import duckdb

from bareme.core.errors import BaremeError, InputError, counted
from bareme.core.language import language, speaking, tr
from bareme.core.paths import InputFile
from bareme.core.sql import Database
from bareme.inventory.digests import table_digests
from bareme.inventory.folders import quarter_at
from bareme.inventory.versions import DATABASE, MANIFEST, check_format
from bareme.inventory.views import attach


def verify(folder: Path, other: Path | None, tell: Callable[[str], None]) -> None:
    """Check that a folder is intact and, given another, that both have the same figures. Raises BaremeError if not."""
    with speaking(_language_of(folder)):
        _verify(folder, other, tell)


def _language_of(folder: Path) -> str:
    """The language of the study that was published there. Without a manifest to say it, the one that is spoken."""
    try:
        return str(check_format(folder)["settings"].get("language", "en"))
    except (InputError, KeyError):
        return language()


def _verify(folder: Path, other: Path | None, tell: Callable[[str], None]) -> None:
    first = _intact(folder.absolute(), tell)
    if other is None:
        return
    second = _intact(other.absolute(), tell)
    causes = list(_differences(_origins(first), _origins(second)))
    for line in causes or [tr("The quarter, the inputs, the settings and the versions are the same.")]:
        tell(line)
    first_tables = figures({"tables": _digests(folder, every=True)})
    second_tables = figures({"tables": _digests(other, every=True)})
    if differing := list(_table_differences(first_tables, second_tables, tr("the first"), tr("the second"))):
        raise BaremeError(
            "\n".join([*differing, tr("The figures differ in {tables}.", tables=counted(len(differing), "table"))])
        )
    tell(tr("The figures are the same in all {count} tables.", count=len(first_tables)))


def figures(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The digests of the tables, but for the one that says when the previous quarter was published."""
    return {table: digest for table, digest in manifest["tables"].items() if table != "previous_inventory"}


def file_faults(folder: Path, manifest: Mapping[str, Any]) -> dict[str, str]:
    """What happened to each file that is no longer as it was published."""
    faults = {}
    for label, sha256 in manifest["outputs"].items():
        if not (folder / label).is_file():
            faults[label] = tr("is missing")
        elif InputFile(folder / label, label).sha256() != sha256:
            faults[label] = tr("was changed")
    return faults


def _digests(folder: Path, *, every: bool = False) -> dict[str, Any]:
    with closing(Database()) as db:
        attach(db, folder, "published")
        return table_digests(db, "published", every=every)


def _intact(folder: Path, tell: Callable[[str], None]) -> dict[str, Any]:
    """The manifest of a folder whose files and tables are as it says. Raises BaremeError if they are not."""
    manifest = check_format(folder)
    if not {"study", "quarter", "inputs", "settings", "versions", "outputs"} <= manifest.keys():
        raise InputError(tr("{folder} does not describe a published quarter. Name another.", folder=folder / MANIFEST))
    files = file_faults(folder, manifest)
    faults = [f"{label} {fault}." for label, fault in files.items()]
    try:
        digests = _digests(folder)
        manifest.setdefault("tables", digests)  # a manifest without digests still has the hash of the database
        faults += _table_differences(manifest["tables"], digests, tr("the manifest"), tr("the database"))
    except (InputError, duckdb.Error):
        if DATABASE not in files:
            raise
    if faults:
        raise BaremeError(
            "\n".join([*faults, tr("{folder} is not as it was published. Restore it, or run it again.", folder=folder)])
        )
    tell(
        tr(
            "{folder} is intact: {files} and {count} tables.",
            folder=folder,
            files=counted(len(manifest["outputs"]), "file"),
            count=len(manifest["tables"]),
        )
    )
    folders = quarter_at(folder)
    if folders and folders.published != folder:
        tell(tr("Warning, it was replaced: the version in force is {folder}.", folder=folders.published))
    return manifest


def _origins(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """What the figures follow from."""
    inputs = {entry["file"]: entry["sha256"][:12] for entry in manifest["inputs"]}
    return {key: manifest[key] for key in ("quarter", "settings", "versions")} | {"inputs": inputs}


def _differences(first: Any, second: Any, key: str = "") -> Iterator[str]:
    """A line for each value that differs, such as "settings.reserves.death.rate: 0.01, then 0.02"."""
    if isinstance(first, dict) and isinstance(second, dict):
        for part in first | second:
            yield from _differences(first.get(part), second.get(part), f"{key}.{part}" if key else part)
    elif first != second:
        before, after = (tr("absent") if value is None else value for value in (first, second))
        yield tr("{key}: {before}, then {after}", key=key, before=before, after=after)


def _table_differences(
    first: Mapping[str, Any], second: Mapping[str, Any], first_name: str, second_name: str
) -> Iterator[str]:
    """A line for each table that differs between two sets of digests."""
    for table in sorted({*first, *second}):
        if table not in second:
            yield tr("{table} is only in {place}.", table=table, place=first_name)
        elif table not in first:
            yield tr("{table} is only in {place}.", table=table, place=second_name)
        elif first[table]["rows"] != second[table]["rows"]:
            yield tr(
                "{table} has {rows} in {first} and {other_rows:,} in {second}.",
                table=table,
                rows=counted(first[table]["rows"], "row"),
                first=first_name,
                other_rows=second[table]["rows"],
                second=second_name,
            )
        elif first[table]["digest"] != second[table]["digest"]:
            yield tr(
                "{table} holds other values in {second} than in {first}.",
                table=table,
                first=first_name,
                second=second_name,
            )
