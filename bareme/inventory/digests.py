"""A digest of what a table holds, whatever the order of its rows and the way its file is laid out."""

import hashlib
import json
from typing import Any

from bareme.core.sql import EXACT, Database, Sql, joined, name

MOST_ROWS = 100_000


def tables_in(db: Database, catalog: str) -> dict[str, Sql]:
    """The tables of an attached database, each with its full name."""
    query = "select table_name from duckdb_tables() where database_name = $catalog and schema_name = 'main' order by 1"
    return {table: Sql(f"{name(catalog)}.main.{name(table)}") for (table,) in db.rows(query, catalog=catalog)}


def table_digests(db: Database, catalog: str, *, every: bool = False) -> dict[str, dict[str, Any]]:
    """Unless `every` one is wanted, a large table is only counted: hashing it takes longer than computing it."""
    digests = {}
    for table, full_name in tables_in(db, catalog).items():
        rows = db.value("select count(*) from {table}", table=full_name)
        if every or rows <= MOST_ROWS:
            digests[table] = table_digest(db, full_name)
        else:
            digests[table] = {"rows": rows, "digest": None}
    return digests


def table_digest(db: Database, table: Sql) -> dict[str, Any]:
    """The number of rows, and the SHA-256 of the columns and of the sum of the rows' MD5.

    A float is hashed as the shortest text that gives it back, so its last bit counts.

    >>> first, second = (table_digest(Database(), Sql(f"(values {rows})")) for rows in ("(1), (2)", "(2), (1)"))
    >>> first == second, first["rows"]
    (True, 2)
    """
    columns = [row[:2] for row in db.rows("describe from {table}", table=table)]
    # An MD5 has 128 bits. Its low and high halves are summed apart, so that neither sum overflows.
    rows, low, high = db.rows(
        """select count(*), sum((_hash & 18446744073709551615::uhugeint)::ubigint), sum((_hash >> 64)::ubigint)
        from (select md5_number(row({columns})::varchar) as _hash from {table}) {exact}""",
        exact=EXACT,
        columns=joined(name(column) for column, _ in columns),
        table=table,
    )[0]
    return {"rows": rows, "digest": hashlib.sha256(json.dumps([columns, rows, low, high]).encode()).hexdigest()}
