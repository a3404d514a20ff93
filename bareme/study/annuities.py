"""The sections that describe pensions and their reserves."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.language import tr, word
from bareme.study.base import Age, KeyProblem, Number, QuarterKey, Rate, Section, Share, Whole
from bareme.study.discounting import Discounting
from bareme.study.mortality import Reference

GENERATIONAL_TABLES = {"M": "TGH05", "F": "TGF05"}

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
    management_charges: Amount = 0
    """Those that the agreement takes from the special reserve."""
    unrealised_gains: Number = 0
    """On the special reserve's assets at the inventory date, net of losses. They count from September 2017."""
    reversal_reserve: Amount = 0
    """The special reversal reserve (PTSR) at the inventory date. It counts from September 2017."""
    service_value: Positive | None = None
    """The service value at this inventory, if it is not the scheme's usual one."""


class PointsScheme(Section):
    """A scheme whose rights are counted in points."""

    service_value: Positive
    """The yearly pension of one point."""
    loading: Share = 0
    """The insurer's share of contributions."""
    profit_share: Share = 0.85
    """The share of financial income that goes to the special reserve, before September 2017. Since then, all does."""
    accounts: dict[QuarterKey, SchemeAccounts] = {}
    """For a quarter, the figures that roll the special reserve forward."""


def _by_age(given: Any) -> Any:
    """TOML's keys are text: turn "60" into the age 60."""
    if isinstance(given, dict):
        return {int(age) if str(age).isdecimal() else age: factor for age, factor in given.items()}
    return given


class AnnuityKind(Section):
    """A kind of annuity that is not a retirement pension, such as a child's or a spouse's."""

    end_age: Age | None = None
    """It stops on this birthday, or the contract's `annuity_end_age`, or at `term_date` if that comes first."""
    steps: Annotated[dict[Age, Positive], BeforeValidator(_by_age)] = {}
    """The amount from each birthday on, in any unit: `{ 0 = 8, 12 = 10, 18 = 15 }` for 8%, 10% then 15% of a salary.
    The contract's `annuity` is that of the present step."""
    still_studying: Annotated[dict[Age, Annotated[Share, Field(gt=0)]], BeforeValidator(_by_age)] = {}
    """The share of children who are still entitled from each birthday on: `{ 18 = 0.8, 21 = 0.5, 24 = 0.2 }`. Unset,
    all are paid to the end, which is prudent."""

    @model_validator(mode="after")
    def _ages_are_coherent(self) -> Self:
        if self.steps and 0 not in self.steps:
            raise KeyProblem("steps", word("give the amount from birth too, as in { 0 = 8, 12 = 10, 18 = 15 }."))
        for (_, share), (age, later_share) in pairwise(sorted(self.still_studying.items())):
            if later_share > share:
                raise KeyProblem(
                    "still_studying", tr("the share rises at {age}. Give the share that is left of all.", age=age)
                )
        return self


class AnnuityReserves(Discounting):
    """Reserves for annuities, for life or for a time, immediate and deferred, head by head."""

    reference: Reference | None = None
    """The regulatory table of annuities, on which `[projection]` also stands. Unset, TGH05 and TGF05; or
    `mortality.reference`, if the study has no death reserves."""
    tables: dict[str, Reference] = {}
    """For each `annuity_table` that is not the name of one of Bareme's tables, that table or one for each sex:
    `{ TPRV93 = "tprv93.csv" }`."""
    kinds: dict[str, AnnuityKind] = {}
    """For each `annuity_kind` other than `life`, its terms: `[reserves.annuity.kinds.education]`."""
    later_rate: Rate | None = None
    """A second rate, which discounts the time after `later_rate_after` years. `rate` discounts the time before."""
    later_rate_after: Annotated[Whole, Field(ge=1, le=100)] = 8
    """When the second rate takes over."""
    frequency: Literal["yearly", "half-yearly", "quarterly", "monthly"] = "yearly"
    """How often an annuity is paid, where the contract gives no `annuity_frequency`."""
    timing: Literal["advance", "arrears"] = "advance"
    """Whether an instalment is paid at the start of its period, or at the end."""
    prorata_at_death: bool = False
    """In arrears, whether a death earns the part of the instalment that was lived. The reversion then runs from it."""
    expense_loading: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    """Management expenses, as a share of each instalment: 0.03 for 3%. They are a part of the reserve."""
    age: Literal["nearest_month", "exact", "completed"] = "nearest_month"
    """The age at the inventory date: to the month, to the day, or in completed years, which makes lives half a year too
    young on average."""
    retirement_age: Age | None = None
    """The age at which an annuity starts, where the contract gives no `annuity_start_date`."""
    retirement_factors: Annotated[dict[Age, Positive], BeforeValidator(_by_age)] = {}
    """What an annuity that has not started is multiplied by, for its starting age: `{ 60 = 0.8, 65 = 1, 70 = 1.25 }`.
    Linear between those ages, and held beyond."""
    spouse_age_gap: Annotated[Whole, Field(ge=-30, le=30)] | None = None
    """Where a reversion has no `spouse_birth_date`, the years by which the husband is the elder."""
    reversion_before_start: bool = False
    """Whether a death before the annuity starts also gives the spouse a reversion, from that same start."""
    beneficiaries_have_rows: bool | None = None
    """Whether what is owed after a death always has its own row in the extract. If not, the guarantee and the reversion
    are reserved on the dead annuitant's row, unless the beneficiary's is found. Unset, the same, with a warning."""
    points: PointsScheme | None = None
    """For a points scheme."""

    @model_validator(mode="after")
    def _two_rates(self) -> Self:
        if self.later_rate is not None and self.rate is None:
            raise KeyProblem("later_rate", tr("give the `rate` of the first years too."))
        default_years = AnnuityReserves.model_fields["later_rate_after"].default
        if self.later_rate is None and self.later_rate_after != default_years:
            raise KeyProblem("later_rate_after", tr("give a `later_rate` too."))
        return self

    @model_validator(mode="after")
    def _prorata_in_arrears(self) -> Self:
        if self.prorata_at_death and self.timing != "arrears":
            raise KeyProblem(
                "prorata_at_death",
                tr('in advance, that instalment is already paid. Set timing = "arrears", or remove it.'),
            )
        return self

    @model_validator(mode="after")
    def _tables_of_both_sexes(self) -> Self:
        for title, tables in self.tables.items():
            if not {"M", "F"} <= tables.keys():
                raise KeyProblem(f"tables.{title}", tr("give a table for M and one for F, or a single one for both."))
        return self
