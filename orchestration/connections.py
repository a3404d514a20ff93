"""Quicker access to Dagster's records in SQLite, for the time of a command-line run.

Dagster opens a new connection for each record, compiles its query again, and reads all its own migrations for each
database. Here it keeps them. The same records are written, at the same moments.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any
from unittest.mock import patch

import sqlalchemy
from alembic.script import ScriptDirectory

_STORAGES = (
    "dagster._core.storage.event_log.sqlite.sqlite_event_log",
    "dagster._core.storage.runs.sqlite.sqlite_run_storage",
    "dagster._core.storage.schedules.sqlite.sqlite_schedule_storage",
)
_BUSY_SECONDS = 60  # to wait for another process that is writing


@contextmanager
def lasting_connections() -> Iterator[None]:
    with ExitStack() as stack:

        @cache
        def engine_of(url: str) -> sqlalchemy.Engine:
            engine = sqlalchemy.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
            sqlalchemy.event.listen(engine, "connect", _flush_less_often)
            stack.callback(engine.dispose)
            stack.enter_context(patch.object(engine, "dispose"))  # which Dagster calls after each record
            return engine

        for storage in map(import_module, _STORAGES):
            stack.enter_context(patch.object(storage, "create_engine", lambda url, **_: engine_of(url), create=True))
        stack.enter_context(patch.object(ScriptDirectory, "from_config", _migrations_read_once()))
        yield


def _flush_less_often(connection: Any, _: object) -> None:
    """With a write-ahead log, a power cut may then lose the last records, but cannot damage the database."""
    connection.execute("pragma journal_mode = wal")
    connection.execute("pragma synchronous = normal")


def _migrations_read_once() -> Any:
    read = ScriptDirectory.from_config
    by_folder: dict[str, ScriptDirectory] = {}

    def migrations(config: Any) -> ScriptDirectory:
        folder = config.get_main_option("script_location")
        if folder not in by_folder:
            by_folder[folder] = read(config)
        return by_folder[folder]

    return migrations
