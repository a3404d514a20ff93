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
    elif isinstance(value, BaseModel | dict | tuple):
        members = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, tuple) else value
        for name, member in members:
            yield from file_entries(member, f"{key}.{name}".lstrip("."))


def patterns(entry: Source | TableFile) -> list[str]:
    return [pattern for part in entry.parts for pattern in part.file] if isinstance(entry, Source) else [entry.file]


def files_of(entry: Source | TableFile, study: Study, quarter: Quarter) -> list[InputFile]:
    """The files that a run would read now, or the error that it would meet."""
    if isinstance(entry, TableFile):
        return [one_file(study.folder, entry.file, quarter)]
    return [file for file, _ in source_files(entry, study.folder, quarter, known_by(study, quarter))]


def present_paths(study: Study, quarter: Quarter, settings: Iterable[str]) -> list[str]:
    """The files that some settings stand for now. Some may have been archived, which is no error here."""
    prefixes, found = tuple(f"{path}." for path in settings), []
    for key, entry in file_entries(study):
        if not f"{key}.".startswith(prefixes):
            continue
        try:
            found += files_of(entry, study, quarter)
        except InputError:
            for pattern in patterns(entry):
                with suppress(InputError):
                    found += find_files(study.folder, pattern, quarter)
    return sorted({str(file.path.resolve()) for file in found})


def source_files(source: Source, folder: Path, quarter: Quarter, known_by: date) -> list[tuple[InputFile, SourceFile]]:
    """The files that an inventory reads, from the weakest to the one that prevails."""
    found = [
        (
            replace(
                file,
                label=" ".join(filter(None, (file.label, part.member, part.sheet, part.table))),
                as_of=part.as_of or file.as_of,
            ),
            part,
        )
        for part in source.parts
        for pattern in part.file
        for file in find_files(folder, pattern, quarter)
    ]
    found = list({file.label: (file, part) for file, part in found}.values())
    if source.precedence == "first":
        found.reverse()
    # Later snapshots hold what was not known yet. One of them is needed only if no earlier one reaches the date.
    dates = sorted({file.as_of for file, _ in found if file.as_of})
    last = max(known_by, next((day for day in dates if day >= quarter.end), known_by))
    found = [(file, part) for file, part in found if not file.as_of or file.as_of <= last]
    snapshots = iter(sorted((pair for pair in found if pair[0].as_of), key=lambda pair: pair[0].as_of or date.min))
    return [next(snapshots) if file.as_of else (file, part) for file, part in found]
