"""What `dagster dev` and `bareme ui` load: the studies of BAREME_WORKSPACE, or else the demo's."""

import os
from pathlib import Path

import dagster as dg

from bareme.inventory.folders import DEFAULT_OUT
from orchestration.instance import OUT_VARIABLE, WORKSPACE_VARIABLE
from orchestration.workspace import workspace_definitions


@dg.definitions
def defs() -> dg.Definitions:
    folder = Path(os.environ.get(WORKSPACE_VARIABLE) or "demo").absolute()
    if not os.environ.get(WORKSPACE_VARIABLE) and not folder.exists():
        from bareme.synthetic.workspace import write_workspace

        write_workspace(folder)
    return workspace_definitions(folder, Path(os.environ.get(OUT_VARIABLE) or folder / DEFAULT_OUT).absolute())
