"""The reserve for increasing risks of the loans in force."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.bases import BASES, Basis
from bareme.core.dates import Quarter
from bareme.core.sql import Sql, compose, day, joined, literal
from bareme.inventory.check import Check
from bareme.lines.borrower.best_estimate import best_estimate_batches
from bareme.lines.borrower.checks import increasing_risk_checks
from bareme.lines.borrower.explanation import rates_read
from bareme.lines.borrower.in_force import LoansInForce
from bareme.lines.borrower.increasing_risks import AMOUNTS, ROWS, loan_cash_flows, loans_staying, reserve_rows
from bareme.lines.borrower.loan_rates import LoanTables
from bareme.lines.borrower.loans import loans_in_force, write_batches
from bareme.lines.borrower.plausible import loan_precision
from bareme.lines.borrower.reserve_report import increasing_risk_blocks, increasing_risk_conclusion
from bareme.lines.borrower.scenarios import reserves_under
from bareme.lines.borrower.stages import COVER_SETTINGS, loan_inputs
from bareme.render.document import Block
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.discount import Discount
from bareme.reserving.precision import Precision
from bareme.reserving.reserve import Reserve, Shown
from bareme.reserving.solvency.flows import Batch
from bareme.reserving.solvency.stress import Risk
from bareme.study.borrower import Borrower, IncreasingRiskReserves
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study
from bareme.study.solvency import LineTerms


class IncreasingRiskReserve(Reserve[IncreasingRiskReserves]):
    kind = "increasing_risk"
    key = "increasing_risks"
    title = "Reserve for increasing risks"
    settings_class = IncreasingRiskReserves
    source = "contracts"
    rests_on = "mortality"
    draws = 400
    measures = compose(
        """count(*) as contracts, count_if(reserve > 0.005)::bigint as with_reserve,
        count_if(incapacity_cover_value > 0)::bigint as with_incapacity, fsum(columns([{amounts}]))""",
        amounts=joined(map(literal, AMOUNTS)),
    )

    @classmethod
    def inputs(cls, study: Study) -> list[str]:
        return loan_inputs(study)

    @classmethod
    def tables(cls, study: Study) -> dict[str, str]:
        return {
            "increasing_risk_reserves": "The reserve for increasing risks of each loan in force, on both bases.",
            "increasing_risk_reserve_totals": "The reserve for increasing risks, by basis and year of writing.",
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

    @cached_property
    def loan_tables(self) -> LoanTables:
        return LoanTables.of(self.inventory)

    def batches(self) -> Iterator[LoansInForce]:
        return (LoansInForce(loans, self.loan_tables) for loans in loans_in_force(self.inventory))

    def write_rows(self) -> None:
        write_batches(self.db, "valued_loans", (reserve_rows(batch, self.settings) for batch in self.batches()), ROWS)
        self.db.run(
            """create or replace table increasing_risk_reserves as
            select basis, row_id, file, line, person_id, contract_id, valued.* exclude (basis, row_id)
            from valued_loans valued join cleaned_contracts using (row_id) order by basis, row_id"""
        )
        self.db.drop("valued_loans")

    def value(self, assumptions: Assumptions) -> float:
        return self.values([assumptions])[0]

    def values(self, cases: Sequence[Assumptions]) -> list[float]:
        return reserves_under(cases, self.inventory, self.loan_tables, self.settings)

    def cash_flows(self, basis: Basis) -> CashFlows:
        return self._cash_flows[basis]

    @cached_property
    def _cash_flows(self) -> dict[Basis, CashFlows]:
        """On both bases at once, so that the loans are read and priced once."""
        flows = dict.fromkeys(BASES, CashFlows())
        for batch in self.batches():
            for basis in BASES:
                flows[basis] += loan_cash_flows(batch, self.settings, basis)
        return flows

    @property
    def risks(self) -> list[str]:
        return ["mortality", "recovery"] if self.study.section(Borrower).incapacity else ["mortality"]

    def on_plausible_tables(self, count: int, random: np.random.Generator) -> Precision:
        return loan_precision(self.inventory, self.totals()["experience"], self.loan_tables, count, random)

    def events(self) -> float:
        """The deaths. Cox's model has no table of fits, so they are counted in the exposure."""
        return float(self.db.value("select sum(events) from mortality_exposure"))

    def write_staying(self, closing: Quarter) -> None:
        months = 3 * (closing - self.inventory.quarter)
        shares = loans_staying(loans_in_force(self.inventory), self.loan_tables, self.settings, months)
        write_batches(self.db, "staying", shares, {"basis": "varchar", "row_id": "bigint", "share": "double"})

    def had_none_left(self, rows: Sql, closing: Quarter) -> Sql:
        """The capital that the bank stated stays that of this inventory's date, and runs down from there."""
        staying = super().had_none_left(rows, closing)
        if "loan_outstanding_date" not in self.db.columns("cleaned_contracts"):
            return staying
        return compose(
            "select * replace (coalesce(loan_outstanding_date, {day}) as loan_outstanding_date) from ({rows})",
            day=day(self.inventory.day),
            rows=staying,
        )

    @property
    def solvency_risks(self) -> list[Risk]:
        risks: list[Risk] = ["mortality", "catastrophe", "lapse"]
        if self.study.section(Borrower).incapacity:
            risks.append("disability")
        return risks

    def best_estimate(self, terms: LineTerms) -> Iterator[Batch]:
        for batch in self.batches():
            yield from best_estimate_batches(batch, terms, Discount(self.settings.spots))

    def conclusion(self) -> list[Block]:
        return increasing_risk_conclusion(self.db, self.settings)

    def report(self) -> list[Block]:
        return increasing_risk_blocks(self.db, self.study.section(Borrower), self.settings)

    def explain(self, reserves: pd.DataFrame) -> Iterator[Shown]:
        for batch in self.batches():
            yield from rates_read(batch)
