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
    """Whether the path holds a character that Dagster would take for a wildcard or for part of a URL."""
    return any(mark in str(folder) for mark in MISREAD)


def is_on_a_network(folder: Path) -> bool:
    """Whether a folder is on a shared drive, where SQLite's write-ahead log is unsafe. Dagster always turns it on."""
    folder = folder.resolve()
    if sys.platform == "win32":
        return folder.drive.startswith("\\\\") or ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _DRIVE_REMOTE
    return _file_system(folder).startswith(_SHARED_FILE_SYSTEMS)


def _file_system(folder: Path) -> str:
    """The type of the deepest mount that holds a folder, such as "ext4" or "nfs". Empty if it is not known."""
    if not _MOUNTS.exists():
        return ""
    holding = []
    for line in _MOUNTS.read_text("utf-8", "replace").splitlines():
        mount_point, kind = line.split()[1:3]
        if folder.is_relative_to(mount_point.replace("\\040", " ")):  # that is how the file writes a space
            holding.append((len(mount_point), kind))
    _, deepest_kind = max(holding, default=(0, ""))
    return deepest_kind


def local_stand_in(folder: Path) -> Path:
    """A folder of the user's own on this machine, which is always the same for the same `folder`."""
    key = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    state = Path(os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    if is_misread(state) or is_on_a_network(state):
        state = Path(tempfile.gettempdir())
    return state / "bareme" / f"dagster-{key}"
