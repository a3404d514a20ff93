"""The files that a study names, found without reading them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from pydantic import BaseModel

from bareme.core.dates import Quarter, add_months
from bareme.core.errors import InputError
from bareme.core.paths import InputFile, find_files, one_file
from bareme.study.files import LifeTableFile, TableFile
from bareme.study.model import Study
from bareme.study.sources import Mapped, Source, SourceFile


def known_by(study: Study, quarter: Quarter) -> date:
    """The last day whose news an inventory may use."""
    return add_months(quarter.end, study.hindsight_months)


def file_entries(value: object, key: str = "") -> Iterator[tuple[str, Source | TableFile]]:
    """Each part of a study that names files, with its dotted key."""
    if isinstance(value, Mapped):
        yield key, value if isinstance(value, Source) else Source.model_construct(**dict(value))
    elif isinstance(value, TableFile):
        if "." in value.file or not isinstance(value, LifeTableFile):  # else it is a name, such as TH00-02
            yield key, value
    else:
        for name, member in _members(value):
            yield from file_entries(member, f"{key}.{name}".lstrip("."))


def _members(value: object) -> Iterable[tuple[object, object]]:
    """What a section, a table or a list holds, each with its key or its position. A plain value holds nothing."""
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, tuple):
        return enumerate(value)
    if isinstance(value, BaseModel):
        return list(value)
    return []


def patterns(entry: Source | TableFile) -> list[str]:
    """The paths as the study file writes them, wildcards and `{quarter}` included."""
    if isinstance(entry, Source):
        return [pattern for part in entry.parts for pattern in part.file]
    return [entry.file]


def files_of(entry: Source | TableFile, study: Study, quarter: Quarter) -> list[InputFile]:
    """The files that a run would read now, or the error that it would meet."""
    if isinstance(entry, TableFile):
        return [one_file(study.folder, entry.file, quarter)]
    return [file for file, _ in source_files(entry, study.folder, quarter, known_by(study, quarter))]


def present_paths(study: Study, quarter: Quarter, settings: Iterable[str]) -> list[str]:
    """The files that some settings stand for now. Some may have been archived, which is no error here."""
    prefixes = tuple(f"{path}." for path in settings)
    present: list[InputFile] = []
    for key, entry in file_entries(study):
        if not f"{key}.".startswith(prefixes):
            continue
        try:
            present += files_of(entry, study, quarter)
        except InputError:
            for pattern in patterns(entry):
                with suppress(InputError):
                    present += find_files(study.folder, pattern, quarter)
    return sorted({str(file.path.resolve()) for file in present})


def source_files(source: Source, folder: Path, quarter: Quarter, known_by: date) -> list[tuple[InputFile, SourceFile]]:
    """The files that an inventory reads, from the weakest to the one that prevails."""
    files = _named_files(source, folder, quarter)
    if source.precedence == "first":
        files.reverse()
    snapshot_dates = [file.as_of for file, _ in files if file.as_of]
    last_date = _last_snapshot_date(snapshot_dates, quarter, known_by)
    files = [(file, part) for file, part in files if not file.as_of or file.as_of <= last_date]
    return _with_snapshots_by_date(files)


def _named_files(source: Source, folder: Path, quarter: Quarter) -> list[tuple[InputFile, SourceFile]]:
    """Each file with the part of the source that says how to read it. A file that is named twice comes once."""
    by_label = {}
    for part in source.parts:
        for pattern in part.file:
            for file in find_files(folder, pattern, quarter):
                label = " ".join(filter(None, (file.label, part.member, part.sheet, part.table)))
                by_label[label] = (replace(file, label=label, as_of=part.as_of or file.as_of), part)
    return list(by_label.values())


def _last_snapshot_date(snapshot_dates: Iterable[date], quarter: Quarter, known_by: date) -> date:
    """The date after which snapshots are left out, since they hold what was not known yet.

    It is `known_by`, unless the first snapshot to reach the inventory date is later. With snapshots of 30 November,
    31 January and 31 March, an inventory at 31 December reads the first two.
    """
    first_to_reach = min((day for day in snapshot_dates if day >= quarter.end), default=known_by)
    return max(known_by, first_to_reach)


def _with_snapshots_by_date(files: list[tuple[InputFile, SourceFile]]) -> list[tuple[InputFile, SourceFile]]:
    """Sort the snapshots among themselves, from the oldest. A file without a date keeps its place."""
    snapshots = [(file, part) for file, part in files if file.as_of]
    snapshots.sort(key=lambda snapshot: snapshot[0].as_of or date.min)
    return [snapshots.pop(0) if file.as_of else (file, part) for file, part in files]
