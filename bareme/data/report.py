"""The report's account of the data: the files, and where their rows went."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import figure, tr, word
from bareme.core.sql import Database
from bareme.data.cleaning.accounting import rule_counts
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.render.digest import filled
from bareme.render.document import WHOLE, Block, Columns, Section, Text, percent, table
from bareme.study.aggregates import Aggregates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def waterfall(db: Database, noun: str) -> pd.DataFrame:
    """From the rows read to the rows kept. `noun` is "contract" or "claim"."""
    rules = rule_counts(db, f"{noun}_findings").query("action != 'kept'")
    labels = rules["rule"].str.replace("_", " ").str.capitalize()
    steps = [
        ("Rows read", db.count(f"raw_{noun}s")),
        *zip(labels, -rules["rows"], strict=True),
        ("Rows kept", db.count(f"cleaned_{noun}s")),
    ]
    return pd.DataFrame(steps, columns=["step", "rows"])


def waterfall_chart(steps: pd.DataFrame) -> Chart:
    """A bar for the rows read, one for the rows that each rule took out, and one for the rows kept."""

    def draw(axes: "Axes") -> None:
        read = steps["rows"].iloc[0]
        kept = steps["rows"].iloc[-1]
        losses = -steps["rows"].iloc[1:-1]
        # The losses are often a thousandth of the total, so the axis starts near what is kept.
        floor = max(0, kept - 2 * (read - kept)) if read > kept else 0
        remaining = read - losses.cumsum()
        lefts = [floor, *remaining, floor]
        widths = [read - floor, *losses, kept - floor]
        colours = [BLUE, *(ORANGE for _ in losses), BLUE]
        bars = axes.barh(steps["step"].map(word), widths, left=lefts, color=colours, edgecolor=colours, height=0.6)
        axes.bar_label(bars, [figure(rows, ",").replace("-", "−") for rows in steps["rows"]], padding=4)
        label = tr("Rows")
        if floor:
            label += tr(" (the axis does not start at zero)")
        axes.set(xlim=(floor, read + 0.12 * (read - floor)), xlabel=label)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        label_ticks(axes.xaxis, "{x:,.0f}")

    panels = [("", draw)] if len(steps) > 2 else []
    return Chart("From the rows read to the rows kept", panels, height=0.9 + 0.22 * len(steps), margin=1.9)


def data_section(db: Database, noun: str) -> Section:
    """The files of contracts or of claims, and where their rows went. `noun` is "contract" or "claim"."""
    steps = waterfall(db, noun)
    rules = rule_counts(db, f"{noun}_findings")
    rows_by_action = rules.groupby("action")["rows"].sum()
    dropped = int(rows_by_action.get("rejected", 0) + rows_by_action.get("excluded", 0))
    merged = int(rows_by_action.get("merged", 0))
    blocks: list[Block] = [_what_is_kept(int(steps["rows"].iloc[0]), dropped, merged)]
    if dropped:
        blocks.append(waterfall_chart(steps))
    if len(rules):
        columns: Columns = {
            "meaning": "What was found in the row",
            "action": "Action",
            "rows": ("Rows", WHOLE),
            "first_lines": "First places",
        }
        where = tr("The table {noun:s}_findings of inventory.duckdb gives the line of each of these rows.", noun=noun)
        blocks += [table("What cleaning did", rules, columns), Text(where, "remark")]
    return Section(tr("Data: {noun}s", noun=noun), [*blocks, _files(db, noun)], "data")


def _what_is_kept(read: int, dropped: int, merged: int) -> Text:
    if not (dropped or merged):
        return Text(tr("Every row is kept, of {rows} read.", rows=counted(read, "row")))
    text = tr("Of {rows} read, {kept:,} are kept.", rows=counted(read, "row"), kept=read - dropped - merged)
    if dropped:
        text += tr(
            " Cleaning rejected or excluded {dropped:,} ({share}), which count in no table and carry no reserve.",
            dropped=dropped,
            share=percent(2)(dropped / read) if dropped / read >= 1e-4 else "< " + percent(2)(1e-4),
        )
    if merged:
        text += tr(" It merged {merged:,} with other rows.", merged=merged)
    return Text(text)


def aggregate_section(db: Database, settings: Aggregates) -> Section:
    """The files of a study that starts from events and exposure, and how their exposure was read."""
    read = db.count("raw_aggregates")
    kept = db.count("cleaned_aggregates")
    text = tr("The study starts from {rows} of events and exposure", rows=counted(kept, "row"))
    if read > kept:
        text += tr(", {others:,} more being excluded or replaced", others=read - kept)
    text += tr(". Nothing in them can be checked against contracts.")
    if settings.exposure_kind == "initial":
        text += tr(" Exposure is given as lives at the start of the year, less half the events.")
    if "crude_rate" in settings.given:
        text += tr(" Where there are events, the exposure is that which gives the file's crude rate.")
    return Section("Data: aggregates", [Text(text), _files(db, "aggregate")], "data")


def _files(db: Database, noun: str) -> Block:
    files = db.frame(
        """select * replace (as_of::varchar as as_of, nullif(trim(notes || ' ' || doubts), '') as notes)
        from query_table($t)""",
        t=f"{noun}_files",
    )
    columns: Columns = {"file": "File", "as_of": "Snapshot of", "rows": ("Rows", WHOLE), "notes": "Reading"}
    columns = filled(files, columns, "as_of", "notes")
    if len(files) == 1 and list(columns) == ["file", "rows"]:
        return Text(tr("The rows come from {file:s}.", file=files["file"].iloc[0]))
    return table("Files", files, columns)
