"""What an inventory was made from: enough to make it again, and to verify it."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from bareme.core.version import installed_versions, source_digest
from bareme.inventory.ledger import Entry
from bareme.inventory.versions import FORMAT_VERSION
from bareme.inventory.working import Inventory


def describe(inventory: Inventory, steps: Mapping[str, Entry]) -> dict[str, Any]:
    """The manifest, but for the hashes of the outputs and the digests of the tables."""
    stamps = {stamp.file: stamp for entry in steps.values() for stamp in entry.files}
    return {
        "format_version": FORMAT_VERSION,
        "study": inventory.study.name,
        "quarter": str(inventory.quarter),
        "inventory_date": inventory.day.isoformat(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "build": list(steps.values())[-1].token,
        "inputs": [{"file": stamp.file, "sha256": stamp.sha256, "bytes": stamp.bytes} for stamp in stamps.values()],
        "settings": inventory.study.model_dump(mode="json", by_alias=True, exclude_none=True),
        "study_file": inventory.study.model_dump(mode="json", by_alias=True, exclude_unset=True),
        "overrides": overrides_of(steps),
        "versions": installed_versions(),
        "source_digest": source_digest(),
        "seconds": {step: entry.seconds for step, entry in steps.items()},
    }


def overrides_of(steps: Mapping[str, Entry]) -> dict[str, Any]:
    """The settings that were changed at launch, by dotted path."""
    return {path: value for entry in steps.values() for path, value in entry.overrides.items()}
