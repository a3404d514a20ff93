"""What a back-test is: one stage, one warning and one section of the report."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from functools import partial

import pandas as pd

from bareme.core.sql import Database
from bareme.inventory.check import Check, Verdict
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.render.digest import in_workbook
from bareme.render.document import Heading, Section, Text
from bareme.reserving.backtesting.checks import PREDICTED, backtest_verdict
from bareme.reserving.backtesting.dates import at_each_date, read_skipped, write_skipped
from bareme.reserving.backtesting.outcomes import Measure, gathered
from bareme.reserving.backtesting.report import outcome_blocks, outcome_chart
from bareme.study.disability import Backtest
from bareme.study.model import Study


@dataclass(frozen=True)
class Wording:
    """What the report and the warning say of one back-test."""

    title: str
    method: str
    measures: list[Measure]
    too_high: str  # what to do if too much was predicted
    too_low: str


class Backtester(ABC):
    """`name` is that of its table, of its stage and of its check."""

    name: str
    description: str

    def __init__(self, study: Study) -> None:
        self.study = study

    @abstractmethod
    def wording(self) -> Wording: ...

    @abstractmethod
    def inputs(self) -> list[str]:
        """The stages that it waits for. Their settings are those that it applies to the past."""

    @abstractmethod
    def test(self, inventory: Inventory, day: date, horizon: date) -> pd.DataFrame:
        """The outcomes of one valuation date. Raises Untestable."""

    @abstractmethod
    def share_tested(self, db: Database) -> Text:
        """Which part of the inventory's reserve rests on what is tested."""

    def settings(self, inventory: Inventory) -> Backtest:
        return inventory.study.section(Backtest)

    def stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return gathered(tables)

    def stage(self) -> Stage:
        def build(inventory: Inventory) -> None:
            tables, skipped = at_each_date(self.settings(inventory), inventory.day, partial(self.test, inventory))
            inventory.db.write(self.name, self.stacked(tables))
            write_skipped(inventory.db, f"{self.name}_skipped", skipped)

        return Stage(
            {self.name: self.description, f"{self.name}_skipped": "The dates that could not be tested, and why."},
            group="reserves",
            build=build,
            inputs=self.inputs(),
            settings=["backtest", "reserves"],
            chart=lambda inventory: outcome_chart(inventory.db.read(self.name), self.wording().measures),
            judges_fit=True,
        )

    def check(self) -> Check:
        return Check(self.name, self.name, PREDICTED, self.verdict)

    def verdict(self, inventory: Inventory) -> Verdict:
        wording = self.wording()
        return backtest_verdict(
            inventory.db.read(self.name),
            wording.measures,
            self.study.section(Backtest).tolerance,
            read_skipped(inventory.db, f"{self.name}_skipped"),
            too_high=wording.too_high,
            too_low=wording.too_low,
        )

    def section(self, db: Database) -> Section:
        wording = self.wording()
        outcomes = db.read(self.name)
        skipped = read_skipped(db, f"{self.name}_skipped")
        blocks = outcome_blocks(outcomes, wording.measures, self.study.section(Backtest).tolerance, skipped)
        blocks += [Heading("What the test covers"), Text(wording.method)]
        if len(outcomes):
            blocks += [self.share_tested(db), in_workbook(self.name)]
        return Section(wording.title, blocks, "validation")
