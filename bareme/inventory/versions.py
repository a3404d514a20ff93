"""The format of the working and published folders. A release refuses one that a later release wrote."""

import json
from pathlib import Path
from typing import Any

from bareme.core.errors import InputError
from bareme.core.language import tr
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
            tr(
                "{path} cannot be read ({strerror}). The folder of a published quarter holds this file.",
                path=path,
                strerror=error.strerror,
            )
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            tr("{path} is damaged. Restore it from a backup, or move its folder away.", path=path)
        ) from None
    if newer:
        raise InputError(
            tr(
                "{folder} is in format {format_version}, and Bareme {version} knows formats up to "
                "{other_format_version}. Upgrade Bareme.",
                folder=folder,
                format_version=manifest["format_version"],
                version=__version__,
                other_format_version=FORMAT_VERSION,
            )
        )
    return manifest
