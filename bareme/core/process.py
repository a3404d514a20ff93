"""The `bareme` command, in another process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from bareme.core.errors import BaremeError, InputError
from bareme.core.language import tr

_MAIN = "from orchestration.cli import main; raise SystemExit(main())"


def python_command(program: str, *arguments: str) -> tuple[list[str], dict[str, str]]:
    """The words and the environment that run a line of Python on this copy of the library."""
    root = str(Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"}
    # -P keeps the current folder out of the imports: a user may have a checks.py of their own.
    return [sys.executable, "-P", "-c", program, *arguments], environment


@contextmanager
def command(*arguments: str, output: IO[bytes] | int = subprocess.PIPE) -> Iterator[subprocess.Popen[str]]:
    """Start a command. At the end, wait for it and raise its error."""
    words, environment = python_command(_MAIN, *arguments)
    with TemporaryFile() as errors:
        with subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, env=environment, encoding="utf-8"
        ) as process:
            try:
                yield process
                process.wait()
            except BaseException:  # such as an interruption. What is published stays whole
                process.terminate()
                raise
        errors.seek(0)
        message = errors.read().decode(errors="replace").strip()
    if process.returncode == InputError.status:
        raise InputError(message)
    if process.returncode:
        stopped = tr("The run was stopped, with status {returncode}. Run it again.", returncode=process.returncode)
        raise BaremeError(message or stopped)
