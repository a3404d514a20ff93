"""From the paths of a study file to the files of one quarter."""

import glob
import hashlib
import os
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from bareme.core import limits
from bareme.core.dates import Quarter
from bareme.core.decoding import unreadable
from bareme.core.errors import InputError, listing
from bareme.core.language import tr

_PLACES = {"{year}": r"(\d{4})", "{date}": r"(\d{4})-?(\d\d)-?(\d\d)"}


@dataclass(frozen=True)
class InputFile:
    path: Path
    label: str  # as the study file spells it
    as_of: date | None = None  # the date of a snapshot

    def status(self) -> os.stat_result:
        try:
            return self.path.stat()
        except OSError as error:
            raise unreadable(self.label, error) from None

    def sha256(self) -> str:
        limits.check_size(self.label, self.status().st_size, limits.FILE_BYTES)
        try:
            with self.path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise unreadable(self.label, error) from None


def find_files(folder: Path, pattern: str, quarter: Quarter) -> list[InputFile]:
    """The files that a path stands for, in natural order. `{year}` and `{date}` match snapshots, and date them."""
    pattern = pattern.replace("\\", "/").replace("{quarter}", str(quarter))
    if (folder / pattern).is_file():
        return [InputFile(folder / pattern, pattern)]
    # Brackets are common in Windows folder names, and rare as wildcards.
    wildcards = re.sub(r"\{year\}|\{date\}", "*", pattern.replace("[", "[[]"))
    names = [Path(name).as_posix() for name in glob.glob(wildcards, root_dir=folder, recursive=True)]  # noqa: PTH207
    files = []
    for name in sorted(names, key=_natural_order):
        if not (folder / name).is_file() or Path(name).name.startswith("~$"):  # Excel's mark of an open workbook
            continue
        as_of = _snapshot_date(pattern, name)
        if as_of or not any(place in pattern for place in _PLACES):
            files.append(InputFile(folder / name, name, as_of))
    if not files:
        raise _no_such_file(folder / pattern, quarter)
    return files


def _natural_order(name: str) -> str:
    """A key by which part2.csv comes before part10.csv."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _no_such_file(path: Path, quarter: Quarter) -> InputError:
    message = tr(
        "{path}: there is no such file for {quarter}. Put it there, or correct the path in the study file, where "
        "paths start from the study file's folder.",
        path=path,
        quarter=quarter,
    )
    if path.parent.is_dir():
        neighbours = sorted(other.name for other in path.parent.iterdir() if other.is_file())
        if neighbours:
            message += tr(" That folder holds {neighbours}.", neighbours=listing(neighbours))
    return InputError(message)


def _as_regex(part: str) -> str:
    """What matches one part of a path: a place for a date, a wildcard, or plain text."""
    if part in _PLACES:
        return _PLACES[part]
    if part.startswith("*"):
        return ".*?"
    if part == "?":
        return "."
    return re.escape(part)


def _snapshot_date(pattern: str, name: str) -> date | None:
    """The date in a file's name. A year alone means its 31 December."""
    parts = re.split(r"(\{year\}|\{date\}|\*+|\?)", Path(pattern).as_posix())
    match = re.fullmatch("".join(map(_as_regex, parts)), name, flags=re.IGNORECASE)
    if not match or not match.groups():
        return None
    numbers = [int(number) for number in match.groups()]
    try:
        return date(*numbers[-3:]) if "{date}" in pattern else date(numbers[0], 12, 31)
    except ValueError:
        raise InputError(
            tr("{name}: the date in this name is not year, month, day. Rename the file.", name=name)
        ) from None


def one_file(folder: Path, pattern: str, quarter: Quarter) -> InputFile:
    """The file that a path stands for, where several would make no sense.

    Among files whose names give a date, it is the latest that is not after the quarter's end.
    """
    files = find_files(folder, pattern, quarter)
    dates = [file.as_of for file in files if file.as_of and file.as_of <= quarter.end]
    if dates:
        files = [file for file in files if file.as_of == max(dates)]
    if len(files) > 1:
        raise InputError(
            tr(
                "{pattern} matches {files}. Name one file.",
                pattern=pattern,
                files=listing(file.label for file in files),
            )
        )
    return files[0]
