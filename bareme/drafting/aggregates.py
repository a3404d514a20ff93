"""Files that are already summed: events and exposure by age or by duration."""

import re

from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.text import folded
from bareme.drafting.columns import Column
from bareme.drafting.mapping import Mapping
from bareme.drafting.vocabulary import AGGREGATES, COLUMNS, UNITS, carried_name


def aggregate_mapping(columns: list[Column]) -> Mapping | None:
    """None unless the file has events and exposure, on rows that are not single lives."""
    named = _named_numbers(columns)
    has_deaths_by_age = "age" in named and "deaths" in named
    of_lapses = "duration" in named and not has_deaths_by_age
    axis = "duration" if of_lapses else "age"
    events = named.get("lapses" if of_lapses else "deaths") or named.get("events")
    if axis not in named or events is None or "exposure" not in named:
        return None
    if events.is_flag and named[axis].texts.duplicated().mean() > 0.9:  # a row for each life
        return None
    fields = {axis: named[axis], "events": events, "exposure": named["exposure"]}
    if "year" in named:
        fields["year"] = named["year"]
    event_counts = (named.get("deaths"), named.get("lapses"))
    for column in columns:
        is_category = 1 < column.texts.nunique() <= column.texts.count() / 2
        tells_rows_apart = is_category and (column in named.values() or not column.has_numbers)
        if column.is_named(COLUMNS["contracts"]["sex"]):
            fields.setdefault("sex", column)
        elif tells_rows_apart and column not in fields.values() and column not in event_counts:
            fields[carried_name(column.title)] = column
    mapping = Mapping({key: column.title for key, column in fields.items()})
    for unit, in_a_year in (("days", DAYS_PER_YEAR), ("months", 12)):
        if re.search(UNITS[unit], folded(fields["exposure"].title)):
            mapping.per["exposure"] = in_a_year
    return mapping


def _named_numbers(columns: list[Column]) -> dict[str, Column]:
    """For each key of AGGREGATES, the first column of numbers that bears its name."""
    named: dict[str, Column] = {}
    for key, pattern in AGGREGATES.items():
        for column in columns:
            if column.has_numbers and column.is_named(pattern):
                named.setdefault(key, column)
    return named
