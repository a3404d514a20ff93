"""Large tables, stored at less cost.

DuckDB tries each way of compressing a column. On identifiers, which hardly repeat, the trial of a dictionary takes
longer than the compression itself. So those columns name their method, FSST, which is the one that would have won.
"""

from collections.abc import Collection, Mapping

from bareme.core.sql import Database, Sql, joined, literal, name


def create_table(db: Database, table: Sql, types: Mapping[str, str], identifiers: Collection[str]) -> None:
    """Make an empty table, in place of any of that name. `types` has the type of each column."""
    version = db.value(
        "select tags['storage_version'] from duckdb_databases() where database_name = current_database()"
    )
    columns = []
    for column, of_type in types.items():
        is_named = column in identifiers and version == "v1.0.0+"  # later formats refuse the method
        columns.append(Sql(f"{name(column)} {of_type} {'using compression fsst' if is_named else ''}"))
    db.run("create or replace table {table} ({columns})", table=table, columns=joined(columns))


def store_rows(db: Database, table: Sql, rows: Sql, identifiers: Collection[str]) -> None:
    """Write a query's rows as a table, which the query itself must not read."""
    types = {row[0]: row[1] for row in db.rows("describe {rows}", rows=rows)}
    create_table(db, table, types, identifiers)
    db.run("insert into {table} {rows}", table=table, rows=rows)


def stored_as_identifiers(db: Database, table: str) -> list[str]:
    """The columns of a table that were compressed as identifiers are."""
    columns = db.rows(
        """select column_name from pragma_storage_info({table}) where segment_type = 'VARCHAR'
        group by 1 having mode(compression) = 'FSST'""",
        table=literal(name(table)),
    )
    return [column for (column,) in columns]
