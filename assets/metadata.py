"""What Dagster's UI shows of a table. Identifiers, birth dates and free text never appear."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from assets.columns.lineage import Lineage, Source
from bareme.core.sql import Database, joined, name
from bareme.inventory.columns.descriptions import as_text, descriptions
from bareme.inventory.working import Inventory
from bareme.render.charts import Chart
from bareme.render.workbook import is_row_level
from bareme.study.model import Study

_PREVIEW_ROWS = 10
_HARMLESS_TEXT = (
    "file",
    "rule",
    "action",
    "sex",
    "end_reason",
    "basis",
    "sum_profile",
    "state",
    "status",
    "incapacity_reason",
)
_HIDDEN = ("birth_date", "row_id", "fingerprint", "source_rank", "social_security_number")


def table_metadata(inventory: Inventory, table: str, lineage: Lineage) -> dict[str, Any]:
    """A table's number of rows, its columns with their meanings and their sources, and its first rows."""
    study = inventory.study
    types = inventory.db.columns(table)
    meanings = descriptions(study, table, list(types))
    sources = lineage.of(table, list(types))
    columns = []
    for column, kind in types.items():
        paragraphs = [meanings.get(column), _sources_text(study, sources.get(column, []))]
        columns.append(dg.TableColumn(column, kind.lower(), "\n\n".join(filter(None, paragraphs)) or None))
    shown = _harmless_columns(study, types) if is_row_level(inventory.db, table) else list(types)
    metadata = {
        "dagster/row_count": inventory.db.count(table),
        "dagster/column_schema": dg.TableSchema(columns),
        "preview": _preview(inventory.db, table, shown),
    }
    if sources:
        metadata["dagster/column_lineage"] = _column_lineage(study, sources)
    return metadata


def chart_metadata(chart: Chart) -> dict[str, Any]:
    """A chart, or nothing if it is empty."""
    return {"chart": chart_image(chart)} if chart.panels else {}


def chart_image(chart: Chart) -> dg.MarkdownMetadataValue:
    image = base64.b64encode(chart.svg().encode()).decode()
    return dg.MetadataValue.md(f"![chart](data:image/svg+xml;base64,{image})")


def _column_lineage(study: Study, sources: Mapping[str, Sequence[Source]]) -> dg.TableColumnLineage:
    def dependency(source: Source) -> dg.TableColumnDep:
        return dg.TableColumnDep(dg.AssetKey([study.name, source.table]), source.column)

    return dg.TableColumnLineage({column: list(map(dependency, each)) for column, each in sources.items()})


def _sources_text(study: Study, sources: Sequence[Source]) -> str:
    """A column's sources in Markdown, each table with its link. Only Dagster's paid edition draws column lineage."""
    parts = []
    for table in dict.fromkeys(source.table for source in sources):
        columns = ", ".join(as_text(source.column) for source in sources if source.table == table)
        parts.append(f"[{table}](/assets/{study.name}/{table}): {columns}")
    return "From " + "; ".join(parts) if parts else ""


def _harmless_columns(study: Study, types: Mapping[str, str]) -> list[str]:
    """The columns that cannot identify a person. Of those that hold text, only the segments and our own codes."""
    harmless_text = set(_HARMLESS_TEXT)
    for section in study.observed:
        harmless_text.update(section.segments)
    allowed = [column for column in types if column not in _HIDDEN]
    return [column for column in allowed if types[column] != "VARCHAR" or column in harmless_text]


def _preview(db: Database, table: str, columns: Sequence[str]) -> dg.TableMetadataValue:
    """The first rows, without the columns that are empty in all of them, unless that leaves none."""
    first_rows = db.rows(
        "select {columns} from {table} limit $most",
        columns=joined(map(name, columns)),
        table=name(table),
        most=_PREVIEW_ROWS,
    )
    rows = [dict(zip(columns, row, strict=True)) for row in first_rows]
    filled = [column for column in columns if any(row[column] is not None for row in rows)]
    shown = filled or columns
    records = [dg.TableRecord({column: _plain(row[column]) for column in shown}) for row in rows]
    return dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(column) for column in shown]))


def _plain(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1000 else f"{value:,.2f}"
    return "" if value is None else str(value)
