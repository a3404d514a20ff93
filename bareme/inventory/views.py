"""Published inventories, opened for reading."""

from collections import defaultdict
from pathlib import Path

import duckdb

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.inventory.digests import tables_in
from bareme.inventory.folders import published_quarters
from bareme.inventory.versions import DATABASE, check_format


def open_published(folder: str | Path) -> duckdb.DuckDBPyConnection:
    """All the published quarters of a study, such as "inventories/portfolio", as views of an in-memory database.

    Each table is one view, whose first column is `inventory_quarter`. A column that a quarter lacks is NULL there.
    The views show the versions in force at the time of the call. Raises InputError.
    """
    folder = Path(folder).absolute()
    quarters = published_quarters(folder)
    if not quarters:
        studies = sorted(path.name for path in folder.glob("[!.]*") if published_quarters(path))
        cure = (
            tr("Add the study to the path: {studies}.", studies=listing(studies))
            if studies
            else tr("Name a study's folder of quarters.")
        )
        raise InputError(tr("{folder}: there is no published quarter here. {cure}", folder=folder, cure=cure))
    db = Database()
    parts: dict[str, list[Sql]] = defaultdict(list)
    try:
        for folders in quarters:
            quarter = str(folders.quarter)
            for table, full_name in attach(db, folders.published, quarter).items():
                parts[table].append(
                    compose("select {q} as inventory_quarter, * from {t}", q=literal(quarter), t=full_name)
                )
        for table, selects in parts.items():
            db.run("create view {table} as {all}", table=name(table), all=joined(selects, " union all by name "))
    except BaseException:
        db.close()
        raise
    return db.connection


def attach(db: Database, folder: Path, catalog: str) -> dict[str, Sql]:
    """Attach a published folder's database, read-only, and give its tables."""
    check_format(folder)
    try:
        db.run("attach {path} as {catalog} (read_only)", path=literal(str(folder / DATABASE)), catalog=name(catalog))
    except duckdb.Error as error:
        raise InputError(
            tr(
                "{folder} cannot be opened: {error} If another program holds it for writing, close it there and open "
                "it read-only.",
                folder=folder / DATABASE,
                error=str(error).splitlines()[0],
            )
        ) from None
    return tables_in(db, catalog)
