"""One line's best estimate and its losses under the shocks, in one pass over its contracts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import floats
from bareme.core.errors import BaremeError
from bareme.core.language import tr
from bareme.reserving.provision import Provision
from bareme.reserving.solvency import regulation
from bareme.reserving.solvency.flows import Batch, Flow
from bareme.reserving.solvency.losses import Losses
from bareme.reserving.solvency.schedule import Factors, Schedule, next_year_premiums, only, present_value
from bareme.reserving.solvency.stress import Risk, Stress
from bareme.study.solvency import LineTerms, Module, Solvency


@dataclass(frozen=True)
class Line:
    """A line, or its part in one module, valued on one curve."""

    kind: str
    module: Module
    discount: Factors
    payments: pd.DataFrame  # as `Schedule.payments` gives them
    losses: Mapping[str, float]  # by shock
    at_technical_rate: float  # the value of its benefits less its premiums, discounted as the statutory reserve is
    earned_premiums: Mapping[str, float]  # by quarter. Two parts share them as they do next year's premiums.

    @property
    def best_estimate(self) -> float:
        return present_value(self.payments, self.discount)

    @property
    def ceded(self) -> float:
        return present_value(self.payments, self.discount, "ceded")

    @property
    def premiums(self) -> pd.DataFrame:
        return only(self.payments, "premiums")


def terms_of(provision: Provision, settings: Solvency) -> LineTerms:
    """A line's terms, with `revisable` settled if the study is silent."""
    terms = settings.terms_of(provision.kind, provision.follows)
    revisable = provision.revisable if terms.revisable is None else terms.revisable
    return terms.model_copy(update={"revisable": revisable})


def central_payments(provision: Provision, terms: LineTerms) -> pd.DataFrame:
    """What a line expects to pay and to receive, without any shock."""
    schedule = Schedule()
    for batch in provision.best_estimate(terms):
        schedule.add(batch, batch.flows(Stress()))
    return schedule.payments(terms)


def valued(provision: Provision, terms: LineTerms, discounts: Sequence[Factors]) -> list[list[Line]]:
    """On each of some curves, the line's part in each of its modules. Most lines have one."""
    risks = provision.solvency_risks
    usual = terms.module or provision.module
    parts = {usual: _Part(usual, terms, risks, discounts)}
    for batch in provision.best_estimate(terms):
        module = terms.module or batch.module or usual
        if module not in parts:
            parts[module] = _Part(module, terms, risks, discounts)
        parts[module].add(batch)
    if not all(part.is_finite for part in parts.values()):
        raise BaremeError(
            tr("The best estimate of {kind} is not a number: one of its tables lacks a rate.", kind=provision.kind)
        )

    payments = {module: part.schedule.payments(terms) for module, part in parts.items()}
    premiums = floats([next_year_premiums(each) for each in payments.values()])
    shares = premiums / premiums.sum() if premiums.any() else [module == usual for module in parts]
    by_curve: list[list[Line]] = [[] for _ in discounts]
    for (module, part), share in zip(parts.items(), shares, strict=True):
        earned = {quarter: float(share * amount) for quarter, amount in terms.earned_premiums.items()}
        for lines, losses in zip(by_curve, part.losses_by_curve, strict=True):
            line = Line(
                kind=provision.kind,
                module=module,
                discount=losses.discount,
                payments=payments[module],
                losses=losses.by_shock(payments[module]),
                at_technical_rate=part.at_technical_rate,
                earned_premiums=earned,
            )
            lines.append(line)
    return by_curve


class _Part:
    """Gathers the batches of a line that are in one module."""

    def __init__(self, module: Module, terms: LineTerms, risks: Sequence[Risk], discounts: Sequence[Factors]) -> None:
        self.stresses: dict[str, Stress] = {}
        for risk in risks:
            self.stresses |= regulation.STRESSES[module].get(risk, {})
        self.schedule = Schedule()
        self.losses_by_curve = [Losses(module, terms, discount) for discount in discounts]
        self.at_technical_rate = 0.0

    def add(self, batch: Batch) -> None:
        central = batch.flows(Stress())
        stressed = {shock: batch.flows(stress) for shock, stress in self.stresses.items()}
        self.schedule.add(batch, central)
        for losses in self.losses_by_curve:
            losses.add(batch, central, stressed)
        self.at_technical_rate += _technical_value(batch, central.benefits) - _technical_value(batch, central.premiums)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite([self.at_technical_rate, *self.losses_by_curve[0].totals.values()]).all())


def _technical_value(batch: Batch, flows: Sequence[Flow]) -> float:
    return sum(float(np.sum(flow.amounts * batch.technical_discount(flow.times))) for flow in flows)
