"""Reserves for claims in payment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats
from bareme.core.bases import Basis
from bareme.core.dates import Quarter
from bareme.core.language import tr
from bareme.core.sql import Sql
from bareme.experience.continuance.flows import invalidity_flows
from bareme.experience.continuance.stages import incapacity_experience, plausible_tables
from bareme.experience.multipliers.doubt import drawn_total_changes, sensitivities
from bareme.experience.references.multipliers import Multipliers
from bareme.inventory.check import Check
from bareme.lines.disability.ageing import write_claims_staying
from bareme.lines.disability.best_estimate import ceded_shares, claim_batches
from bareme.lines.disability.book import DisabilityBook
from bareme.lines.disability.checks import disability_checks
from bareme.lines.disability.draws import disability_draws
from bareme.lines.disability.explanation import cells_read, factors_read, multipliers_read
from bareme.lines.disability.in_payment import open_claims
from bareme.lines.disability.precision import disability_precision
from bareme.lines.disability.report import disability_blocks, disability_conclusion
from bareme.lines.disability.tables import ClaimTables
from bareme.lines.disability.valuation import usual_scales, write_disability_reserves
from bareme.render.document import Block
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.discount import spot_rates, spot_table
from bareme.reserving.precision import Precision
from bareme.reserving.reserve import Reserve, Shown
from bareme.reserving.solvency.flows import Batch
from bareme.reserving.solvency.stress import Risk
from bareme.stats.smoothing.selection import chosen_labels
from bareme.study.continuance import Continuance
from bareme.study.disability import DisabilityReserves
from bareme.study.model import Study
from bareme.study.solvency import LineTerms, Module
from bareme.study.uncertainty import EstimationRisk

_MEAN_MATURITY = 5  # years: the spot rate that stands for a whole curve


class DisabilityReserve(Reserve[DisabilityReserves]):
    kind = "disability"
    key = "disability"
    title = "Disability reserves"
    settings_class = DisabilityReserves
    source = "claims"
    rests_on = "continuance"
    draws = 400
    measures = Sql(
        """count(*) as claims, count_if(status = 'invalidity')::bigint as invalids,
        count_if(maternity)::bigint as maternity_leaves,
        fsum(columns(['incapacity', 'pending_invalidity', 'invalidity', 'death_cover']))"""
    )
    changed_state = Sql("opening.status != renewed.status")

    @classmethod
    def inputs(cls, study: Study) -> list[str]:
        inputs = [
            "cleaned_claims",
            "continuance_table",
            "transition_table",
            "invalidity_table",
            "continuance_reference",
        ]
        if study.section(Continuance).has_multipliers:
            inputs.append("multiplier_table")
        return inputs

    @classmethod
    def tables(cls, study: Study) -> dict[str, str]:
        return {
            "disability_reserves": "The reserves of each claim in payment, on the experience and the reference basis.",
            "disability_reserve_totals": "Disability reserves by segment, basis and year of occurrence.",
            "disability_open_claims": "The claims in payment, by the evidence that they are.",
            "disability_scales": "The reserve for one unit of benefit, by entry age and seniority.",
            "disability_discount_rates": "The spot rate of each maturity, held beyond the last.",
        }

    @classmethod
    def checks(cls, study: Study) -> list[Check]:
        return disability_checks()

    @property
    def segments(self) -> tuple[str, ...]:
        return self.study.segments_of("continuance")

    @property
    def grouped_by(self) -> list[str]:
        return [*self.segments, "basis", "year"]

    @cached_property
    def claim_tables(self) -> ClaimTables:
        return ClaimTables(self.inventory)

    @cached_property
    def book(self) -> DisabilityBook:
        """At the rates that `write_rows` has stored."""
        spots = tuple(self.db.read("disability_discount_rates")["rate"])
        reference = self.claim_tables.reference
        return DisabilityBook(self.db, self.settings, spots, self.inventory.day, self.segments, reference)

    def write_rows(self) -> None:
        db = self.db
        db.write("disability_discount_rates", spot_table(spot_rates(self.settings, self.inventory.locate)))
        write_disability_reserves(db, self.book, self.claim_tables)
        db.write("disability_scales", usual_scales(self.book, self.claim_tables))
        db.write("disability_open_claims", open_claims(db, self.inventory.day))

    def value(self, assumptions: Assumptions) -> float:
        return float(self.by_claim(assumptions).sum())

    def by_claim(self, assumptions: Assumptions) -> "pd.Series[float]":
        """The reserve of each `row_id` that the assumptions cover."""
        reserves = [
            self.book.reserves(segment, self.claim_tables.of(segment, assumptions), assumptions.shock.rate).sum(axis=1)
            for segment in self.book.groups
            if assumptions.covers(self.segments, segment)
        ]
        return pd.concat(reserves) if reserves else pd.Series(dtype=float)

    def cash_flows(self, basis: Basis, counts: "pd.Series[float] | None" = None) -> CashFlows:
        """With `counts`, each `row_id` stands for so many claims, and the others for none."""
        flows = CashFlows()
        for segment in self.book.groups:
            flows += self.book.cash_flows(segment, self.claim_tables.of(segment, Assumptions(basis)), counts)
        return flows

    @property
    def risks(self) -> list[str]:
        has_death_cover = self.claim_tables.reference.death_in_incapacity
        return ["mortality", "recovery"] if has_death_cover else ["recovery"]

    def on_plausible_tables(self, count: int, random: np.random.Generator) -> Precision:
        reserves = self.db.frame(
            """select row_id, incapacity, reserve - incapacity as pension from disability_reserves
            where basis = 'experience'"""
        )
        if not reserves[["incapacity", "pension"]].to_numpy().any():
            return Precision(np.zeros(count), unobserved_share=0)
        claims = {segment: rows.merge(reserves, on="row_id") for segment, rows in self.book.groups.items()}
        spots = self.book.spots[:_MEAN_MATURITY]  # a shorter curve is held at its last rate
        net_rate = self.db.value(
            """select fsum(reserve * (coalesce(technical_rate, $spot) - revaluation_rate)) / fsum(reserve)
            from disability_reserves where basis = 'experience'""",
            spot=spots[-1],
        )
        in_use = ClaimTables(self.inventory, "best_estimate_")
        plausible = plausible_tables(self.inventory, claims, count, random)
        precision = disability_precision(
            claims,
            lambda segment: plausible.rates(segment, in_use.of(segment, Assumptions())),
            plausible.observed,
            net_rate,
        )
        return replace(precision, draws=precision.draws + self._changes_with_multipliers(count, random))

    def _changes_with_multipliers(self, count: int, random: np.random.Generator) -> Floats:
        """How far the reserve moves at each draw of the multipliers."""
        multipliers = self.claim_tables.multipliers
        tables = {segment: self.claim_tables.of(segment, Assumptions()) for segment in self.book.groups}
        multiplied = [segment for segment in tables if tables[segment].multipliers.values]
        if not multiplied:
            return np.zeros(1)

        def reserves(moved: Multipliers) -> Floats:
            parts = [self.book.reserves(each, replace(tables[each], multipliers=moved)) for each in multiplied]
            return floats(pd.concat(parts).sum(axis=1))

        claims = pd.concat(self.book.claims(segment, multipliers.factors) for segment in multiplied)
        slopes = sensitivities(multipliers, reserves)
        return drawn_total_changes(self.db.read("multiplier_table"), claims, slopes, count, random)

    def estimation_changes(self, settings: EstimationRisk) -> Floats:
        """A named method is refitted on exits drawn again. The default and the multipliers have their own draws."""
        continuance = self.study.section(Continuance)
        labels = chosen_labels(self.db.read("continuance_fits"), self.segments)
        methods = continuance.smoothing.contenders(["reference"])
        chose_default = any(methods[label].method == "relative" for label in labels.values() if label)
        if continuance.is_relative or chose_default or continuance.has_multipliers or continuance.invalidity_segments:
            return super().estimation_changes(settings)
        observed = incapacity_experience(self.inventory)
        return disability_draws(
            observed.estimator,
            self.claim_tables.reference,
            observed.flows,
            labels,
            invalidity_flows(self.db, "cleaned_claims", observed.window),
            partial(self.book.total, row_ids=self.db.frame("select row_id from disability_reserves")["row_id"]),
            settings,
        )

    def write_staying(self, closing: Quarter) -> None:
        write_claims_staying(self.db, self.claim_tables, self.inventory.day, 3 * (closing - self.inventory.quarter))

    def had_none_left(self, rows: Sql, closing: Quarter) -> Sql:
        """A claim's status was settled when it was cleaned, so its end date has no say."""
        return rows

    def at_rates_of(self, former: DisabilityReserves, latest: DisabilityReserves) -> DisabilityReserves:
        by_year = {
            "by_occurrence_year": former.by_occurrence_year.model_copy(update={"rate": latest.by_occurrence_year.rate}),
            "by_birth_year": former.by_birth_year.model_copy(update={"rate": latest.by_birth_year.rate}),
        }
        return super().at_rates_of(former, latest).model_copy(update=by_year)

    revisable = True

    @property
    def module(self) -> Module:
        return "health_slt"

    @property
    def solvency_risks(self) -> list[Risk]:
        return ["mortality", "disability"] if "mortality" in self.risks else ["disability"]

    def best_estimate(self, terms: LineTerms) -> Iterator[Batch]:
        return claim_batches(self.book, ClaimTables(self.inventory, "best_estimate_"), terms, ceded_shares(self.db))

    def conclusion(self) -> list[Block]:
        return disability_conclusion(self.db, tested=bool(self.study.backtest))

    def report(self) -> list[Block]:
        return disability_blocks(self.db, self.study)

    def explain(self, reserves: pd.DataFrame) -> Iterator[Shown]:
        yield tr("Factors, per unit of benefit"), factors_read(self.db, reserves)
        cells = cells_read(self.db, reserves, self.segments)
        if not self.study.section(Continuance).has_multipliers:
            yield tr("Cells of the scales between which they are read"), cells
            return
        table = "adopted_multiplier_table" if self.study.adopted.continuance else "multiplier_table"
        yield tr("Multipliers on the experience basis, by months on claim"), multipliers_read(self.db, table, reserves)
        yield tr("Cells of the scales, before any multiplier"), cells
