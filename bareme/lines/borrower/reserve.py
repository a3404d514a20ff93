"""The reserve for increasing risks of the loans in force."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.bases import BASES, Basis
from bareme.core.dates import Quarter
from bareme.core.errors import InputError
from bareme.core.sql import Sql
from bareme.inventory.check import Check
from bareme.lines.borrower.checks import increasing_risk_checks
from bareme.lines.borrower.increasing_risks import increasing_risk_reserves, loan_cash_flows, loans_staying
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import in_segment, loans_in_force
from bareme.lines.borrower.plausible import loan_precision
from bareme.lines.borrower.reserve_report import increasing_risk_blocks, increasing_risk_conclusion
from bareme.lines.borrower.schedule import Schedule
from bareme.lines.borrower.stages import COVER_SETTINGS, loan_inputs
from bareme.render.document import Block
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.precision import Precision
from bareme.reserving.reserve import Reserve, Shown
from bareme.study.borrower import Borrower, IncreasingRiskReserves, Tariff
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study


class IncreasingRiskReserve(Reserve[IncreasingRiskReserves]):
    kind = "increasing_risk"
    key = "increasing_risks"
    title = "Reserve for increasing risks"
    settings_class = IncreasingRiskReserves
    source = "contracts"
    rests_on = "mortality"
    draws = 400
    measures = Sql(
        """count(*) as contracts, count_if(reserve > 0.005)::bigint as with_reserve,
        fsum(columns(['outstanding', 'cover_value', 'premium_value']))"""
    )

    @classmethod
    def inputs(cls, study: Study) -> list[str]:
        return loan_inputs(study)

    @classmethod
    def tables(cls, study: Study) -> dict[str, str]:
        return {
            "increasing_risk_reserves": "The reserve for increasing risks of each loan in force, on both bases.",
            "increasing_risk_reserve_totals": "The same by basis and year of writing.",
        }

    @classmethod
    def settings_read(cls) -> list[str]:
        return [*COVER_SETTINGS, "reserves.increasing_risks"]

    @classmethod
    def by_method(cls, study: Study) -> dict[str, str]:
        counts_lapses = study.section(IncreasingRiskReserves).lapses or study.section(Borrower).tariff.lapses
        sections = [section for section in tables_read(study) if section != "lapse" or counts_lapses]
        return {section: f"{section}_loan_reserves_by_method" for section in sections}

    @classmethod
    def checks(cls, study: Study) -> list[Check]:
        return increasing_risk_checks(study)

    @property
    def grouped_by(self) -> list[str]:
        return ["basis", "year"]

    @property
    def tariff(self) -> Tariff:
        return self.study.section(Borrower).tariff

    @cached_property
    def loans(self) -> pd.DataFrame:
        return loans_in_force(self.inventory)

    @cached_property
    def loan_tables(self) -> LoanTables:
        return LoanTables.of(self.inventory)

    def write_rows(self) -> None:
        reserves = increasing_risk_reserves(self.loans, self.loan_tables, self.tariff, self.settings)
        with self.db.viewing(reserves) as view:
            self.db.run(
                """create or replace table increasing_risk_reserves as
                select basis::varchar as basis, row_id, file, line, person_id, contract_id,
                    valued.* exclude (basis, row_id)
                from {view} valued join cleaned_contracts using (row_id) order by basis, row_id""",
                view=view,
            )

    def value(self, assumptions: Assumptions) -> float:
        """The premiums stay as they were priced. It is NaN on a candidate that has no usable rate for some loan."""
        loans = self.loans[in_segment(self.loans, assumptions.only)]
        future = self.loan_tables.under(assumptions)
        settings = self.settings.model_copy(update={"rate": self.settings.rate + assumptions.shock.rate})
        try:
            valued = increasing_risk_reserves(
                loans, self.loan_tables, self.tariff, settings, future, [assumptions.basis]
            )
        except InputError:
            if assumptions.stand_ins:
                return np.nan
            raise
        return float(valued["reserve"].sum())

    def cash_flows(self, basis: Basis) -> CashFlows:
        return loan_cash_flows(self.loans, self.loan_tables, self.tariff, self.settings, basis)

    @property
    def risks(self) -> list[str]:
        return ["mortality", "recovery"] if self.study.section(Borrower).incapacity else ["mortality"]

    def on_plausible_tables(self, count: int, random: np.random.Generator) -> Precision:
        return loan_precision(self.inventory, self.loans, self.loan_tables, count, random)

    def events(self) -> float:
        """The deaths. Cox's model has no table of fits, so they are counted in the exposure."""
        return float(self.db.value("select sum(events) from mortality_exposure"))

    def write_staying(self, closing: Quarter) -> None:
        months = 3 * (closing - self.inventory.quarter)
        self.db.write("staying", loans_staying(self.loans, self.loan_tables, self.settings, months), temporary=True)

    def conclusion(self) -> list[Block]:
        return increasing_risk_conclusion(self.db, self.settings)

    def report(self) -> list[Block]:
        return increasing_risk_blocks(self.db, self.tariff, self.settings)

    def explain(self, reserves: pd.DataFrame) -> Iterator[Shown]:
        for place, loan in enumerate(self.loans.to_dict("records")):
            schedule = Schedule.of(self.loans.iloc[[place]])
            months = np.arange(loan["_elapsed"], loan["_months"], 12)
            read = pd.DataFrame({"month": months, "outstanding": schedule.outstanding[0, months]})
            for basis in BASES:
                read[basis] = self.loan_tables.rates(schedule, basis, self.settings.rate).death[0, months]
            yield f"Capital, and yearly rates of death, read for {loan['file']}, line {loan['line']}", read
