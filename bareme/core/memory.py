"""How much memory DuckDB may take before it spills to disk. That depends on the machine, so it is no key of a study."""

import os
import re

from bareme.core.errors import InputError
from bareme.core.language import tr

VARIABLE = "BAREME_MEMORY_LIMIT"
DEFAULT = "4GB"
_MEGABYTES = {"M": 1, "G": 1000}
_MEGABYTES_PER_THREAD = 500  # each holds its own buffers, which cannot spill


def megabytes(limit: str) -> int:
    """A limit as a user writes it, in English or French units.

    >>> megabytes("1,5 Go"), megabytes("800MB")
    (1500, 800)
    """
    match = re.fullmatch(r"(\d+(?:[.,]\d+)?) *([MG])[BO]?", limit.strip().upper())
    size = 0
    if match:
        number, unit = match.groups()
        size = round(float(number.replace(",", ".")) * _MEGABYTES[unit])
    if size < _MEGABYTES_PER_THREAD:
        raise InputError(
            tr(
                '"{limit}" is not a usable memory limit. Set --memory-limit or {variable} to a size such as '
                "{default}, and at least {megabytes_per_thread}MB.",
                limit=limit,
                variable=VARIABLE,
                default=DEFAULT,
                megabytes_per_thread=_MEGABYTES_PER_THREAD,
            )
        )
    return size


def duckdb_limits() -> dict[str, str | int]:
    """DuckDB's settings: the memory limit, and as many threads as that memory and the cores allow."""
    size = megabytes(os.environ.get(VARIABLE) or DEFAULT)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return {"memory_limit": f"{size}MB", "threads": min(cores, size // _MEGABYTES_PER_THREAD)}
