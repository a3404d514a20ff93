"""The section on letting a borrower keep the contract when the loan is replaced."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bareme.core.language import tr
from bareme.study.base import Number, Section, Share, Whole

Flow = Annotated[Number, Field(ge=0)]


class Portability(Section):
    """Whether to let a contract follow its holder to a new loan. The market's five flows share a period and a unit."""

    early_repayments: Flow
    """Loans repaid early from savings."""
    home_sales: Flow
    """Loans repaid on the sale of the home."""
    renegotiations: Flow
    """Loans renegotiated or bought by another bank."""
    first_purchases: Flow
    """New loans to first-time buyers."""
    later_purchases: Flow
    """New loans to those who sold a home."""
    renegotiation_lapses: Share = 0.5
    """The share of renegotiations that end the insurance today."""
    effectiveness: Share = 0.5
    """The share of replaced loans whose contract would be kept."""
    convergence_years: Annotated[Whole, Field(ge=2, le=100)] = 20
    """The time that the market takes to follow, in the central scenario."""
    peak_capture: Annotated[Number, Field(ge=0, le=20)] = 2.0
    """New business half-way through that time, as a multiple of today's."""
    horizon_years: Annotated[Whole, Field(ge=2, le=200)] = 100
    """The number of yearly cohorts that are valued."""

    @model_validator(mode="after")
    def _has_a_market(self) -> Self:
        renegotiated = self.renegotiations * self.renegotiation_lapses
        exits = self.early_repayments + self.home_sales + renegotiated
        entries = self.first_purchases + self.later_purchases + renegotiated
        if exits == 0 or entries == 0:
            raise ValueError(tr("the market has no early exit, or no new loan. Give its flows, as positive amounts."))
        if self.convergence_years > self.horizon_years:
            raise ValueError(tr("the market must converge within the horizon. Raise horizon_years."))
        return self
