"""A reserve narrowed to one group of its rows, such as a product or a status."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import segment_columns
from bareme.core.sql import Sql, compose, literal, name
from bareme.core.trial import show_as
from bareme.reserving.reserve import Reserve

_MOST_LEVELS = 30  # the draws are made again for each


def groups_of(reserve: Reserve[Any], columns: Sequence[str]) -> dict[tuple[str, str], Sql]:
    """For each column that the reserve has, and each of its levels, the query for the `row_id` of that group.

    A column is one of the cleaned extract's, or else one of the reserve's own, such as an annuity's `status`.
    """
    db = reserve.db
    rows = _stored_rows(reserve)
    extract = f"cleaned_{reserve.source}"
    groups = {}
    for column in columns:
        if column in db.columns(extract):
            holder = compose("{extract} semi join {rows} using (row_id)", extract=name(extract), rows=rows)
        elif column in db.columns(f"{reserve.kind}_reserves"):
            holder = rows
        else:
            continue
        labelled = compose("(select {column} row_id from {holder})", column=segment_columns([column]), holder=holder)
        levels = db.rows("select distinct {column} from {labelled} order by 1", column=name(column), labelled=labelled)
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                tr(
                    "estimation_risk.by: {column} makes {count:,} groups, over the limit of {most_levels}. Choose "
                    "another column, or group its values under `values`.",
                    column=column,
                    count=len(levels),
                    most_levels=_MOST_LEVELS,
                )
            )
        for (level,) in levels:
            groups[column, level] = compose(
                "select row_id from {labelled} where {column} = {level}",
                labelled=labelled,
                column=name(column),
                level=literal(level),
            )
    return groups


@contextmanager
def narrowed(reserve: Reserve[Any], row_ids: Sql) -> Iterator[None]:
    """Within it, the reserve's table of rows and that of its totals both show these rows alone."""
    rows = compose("from {rows} semi join ({row_ids}) using (row_id)", rows=_stored_rows(reserve), row_ids=row_ids)
    views = dict.fromkeys([f"{reserve.kind}_reserves", f"{reserve.kind}_reserve_totals"], rows)
    show_as(reserve.db, views, temporary=True)
    try:
        yield
    finally:
        for view in views:
            reserve.db.run("drop view temp.{view}", view=name(view))


def _stored_rows(reserve: Reserve[Any]) -> Sql:
    return compose("{home}.{rows}", home=reserve.db.catalogue, rows=name(f"{reserve.kind}_reserves"))
