"""Reserves for term cover."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats
from bareme.core.bases import BASES, Basis
from bareme.core.dates import Quarter
from bareme.core.sql import Sql
from bareme.experience.mortality.stages import experience
from bareme.inventory.check import Check
from bareme.lines.death.best_estimate import death_batches
from bareme.lines.death.book import DeathBook
from bareme.lines.death.cells import reserve_groups
from bareme.lines.death.checks import death_checks
from bareme.lines.death.draws import death_draws
from bareme.lines.death.precision import death_precision
from bareme.lines.death.report import death_blocks, death_conclusion
from bareme.lines.death.valuation import write_death_reserves
from bareme.render.document import Block
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.change.staying import write_lives_staying
from bareme.reserving.explanation import rates_read, with_birth_years
from bareme.reserving.life_tables import LifeTables
from bareme.reserving.precision import Precision
from bareme.reserving.reserve import Reserve, Shown
from bareme.reserving.solvency.flows import Batch
from bareme.reserving.solvency.stress import Risk
from bareme.stats.smoothing.selection import chosen_labels
from bareme.study.model import Study
from bareme.study.mortality import DeathReserves
from bareme.study.solvency import LineTerms
from bareme.study.uncertainty import EstimationRisk


class DeathReserve(Reserve[DeathReserves]):
    kind = "death"
    key = "death"
    title = "Death reserves"
    settings_class = DeathReserves
    source = "contracts"
    rests_on = "mortality"
    draws = 1000
    measures = Sql(
        """count(*) as contracts, count_if(remaining_years > 0)::bigint as with_cover_left,
        fsum(columns(['sum_at_risk', 'cover_value', 'premium_value'])),
        fsum(reserve - (cover_value - premium_value)) as added_by_floor"""
    )

    @classmethod
    def inputs(cls, study: Study) -> list[str]:
        return ["cleaned_contracts", "mortality_table", "mortality_reference"]

    @classmethod
    def tables(cls, study: Study) -> dict[str, str]:
        return {
            "death_reserves": "The reserve of each contract in force, on the experience and the reference basis.",
            "death_reserve_totals": "Death reserves by segment and basis.",
        }

    @classmethod
    def checks(cls, study: Study) -> list[Check]:
        return death_checks(study)

    @property
    def segments(self) -> tuple[str, ...]:
        return self.study.segments_of("mortality")

    @property
    def grouped_by(self) -> list[str]:
        return [*self.segments, "basis"]

    @cached_property
    def life_tables(self) -> LifeTables:
        return LifeTables(self.inventory)

    @cached_property
    def book(self) -> DeathBook:
        return DeathBook(self.db, self.settings, self.inventory.day, self.life_tables)

    def write_rows(self) -> None:
        write_death_reserves(self.db, self.settings, self.inventory.day, self.life_tables)

    def write_amounts(self, table: str) -> None:
        write_death_reserves(self.db, self.settings, self.inventory.day, self.life_tables, amounts_into=table)

    def value(self, assumptions: Assumptions) -> float:
        return self.values([assumptions])[0]

    def values(self, cases: Sequence[Assumptions]) -> list[float]:
        return self.book.values(cases)

    def cash_flows(self, basis: Basis) -> CashFlows:
        return self._cash_flows[basis]

    @cached_property
    def _cash_flows(self) -> dict[Basis, CashFlows]:
        return self.book.cash_flows()

    def write_staying(self, closing: Quarter) -> None:
        write_lives_staying(self.inventory, closing)

    def on_plausible_tables(self, count: int, random: np.random.Generator) -> Precision:
        return death_precision(
            experience(self.inventory),
            self.db.read("mortality_table"),
            reserve_groups(self.db, self.segments),
            self.life_tables.references,
            self.settings,
            count,
            random,
        )

    def estimation_changes(self, settings: EstimationRisk) -> Floats:
        return death_draws(
            experience(self.inventory),
            chosen_labels(self.db.read("mortality_fits"), self.segments),
            self.db.read("mortality_table"),
            reserve_groups(self.db, self.segments),
            self.settings,
            settings,
        )

    @classmethod
    def best_estimate_inputs(cls, study: Study) -> list[str]:
        return ["death_reserves", "lapse_table"] if study.lapse else ["death_reserves"]

    @property
    def solvency_risks(self) -> list[Risk]:
        return ["mortality", "catastrophe", "lapse"]

    def best_estimate(self, terms: LineTerms) -> Iterator[Batch]:
        return death_batches(self.inventory, self.settings, terms)

    def conclusion(self) -> list[Block]:
        return death_conclusion(self.db, self.settings)

    def report(self) -> list[Block]:
        return death_blocks(self.db, self.settings, self.segments)

    def explain(self, reserves: pd.DataFrame) -> Iterator[Shown]:
        for row in with_birth_years(self.db, reserves):
            group = tuple(row[column] for column in self.life_tables.groups)
            tables = {basis: self.life_tables.of(group, Assumptions(basis)) for basis in BASES}
            yield rates_read(row, row["remaining_years"], tables)
