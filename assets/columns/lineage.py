"""The columns that a column comes from, in one study."""

from collections.abc import Sequence
from typing import NamedTuple

from assets.columns.sources import COPIED_FROM, IDENTITY, SOURCES
from bareme.inventory.columns.descriptions import extract_of
from bareme.inventory.stage import Stage
from bareme.study.model import Study


class Source(NamedTuple):
    table: str
    column: str


class Lineage:
    """The links of sources.py that hold for one stage: to the tables that it waits for, and to mapped fields."""

    def __init__(self, study: Study, stage: Stage, stages: Sequence[Stage]) -> None:
        self.study = study
        self.direct = {table for other in stages if other.name in stage.inputs for table in other.assets}
        self.upstream: set[str] = set()
        awaited = set(stage.inputs)
        for other in reversed(stages):
            if other.name in awaited:
                awaited.update(other.inputs)
                self.upstream.update(other.assets)

    def of(self, table: str, columns: Sequence[str]) -> dict[str, list[Source]]:
        """The sources of each column that has some."""
        found = {}
        for column in columns:
            sources = self.copied(table, column) + self.computed(table, column)
            if sources:
                found[column] = list(dict.fromkeys(sources))
        return found

    def copied(self, table: str, column: str) -> list[Source]:
        """The columns of the same name whose values it takes."""
        sources = []
        if table in COPIED_FROM and (column in IDENTITY or table.startswith("cleaned_")):
            source = Source(COPIED_FROM[table], column)
            if column in ("row_id", "file", "line") or self._is_mapped(source):
                sources.append(source)
        if table == "cleaned_claims" and column in self.study.inherited:
            sources.append(Source("cleaned_contracts", column))
        return sources

    def computed(self, table: str, column: str) -> list[Source]:
        """The columns that its values are computed from."""
        sources = []
        for earlier, columns in SOURCES.get(table, {}).get(column, {}).items():
            read = self._read_for(earlier, table)
            if read in self.upstream:
                sources += [Source(read, name) for name in columns.split()]
        return [source for source in sources if not self._is_empty_field(source)]

    def _read_for(self, earlier: str, table: str) -> str:
        """The table that stands for an earlier one: annuities may have their own reference, and a table be adopted."""
        if earlier == "mortality_reference" and table.startswith(("annuity_", "projection_")):
            return self.study.annuity_reference
        return f"adopted_{earlier}" if f"adopted_{earlier}" in self.direct else earlier

    def _is_mapped(self, source: Source) -> bool:
        extract = extract_of(self.study, source.table)
        is_inherited = source.table == "cleaned_claims" and source.column in self.study.inherited
        return is_inherited or bool(extract and source.column in extract.given)

    def _is_empty_field(self, source: Source) -> bool:
        """Whether it is a field that the study does not give, and that cleaning does not fill in."""
        extract = extract_of(self.study, source.table)
        if not extract or source.column not in extract.FIELDS or self._is_mapped(source):
            return False
        return not self._is_filled(source)

    def _is_filled(self, source: Source) -> bool:
        inputs = SOURCES.get(source.table, {}).get(source.column, {})
        return any(self._is_mapped(Source(table, name)) for table, names in inputs.items() for name in names.split())
