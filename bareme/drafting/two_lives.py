"""Rows that hold two lives, whose columns differ by a mark: AgeM and AgeF, or naissance_1 and naissance_2."""

import re
from dataclasses import replace

from bareme.drafting.columns import Column
from bareme.drafting.mapping import Mapper, Mapping

_MARKS = (("M", "F"), ("H", "F"), ("1", "2"), ("x", "y"))
_SEXES = {"M": "M", "H": "M", "F": "F"}


def two_lives(columns: list[Column]) -> tuple[Mapping, Mapping] | None:
    """The first life's columns, and those that the second has of its own."""
    for marks in _MARKS:
        first_names, second_names = ({_unmarked(c.title, mark): c for c in columns} for mark in marks)
        paired = (first_names.keys() & second_names.keys()) - {""}
        if not paired:
            continue
        own = [
            [replace(names[name], name=name) for name in names if name in paired]
            for names in (first_names, second_names)
        ]
        marked = {column.title for life in own for column in life}
        shared = [column for column in columns if column.title not in marked]
        first, second = (Mapper("contracts", [*shared, *(c for c in life if not c.is_empty)]).mapped() for life in own)
        second.columns = {
            key: column for key, column in second.columns.items() if first.columns.get(key, column) != column
        }
        if "birth_date" not in second.columns:
            continue
        second.defaults = {}
        if marks[0] in _SEXES and "sex" not in first.columns:
            first.defaults["sex"], second.defaults["sex"] = (_SEXES[mark] for mark in marks)
        return first, second
    return None


def _unmarked(title: str, mark: str) -> str:
    """A title without its mark, or nothing if it has none.

    >>> _unmarked("EntryAgeM", "M"), _unmarked("naissance_2", "2"), _unmarked("Nom", "M")
    ('EntryAge', 'naissance', '')
    """
    match = re.fullmatch(rf"(.+?)(?:[ _.](?i:{mark})|(?<=[a-z]){mark.upper()}|(?<=[A-Z])(?=\d){mark})", title)
    return match[1] if match else ""
