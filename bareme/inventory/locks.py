"""One run at a time for each study and quarter. The system frees a lock when its process dies."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bareme.core.language import tr
from bareme.inventory.folders import Folders


@contextmanager
def quarter_lock(folders: Folders, tell: Callable[[str], None]) -> Iterator[None]:
    """Hold a quarter, once any other run of it has ended."""
    with lock_if_free(folders.lock) as held:
        if held:
            yield
            return
    tell(tr("Waiting for another run of {study} {quarter} to end.", study=folders.study, quarter=folders.quarter))
    with FileLock(folders.lock, thread_local=False):
        yield


@contextmanager
def announced(folders: Folders) -> Iterator[None]:
    """Make later quarters wait for a run that is still loading its libraries."""
    with ExitStack() as stack:
        with suppress(OSError):  # the run itself says what is wrong with the folder
            stack.enter_context(lock_if_free(folders.launch_lock))
        yield


@contextmanager
def lock_if_free(path: Path) -> Iterator[bool]:
    """Take a lock unless another process holds it, and say whether it is held here."""
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def is_held(path: Path) -> bool:
    """Whether a process holds this lock now."""
    if not path.exists():
        return False
    with lock_if_free(path) as free:
        return not free
