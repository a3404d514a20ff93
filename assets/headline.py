"""What Dagster's UI shows of an inventory as a whole. It plots each number across the quarters."""

import math
from collections.abc import Mapping
from typing import Any

import dagster as dg
import pandas as pd

from assets.metadata import chart_image
from assets.quarters import quarters_chart, reserves_by_quarter
from assets.report_links import report_address
from bareme.core.bases import BASES
from bareme.core.sql import Database
from bareme.inventory.columns.descriptions import as_text
from bareme.inventory.working import Inventory
from bareme.pipeline.first_page.stakes import ranked_checks
from bareme.pipeline.first_page.total import total_of
from bareme.pipeline.reserves import provisions_of

_LINK = "open the report"


def headline_metadata(inventory: Inventory, stage: str) -> dict[str, Any]:
    """Empty for all the stages but three."""
    if stage == "reserve_summary":
        return _reserve_figures(inventory.db, _titles(inventory))
    if stage == "report":
        return _link(inventory) | _report_figures(inventory) | _warnings(inventory)
    if stage == "publication":
        return _link(inventory) | _warnings(inventory)
    return {}


def totals_among(metadata: Mapping[str, Any]) -> dict[str, float]:
    """The total on each basis. There is none if the study has a single reserve."""
    return {label: amount for label, amount in metadata.items() if label.startswith("total, ")}


def _link(inventory: Inventory) -> dict[str, Any]:
    return {_LINK: dg.MetadataValue.url(report_address(inventory.folders))}


def _warnings(inventory: Inventory) -> dict[str, Any]:
    """The checks that failed, in the order of the report's first page."""
    failed = ranked_checks(inventory).query("not passed")
    items = [
        f"1. **{as_text(title)}.** {as_text(message)} *{as_text(cure)}*"
        for title, message, cure in zip(failed["title"], failed["message"], failed["cure"], strict=True)
    ]
    return {"before signing": dg.MetadataValue.md("\n".join(items))} if items else {}


def _titles(inventory: Inventory) -> dict[str, str]:
    return {provision.kind: provision.title for provision in provisions_of(inventory.study)}


def _report_figures(inventory: Inventory) -> dict[str, Any]:
    db = inventory.db
    figures: dict[str, Any] = {}
    if titles := _titles(inventory):
        figures["reserves"] = dg.MetadataValue.md(_reserves_table(db.read("reserve_summary"), titles))
        history = reserves_by_quarter(inventory)
        if history["quarter"].nunique() > 1:
            figures["reserves by quarter"] = chart_image(quarters_chart(history, titles))
        figures |= _reserve_figures(db, titles)
    if "technical_provisions" in db.tables():
        provisions = db.value("select coalesce(fsum(technical_provision), 0) from technical_provisions")
        figures["technical provisions"] = round(provisions)
    figures["checks passed"] = db.value("select count(*) from check_results where passed")
    figures["warnings"] = db.value("select count(*) from check_results where not passed")
    return figures


def _reserve_figures(db: Database, titles: Mapping[str, str]) -> dict[str, int]:
    """Each reserve on each basis, to the unit, and their total."""
    summary = db.read("reserve_summary")
    figures = {}
    for basis in BASES:
        reserves = summary[summary["basis"] == basis].set_index("kind")["reserve"]
        if len(titles) > 1:
            figures[f"total, {basis} basis"] = reserves.sum(skipna=False)
        figures |= {f"{title.lower()}, {basis} basis": reserves[kind] for kind, title in titles.items()}
    return {label: round(amount) for label, amount in figures.items() if math.isfinite(amount)}


def _reserves_table(summary: pd.DataFrame, titles: Mapping[str, str]) -> str:
    """In Markdown, with the total of the report's first page."""
    experience = summary[summary["basis"] == "experience"].set_index("kind")
    parts = experience.assign(reference=summary[summary["basis"] == "reference"].set_index("kind")["reserve"])
    rows = [(title, parts.loc[kind]) for kind, title in titles.items()]
    if len(titles) > 1:
        rows.append(("**Total**", total_of(parts)))
    lines = ["| Reserve | Experience basis | 95% interval | Reference basis |", "| --- | --: | --: | --: |"]
    for title, row in rows:
        interval = f"{row['reserve_lower']:,.0f} to {row['reserve_upper']:,.0f}"
        if row[["reserve_lower"]].isna().all():
            interval = "not measured"
        lines.append(f"| {title} | {row['reserve']:,.0f} | {interval} | {row['reference']:,.0f} |")
    return "\n".join(lines)
