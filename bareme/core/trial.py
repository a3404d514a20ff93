"""A place apart in which a stage can run on other rows or other tables, and leave the inventory as it is."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bareme.core.sql import Database, Sql, literal, name


@contextmanager
def trial(db: Database, file: Path | None = None, *, keep: bool = False) -> Iterator[Sql]:
    """Until it ends, plain names are those of an empty database. Gives the name of the usual one."""
    home = db.catalogue
    db.run("attach {path} as trial; use trial", path=literal(str(file or ":memory:")))
    try:
        yield home
    finally:
        db.run("use {home}; detach trial", home=home)
        if file and not keep:
            file.unlink()


def show_as(db: Database, queries: Mapping[str, Sql], *, temporary: bool = False) -> None:
    """Let each name stand for a query. A temporary one hides any table of that name."""
    for view, query in queries.items():
        scope = Sql("temp" if temporary else "")
        db.run("create or replace {scope} view {view} as {query}", scope=scope, view=name(view), query=query)


def tables_of(db: Database, catalogue: Sql) -> set[str]:
    return {
        table
        for (table,) in db.rows(
            "select table_name from duckdb_tables() where database_name = $c", c=catalogue.strip('"')
        )
    }
