"""From a study file to a study, or to one message that names the line to mend."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bareme.core.decoding import read_text
from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.study.base import KeyProblem
from bareme.study.model import Study

_BACKSLASHES = "Write a Windows path with forward slashes, or in single quotes: 'C:\\data\\contracts.csv'."


def load_study(path: str | Path) -> Study:
    """Read and validate a study file. Raises InputError."""
    path = Path(path).absolute()
    if not path.is_file():
        raise InputError(tr("{path}: there is no such study file. Check the path.", path=path))
    # Text that was copied from a web page or a word processor brings no-break spaces with it.
    text = re.sub(r"(?m)^[^\"'#\n]*", lambda keys: keys[0].replace("\u00a0", " "), read_text(path))
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            tr(
                "{path}: this is not valid TOML: {error}. {cure}",
                path=path,
                error=error,
                cure=_syntax_cure(text, str(error)),
            )
        ) from None
    # In double quotes, "data\new.csv" holds a line break, and nobody means that.
    if escape := re.search(r'(?m)^[^#\n]*\bfile\s*=\s*\[?\s*"[^"\\\n]*\\[btnfr]', text):
        line = text.count("\n", 0, escape.end()) + 1
        raise InputError(tr("{path}, line {line}: {backslashes}", path=path, line=line, backslashes=_BACKSLASHES))
    try:
        study = Study.model_validate({"name": path.stem} | content)
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(tr("{place}: {problem}", place=_place(path, text, keys), problem=problem)) from None
    study._path = path
    return study


def _place(path: Path, text: str, keys: list[str]) -> str:
    """Where a mistake is, as in "study.toml, line 12: mortality.ages"."""
    place = str(path)
    if line := _line_of(text, keys):
        place += f", line {line}"
    if keys:
        place += ": " + ".".join(keys)
    return place


def _syntax_cure(text: str, error: str) -> str:
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return _BACKSLASHES
    if re.search(r"=\s*\d+,\d|%", line):
        return "Write numbers with a decimal point and no percent sign: 0.02."
    return 'Each line is a [section] or key = value, with text in "straight quotes" and dates as 2008-12-31.'


def explain(error: ValidationError) -> tuple[list[str], str]:
    """The key of the first mistake, and what is wrong with it."""
    first = error.errors()[0]
    keys = [key for key in first["loc"] if isinstance(key, str) and key != "[key]"]
    context: dict[str, Any] = first.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyProblem):
        return keys + cause.key.split("."), str(cause)
    if isinstance(cause, ValueError):
        return keys, str(cause)
    if first["type"] == "missing":
        if isinstance(first["loc"][-1], int):  # a place in a pair
            return keys, "two values are needed, as in [first, last]."
        return keys, "this key is required. Add it."
    if first["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return keys, f'"{first["input"]}" is not known. {suggestion(str(first["input"]), choices)}'
    message = re.sub(r" or instance of \w+", "", first["msg"]).replace("Input", "the value").replace("tuple", "list")
    return keys, f"{message[0].lower()}{message[1:]}, not {first['input']!r}."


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
