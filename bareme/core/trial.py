"""A scratch database, in which a stage can run on other rows or other tables without changing the inventory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bareme.core.sql import Database, Sql, literal, name


@contextmanager
def trial(db: Database, file: Path | None = None, *, keep: bool = False) -> Iterator[Sql]:
    """Within it, queries read and write a scratch database, in memory or in `file`.

    It gives the name of the usual database, whose tables can still be read as `{home}.table`.
    """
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
    """The tables of one database, such as the one whose name `trial` gives."""
    query = "select table_name from duckdb_tables() where database_name = $database"
    return {table for (table,) in db.rows(query, database=catalogue.strip('"'))}
