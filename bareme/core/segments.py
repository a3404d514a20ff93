"""Segments: the groups of a portfolio that each get their own table. A study may have none."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import pandas as pd

from bareme.core.errors import InputError
from bareme.core.language import tr, word
from bareme.core.names import column_name
from bareme.core.sql import Sql, compose, name

Segment = tuple[str, ...]
MOST_SEGMENTS = 1_000


def segment_columns(segments: Sequence[str]) -> Sql:
    """The opening of a select list: each segment as text, with its comma. NULL becomes "unknown", and 30.0 "30"."""
    as_text = r"coalesce(regexp_replace({column}::varchar, '^(\d+)\.0$', '\1'), 'unknown') as {column}, "
    columns = []
    for segment in segments:
        if segment in ("sex", "row_id"):  # neither is ever NULL, and row_id must stay a number to be joined on
            columns.append(f"{segment}, ")
        else:
            columns.append(compose(as_text, column=name(segment)))
    return Sql("".join(columns))


def by_segment(frame: pd.DataFrame, segments: Sequence[str]) -> Iterator[tuple[Segment, pd.DataFrame]]:
    """Each segment's rows, in order."""
    if not segments:
        yield (), frame
        return
    groups = frame.groupby(list(segments), sort=True)
    if groups.ngroups > MOST_SEGMENTS:
        raise InputError(
            tr(
                "`segments` makes {ngroups:,} groups, over the limit of {most_segments:,}. Use fewer columns, or "
                "group a column's values under `values`.",
                ngroups=groups.ngroups,
                most_segments=MOST_SEGMENTS,
            )
        )
    for segment, rows in groups:
        yield tuple(map(str, segment)), rows


def labelled(frame: pd.DataFrame, segments: Sequence[str], segment: Segment) -> pd.DataFrame:
    """A segment's result, with the segment's columns first."""
    labels = pd.DataFrame(dict(zip(segments, segment, strict=True)), index=frame.index)
    return pd.concat([labels, frame], axis=1)


def map_segments(
    frame: pd.DataFrame, segments: Sequence[str], compute: Callable[[Segment, pd.DataFrame], pd.DataFrame]
) -> pd.DataFrame:
    """Compute a table for each segment, and stack them."""
    return stacked({segment: compute(segment, rows) for segment, rows in by_segment(frame, segments)}, segments)


def stacked(tables: Mapping[Segment, pd.DataFrame], segments: Sequence[str]) -> pd.DataFrame:
    """One table from those of the segments, with the segments' columns first."""
    return pd.concat([labelled(table, segments, segment) for segment, table in tables.items()], ignore_index=True)


def with_sex_column(segments: Sequence[str]) -> list[str]:
    """The columns by which a life finds its table on either basis: its segments, and its sex."""
    return list(dict.fromkeys([*segments, "sex"]))


def with_sex(segments: Sequence[str], segment: Segment, sex: str) -> Segment:
    """The same segment for a given sex: ("F", "manager") becomes ("M", "manager")."""
    return tuple(sex if column == "sex" else value for column, value in zip(segments, segment, strict=True))


def segment_name(segments: Sequence[str], segment: Segment) -> str:
    """A segment, as a reader sees it.

    >>> segment_name(["sex", "job"], ("F", "manager")), segment_name([], ())
    ('sex F, job manager', 'all')
    """
    return ", ".join(f"{column_name(column)} {value}" for column, value in zip(segments, segment, strict=True)) or word(
        "all"
    )
