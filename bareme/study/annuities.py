"""The sections that describe pensions and their reserves."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.study.base import Age, KeyProblem, Number, QuarterKey, Rate, Section, Share, Whole
from bareme.study.discounting import Discounting

Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]


class SchemeAccounts(Section):
    """A points scheme's accounts, from the last closing to the inventory date."""

    opening_reserve: Amount
    """The special technical reserve (PTS) at the last closing."""
    opening_top_up: Amount = 0
    """The complementary reserve (PTSC) at the last closing."""
    contributions: Amount = 0
    """Before loading."""
    benefits: Amount = 0
    """The pensions paid."""
    financial_income: Number = 0
    """What the scheme's assets earned. A loss is borne whole."""
    service_value: Positive | None = None
    """The service value at this inventory, if it is not the scheme's usual one."""


class PointsScheme(Section):
    """A scheme whose rights are counted in points."""

    service_value: Positive
    """The yearly pension of one point."""
    loading: Share = 0
    """The insurer's share of contributions."""
    profit_share: Share = 0.85
    """The share of financial income that goes to the special reserve."""
    accounts: dict[QuarterKey, SchemeAccounts] = {}
    """For a quarter, the figures that roll the special reserve forward."""


def _by_age(given: Any) -> Any:
    if isinstance(given, dict):
        return {int(age) if str(age).isdecimal() else age: factor for age, factor in given.items()}
    return given


class AnnuityReserves(Discounting):
    """Reserves for life annuities, immediate and deferred, head by head."""

    later_rate: Rate | None = None
    """A second rate, which discounts the time after `later_rate_after` years. `rate` discounts the time before."""
    later_rate_after: Annotated[Whole, Field(ge=1, le=100)] = 8
    """When the second rate takes over."""
    frequency: Literal["yearly", "half-yearly", "quarterly", "monthly"] = "yearly"
    """How often an annuity is paid, where the contract gives no `annuity_frequency`."""
    timing: Literal["advance", "arrears"] = "advance"
    """Whether an instalment is paid at the start of its period, or at the end. None is paid for a part of one."""
    age: Literal["completed", "exact"] = "completed"
    """The age at the inventory date: in completed years, or with its fraction of a year."""
    retirement_age: Age | None = None
    """The age at which an annuity starts, where the contract gives no `annuity_start_date`."""
    retirement_factors: Annotated[dict[Age, Positive], BeforeValidator(_by_age)] = {}
    """What an annuity that has not started is multiplied by, for its starting age: `{ 60 = 0.8, 65 = 1, 70 = 1.25 }`.
    Linear between those ages, and held beyond."""
    spouse_age_gap: Annotated[Whole, Field(ge=-30, le=30)] | None = None
    """Where a reversion has no `spouse_birth_date`, the years by which the husband is the elder."""
    reversion_before_start: bool = False
    """Whether a death before the annuity starts also gives the spouse a reversion, from that same start."""
    points: PointsScheme | None = None
    """For a points scheme."""

    @model_validator(mode="after")
    def _two_rates(self) -> Self:
        if self.later_rate is not None and self.rate is None:
            raise KeyProblem("later_rate", "give the `rate` of the first years too.")
        if (
            self.later_rate is None
            and self.later_rate_after != AnnuityReserves.model_fields["later_rate_after"].default
        ):
            raise KeyProblem("later_rate_after", "give a `later_rate` too.")
        return self
