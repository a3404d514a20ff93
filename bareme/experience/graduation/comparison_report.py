"""What the report says of actual over expected."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.language import tr
from bareme.core.names import column_heading, column_name
from bareme.core.sql import Database
from bareme.experience.rates.charts import comparison_chart
from bareme.render.digest import MOST_UNFOLDED, more_than_chance, span
from bareme.render.document import WHOLE, Block, Columns, Heading, Text, number, percent, table

_BY_CHANCE = 0.05


def level_against_reference(db: Database, name: str, event: str) -> list[Block]:
    """The finding that opens a table's section, if it has a reference."""
    rows = db.read(f"{name}_actual_expected").query("breakdown == 'all' and basis == 'reference' and expected > 0")
    if rows.empty:
        return []
    text = tr(
        "The portfolio had {ratio:.0%} of the {event}s that the reference table expects: {actual:,.0f} against "
        "{expected:,.0f}, on the smoothed ages.",
        ratio=rows["actual"].sum() / rows["expected"].sum(),
        event=event,
        actual=rows["actual"].sum(),
        expected=rows["expected"].sum(),
    )
    if len(rows) > 1:
        text += tr(" By segment, the ratio is {ratios}.", ratios=span(rows["ratio"]))
    else:
        text += tr(" The 95% interval is {ratios}.", ratios=span(rows[["ratio_lower", "ratio_upper"]].iloc[0]))
    return [Text(text)]


def comparison_blocks(db: Database, name: str, segments: Sequence[str], axis: str) -> list[Block]:
    """Actual over expected: overall, along the axis, by calendar year, and by each column that the study compares."""
    heading = Heading("Actual over expected")
    comparison = db.read(f"{name}_actual_expected")
    if comparison.empty:
        return [heading, Text(tr("Nobody was exposed at the smoothed {axis}s.", axis=column_name(axis)))]
    columns: Columns = {
        "basis": "Table",
        "actual": ("Actual", WHOLE),
        "expected": ("Expected", number(1)),
        **_ratio_columns("ratio", "By count"),
    }
    comment = tr("The experience table is fitted to these events, so its overall ratio by count is no test.")
    by_amount = comparison["expected_amount"].notna().any()
    if by_amount:
        columns = {**columns, **_ratio_columns("amount_ratio", "By amount")}
        comment += tr(" A ratio by amount that lies apart means that large and small contracts differ.")
    has_reference = (comparison["basis"] == "reference").any()
    # With no reference and no amounts, every overall ratio is about 100%.
    says_little = not (by_amount or has_reference)
    overall = comparison.query("breakdown == 'all'")
    parts = comparison.query("breakdown != 'all' and basis == 'experience' and expected > 0")
    groups = comparison[~comparison["breakdown"].isin(["all", axis, "year"])]
    blocks: list[Block] = [
        heading,
        *_departures(parts),
        table("Actual over expected, before any margin", overall, columns, segments, folded=says_little),
    ]
    if not says_little:
        blocks.append(Text(comment, "remark"))
    for breakdown in (axis, "year"):
        # Without a reference, the chart is a flat line unless more groups depart than chance would give.
        if has_reference or _departs(parts[parts["breakdown"] == breakdown]).mean() > _BY_CHANCE:
            blocks.append(comparison_chart(comparison, segments, breakdown))
    for column, rows in groups.groupby("breakdown", sort=False):
        caption = tr("Actual over expected by {column:s}", column=column_name(str(column)))
        folded = len(rows) > MOST_UNFOLDED or not _departs(rows[rows["basis"] == "experience"]).any()
        shown: Columns = {"level": (column_heading(str(column)), str), **columns}
        blocks.append(table(caption, rows, shown, segments, folded=folded))
    return blocks


def _departs(rows: pd.DataFrame) -> "pd.Series[bool]":
    return (rows["ratio_lower"] > 1) | (rows["ratio_upper"] < 1)


def _departures(parts: pd.DataFrame) -> list[Block]:
    """In how many groups of each breakdown the events depart from the experience table."""
    if parts.empty:
        return []
    counts = [
        tr(
            "{departing} of {groups} by {column:s}",
            departing=int(_departs(rows).sum()),
            groups=len(rows),
            column=column_name(str(column)),
        )
        for column, rows in parts.groupby("breakdown", sort=False)
    ]
    text = tr(
        "Groups whose 95% interval excludes the experience table: {counts}. Chance alone gives one in twenty.",
        counts=", ".join(counts),
    )
    are_many = any(more_than_chance(int(_departs(rows).sum()), len(rows)) for _, rows in parts.groupby("breakdown"))
    return [Text(text, "warning" if are_many else "plain")]


def _ratio_columns(ratio: str, heading: str) -> Columns:
    return {
        ratio: (heading, percent()),
        f"{ratio}_lower": ("95% from", percent()),
        f"{ratio}_upper": ("to", percent()),
    }
