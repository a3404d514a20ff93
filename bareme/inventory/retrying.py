"""On Windows, a virus scanner holds a new file for a moment, and it cannot be renamed meanwhile."""

import time
from collections.abc import Callable
from contextlib import suppress

_PAUSES = (0.1, 0.4, 1.5)  # seconds


def retry_if_refused(action: Callable[[], object]) -> None:
    """Do something to a file, and try again after a pause if that is refused."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()
