"""What keeps a section short: tables without empty columns, ranges in words, and the way to the full figures."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from scipy.special import bdtrc

from bareme.core.language import tr
from bareme.render.document import Block, Columns, Format, Section, Text, number, percent, precise, table

MOST_UNFOLDED = 12  # rows, in a table that is only there to be looked up


def in_workbook(*tables: str) -> Text:
    """The sentence that sends the reader to the sheets of these tables."""
    sheets = ", ".join(name[:31] for name in tables)  # Excel allows 31 characters
    return Text(tr("Full figures in tables.xlsx: {sheets:s}.", sheets=sheets), "remark")


def explained_once(sections: Sequence[Section]) -> list[Section]:
    """The sections, without the remarks that an earlier one has already made."""
    made: set[str] = set()
    shortened = []
    for section in sections:
        blocks = []
        for block in section.blocks:
            if isinstance(block, Text) and block.tone == "remark":
                if block.text in made:
                    continue
                made.add(block.text)
            blocks.append(block)
        shortened.append(replace(section, blocks=blocks))
    return shortened


def filled(frame: pd.DataFrame, columns: Columns, *optional: str) -> Columns:
    """The columns, less those of the `optional` ones that hold only blanks or zeros."""

    def is_empty(key: str) -> bool:
        return bool(frame[key].dropna().isin([0, ""]).all())

    return {key: column for key, column in columns.items() if not (key in optional and is_empty(key))}


def more_than_chance(failed: int, tests: int) -> bool:
    """Whether so many tests at 5% would seldom fail by chance, were they independent.

    >>> more_than_chance(2, 16), more_than_chance(3, 16)
    (False, True)
    """
    return bool(failed > 1 and bdtrc(failed - 1, tests, 0.05) < 0.05)


def span(values: "pd.Series[float]", show: Format | None = None) -> str:
    """Such as "95% to 103%", or "98%" if both ends round to that."""
    show = show or percent(0)
    low = show(values.min())
    high = show(values.max())
    return low if low == high else low + tr(" to ") + high


def readable(value: float) -> str:
    """Six significant digits, with no exponent on a large number.

    >>> readable(4143060.2), readable(0.0123456789)
    ('4,143,060', '0.0123457')
    """
    return number()(value) if abs(value) >= 1e4 else precise(value)


def across(
    caption: str, rows: pd.DataFrame, keys: Sequence[str], axis: str, value: str, show: Format, heading: str
) -> Block:
    """A row for each group of `keys`, and a column for each point of the `axis`. `heading` has the place {at}."""
    grid = rows.assign(_all=0).pivot(index=["_all", *keys], columns=axis, values=value)
    columns: Columns = {f"_{at}": (tr(heading, at=at), show) for at in grid.columns}
    return table(caption, grid.add_prefix("_").reset_index(), columns, keys)
