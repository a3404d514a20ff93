"""The sections that describe incidence, the disability reserves and their back-test."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.language import word
from bareme.study.base import Age, AgeRange, Day, KeyProblem, Number, Rate, Section, Share, Texts, Whole, as_list
from bareme.study.decrements import Decrement, Extrapolation
from bareme.study.discounting import Discounting
from bareme.study.files import TableFile


class Incidence(Decrement):
    """Claims per year of exposure. A segment that only claims have, such as `cause`, shares the whole exposure."""

    EVENT = "claim"
    HIGHEST_HAZARD = 10.0  # claims repeat

    ages: AgeRange | None = None
    """The ages that are smoothed. Unset, all for `relative`, and else those that Cochran's rule accepts."""
    table_ages: AgeRange = (18, 67)
    """The ages to which the table is extended."""
    extrapolation: Extrapolation | None = None
    """Beyond the smoothed ages: see [graduation](graduation.md#beyond-the-range). Unset, `steady` for `relative`,
    and else `trend`."""
    reference: TableFile | None = None
    """A file of claims per year of exposure, by age."""
    second_reference: TableFile | None = None
    """Another, for the methods that take two."""
    exclude_time_on_claim: bool = False
    """Leave out of the exposure the days on which a person is already on claim."""

    @property
    def span(self) -> tuple[int, int] | None:
        return self.ages

    @property
    def extension(self) -> Extrapolation:
        """`extrapolation`, or its default."""
        return self.extrapolation or ("steady" if self.is_relative else "trend")

    @model_validator(mode="after")
    def _prudent(self) -> Self:
        if self.margin:
            self.margin.require("up", "margin")
        return self


END_AGES = (40, 80)  # between which a pension may stop
Year = Annotated[int, Field(ge=1880, le=2200)]


class ByYear(Section):
    """Values by year, such as `{ 2016 = 0.005, 2020 = 0 }`. Each holds from its year to the next that is listed."""

    rate: dict[Year, Rate] = {}
    """The yearly discount rate."""
    revaluation: dict[Year, Rate] = {}
    """The yearly growth of benefits."""
    end_age: dict[Year, Annotated[Number, Field(ge=END_AGES[0], le=END_AGES[1])]] = {}
    """The age at which a pension stops: 62.25 for 62 years and three months."""


class DisabilityReserves(Discounting):
    """Reserves for claims in payment, claim by claim."""

    end_age: Age = 62
    """The age at which an invalidity pension stops."""
    by_occurrence_year: ByYear = ByYear()
    """The rate, the revaluation and the end age by year of occurrence, in place of this section's."""
    by_birth_year: ByYear = ByYear()
    """The same by year of birth, which prevails. A claim's own column prevails over both."""
    open_within_months: Annotated[Whole, Field(ge=0, le=120)] = 4
    """A claim that is marked open is in payment if its end date is at most this long before the inventory date."""
    maternity_days: Annotated[Whole, Field(ge=1, le=1096)] = 196
    """The length of a maternity leave, which is paid for certain."""
    government_bond_average: Rate | None = None
    """The 24-month mean of the TME. A warning is raised if the rate is above 75% of it, or above 4.5%. From
    December 2020, a negative mean allows any rate up to zero."""
    expense_loading: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """The reserve for claims expenses, as a share of the other reserves for claims: 0.03 for 3%."""
    ceded_shares: dict[str, Share] = {}
    """For a `contract_id`, the share that reinsurers bear, where no `ceded_share` column gives it."""
    totals_by: Texts = ()
    """The columns by which the reserves are added up, such as `contract_id` or an employer. They split no table."""
    paid_in_accounts: TableFile | None = None
    """For the run-off, the benefits that the accounts show as paid since the previous inventory, by year of
    occurrence. Its path holds `{quarter}`. Unset, payments are read from the claims."""

    @model_validator(mode="after")
    def _accounts_of_each_quarter(self) -> Self:
        if self.paid_in_accounts and "{quarter}" not in self.paid_in_accounts.file:
            raise KeyProblem(
                "paid_in_accounts", word('each quarter has its own file. Write a path like "paid_{quarter}.csv".')
            )
        return self


class Backtest(Section):
    """At past dates, what each table predicted against what then happened. See [back-tests](backtests.md)."""

    dates: Annotated[tuple[Day, ...], BeforeValidator(as_list)] = ()
    """The valuation dates. Unset, the last that the horizon allows, and 6 and 12 months before it."""
    horizon_months: Annotated[Whole, Field(ge=1, le=36)] = 12
    """How far ahead benefits and events are counted."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    """A warning is raised when predicted over actual is further than this from 100%, beyond chance."""
