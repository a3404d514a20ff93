"""How well the tables predicted: a line for each back-test, or else the fit of each table."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.pipeline.backtests import outcomes_of_backtests
from bareme.render.digest import span
from bareme.render.document import WHOLE, Block, Columns, Text, percent, table
from bareme.reserving.backtesting.outcomes import Measure, missed, totals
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
_TEST_LEVEL = 0.05


def prediction_blocks(db: Database, study: Study) -> list[Block]:
    if study.backtest:
        return _backtests(db, study, study.section(Backtest).tolerance)
    if study.continuance or follows_deaths(study) or follows_lapses(study) or late_sections(study):
        advice = tr("Nothing was back-tested. To set past predictions against what then happened, add [backtest].")
    else:
        advice = tr("Nothing was back-tested: that needs individual rows, with their ends.")
    return [*_fits(db), Text(advice)]


def _backtests(db: Database, study: Study, tolerance: float) -> list[Block]:
    rows = [
        (title, *digest(outcomes, measures, tolerance))
        for title, outcomes, measures in outcomes_of_backtests(db, study)
    ]
    columns = {"title": "Test", "ratios": "Predicted over actual, by date", "verdict": "Verdict"}
    meaning = tr("A miss is more than {tolerance:.0%} out, and more than chance can explain.", tolerance=tolerance)
    return [table("", pd.DataFrame(rows, columns=list(columns)), columns), Text(meaning, "remark")]


def digest(outcomes: pd.DataFrame, measures: Sequence[Measure], tolerance: float) -> tuple[str | None, str]:
    """The ratios of the measure that missed most often, or else of the first, and the verdict on all the measures."""
    tests = totals(outcomes[outcomes["basis"] == "experience"], measures)
    if tests.empty:
        return None, tr("No date could be tested")
    tested = [measure for measure in measures if len(totals(tests, [measure]))]
    shown = max(tested, key=lambda measure: missed(totals(tests, [measure]), tolerance).sum())
    ratios = totals(tests, [shown])["ratio"].dropna()
    spread = span(ratios) if len(ratios) else tr("none happened")
    misses = int(missed(tests, tolerance).sum())
    verdict = tr("No miss out of {tests}", tests=len(tests))
    if misses:
        verdict = tr("Missed: {misses} out of {tests}", misses=misses, tests=len(tests))
    return tr("{measure}: {spread:s}", measure=shown.title, spread=spread), verdict


def _fits(db: Database) -> list[Block]:
    """A table without events has no fit to judge."""
    rows: list[tuple[object, ...]] = []
    for key, title in _TITLES.items():
        if f"{key}_validation" not in db.tables():
            continue
        events = db.read(f"{key}_fits")["events"].sum()
        fits = db.read(f"{key}_validation").query("chosen").dropna(subset=["within_intervals"])
        if fits.empty or not events:
            rows.append((title, events, None, None))
            continue
        within = (fits["within_intervals"] * fits["cells"]).sum() / fits["cells"].sum()
        tests = fits["chi2_p"].dropna()
        accepted = tr("{accepted} of {tests}", accepted=int((tests >= _TEST_LEVEL).sum()), tests=len(tests))
        rows.append((title, events, within, accepted if len(tests) else None))
    columns: Columns = {
        "title": "Fit to its own data",
        "events": ("Events", WHOLE),
        "within": ("Rates within the crude 95% interval", percent(0)),
        "accepted": ("Segments that pass χ² at 5%", str),
    }
    return [table("", pd.DataFrame(rows, columns=list(columns)), columns)] if rows else []
