"""What Dagster's UI shows of a table. Identifiers, birth dates and free text never appear."""

import base64
from typing import Any

import dagster as dg

from bareme.core.sql import joined, name
from bareme.inventory.working import Inventory
from bareme.render.charts import Chart
from bareme.render.workbook import is_row_level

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


def table_metadata(inventory: Inventory, table: str) -> dict[str, Any]:
    db, types = inventory.db, inventory.db.columns(table)
    shown = list(types)
    if is_row_level(db, table):
        harmless = {*_HARMLESS_TEXT, *(segment for section in inventory.study.observed for segment in section.segments)}
        shown = [c for c in shown if c not in _HIDDEN and (types[c] != "VARCHAR" or c in harmless)]
    rows = db.rows("select {c} from {t} limit $most", c=joined(map(name, shown)), t=name(table), most=_PREVIEW_ROWS)
    filled = [place for place in range(len(shown)) if any(row[place] is not None for row in rows)] or range(len(shown))
    records = [dg.TableRecord({shown[place]: _plain(row[place]) for place in filled}) for row in rows]
    count = db.count(table)
    return {
        "dagster/row_count": count,
        "dagster/column_schema": dg.TableSchema(
            [dg.TableColumn(column, kind.lower()) for column, kind in types.items()]
        ),
        "preview": dg.MetadataValue.table(records, dg.TableSchema([dg.TableColumn(shown[place]) for place in filled])),
    }


def chart_metadata(chart: Chart) -> dict[str, Any]:
    if not chart.panels:
        return {}
    return {"chart": dg.MetadataValue.md(f"![chart](data:image/png;base64,{base64.b64encode(chart.png()).decode()})")}


def _plain(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1000 else f"{value:,.2f}"
    return "" if value is None else str(value)
