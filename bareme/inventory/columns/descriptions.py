"""What each published column means, in Markdown.

A field of the extracts is described in `bareme.study.fields`. Any other column is in by_name.toml if its name means the
same everywhere, and in by_table.toml where it does not.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from importlib import resources
from typing import Any

from bareme.core.language import tr, word
from bareme.study.fields import CLAIM_FIELDS, CONTRACT_FIELDS, LEAVES
from bareme.study.model import Study
from bareme.study.sources import Source

_FIELDS = CLAIM_FIELDS | CONTRACT_FIELDS


def descriptions(study: Study, table: str, columns: Sequence[str]) -> dict[str, str]:
    """Each column's description. One that has none is left out."""
    known = {key: field.description for key, field in _FIELDS.items()}
    known |= {
        leaf: tr("The leaf of the {decrement} tree in which the row falls.", decrement=decrement)
        for leaf, decrement in LEAVES.items()
    }
    known |= read_entries("by_name")
    own = {key: own_column() for extract in _extracts(study).values() for key in extract.carried}
    known = own | known  # a column of ours may have the same name as a user's
    known |= {key: own_column() for key in own if _holds(study, table, key)}
    known |= _of_extract(study, table)
    for meanings in of_table(read_entries("by_table"), table):
        known |= {key: meaning for key, meaning in meanings.items() if not _is_carried(study, table, key)}
    for column in columns:
        known = _beside(column) | known
    return {column: word(known[column]) for column in columns if column in known}


def own_column() -> str:
    return tr("Your own column: the study file maps it, and Bareme carries it along.")


def of_table(entries: Mapping[str, Any], table: str) -> Iterator[dict[str, str]]:
    """The sections of a file whose headings match a table."""
    for patterns, section in entries.items():
        if isinstance(section, dict) and any(fnmatchcase(table, pattern) for pattern in patterns.split()):
            yield section


def _beside(column: str) -> dict[str, str]:
    """The columns that may go with another."""
    return {
        f"{column}_lower": tr("The lower end of the 95% interval of `{column:s}`.", column=column),
        f"{column}_upper": tr("The upper end of the 95% interval of `{column:s}`.", column=column),
        f"{column}_se": tr("The standard error of `{column:s}`.", column=column),
    }


def as_text(text: str) -> str:
    """A user's words, which Markdown must not take for a link or an image.

    >>> print(as_text("![a](b) birth_date"))
    \\!\\[a\\]\\(b\\) birth\\_date
    """
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def extract_of(study: Study, table: str) -> Source | None:
    """The extract whose rows a table holds, if it is a raw or a cleaned one."""
    state, _, rows = table.partition("_")
    return _extracts(study).get(rows) if state in ("raw", "cleaned") else None


def _extracts(study: Study) -> dict[str, Source]:
    if study.borrower and study.borrower.model_points:
        return study.extracts | {"model_points": study.borrower.model_points.source}
    return study.extracts


def _holds(study: Study, table: str, key: str) -> bool:
    """Whether a table's column of this name would be the user's: as it was read, as a segment or as a risk factor."""
    is_segment = any(key in section.segments for section in study.observed)
    is_inherited = table == "cleaned_claims" and key in study.inherited
    return is_segment or is_inherited or table.endswith("_cox_profiles") or _is_carried(study, table, key)


def _is_carried(study: Study, table: str, key: str) -> bool:
    extract = extract_of(study, table)
    return bool(extract and key in extract.carried)


def _of_extract(study: Study, table: str) -> dict[str, str]:
    """The fields of a raw or a cleaned table. Those of a raw one also say where they were read."""
    extract = extract_of(study, table)
    if not extract:
        return {}
    meanings = {
        key: own_column() if key in extract.carried else extract.field(key).description for key in extract.stored
    }
    if table.startswith("raw_"):
        return {key: f"{word(meaning)} {_origin(extract, key)}" for key, meaning in meanings.items()}
    return meanings


def _origin(extract: Source, key: str) -> str:
    lives = [life for part in extract.parts for life in extract.lives(part)]
    titles = dict.fromkeys(life.titles[key] for life in lives if key in life.titles)
    if titles:
        return tr(
            "Read from the column {titles:s}.", titles=word(" or ").join(f"“{as_text(title)}”" for title in titles)
        )
    return tr("Set by `defaults`.") if key in extract.given else tr("The study file does not map it.")


@cache
def read_entries(file: str) -> dict[str, Any]:
    return tomllib.loads((resources.files("bareme.inventory.columns") / f"{file}.toml").read_text("utf-8"))
