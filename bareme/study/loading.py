"""From a study file to a study, or to one message that names the line to mend."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bareme.core.decoding import read_text
from bareme.core.errors import InputError
from bareme.core.language import speaking, tr
from bareme.core.language.choice import study_language
from bareme.study.mistakes import backslashes_cure, explain, syntax_cure, syntax_problem
from bareme.study.model import Study


def load_study(path: str | Path) -> Study:
    """Read and validate a study file. Raises InputError, in the language that the file asks for."""
    path = Path(path).absolute()
    with speaking(study_language(path)):
        return _load(path)


def _load(path: Path) -> Study:
    if not path.is_file():
        raise InputError(tr("{path}: there is no such study file. Check the path.", path=path))
    try:
        text, content = _parsed(path)
    except InputError:
        if path.suffix.lower() == ".toml":
            raise
        raise InputError(
            tr(
                "{path}: this is not a study file, which is written in TOML. If it is an extract, draft its study "
                'with: bareme init "{path}"',
                path=path,
            )
        ) from None
    # In double quotes, "data\new.csv" holds a line break, and nobody means that.
    if escape := re.search(r'(?m)^[^#\n]*\bfile\s*=\s*\[?\s*"[^"\\\n]*\\[btnfr]', text):
        line = text.count("\n", 0, escape.end()) + 1
        raise InputError(tr("{path}, line {line}: {cure}", path=path, line=line, cure=backslashes_cure()))
    try:
        study = Study.model_validate({"name": path.stem} | content)
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(tr("{place}: {problem}", place=_place(path, text, keys), problem=problem)) from None
    study._path = path
    return study


def _parsed(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text, and its keys."""
    # Text that was copied from a web page or a word processor brings no-break spaces with it.
    text = re.sub(r"(?m)^[^\"'#\n]*", lambda keys: keys[0].replace("\u00a0", " "), read_text(path))
    try:
        return text, tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            tr(
                "{path}: this is not valid TOML: {error}. {cure}",
                path=path,
                error=syntax_problem(str(error)),
                cure=syntax_cure(text, str(error)),
            )
        ) from None


def _place(path: Path, text: str, keys: list[str]) -> str:
    """Where a mistake is, as in "study.toml, line 12: mortality.ages"."""
    place = str(path)
    if line := _line_of(text, keys):
        place = tr("{file:s}, line {line}", file=place, line=line)
    if keys:
        place = tr("{place}: {key}", place=place, key=".".join(keys))
    return place


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line that holds the longest part of a dotted key."""
    best_line = None
    most_shared = 0
    section: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := re.match(r"\s*\[+([\w. \"-]+)\]+\s*(#|$)", line):
            section = _key_parts(heading[1])
            path = section
        elif assignment := re.match(r"\s*([\w. \"-]+)=", line):
            path = section + _key_parts(assignment[1])
        else:
            continue
        shared = min(len(path), len(keys))
        if path[:shared] == keys[:shared] and shared > most_shared:
            best_line = number
            most_shared = shared
    return best_line


def _key_parts(dotted: str) -> list[str]:
    return [part.strip(' "') for part in dotted.split(".")]


def study_files(folder: Path) -> list[Path]:
    """The study files of a workspace."""
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and path.name != "pyproject.toml")
