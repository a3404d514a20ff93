"""Signs of life from a step that lasts."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context

from bareme.core.language import tr
from bareme.core.sql import Database

EVERY_SECONDS = 20.0


@contextmanager
def progress(db: Database, step: str, tell: Callable[[str], None]) -> Iterator[None]:
    """Until it ends, tell at intervals how long the step has run, and how far its query is."""
    started = time.perf_counter()
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(EVERY_SECONDS):
            done = db.connection.query_progress()
            query = tr(", and its current query is {done:.0f}% done", done=done) if done > 0 else ""
            tell(
                tr(
                    "    ({step} has run for {seconds:.0f} s{query})",
                    step=step,
                    seconds=time.perf_counter() - started,
                    query=query,
                )
            )

    watcher = threading.Thread(target=copy_context().run, args=[watch], daemon=True)  # in the same language
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
