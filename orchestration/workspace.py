"""A folder of study files as one set of Dagster definitions."""

import re
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from assets.resource import RESOURCE, Listener, warehouse_resource
from bareme.core.errors import InputError
from bareme.core.language import speaking, tr
from bareme.core.language.choice import study_language
from bareme.inventory.folders import published_quarters
from bareme.study.loading import load_study, study_files
from orchestration.studies import job_name, study_definitions
from orchestration.triggers import study_triggers
from orchestration.watch import run_sensors


def with_warehouse(parts: Sequence[dg.Definitions], out: Path, listener: Listener | None = None) -> dg.Definitions:
    """Merge definitions, and give them the resource that holds the inventories open."""
    # All the steps run in one process: starting another takes seconds, and a DuckDB file has one writer anyway.
    shared = dg.Definitions(resources={RESOURCE: warehouse_resource(out, listener)}, executor=dg.in_process_executor)
    return dg.Definitions.merge(shared, *parts)


def workspace_definitions(folder: Path, out: Path) -> dg.Definitions:
    """Every study of a folder. A file that does not load appears as one asset, which says why."""
    parts = []
    studies = []
    file_of_job: dict[str, Path] = {}
    for number, path in enumerate(study_files(folder), start=1):
        try:
            study = load_study(path)
            job = job_name(study).casefold()
            if job in file_of_job:
                other = file_of_job[job]
                raise InputError(
                    tr(
                        "{path}: {other} is also named {study}. Give each study its own `name`.",
                        path=path,
                        other=other.name,
                        study=study.name,
                    )
                )
            file_of_job[job] = path
            published = [folders.quarter for folders in published_quarters(out / study.name)]
            parts.append(study_definitions(study, reaching_back_to=min(published, default=None)))
            studies.append(study)
        except InputError as error:
            parts.append(_broken_study(path, number, error))
    triggers = [study_triggers(study, out) for study in studies]
    return with_warehouse([*parts, *triggers, run_sensors(studies, out)], out)


def _broken_study(path: Path, number: int, error: InputError) -> dg.Definitions:
    """The asset that stands for a study file that does not load."""
    stem = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
    with speaking(study_language(path)):
        description = tr("This study file does not load. Mend it, then reload the definitions.") + f"\n\n    {error}"
    asset = dg.AssetSpec(["broken_studies", f"{stem}_{number}"], description=description, group_name="broken_studies")
    return dg.Definitions(assets=[asset])
