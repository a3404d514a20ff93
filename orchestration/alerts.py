"""Telling someone that a quarter needs them. Bareme sends nothing: it writes a log, and calls the user's code."""

import os
import runpy
from datetime import datetime
from pathlib import Path

from bareme.core.errors import InputError
from bareme.core.language import tr
from orchestration.instance import NOTIFY_VARIABLE


def alert(out: Path, subject: str, message: str) -> None:
    """Write to alerts.log, then call the user's `notify`. It is called even if the log fails, as on a full disk."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with (out / "alerts.log").open("a", encoding="utf-8") as log:
            log.write(f"{datetime.now().astimezone().isoformat(timespec='seconds')} {subject}\n{message}\n\n")
    finally:
        if path := os.environ.get(NOTIFY_VARIABLE):
            notify = runpy.run_path(path).get("notify")
            if not callable(notify):
                raise InputError(
                    tr(
                        "{path}, which {notify_variable} names, must define notify(subject, message).",
                        path=path,
                        notify_variable=NOTIFY_VARIABLE,
                    )
                )
            notify(subject, message)
