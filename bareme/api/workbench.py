"""The pipeline's stages and warnings, run on one extract in a database that lives in memory."""

import re
import shutil
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import pandas as pd
from pydantic import ValidationError

from bareme.api.arguments import plain
from bareme.api.frames import as_pandas, write_parquet
from bareme.api.wording import of_arguments, of_frame
from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError, InputError
from bareme.core.sql import Database, literal
from bareme.data.checks.catalogue import warnings_on_claims, warnings_on_contracts
from bareme.data.checks.extracts import reading_check
from bareme.data.stages import data_stages
from bareme.experience.continuance.checks import continuance_checks
from bareme.experience.continuance.stages import continuance_stages
from bareme.experience.lapse.checks import lapse_checks
from bareme.experience.lapse.stages import lapse_stages
from bareme.experience.mortality.checks import mortality_checks
from bareme.experience.mortality.stages import mortality_stages
from bareme.experience.references.checks import reach_checks
from bareme.inventory.check import Check
from bareme.inventory.folders import Folders
from bareme.inventory.ledger import Ledger
from bareme.inventory.repeatable import RepeatableDatabase
from bareme.inventory.stage import WARNING, Stage
from bareme.inventory.working import Inventory
from bareme.study.mistakes import explain
from bareme.study.model import Study


class Workbench:
    """One extract, and the tables built from it. Its folder of temporary files goes when the last result does."""

    def __init__(self, rows: Any) -> None:
        self.frame: pd.DataFrame | None = None
        self.folder = Path(mkdtemp(prefix="bareme-"))
        self.db = RepeatableDatabase()
        self.db.run("set temp_directory = {path}", path=literal(str(self.folder / "spilled")))
        weakref.finalize(self, _clear, self.db, self.folder)
        if isinstance(rows, str | Path):
            self.file = Path(rows).expanduser()
            if not self.file.is_file():
                raise InputError(f"{rows}: there is no such file. Paths start from {Path.cwd()}.")
        else:
            self.frame = as_pandas(rows)
            self.file = self.folder / "rows.parquet"

    @property
    def label(self) -> str:
        """The extract, as a study file and the pipeline's messages spell it."""
        return self.file.as_posix()

    def write_frame(self) -> None:
        """Put the frame, if the rows came as one, where the reader looks for it."""
        if self.frame is not None:
            write_parquet(self.frame, self.file)

    def study(self, content: Mapping[str, object]) -> Study:
        """The study that a file with this content would give. Its paths start from the current folder."""
        with self.speaking():
            return Study.model_validate({"name": "notebook", **plain(content)})

    def build(self, study: Study, names: Collection[str]) -> dict[str, str]:
        """Run these stages, in the pipeline's order, with their checks. Gives the message of each that fails."""
        inventory = self.inventory(study)
        checks = _checks(study)
        failures = {}
        with self.speaking():
            for stage in _stages(study):
                if stage.name not in names:
                    continue
                figures = stage.build(inventory) or {}
                if WARNING in figures:
                    failures[stage.name] = str(figures[WARNING])
                for check in checks:
                    if check.stage != stage.name:
                        continue
                    verdict = check.judge(inventory)
                    if not verdict.passed:
                        failures[check.name] = verdict.message
        return {key: self.reworded(message) for key, message in failures.items()}

    def inventory(self, study: Study) -> Inventory:
        """The inventory of the quarter in which the window ends."""
        quarter = Quarter.of(max(section.window[1] for section in study.observed if section.window))
        folders = Folders(self.folder, study.name, quarter)
        folders.scratch.mkdir(parents=True, exist_ok=True)
        return Inventory(study, quarter, folders, self.db, Ledger(self.db, study, quarter))

    def reworded(self, message: str) -> str:
        """A message of the pipeline, for a reader who has arguments and no study file."""
        if self.frame is not None:
            message = of_frame(message, self.label, self.frame.index)
        message = re.sub(rf"{re.escape(self.folder.as_posix())}/(\w+)\.csv", r"the given \1", message)
        return of_arguments(message)

    @contextmanager
    def speaking(self) -> Iterator[None]:
        """Reword the errors that are raised within."""
        try:
            yield
        except ValidationError as error:
            keys, problem = explain(error)
            place = f"{'.'.join(keys)}: " if keys else ""
            raise InputError(self.reworded(place + problem)) from None
        except BaremeError as error:
            raise type(error)(self.reworded(str(error))) from None


def _stages(study: Study) -> list[Stage]:
    return [*data_stages(study), *mortality_stages(study), *lapse_stages(study), *continuance_stages(study)]


def _checks(study: Study) -> list[Check]:
    checks = []
    if study.contracts:
        checks += warnings_on_contracts(study.contracts)
    if study.claims:
        checks += warnings_on_claims(study, study.claims)
    if study.aggregates:
        checks.append(reading_check("aggregate"))
    return [*checks, *mortality_checks(study), *reach_checks(study), *lapse_checks(study), *continuance_checks(study)]


def _clear(db: Database, folder: Path) -> None:
    db.close()
    shutil.rmtree(folder, ignore_errors=True)
