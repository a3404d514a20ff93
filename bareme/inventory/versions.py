"""The format of the working and published folders. A release refuses one that a later release wrote."""

import json
from pathlib import Path
from typing import Any

from bareme.core.errors import InputError
from bareme.core.version import __version__

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
DATABASE = "inventory.duckdb"


def check_format(folder: Path) -> dict[str, Any]:
    """The manifest of a folder, or an error if this release could misread what the folder holds."""
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). The folder of a published quarter holds this file."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Restore it from a backup, or move its folder away.") from None
    if newer:
        raise InputError(
            f"{folder} is in format {manifest['format_version']}, and Bareme {__version__} knows formats up to "
            f"{FORMAT_VERSION}. Upgrade Bareme."
        )
    return manifest
