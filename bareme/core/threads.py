"""Work on arrays, shared between the cores. NumPy and DuckDB let other threads run while they compute."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

from bareme.core.memory import duckdb_limits

Part = TypeVar("Part")
Result = TypeVar("Result")

_MOST_THREADS = 4  # between two operations on arrays, a thread waits for all the others
_MOST_WAITING = 24  # parts that are read ahead, and so lie in memory


def on_all_cores(work: Callable[[Part], Result], parts: Iterable[Part]) -> Iterator[Result]:
    """The result of each part, in their order, so that sums come out the same on any number of cores.

    `parts` may read the database while earlier ones are worked on. `work` must not use it.

    >>> list(on_all_cores(abs, [-3, 1, -2]))
    [3, 1, 2]
    """
    pool = ThreadPoolExecutor(min(int(duckdb_limits()["threads"]), _MOST_THREADS))
    waiting: deque[Future[Result]] = deque()
    try:
        with threadpool_limits(1):  # or the library of linear algebra would start its own threads within ours
            for part in parts:
                waiting.append(pool.submit(copy_context().run, work, part))  # in the same language
                if len(waiting) > _MOST_WAITING:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
