"""Rows that hold two lives, whose columns differ by a mark: AgeM and AgeF, or naissance_1 and naissance_2."""

import re
from dataclasses import replace

from bareme.drafting.columns import Column
from bareme.drafting.mapping import Mapper, Mapping

_MARKS = (("M", "F"), ("H", "F"), ("1", "2"), ("x", "y"))
_SEXES = {"M": "M", "H": "M", "F": "F"}


def two_lives(columns: list[Column]) -> tuple[Mapping, Mapping] | None:
    """The first life's columns, and those that the second has of its own."""
    for first_mark, second_mark in _MARKS:
        first_names = {_unmarked(column.title, first_mark): column for column in columns}
        second_names = {_unmarked(column.title, second_mark): column for column in columns}
        paired = (first_names.keys() & second_names.keys()) - {""}
        if not paired:
            continue
        first_columns = [replace(column, name=name) for name, column in first_names.items() if name in paired]
        second_columns = [replace(column, name=name) for name, column in second_names.items() if name in paired]
        marked = {column.title for column in first_columns + second_columns}
        shared = [column for column in columns if column.title not in marked]
        first = _one_life(shared, first_columns)
        second = _one_life(shared, second_columns)
        # The second life keeps only the fields that the first has too, in another column.
        second.columns = {
            key: column for key, column in second.columns.items() if first.columns.get(key, column) != column
        }
        if "birth_date" not in second.columns:
            continue
        second.defaults = {}
        if first_mark in _SEXES and "sex" not in first.columns:
            first.defaults["sex"] = _SEXES[first_mark]
            second.defaults["sex"] = _SEXES[second_mark]
        return first, second
    return None


def _one_life(shared: list[Column], marked: list[Column]) -> Mapping:
    filled = [column for column in marked if not column.is_empty]
    return Mapper("contracts", shared + filled).mapped()


def _unmarked(title: str, mark: str) -> str:
    """A title without its mark, or nothing if it has none.

    >>> _unmarked("EntryAgeM", "M"), _unmarked("naissance_2", "2"), _unmarked("Nom", "M")
    ('EntryAge', 'naissance', '')
    """
    match = re.fullmatch(rf"(.+?)(?:[ _.](?i:{mark})|(?<=[a-z]){mark.upper()}|(?<=[A-Z])(?=\d){mark})", title)
    return match[1] if match else ""
