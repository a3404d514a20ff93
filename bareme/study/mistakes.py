"""What tomllib and pydantic find wrong in a study file, said to its author. Both libraries speak only English."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bareme.core.errors import suggestion
from bareme.core.language import language, tr, word
from bareme.study.base import KeyProblem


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
            return keys, tr("two values are needed, as in [first, last].")
        return keys, tr("this key is required. Add it.")
    if first["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        value = str(first["input"])
        return keys, tr('"{value}" is not known. {suggestion}', value=value, suggestion=suggestion(value, choices))
    if language() != "en":
        return keys, tr("{wanted} is needed, not {value}.", wanted=_wanted(first), value=_as_written(first["input"]))
    message = re.sub(r" or instance of \w+", "", first["msg"]).replace("Input", "the value").replace("tuple", "list")
    return keys, f"{message[0].lower()}{message[1:]}, not {first['input']!r}."


def syntax_problem(error: str) -> str:
    """tomllib's message, such as "Invalid value (at line 3, column 8)"."""
    if language() == "en":
        return error
    if "overwrite" in error or "Duplicate" in error:
        problem = tr("a key is given twice")
    elif "twice" in error:
        problem = tr("a section is given twice")
    elif "Unclosed" in error or "Unterminated" in error or "Illegal character '\\n'" in error:
        problem = tr("a quotation mark or a bracket is not closed")
    else:
        problem = tr("this cannot be understood")
    if place := re.search(r"line (\d+), column (\d+)", error):
        return tr("{problem} (at line {line}, column {column})", problem=problem, line=place[1], column=place[2])
    return tr("{problem} (at end of document)", problem=problem)


def backslashes_cure() -> str:
    return tr(
        "Write a Windows path with forward slashes, or in single quotes: {example}.",
        example="'C:\\data\\contracts.csv'",
    )


def syntax_cure(text: str, error: str) -> str:
    """What to do about tomllib's message, given the line that it names."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return backslashes_cure()
    if re.search(r"=\s*\d+,\d|%", line):
        return tr("Write numbers with a decimal point and no percent sign: 0.02.")
    return tr('Each line is a [section] or key = value, with text in "straight quotes" and dates as 2008-12-31.')


def _wanted(mistake: ErrorDetails) -> str:
    """What a key takes, by the name that pydantic gives to the mistake."""
    limits = mistake.get("ctx", {})
    match mistake["type"]:
        case "greater_than":
            return tr("a value above {limit}", limit=limits["gt"])
        case "greater_than_equal":
            return tr("a value of at least {limit}", limit=limits["ge"])
        case "less_than":
            return tr("a value below {limit}", limit=limits["lt"])
        case "less_than_equal":
            return tr("a value of at most {limit}", limit=limits["le"])
        case "too_short" | "string_too_short":
            return tr("a length of at least {limit}", limit=limits["min_length"])
        case "too_long" | "string_too_long":
            return tr("a length of at most {limit}", limit=limits["max_length"])
    match mistake["type"].partition("_")[0]:
        case "int":
            return tr("a whole number")
        case "float" | "finite":
            return tr("a number such as 0.02")
        case "bool":
            return tr("true or false")
        case "string":
            return tr("a text in quotes")
        case "date":
            return tr("a date such as 2008-12-31")
        case "tuple" | "list":
            return tr("a list in square brackets")
        case "dict" | "model":
            return word("a section, or { key = value }")
    return tr("another value")


def _as_written(value: object) -> str:
    """A value as TOML spells it.

    >>> _as_written({"ages": [20, "x"], "season": True})
    '{ ages = [20, "x"], season = true }'
    """
    match value:
        case str():
            return f'"{value}"'
        case bool():
            return str(value).lower()
        case list() | tuple():
            return f"[{', '.join(map(_as_written, value))}]"
        case dict():
            return "{ " + ", ".join(f"{key} = {_as_written(each)}" for key, each in value.items()) + " }"
    return str(value)
