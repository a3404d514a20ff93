"""The pipeline's messages speak of files, lines and the keys of a study. A notebook has rows and arguments."""

import re

import pandas as pd

from bareme.study.aggregates import Aggregates
from bareme.study.continuance import Continuance
from bareme.study.decrements import Lapse
from bareme.study.mortality import Mortality
from bareme.study.sources import Claims, Contracts

FIRST_LINE = 2  # what the reader calls the first row of a frame, as if it stood under a header

_SECTIONS = "contracts|claims|aggregates|mortality|lapse|continuance"
_KEYS = {
    key for section in (Contracts, Claims, Aggregates, Mortality, Lapse, Continuance) for key in section.known_keys()
}
_ARGUMENTS = {
    "columns.birth_date": "birth",
    "columns.start_date": "start",
    "columns.occurrence_date": "start",
    "columns.end_date": "end",
    "columns.death_date": "death",
    "segments": "by",
    "smoothing.method": "method",
    "smoothing.lambda": "penalty",
}
# Each pattern, and what takes its place.
_PHRASES = {
    r"the codes under contracts\.values\.end_reason": "`event`",
    r"the codes under claims\.values\.end_reason": "`reasons`",
    r"claims\.values\.end_reason\.(\w+)": r'`reasons`, "\1"',
    r" They carry no reserve; if they are in fact still due, raise open_within_months\.": "",
    r"claims\.values\.end_reason|`values\.end_reason`": "`reasons`",
    r'Add (\w+) = "the column\'s name"': r"""Add columns={"\1": "the column's name"}""",
    r"as in recovery = \[(.*?)\]": r'as in {"recovery": [\1]}',
    r"List each under `values\.sex` as one of (.*?), as in M = \[(.*?)\]": (
        r'Say which of \1 each is, as in values={"sex": {"M": [\2]}}'
    ),
    r"There is no data for \d{4}Q\d": "There is no data",
    r"Choose another quarter, or check": "Check",
    r"Choose another quarter, or set": "Set",
    r", widen lapse\.window, or choose another quarter": ", or widen lapse.window",
    r"no such file for \d{4}Q\d\. .*? study file's folder\.": "no such file. Paths start from the current folder.",
    r"Look at the residuals in the report": "Look at plot() and validation()",
    r"remove first_paid_date from the mapping": "leave `first_paid` out",
    r"Correct (it|the names) under `columns`": r"Correct \1",
    r"Check it under `columns`": "Check the column's name",
    r" To reserve on the regulatory tables alone, add \[continuance\.reference\]\.": "",
    r" Rows that end on the inventory date carry no reserve: .*? `open`\.": "",
    r", and new rows carry no reserve|; the death reserves are then too low": "",
    r"the table and the death reserves are too low": "the table is too low",
    r"The missing rows carry no reserve, and if": "If",
    r"leave them out of the window": "name them in `excluded_years`",
    r"older than the inventory\.": "older than the end of `window`.",
}


def of_arguments(message: str) -> str:
    """A message with arguments in place of keys.

    >>> of_arguments("Narrow mortality.ages. Correct lapse.csv, or lapse.segments.")
    'Narrow `ages`. Correct lapse.csv, or `by`.'
    """
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)

    def argument(match: re.Match[str]) -> str:
        key = match[1]
        if key.partition(".")[0] not in _KEYS:  # a file, such as lapse.csv
            return match[0]
        return f"`{_ARGUMENTS.get(key, key.removeprefix('smoothing.'))}`"

    return re.sub(rf"\b(?:{_SECTIONS})\.(\w+(?:\.\w+)*)", argument, message)


def of_frame(message: str, file: str, index: pd.Index) -> str:
    """A message with the labels of a frame's rows in place of the lines of the file that it was written to.

    >>> of_frame("First: a.parquet, lines 2, 4.", "a.parquet", pd.Index([10, 20, 30]))
    'First: the data frame, rows 10, 30.'
    >>> of_frame("a.parquet (line 65,536) stops.", "a.parquet", pd.RangeIndex(65_535))
    'The data frame (row 65534) stops.'
    """
    if file not in message:
        return message

    def rows(match: re.Match[str]) -> str:
        places = [int(line.replace(",", "")) - FIRST_LINE for line in match[2].split(", ")]
        return f"row{match[1]} " + ", ".join(str(index[place]) for place in places)

    message = message.replace(f"{file}, line 1:", f"{file}:")  # the header
    message = re.sub(r"\bline(s?) (\d+(?:, ?\d+)*)", rows, message)
    return re.sub("^the data", "The data", message.replace(file, "the data frame"))
