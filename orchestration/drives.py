"""Where Dagster can keep its own records."""

import ctypes
import hashlib
import os
import sys
import tempfile
from pathlib import Path

# Dagster looks for its settings with a wildcard pattern, and names its databases in URLs. It escapes neither.
MISREAD = "[]*?%"
_SHARED_FILE_SYSTEMS = ("nfs", "cifs", "smb", "9p", "fuse.sshfs")
_MOUNTS = Path("/proc/mounts")
_DRIVE_REMOTE = 4


def is_misread(folder: Path) -> bool:
    return any(mark in str(folder) for mark in MISREAD)


def is_on_a_network(folder: Path) -> bool:
    """There, SQLite's write-ahead log, which Dagster always turns on, cannot be relied on."""
    folder = folder.resolve()
    if sys.platform == "win32":
        return folder.drive.startswith("\\\\") or ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _DRIVE_REMOTE
    mounts = (
        [line.split()[1:3] for line in _MOUNTS.read_text("utf-8", "replace").splitlines()] if _MOUNTS.exists() else []
    )
    holding = [(len(place), kind) for place, kind in mounts if folder.is_relative_to(place.replace("\\040", " "))]
    return bool(holding) and max(holding)[1].startswith(_SHARED_FILE_SYSTEMS)


def local_stand_in(folder: Path) -> Path:
    """A folder of the user's own on this machine, which is always the same for the same `folder`."""
    key = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    state = Path(os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    if is_misread(state) or is_on_a_network(state):
        state = Path(tempfile.gettempdir())
    return state / "bareme" / f"dagster-{key}"
