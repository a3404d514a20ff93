"""A study's back-tests: their stages, their warnings and their place in the report."""

from collections.abc import Iterator, Sequence

import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.inventory.check import Check
from bareme.inventory.stage import Stage
from bareme.lines.annuity.backtest import AnnuityBacktester
from bareme.lines.death.backtest import DeathBacktester
from bareme.lines.disability.backtest.checks import backtest_checks
from bareme.lines.disability.backtest.report import MEASURES, backtest_sections
from bareme.lines.disability.backtest.stages import backtest_stages
from bareme.provisions.late_backtest import LateBacktester
from bareme.render.document import Section
from bareme.reserving.backtesting.base import Backtester
from bareme.reserving.backtesting.lapses import LapseBacktester
from bareme.reserving.backtesting.outcomes import Measure
from bareme.study.coherence import follows_deaths, follows_lapses
from bareme.study.late_claims import late_sections
from bareme.study.model import Study


def _beside_disability(study: Study) -> list[Backtester]:
    if not study.backtest:
        return []
    testers: list[Backtester] = []
    if follows_deaths(study):
        if study.reserves.death or not study.reserves.annuity:
            testers.append(DeathBacktester(study))
        if study.reserves.annuity:
            testers.append(AnnuityBacktester(study))
    if follows_lapses(study):
        testers.append(LapseBacktester(study))
    return [*testers, *(LateBacktester(study, late) for late in late_sections(study))]


def stages_of_backtests(study: Study) -> list[Stage]:
    return [*backtest_stages(study), *(tester.stage() for tester in _beside_disability(study))]


def checks_of_backtests(study: Study) -> list[Check]:
    return [*backtest_checks(study), *(tester.check() for tester in _beside_disability(study))]


def outcomes_of_backtests(db: Database, study: Study) -> Iterator[tuple[str, pd.DataFrame, Sequence[Measure]]]:
    """Each one's title, its table of outcomes, and its measures."""
    if study.backtest and study.continuance:
        yield tr("Back-test of disability"), db.read("disability_backtest_outcomes"), MEASURES
    for tester in _beside_disability(study):
        wording = tester.wording()
        yield wording.title, db.read(tester.name), wording.measures


def sections_of_backtests(db: Database, study: Study) -> Iterator[Section]:
    yield from backtest_sections(db, study)
    for tester in _beside_disability(study):
        yield tester.section(db)
