"""A database that gives the same figures each time, to the last bit."""

import re

import duckdb

from bareme.core.sql import EXACT, Database, Sql

_ADDS = re.compile(
    r"\b(f?sum|f?avg|mean|product|stddev\w*|var_\w+|variance|corr|covar_\w+|regr_\w+)\s*\(", re.IGNORECASE
)


class RepeatableDatabase(Database):
    """Floats add up differently in each order, and threads finish in any order. So a query that adds gets one thread.

    One that adds only whole numbers may keep them all, by holding `EXACT`.
    """

    _threads: int | None = None  # the number to go back to

    def run(self, query: str, /, **arguments: object) -> duckdb.DuckDBPyConnection:
        text = " ".join([query, *(part for part in arguments.values() if isinstance(part, Sql))])
        adds_floats = EXACT not in text and _ADDS.search(text)
        # The setting is left until the next query, since this one's rows have yet to be fetched.
        if adds_floats and self._threads is None:
            self._threads = super().run("select current_setting('threads')").fetchall()[0][0]
            super().run("set threads = 1")
        elif not adds_floats and self._threads is not None:
            super().run("set threads = {count}", count=Sql(self._threads))
            self._threads = None
        return super().run(query, **arguments)
