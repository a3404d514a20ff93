"""From a study file to a study, or to one message that names the line to mend."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bareme.core.decoding import read_text
from bareme.core.errors import InputError, suggestion
from bareme.study.base import KeyProblem
from bareme.study.model import Study


def load_study(path: str | Path) -> Study:
    """Read and validate a study file. Raises InputError."""
    path = Path(path).absolute()
    if not path.is_file():
        raise InputError(f"{path}: there is no such study file. Check the path.")
    # Text that was copied from a web page or a word processor brings no-break spaces with it.
    text = re.sub(r"(?m)^[^\"'#\n]*", lambda keys: keys[0].replace("\u00a0", " "), read_text(path))
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. {_syntax_cure(text, str(error))}") from None
    # In double quotes, "data\new.csv" holds a line break, and nobody means that.
    if escape := re.search(r'(?m)^[^#\n]*\bfile\s*=\s*\[?\s*"[^"\\\n]*\\[btnfr]', text):
        raise InputError(f"{path}, line {text.count(chr(10), 0, escape.end()) + 1}: {_BACKSLASHES}")
    try:
        study = Study.model_validate({"name": path.stem} | content)
    except ValidationError as error:
        keys, problem = explain(error)
        line = _line_of(text, keys)
        place = f"{path}{f', line {line}' if line else ''}{': ' if keys else ''}{'.'.join(keys)}"
        raise InputError(f"{place}: {problem}") from None
    study._path = path
    return study


_BACKSLASHES = "Write a Windows path with forward slashes, or in single quotes: 'C:\\data\\contracts.csv'."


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
    if isinstance(cause := context.get("error"), ValueError):
        return keys + (cause.key.split(".") if isinstance(cause, KeyProblem) else []), str(cause)
    if first["type"] == "missing":
        lacking = "two values are needed, as in [first, last]." if isinstance(first["loc"][-1], int) else None
        return keys, lacking or "this key is required. Add it."
    if first["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return keys, f'"{first["input"]}" is not known. {suggestion(str(first["input"]), choices)}'
    message = re.sub(r" or instance of \w+", "", first["msg"]).replace("Input", "the value").replace("tuple", "list")
    return keys, f"{message[0].lower()}{message[1:]}, not {first['input']!r}."


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line that holds the longest part of a dotted key."""
    best, depth = None, 0
    section: list[str] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := re.match(r"\s*\[+([\w. \"-]+)\]+\s*(#|$)", line):
            path = section = [part.strip(' "') for part in heading[1].split(".")]
        elif assignment := re.match(r"\s*([\w. \"-]+)=", line):
            path = section + [part.strip(' "') for part in assignment[1].split(".")]
        else:
            continue
        shared = min(len(path), len(keys))
        if path[:shared] == keys[:shared] and shared > depth:
            best, depth = number, shared
    return best


def study_files(folder: Path) -> list[Path]:
    """The study files of a workspace."""
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml" and path.name != "pyproject.toml")
