"""The report's account of the data: the files, where their rows went, and the checks."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import figure, tr, word
from bareme.core.sql import Database
from bareme.data.cleaning.accounting import rule_counts
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, table
from bareme.study.aggregates import Aggregates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE_STAGES = ("mortality_", "projection_", "lapse_", "incidence_", "continuance_", "transition_", "invalidity_")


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

    return Chart("From the rows read to the rows kept", [("", draw)], height=1 + 0.32 * len(steps), margin=1.9)


def data_section(db: Database, noun: str) -> Section:
    """The files of contracts or of claims, and where their rows went. `noun` is "contract" or "claim"."""
    steps = waterfall(db, noun)
    rules = rule_counts(db, f"{noun}_findings")
    read = int(steps["rows"].iloc[0])
    kept = int(steps["rows"].iloc[-1])
    blocks: list[Block] = [
        Text(
            tr(
                "Of {rows} read, {kept:,} are kept ({share:.2%}). Rows that are rejected or excluded count in no "
                "table and carry no reserve. The table {noun}_findings of inventory.duckdb gives the line of "
                "every row that a rule touched.",
                rows=counted(read, "row"),
                kept=kept,
                share=kept / read,
                noun=noun,
            )
        ),
        waterfall_chart(steps),
    ]
    if len(rules):
        columns: Columns = {
            "rule": "Rule",
            "meaning": "Meaning",
            "action": "Action",
            "rows": ("Rows", WHOLE),
            "first_lines": "First places",
        }
        blocks.append(table("Rules that touched a row", rules, columns))
    return Section(tr("Data: {noun}s", noun=noun), [*blocks, _files(db, noun)], "data")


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
    return table("Files", files, {"file": "File", "as_of": "Snapshot of", "rows": ("Rows", WHOLE), "notes": "Reading"})


def _results(db: Database) -> pd.DataFrame:
    return db.frame("from check_results order by passed, waiver is null, severity, asset, name")


def _raised(db: Database) -> pd.DataFrame:
    """The warnings that were raised. Those `on_tables` come from a stage that builds a table of rates."""
    results = _results(db)
    raised = results[~results["passed"] & results["waiver"].isna()]
    return raised.assign(on_tables=raised["asset"].str.startswith(_TABLE_STAGES))


def _warnings(raised: pd.DataFrame) -> list[Block]:
    return [Text(f"{row.message} ({row.name})", "warning") for row in raised.itertuples()]


def table_warnings(db: Database) -> list[Block]:
    """What is doubtful in the tables themselves. The finished tables come first, then the steps that led to them."""
    raised = _raised(db).query("on_tables")
    if raised.empty:
        return []
    finished = raised["asset"].str.endswith("_table")
    return [Heading("Warnings on the tables"), *_warnings(raised[finished]), *_warnings(raised[~finished])]


def verdict(db: Database) -> list[Block]:
    """The outcome of the checks, with all that a signatory must read."""
    results = _results(db)
    gates = results[results["severity"] == "error"]
    waived = results[results["waiver"].notna()]
    raised = _raised(db)
    summary = tr("{gates} passed", gates=counted(len(gates), "gate"))
    if len(waived):
        summary += tr(" and {waived} failed under a waiver", waived=len(waived))
    warnings = "No warning was raised."
    if raised["on_tables"].any():
        warnings = tr(
            "{warnings} to read before signing, with {above} on the tables, above.",
            warnings=counted(len(raised), "warning"),
            above=int(raised["on_tables"].sum()),
        )
    elif len(raised):
        warnings = tr("{warnings} to read before signing:", warnings=counted(len(raised), "warning"))
    blocks: list[Block] = [Text(f"{summary}. {word(warnings)}", "plain" if len(raised) or len(waived) else "good")]
    for row in waived.itertuples():
        text = tr(
            "{name} failed, and was waived: “{waiver}” {message}", name=row.name, waiver=row.waiver, message=row.message
        )
        blocks.append(Text(text, "warning"))
    return blocks + _warnings(raised[~raised["on_tables"]])


def checks_section(db: Database) -> Section:
    """The annex that lists every check with its outcome."""
    results = _results(db)
    waived = results["waiver"].notna()
    results["kind"] = ((results["severity"] == "error") | waived).map({True: "Gate", False: "Warning"})
    results["outcome"] = results["passed"].map({True: "Passed", False: "Raised"}).mask(waived, "Waived")
    return Section(
        "Checks",
        [
            Text("A gate that fails stops the run, and nothing is published. A warning is for the actuary to weigh."),
            table(
                "Every check", results, {"name": "Check", "kind": "Kind", "outcome": "Outcome", "message": "Finding"}
            ),
        ],
        "annex",
    )
