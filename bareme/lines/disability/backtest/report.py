"""The report's section on the disability back-test."""

import pandas as pd

from bareme.core.clock import MONTHS
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.digest import in_workbook
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, percent, table
from bareme.reserving.backtesting.dates import read_skipped
from bareme.reserving.backtesting.outcomes import Measure
from bareme.reserving.backtesting.report import outcome_blocks, share_tested
from bareme.study.model import Study

BENEFITS = Measure("benefits", "Incapacity benefits", whole=False)
PASSAGES = Measure("passages", "Passages to invalidity")
INVALID_EXITS = Measure("invalid_exits", "Exits from invalidity")
INVALID_RECOVERIES = Measure("invalid_recoveries", "Recoveries of invalids")
INVALID_DEATHS = Measure("invalid_deaths", "Deaths of invalids")
OF_INVALIDS = (INVALID_EXITS, INVALID_RECOVERIES, INVALID_DEATHS)
MEASURES = (BENEFITS, PASSAGES, *OF_INVALIDS)

# Each part of the reserve: its name, its column in `_coverage`, and the measure that tests it.
_PARTS = (
    ("Incapacity", "incapacity", BENEFITS),
    ("Pending invalidity", "pending_invalidity", PASSAGES),
    ("Pensions in payment", "invalidity", INVALID_EXITS),
    ("Death cover of invalids", "invalid_deaths", INVALID_DEATHS),
    ("Claims past three years, valued as pensions", "overdue", None),
    ("Death cover of other claims", "other_deaths", None),
    ("Maternity leave", "on_leave", None),
)


def backtest_sections(db: Database, study: Study) -> list[Section]:
    settings = study.backtest
    if not (settings and study.continuance):
        return []
    outcomes = db.read("disability_backtest_outcomes")
    method = tr(
        "At each date the claims are cleaned, and the tables and any multipliers are made again, from what was known "
        "then. What they predict over {months} months, undiscounted and before any margin, is set against what the "
        "same claims did.",
        months=settings.horizon_months,
    )
    blocks = outcome_blocks(outcomes, MEASURES, settings.tolerance, read_skipped(db, "disability_backtest_skipped"))
    blocks += [Heading("What the test covers"), Text(method)]
    if study.reserves.disability and len(outcomes):
        blocks += _coverage(db, set(outcomes.loc[outcomes["basis"] == "experience", "measure"]))
    due = db.value("select max(due) from disability_backtest")
    if due:
        blocks.append(Text(tr("The actual benefits include up to {due:,.0f} that are still due.", due=due)))
    blocks.append(in_workbook("disability_backtest_outcomes"))
    return [Section("Back-test of disability", blocks, "validation")]


def _coverage(db: Database, measured: set[str]) -> list[Block]:
    """Which parts of the inventory's reserve rest on a rate that was tested."""
    amounts = db.frame(
        """with claims as (
            select *, maternity and status = 'incapacity' as _on_leave, status = 'invalidity' as _invalid,
                status = 'incapacity' and seniority >= $months as _overdue
            from disability_reserves where basis = 'experience')
        select fsum(incapacity) filter (not _on_leave) as incapacity, fsum(incapacity) filter (_on_leave) as on_leave,
            fsum(pending_invalidity) filter (not _overdue) as pending_invalidity,
            fsum(pending_invalidity) filter (_overdue) as overdue, fsum(invalidity) as invalidity,
            fsum(death_cover) filter (_invalid) as invalid_deaths,
            fsum(death_cover) filter (not _invalid) as other_deaths
        from claims""",
        months=MONTHS.periods,
    )
    rows = []
    for title, column, measure in _PARTS:
        tested_by = measure.title if measure and measure.name in measured else None
        rows.append((title, amounts[column].fillna(0).iloc[0], tested_by))
    parts = pd.DataFrame(rows, columns=["part", "reserve", "tested_by"]).query("reserve > 0")
    whole = parts["reserve"].sum()
    tested = parts.loc[parts["tested_by"].notna(), "reserve"].sum()
    shown = parts.assign(share=parts["reserve"] / whole, tested_by=parts["tested_by"].fillna("Not tested"))
    columns: Columns = {
        "part": "Part",
        "reserve": ("Reserve", WHOLE),
        "share": ("Share", percent(0)),
        "tested_by": "Test",
    }
    blocks: list[Block] = [
        share_tested(tested, whole, "the parts of the reserve whose rates were tested, over the horizon alone"),
        table("What is tested of the reserve", shown, columns),
    ]
    if INVALID_EXITS.name not in measured:
        blocks.append(Text("The number of passages is tested, but not how long the pensions then last."))
    return blocks
