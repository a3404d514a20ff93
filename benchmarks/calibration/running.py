"""One synthetic study, valued on its own tables and then on the true ones."""

from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from bareme.core.dates import Quarter
from bareme.inventory.working import Inventory, open_inventory
from bareme.pipeline.stages import stages
from bareme.reserving.reserve import ReserveClass
from bareme.study.loading import load_study
from benchmarks.calibration.trial import Trial


def run(
    kind: ReserveClass,
    study_file: str,
    files: Mapping[str, pd.DataFrame],
    true_tables: Callable[[Inventory], Mapping[str, pd.DataFrame]],
    events: str,
) -> Trial:
    """`true_tables` take the place of the inventory's, by name. `events` is the query that counts the events."""
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, rows in files.items():
            rows.to_csv(folder / name, index=False)
        (folder / "study.toml").write_text(study_file, "utf-8")
        study = load_study(folder / "study.toml")
        every = {stage.name: stage for stage in stages(study)}
        reserves = every[f"{kind.kind}_reserves"]
        needed = {reserves.name}
        for stage in reversed(every.values()):
            if stage.name in needed:
                needed.update(stage.inputs)
        with open_inventory(study, Quarter(2025, 4), folder) as inventory:
            for stage in every.values():
                if stage.name in needed:
                    stage.build(inventory)
            total = f"select sum(reserve) from {kind.kind}_reserves where basis = 'experience'"
            reserve, count = inventory.db.value(total), inventory.db.value(events)
            lower, upper = kind(inventory).precision().interval()
            for name, table in true_tables(inventory).items():
                inventory.db.write(name, table)
            reserves.build(inventory)
            return Trial(inventory.db.value(total), reserve, lower, upper, count)
