"""What each step was built from, so that no step runs on inputs that are missing or out of date."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.sql import Database
from bareme.core.version import __version__
from bareme.inventory.folders import quarter_at
from bareme.inventory.inputs import present_paths
from bareme.inventory.versions import MANIFEST
from bareme.study.model import Study


@dataclass(frozen=True)
class Stamp:
    """A file as it was when a step read it."""

    file: str
    path: str
    sha256: str
    bytes: int
    modified: int

    @classmethod
    def of(cls, file: InputFile) -> Self:
        status = file.status()
        return cls(file.label, str(file.path), file.sha256(), status.st_size, status.st_mtime_ns)

    def changed(self) -> bool:
        """Whether the file now holds something else. One that was archived since has not changed."""
        path = Path(self.path)
        if path.name == MANIFEST:
            folders = quarter_at(path.parent)
            if folders:  # a published quarter, whose version in force may now lie in another folder
                path = folders.published / MANIFEST
        if not path.is_file():
            return False
        status = path.stat()
        if status.st_size == self.bytes and status.st_mtime_ns == self.modified:
            return False
        return InputFile(path, self.file).sha256() != self.sha256

    def has_same_bytes(self) -> bool:
        """Whether the file, read again to its end, is what it was."""
        return InputFile(Path(self.path), self.file).sha256() == self.sha256


@dataclass(frozen=True)
class Recipe:
    """All that a step was built from, which tells a later run whether to reuse it, and the figures that it gave."""

    circumstances: dict[str, Any]
    keys: dict[str, str]  # the value of each key that it read, by dotted path
    figures: dict[str, str | float]


@dataclass(frozen=True)
class Entry:
    """A finished step.

    `token` is new each time the step runs. `inputs` holds the token that each step before it had at the time, so
    another token means that step was run again. `matched` holds the files that the step's paths stood for.
    """

    token: str
    version: str
    inputs: dict[str, str]
    settings: dict[str, Any]
    overrides: dict[str, Any]
    files: list[Stamp]
    seconds: float
    matched: list[str] = field(default_factory=list)
    recipe: Recipe | None = None


@lru_cache(maxsize=1024)  # each step asks again for all the steps before it
def _entry(text: str) -> Entry:
    stored = json.loads(text)
    stored["files"] = [Stamp(**file) for file in stored["files"]]
    if stored.get("recipe"):
        stored["recipe"] = Recipe(**stored["recipe"])
    return Entry(**stored)


class Ledger:
    """The finished steps of a working inventory."""

    def __init__(self, db: Database, study: Study, quarter: Quarter) -> None:
        self.db = db
        self.study = study
        self.quarter = quarter
        self.setting = cache(study.setting)  # each step asks again for the settings of all the steps before it
        db.run("create table if not exists ledger (step varchar, entry varchar)")
        # One run at a time has the working file, so the table is read once.
        self._entries = {step: _entry(text) for step, text in db.rows("from ledger order by rowid")}

    def entries(self) -> dict[str, Entry]:
        """By step, in the order in which they finished."""
        return dict(self._entries)

    def forget(self, step: str) -> None:
        if step in self._entries:
            self.db.run("delete from ledger where step = $step", step=step)
            del self._entries[step]

    def record(
        self,
        step: str,
        inputs: Iterable[str],
        settings: Iterable[str],
        seconds: float,
        overrides: Mapping[str, Any] | None = None,
        files: Sequence[Stamp] = (),
        matched: Sequence[str] = (),
    ) -> None:
        """Note that a step has finished, with the steps, the settings and the files that it read."""
        entries = self.entries()
        entry = Entry(
            token=uuid4().hex,
            version=__version__,
            inputs={name: entries[name].token for name in inputs},
            settings={path: self.setting(path) for path in settings},
            overrides=dict(overrides or {}),
            files=list(files),
            seconds=round(seconds, 3),
            matched=list(matched) if files else [],
        )
        self.write(step, entry)

    def keep(self, step: str, inputs: Iterable[str]) -> None:
        """Note that a step is reused. The checks before it may have run again, and its files been copied anew."""
        entries = self.entries()
        tokens = {name: entries[name].token for name in inputs}
        files = [replace(stamp, modified=Path(stamp.path).stat().st_mtime_ns) for stamp in entries[step].files]
        kept = replace(entries[step], inputs=tokens, files=files)
        if kept != entries[step]:
            self.write(step, kept)

    def write(self, step: str, entry: Entry) -> None:
        self.forget(step)
        text = json.dumps(asdict(entry), default=float)
        self.db.run("insert into ledger values ($step, $entry)", step=step, entry=text)
        self._entries[step] = _entry(text)

    def require(self, steps: Iterable[str]) -> dict[str, Entry]:
        """These steps and all before them, or an error that says which to run again."""
        entries = self.entries()
        required: dict[str, Entry] = {}

        def visit(step: str) -> None:
            if step in required:
                return
            if step not in entries:
                raise BaremeError(tr("{step} has not been run to its end for this quarter. Run it first.", step=step))
            for earlier in entries[step].inputs:
                visit(earlier)
            if reason := self._staleness(entries[step], entries):
                raise BaremeError(
                    tr("{step} is out of date: {reason}. Run again from {step} on.", step=step, reason=reason)
                )
            required[step] = entries[step]

        for step in steps:
            visit(step)
        return required

    def _staleness(self, entry: Entry, entries: Mapping[str, Entry]) -> str | None:
        """The first reason why a step is out of date, if it is."""
        reasons = []
        for step, token in entry.inputs.items():
            if entries[step].token != token:
                reasons.append(tr("{step} was run again", step=step))
        for path, value in entry.settings.items():
            if self.setting(path) != value:
                reasons.append(tr("`{path}` changed in the study file", path=path))
        for stamp in entry.files:
            if stamp.changed():
                reasons.append(tr("{file} changed after it was read", file=stamp.file))
        for path in self._arrivals(entry):
            reasons.append(tr("{path} arrived after the files were read", path=path))
        if entry.version != __version__:
            reasons.append(tr("Bareme {version} built it", version=entry.version))
        return reasons[0] if reasons else None

    def _arrivals(self, entry: Entry) -> list[str]:
        """The files that a step's paths stand for now, and did not when it ran."""
        present = present_paths(self.study, self.quarter, entry.settings) if entry.matched else []
        return [path for path in present if path not in entry.matched]
