"""The one way into DuckDB. Names are quoted and values are bound, so a user's text is never read as SQL."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb
import pandas as pd

from bareme.core.memory import duckdb_limits

BATCH_ROWS = 8 * 122_880  # whole row groups of DuckDB's

# DuckDB tracks a query's progress, so that we can ask for it, but prints no bar.
_PROGRESS = "set enable_progress_bar = true; set enable_progress_bar_print = false;"
_STORAGE = {"storage_compatibility_version": "v1.0.0"}  # every file gets the format that any analyst's DuckDB opens
_SETTINGS = "set TimeZone = 'UTC';"

# Temporary, so that a published file depends on none of them.
_MACROS = """
create temp macro leap(y) as y % 4 = 0 and (y % 100 != 0 or y % 400 = 0);

-- The anniversary of 29 February is 28 February in a common year, which is how DuckDB adds years.
create temp macro after_years(origin, years) as (origin + to_years(years::int))::date;

create temp macro completed_years(origin, moment) as
    year(moment) - year(origin) - (moment < after_years(origin, year(moment) - year(origin)))::int;

-- A whole number between the same day of two months, which is how instalments fall. Negative if the second is earlier.
create temp macro months_apart(origin, moment) as date_diff('month', origin, moment) + (day(moment) - day(origin)) / 31;

-- Completed years, plus the share of the running year in its own days: a whole number on each anniversary.
create temp macro exact_years(origin, moment) as
    list_transform([completed_years(origin, moment)],
        lambda n: n + (moment - after_years(origin, n)) / (after_years(origin, n + 1) - after_years(origin, n)))[1];

-- Amounts added as whole numbers of 2^-40, about a trillionth. Any order gives the same sum, so threads may share it.
create temp macro exact_sum(amount) as sum((amount * 1099511627776::double)::hugeint) / 1099511627776;
"""


class Sql(str):
    """Text that is known to be SQL: our own code, or quoted names."""


EXACT = Sql("/* exact */")  # marks a query whose sums do not depend on their order, so that threads may share it


def name(text: str) -> Sql:
    """A table's or a column's name, quoted."""
    return Sql('"' + text.replace('"', '""') + '"')


def literal(text: str) -> Sql:
    """A string constant, for the statements that take no bound value."""
    return Sql("'" + text.replace("'", "''") + "'")


def day(value: date) -> Sql:
    """A date constant, for a fragment that other queries embed."""
    return Sql(f"date '{value.isoformat()}'")


def joined(parts: Iterable[Sql], separator: str = ", ") -> Sql:
    return Sql(separator.join(parts))


def leading(columns: Iterable[str]) -> Sql:
    """Names that open a longer list, each with its comma, so that there may be none."""
    return Sql("".join(name(column) + ", " for column in columns))


def compose(template: str, /, **parts: Sql) -> Sql:
    """Fill each `{place}` of a template with SQL.

    >>> compose("select {column} from t", column=name('a"b'))
    'select "a""b" from t'
    """
    for key, part in parts.items():
        if not isinstance(part, Sql):
            raise TypeError(f"{key} is plain text: bind it as ${key}, or quote it")
    return Sql(re.sub(r"\{([a-z_]+)\}", lambda place: parts[place[1]], template))


class Database:
    """A DuckDB connection that stays off the network.

    In a query, `{place}` takes the `Sql` argument of that name, and `$place` binds any other.

    >>> Database().value("select {column} + $more from range(4, 5)", column=name("range"), more=1)
    5
    """

    def __init__(self, path: Path | None = None) -> None:
        offline: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        self.connection = duckdb.connect(path or ":memory:", config=offline | _STORAGE | duckdb_limits())
        self.connection.execute(_SETTINGS + _MACROS)
        with suppress(duckdb.InvalidInputException):  # refused in a Jupyter kernel that has no ipywidgets
            self.connection.execute(_PROGRESS)

    @property
    def catalogue(self) -> Sql:
        """The name of the database in which plain names are found."""
        return name(self.value("select current_database()"))

    def close(self) -> None:
        self.connection.close()

    def run(self, query: str, /, **arguments: object) -> duckdb.DuckDBPyConnection:
        parts = {key: value for key, value in arguments.items() if isinstance(value, Sql)}
        statement = query if isinstance(query, Sql) else compose(query, **parts)
        # DuckDB refuses a value that has no place. A $ within quotes or in a comment is not one.
        unquoted = re.sub(r"""'[^']*'|"[^"]*"|--.*""", "", statement)
        used = set(re.findall(r"\$([a-z_]+)", unquoted))
        values = {key: value for key, value in arguments.items() if key in used and key not in parts}
        return self.connection.execute(statement, values)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """What is written within it is kept whole or not at all, and waits for the disk only once."""
        self.connection.begin()
        try:
            yield
        except BaseException:
            self.connection.rollback()
            raise
        self.connection.commit()

    def rows(self, query: str, /, **arguments: object) -> list[tuple[Any, ...]]:
        return self.run(query, **arguments).fetchall()

    def value(self, query: str, /, **arguments: object) -> Any:
        """The first value of the first row, if there is one."""
        rows = self.rows(query, **arguments)
        return rows[0][0] if rows else None

    def frame(self, query: str, /, **arguments: object) -> pd.DataFrame:
        return self.run(query, **arguments).df()

    def read(self, table: str) -> pd.DataFrame:
        return self.frame("from {table}", table=name(table))

    def write(self, table: str, frame: pd.DataFrame, *, temporary: bool = False) -> None:
        """Store a frame. NaN becomes NULL, and pandas' timestamps the dates that they stand for."""
        days = frame.select_dtypes("datetime").columns
        columns = (Sql(f"{name(c)}::date as {name(c)}") if c in days else name(c) for c in frame.columns)
        with self.viewing(frame) as view:
            self.run(
                "create or replace {scope} table {table} as select {columns} from {view}",
                columns=joined(columns),
                scope=Sql("temp" if temporary else ""),
                table=name(table),
                view=view,
            )

    @contextmanager
    def viewing(self, frame: pd.DataFrame) -> Iterator[Sql]:
        """A frame under a name that queries can use."""
        view = f"frame_{uuid4().hex}"
        self.connection.register(view, frame)
        try:
            yield name(view)
        finally:
            self.connection.unregister(view)

    def batches(self, table: str) -> list[Sql]:
        """Queries for the successive parts of a table, each small enough to be a frame. There is always one."""
        last = self.value("select max(rowid) from {table}", table=name(table)) or 0
        return [
            Sql(f"from {name(table)} where rowid >= {first} and rowid < {first + BATCH_ROWS}")
            for first in range(0, last + 1, BATCH_ROWS)
        ]

    def drop(self, *tables: str) -> None:
        for table in tables:
            self.run("drop table if exists {table}", table=name(table))

    def tables(self) -> list[str]:
        """The tables that are stored in the file."""
        query = "select table_name from duckdb_tables() where database_name = current_database() order by 1"
        return [table for (table,) in self.rows(query)]

    def columns(self, table: str) -> dict[str, str]:
        """Each column's type."""
        return {row[0]: row[1] for row in self.rows("describe {table}", table=name(table))}

    def count(self, table: str) -> int:
        return int(self.value("select count(*) from {table}", table=name(table)))
