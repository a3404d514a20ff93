"""Great Expectations on rows that DuckDB reads. All that leans on its internals, or SQLAlchemy's, is here."""

import glob
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

_VIEW = "rows_to_validate"


@dataclass(frozen=True)
class Expectation:
    """One of Great Expectations' types with its arguments. The library takes seconds to import, so it comes late."""

    type: str
    arguments: Mapping[str, Any]

    @property
    def columns(self) -> list[str]:
        return [column for key, column in self.arguments.items() if key.startswith("column")]


def library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    return import_module("great_expectations")


def unexpected_rows(rows: Path, suite: Mapping[str, Expectation]) -> dict[str, int]:
    """Validate the rows of a Parquet file, and give the number that break each expectation."""
    from bareme.core.sql import Database, Sql, literal

    gx = library()
    from duckdb_engine import ConnectionWrapper
    from great_expectations.data_context.types import base
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
    from sqlalchemy import event
    from sqlalchemy.engine import Engine

    db = Database()
    cursors = []

    def connect() -> Any:
        cursors.append(db.connection.cursor())
        return ConnectionWrapper(cursors[-1])

    configuration = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    expectations = [
        ExpectationConfiguration(type=expectation.type, kwargs=dict(expectation.arguments), meta={"rule": rule})
        for rule, expectation in suite.items()
    ]
    db.run(
        "create view {view} as from read_parquet({rows}, hive_partitioning = false)",
        view=Sql(_VIEW),
        rows=literal(glob.escape(str(rows))),
    )
    event.listen(Engine, "after_cursor_execute", _buffer)
    try:
        total = db.count(_VIEW)
        if not total:
            return dict.fromkeys(suite, 0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="duckdb_engine|great_expectations|sqlalchemy")
            context: Any = gx.get_context(project_config=configuration, mode="ephemeral")
            source = context.data_sources.add_sql(
                "inventory", connection_string="duckdb:///:memory:", kwargs={"creator": connect}
            )
            asset = source.add_query_asset("rows", query=f"select * from {_VIEW}")
            batch = asset.add_batch_definition_whole_table("all").get_batch()
            # No value is fetched, so that none can reach a log.
            results = batch.validate(
                gx.ExpectationSuite(name="gate", expectations=expectations),
                result_format={"result_format": "BASIC", "partial_unexpected_count": 0},
            ).results
    finally:
        event.remove(Engine, "after_cursor_execute", _buffer)
        for cursor in cursors:
            cursor.close()
        db.close()
    counts = {_rule(result): _count(result, total) for result in results}  # results come in any order
    return {rule: counts[rule] for rule in suite}


def _buffer(connection: Any, cursor: Any, statement: str, parameters: Any, context: Any, many: bool) -> None:
    """Great Expectations fetches a result after it has given the connection back, so the rows are kept for it."""
    from sqlalchemy.engine.cursor import FullyBufferedCursorFetchStrategy

    if connection.dialect.name == "duckdb" and cursor.description:
        # It asks for the whole query to learn that it runs, and reads none of it.
        rows = [] if statement.strip() == f"select * from {_VIEW}" else cursor.fetchall()
        context.cursor_fetch_strategy = FullyBufferedCursorFetchStrategy(cursor, cursor.description, rows)


def _rule(result: Any) -> str:
    return str(result.expectation_config.meta["rule"])


def _count(result: Any, total: int) -> int:
    """The number of rows that break an expectation.

    The library reports its own errors as failed expectations, without a count. Those are raised here.
    """
    if result.result.get("unexpected_count") is not None:
        return int(result.result["unexpected_count"])
    if "observed_value" in result.result:  # a number of distinct values
        return total - int(result.result["observed_value"])
    raise RuntimeError(f"Great Expectations could not evaluate {_rule(result)}: {result.exception_info}")
