"""What the first page says of the tables: their level, and how well they predict or fit."""

import pandas as pd

from bareme.core.language import figure, tr
from bareme.core.sql import Database
from bareme.inventory.working import Inventory
from bareme.pipeline.backtests import conclusion_of_backtests
from bareme.render.document import WHOLE, Block, Columns, KeyFigures, Text, percent, table
from bareme.stats.poisson import poisson_interval
from bareme.study.coherence import follows_deaths, follows_lapses
from bareme.study.disability import Backtest
from bareme.study.late_claims import late_sections
from bareme.study.model import Study

_TITLES = {
    "mortality": "Mortality",
    "projection": "Projection",
    "lapse": "Lapses",
    "incidence": "Incidence",
    "continuance": "Continuance",
}
_EVENTS = {
    "mortality": "Deaths observed",
    "lapse": "Lapses observed",
    "incidence": "Claims observed",
    "continuance": "Exits from incapacity observed",
}
_TEST_LEVEL = 0.05


def headline_blocks(inventory: Inventory) -> list[Block]:
    """For a study without reserves: the events behind each table, and its level."""
    db = inventory.db
    blocks: list[Block] = []
    for key, section in inventory.study.decrements.items():
        blocks.append(KeyFigures(_level_figures(db, key, figure(section.window_at(inventory.quarter)))))
    if inventory.study.projection:
        blocks.append(_improvement(db))
    return [*blocks, Text("This study computes no reserves.", "remark")]


def _level_figures(db: Database, key: str, window: str) -> list[tuple[str, str, str]]:
    fits = db.read(f"{key}_fits")
    events = fits["events"].sum()
    figures = [(_EVENTS[key], WHOLE(events), window)]
    if "exposure" in fits and fits["exposure"].sum() > 0:
        years = fits["exposure"].sum()
        figures.append(("Crude yearly rate", percent(2)(events / years), tr("on {years} years", years=WHOLE(years))))
    compared = db.read(f"{key}_actual_expected").query("breakdown == 'all' and basis == 'reference'")
    actual = compared["actual"].sum()
    expected = compared["expected"].sum()
    if expected > 0:
        lower, upper = (percent()(float(end) / expected) for end in poisson_interval(actual))
        interval = tr("95%: {lower} to {upper}", lower=lower, upper=upper)
        figures.append(("Actual over the reference", percent()(actual / expected), interval))
    return figures


def _improvement(db: Database) -> Text:
    paces = db.read("projection_fits")["future_improvement"]
    lowest = percent()(paces.min())
    highest = percent()(paces.max())
    pace = lowest if lowest == highest else lowest + tr(" to ") + highest
    return Text(tr("The projection lowers mortality by {pace} a year.", pace=pace))


def prediction_blocks(db: Database, study: Study) -> list[Block]:
    """A line for each back-test. With none, the fit of each table, and how to get a back-test."""
    if tests := conclusion_of_backtests(db, study):
        tolerance = study.section(Backtest).tolerance
        meaning = tr("A miss is more than {tolerance:.0%} out, and more than chance can explain.", tolerance=tolerance)
        return [*tests, Text(meaning, "remark")]
    if study.backtest:
        advice = tr("The back-test could test no date.")
    elif study.continuance or follows_deaths(study) or follows_lapses(study) or late_sections(study):
        advice = tr("Nothing was back-tested. To set past predictions against what then happened, add [backtest].")
    else:
        advice = tr("Nothing was back-tested: that needs individual rows, with their ends.")
    return [*_fits(db), Text(advice)]


def _fits(db: Database) -> list[Block]:
    rows = []
    for key, title in _TITLES.items():
        if f"{key}_validation" not in db.tables():
            continue
        fits = db.read(f"{key}_validation").query("chosen").dropna(subset=["within_intervals"])
        if fits.empty:
            continue
        within = (fits["within_intervals"] * fits["cells"]).sum() / fits["cells"].sum()
        tests = fits["chi2_p"].dropna()
        accepted = tr("{accepted} of {tests}", accepted=int((tests >= _TEST_LEVEL).sum()), tests=len(tests))
        rows.append((title, db.read(f"{key}_fits")["events"].sum(), within, accepted if len(tests) else None))
    columns: Columns = {
        "title": "Fit to its own data",
        "events": ("Events", WHOLE),
        "within": ("Rates within the crude 95% interval", percent(0)),
        "accepted": ("Segments that pass χ² at 5%", str),
    }
    return [table("", pd.DataFrame(rows, columns=list(columns)), columns)] if rows else []
