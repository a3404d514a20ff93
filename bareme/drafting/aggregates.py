"""Files that are already summed: events and exposure by age or by duration."""

import re

from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.text import folded
from bareme.drafting.columns import Column
from bareme.drafting.mapping import Mapping
from bareme.drafting.vocabulary import AGGREGATES, COLUMNS, UNITS, carried_name


def aggregate_mapping(columns: list[Column]) -> Mapping | None:
    """None unless the file has events and exposure, on rows that are not single lives."""
    numbers = [column for column in columns if column.has_numbers]
    named = {key: column for key, pattern in AGGREGATES.items() for column in numbers[::-1] if column.is_named(pattern)}
    of_lapses = "duration" in named and not ("age" in named and "deaths" in named)
    axis, events = ("duration", "lapses") if of_lapses else ("age", "deaths")
    taken = {
        axis: named.get(axis),
        "events": named.get(events) or named.get("events"),
        "exposure": named.get("exposure"),
    }
    fields = {key: column for key, column in taken.items() if column}
    if len(fields) < len(taken) or (fields["events"].is_flag and fields[axis].texts.duplicated().mean() > 0.9):
        return None
    if "year" in named:
        fields["year"] = named["year"]
    for column in columns:
        is_category = 1 < column.texts.nunique() <= column.texts.count() / 2
        tells_rows_apart = is_category and (column in named.values() or not column.has_numbers)
        if column.is_named(COLUMNS["contracts"]["sex"]):
            fields.setdefault("sex", column)
        elif tells_rows_apart and column not in fields.values() and column not in map(named.get, ("deaths", "lapses")):
            fields[carried_name(column.title)] = column
    mapping = Mapping({key: column.title for key, column in fields.items()})
    for unit, in_a_year in (("days", DAYS_PER_YEAR), ("months", 12)):
        if re.search(UNITS[unit], folded(fields["exposure"].title)):
            mapping.per["exposure"] = in_a_year
    return mapping
