"""Great Expectations in a process of its own, which loads it while the run loads Dagster and reads the extracts.

The run writes a line of JSON for each suite, and reads back a line with the counts. Without that process, as in a run
launched from the UI, the same function is called directly.
"""

import atexit
import gc
import json
import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

from bareme.core.process import python_command
from checks.validation import Expectation, library, unexpected_rows


@cache
def start() -> subprocess.Popen[str]:
    """Start the process, once. It ends with this one, even if this one is killed: its input is then closed."""
    words, environment = python_command("from checks.validator import serve; serve()")
    process = subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment, text=True
    )
    atexit.register(process.kill)
    return process


def counts_in(rows: Path, suite: Mapping[str, Expectation]) -> dict[str, int]:
    """The number of rows of a Parquet file that break each expectation."""
    if start.cache_info().currsize:
        process = start()
        request = [str(rows), {rule: asdict(expectation) for rule, expectation in suite.items()}]
        # If that process has failed, the work is done here, where its error can be seen.
        with suppress(OSError, ValueError):
            print(json.dumps(request), file=process.stdin, flush=True)
            answered, counts = json.loads(next(process.stdout or iter(()), ""))
            if answered == str(rows):
                return dict(counts)
    return unexpected_rows(rows, suite)


def serve() -> None:
    gc.set_threshold(100_000)  # as in the command
    answers = sys.stdout
    sys.stdout = sys.stderr  # so that nothing that a library prints is taken for an answer
    library()
    for line in sys.stdin:
        rows, suite = json.loads(line)
        counts = unexpected_rows(Path(rows), {rule: Expectation(**each) for rule, each in suite.items()})
        print(json.dumps([rows, counts]), file=answers, flush=True)
    os._exit(0)
