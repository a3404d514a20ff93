"""A folder of study files as one set of Dagster definitions."""

import re
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from assets.resource import RESOURCE, Listener, warehouse_resource
from bareme.core.errors import InputError
from bareme.inventory.folders import published_quarters
from bareme.study.loading import load_study, study_files
from orchestration.studies import job_name, study_definitions
from orchestration.triggers import study_triggers
from orchestration.watch import run_sensors


def with_warehouse(parts: Sequence[dg.Definitions], out: Path, listener: Listener | None = None) -> dg.Definitions:
    # A process for each step would cost seconds each, and a DuckDB file has one writer anyway.
    shared = dg.Definitions(resources={RESOURCE: warehouse_resource(out, listener)}, executor=dg.in_process_executor)
    return dg.Definitions.merge(shared, *parts)


def workspace_definitions(folder: Path, out: Path) -> dg.Definitions:
    """Every study of a folder. A file that does not load appears as one asset, which says why."""
    parts, studies, taken = [], [], dict[str, Path]()
    for number, path in enumerate(study_files(folder), start=1):
        try:
            study = load_study(path)
            if (other := taken.setdefault(job_name(study).casefold(), path)) != path:
                raise InputError(f"{path}: {other.name} is also named {study.name}. Give each study its own `name`.")
            published = (folders.quarter for folders in published_quarters(out / study.name))
            parts.append(study_definitions(study, min(published, default=None)))
            studies.append(study)
        except InputError as error:
            key = ["broken_studies", f"{re.sub(r'[^A-Za-z0-9_]', '_', path.stem)}_{number}"]
            description = f"This study file does not load. Mend it, then reload the definitions.\n\n    {error}"
            parts.append(
                dg.Definitions(assets=[dg.AssetSpec(key, description=description, group_name="broken_studies")])
            )
    triggers = [study_triggers(study, out) for study in studies]
    return with_warehouse([*parts, *triggers, run_sensors(studies, out)], out)
