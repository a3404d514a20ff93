"""Whether a quarter's extracts have arrived. Only names, sizes and dates are looked at."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, datetime

from bareme.core.dates import Quarter
from bareme.core.decoding import unreadable
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile, find_files
from bareme.inventory.folders import Folders
from bareme.inventory.inputs import file_entries, files_of, known_by, patterns
from bareme.inventory.versions import check_format
from bareme.study.model import Study
from bareme.study.sources import Source


@dataclass(frozen=True)
class Arrival:
    """The files that a run would read now."""

    fingerprint: str  # changes with any of them
    last_written: float
    doubt: str | None  # why they may yet be an earlier quarter's


def due_quarter(study: Study, today: date) -> Quarter:
    """The last quarter that is over, its months of hindsight included."""
    quarter = Quarter.of(today) + -1
    while known_by(study, quarter) >= today:
        quarter += -1
    return quarter


def arrival(study: Study, folders: Folders) -> Arrival:
    """The state of a quarter's files. Raises InputError if one is missing, cannot be opened or is too old."""
    states = []
    doubts = []
    for key, entry in file_entries(study):
        files = files_of(entry, study, folders.quarter)
        states += [_state(file) for file in files]
        # An extract of the portfolio is a top-level section. Unlike a table, it must be renewed each quarter.
        if isinstance(entry, Source) and "." not in key:
            doubts.append(_doubt(entry, files, study, folders))
    fingerprint = hashlib.sha256(repr(states).encode()).hexdigest()[:16]
    last_written = max(written for _, _, written in states)
    first_doubt = next((doubt for doubt in doubts if doubt), None)
    return Arrival(fingerprint, last_written, first_doubt)


def _state(file: InputFile) -> tuple[str, int, float]:
    """A file's label, its size and the time it was written."""
    try:
        file.path.open("rb").close()  # Windows refuses while a copy is under way
    except OSError as error:
        raise unreadable(file.label, error) from None
    status = file.status()
    if not status.st_size:
        raise InputError(tr("{file} is empty.", file=file.label))
    return file.label, status.st_size, status.st_mtime


def _doubt(source: Source, files: list[InputFile], study: Study, folders: Folders) -> str | None:
    """Why an extract may still be an earlier quarter's, or None. Raises InputError if it surely is.

    A name with `{quarter}` or a date says what a file covers. Any other file is judged on the time it was written.
    """
    if any("{quarter}" in pattern for pattern in patterns(source)):
        return None
    day = known_by(study, folders.quarter)
    snapshot_dates = [file.as_of for file in files if file.as_of]
    if snapshot_dates and max(snapshot_dates) < day:
        raise InputError(
            tr(
                "The last snapshot is dated {last}, and one of {day} or later is needed.",
                last=max(snapshot_dates),
                day=day,
            )
        )
    newest = max(files, key=_written)
    if date.fromtimestamp(_written(newest)) < day:
        raise InputError(
            tr("{file} was last written before {day}. Put the new extract in its place.", file=newest.label, day=day)
        )
    if snapshot_dates:
        return None
    previous = replace(folders, quarter=folders.quarter + -1)
    if not previous.published.exists():
        return tr(
            "The name {file} does not say its quarter, and {quarter} is not published.",
            file=newest.label,
            quarter=previous.quarter,
        )
    published = datetime.fromisoformat(check_format(previous.published)["created"]).timestamp()
    for pattern in patterns(source):
        written = max(map(_written, find_files(study.folder, pattern, folders.quarter)))
        if written <= published or date.fromtimestamp(written) < day:
            return tr(
                "{pattern} has not been renewed since {quarter} was published and {day} passed.",
                pattern=pattern,
                quarter=previous.quarter,
                day=day,
            )
    return None


def _written(file: InputFile) -> float:
    return file.status().st_mtime
