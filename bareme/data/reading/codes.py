"""Columns of codes: sex, end reasons, and the categories that a study carries along."""

import re
import unicodedata
from collections.abc import Mapping

import pandas as pd

from bareme.core.errors import InputError, counted, listing
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.core.text import folded, quoted
from bareme.data.reading.distinct import Value, distinct_values
from bareme.data.reading.none import NONE
from bareme.data.reading.text_table import TextTable
from bareme.study.fields import Field

SEXES = {
    "M": ("m", "h", "1", "male", "man", "men", "homme", "hommes", "masculin", "masc", "mr", "m.", "monsieur"),
    "F": ("f", "2", "female", "woman", "women", "w", "femme", "femmes", "feminin", "fem", "mme", "mlle", "madame",
          "mademoiselle", "mrs", "ms", "miss"),
    "U": ("u", "x", "i", "0", "9", "unknown", "unk", "inconnu", "inconnue", "indetermine", "autre", "other", "nc",
          "nr", "nd", "non renseigne", "non precise", "not specified"),
}  # fmt: skip
# 0/1 may be either way round, and beside H, M may be Madame.
_AMBIGUOUS_SEXES = ({"0", "1"}, {"0"}, {"h", "m"})
MOST_CODES = 30  # beyond this a column is not one of codes, and may well hold people's names


def code_key(text: str) -> str:
    """A code without its case and accents. A spreadsheet turns 01 into 1, and a statistics package 1 into 1.0."""
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", folded(text))


def read_codes(
    db: Database, table: TextTable, key: str, field: Field, title: str, spellings: Mapping[str, tuple[str, ...]]
) -> pd.DataFrame:
    """The `code` of each `text` in a column. A code that is known to Bareme must be mapped; others stay as written."""
    usual = SEXES if field.kind == "sex" else {code: (code,) for code in field.codes}
    meanings: dict[str, str | None] = dict.fromkeys(NONE)
    for vocabulary in (usual, spellings):
        for code, texts in vocabulary.items():
            meanings |= dict.fromkeys(map(code_key, texts), code)
    values = distinct_values(db, table, title)
    key_of = {value.text: code_key(value.text) for value in values}
    if field.codes:
        unknown = [value for value in values if key_of[value.text] not in meanings]
        if field.kind == "sex" and not spellings and set(key_of.values()) - set(NONE) in _AMBIGUOUS_SEXES:
            unknown = [value for value in values if key_of[value.text] not in NONE]
        if unknown:
            raise _unmapped(table, key, field, title, unknown, values)
    # Spellings of one category that differ by case or accents are one segment, under the commonest.
    for value in sorted(values, key=lambda value: (-value.rows, value.text)):
        spelling = key_of[value.text]
        if spelling.isdecimal() and spelling not in meanings:
            spelling = value.text  # 01 stays 01, unless the column holds 1 too
        meanings.setdefault(spelling, _tidy(value.text))
    written = [value.text for value in values]
    codes = [meanings.get(key_of[text], text) for text in written]
    return pd.DataFrame({"text": ["", *written], "code": [meanings[""], *codes]}, dtype="str")


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _unmapped(
    table: TextTable, key: str, field: Field, title: str, unknown: list[Value], values: list[Value]
) -> InputError:
    place = tr("{file}, line {line}", file=table.label, line=unknown[0].line)
    if len(values) > MOST_CODES and len(unknown) > len(values) / 2:
        return InputError(
            tr(
                '{place}: "{title}" has {count:,} different values, too many for {key}. Check it under `columns`.',
                place=place,
                title=title,
                count=len(values),
                key=key,
            )
        )
    described = [
        tr("{value} ({rows}, line {line})", value=quoted(value.text), rows=counted(value.rows, "row"), line=value.line)
        for value in unknown
    ]
    return InputError(
        tr(
            '{place}: "{title}" holds values that are not mapped: {described}. The values found are {values}. List '
            'each under `values.{key}` as one of {codes}, as in {code} = ["…"].',
            place=place,
            title=title,
            described=listing(described, most=MOST_CODES),
            values=listing((quoted(value.text) for value in values), most=MOST_CODES),
            key=key,
            codes=listing(field.codes),
            code=field.codes[0],
        )
    )
