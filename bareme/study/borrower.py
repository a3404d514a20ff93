"""The sections on borrower insurance: the loans, their tariff and reserve, and what a cohort is worth."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bareme.core.bases import Basis
from bareme.core.language import tr, word
from bareme.study import fields
from bareme.study.base import Age, Day, KeyProblem, Number, Rate, Section, Share, Whole
from bareme.study.discounting import ReserveSettings
from bareme.study.portability import Portability
from bareme.study.sources import Mapped, Source

Amount = Annotated[Number, Field(ge=0)]


class _PointSource(Source):
    FIELDS = fields.MODEL_POINT_FIELDS
    REQUIRED = ("entry_age", "term_years", "loan_amount", "loan_rate")


class ModelPoints(Mapped):
    """A cohort of new loans, in place of the latest contracts. Map the tables' segments and factors too."""

    FIELDS: ClassVar = _PointSource.FIELDS

    @property
    def source(self) -> Source:
        """The same settings as a source, to be read like any extract."""
        return _PointSource.model_construct(**dict(self))

    @model_validator(mode="after")
    def _readable(self) -> Self:
        self.source.check_mapping()
        return self


class IncapacityCover(Section):
    """The insured share of the instalments, paid from the end of `waiting_days` for as long as a stoppage lasts. Every
    loan has it, unless its `loan_covers` or its `incapacity_share` says otherwise."""

    end_age: Annotated[Age, Field(ge=18)] = 65
    """This cover stops on that birthday."""
    max_months: Annotated[Whole, Field(ge=1, le=36)] = 36
    """Payments stop this long after the stoppage began."""


class InvalidityCover(Section):
    """What is paid once a stoppage has passed to invalidity. Every loan has it, unless its `loan_covers` or its
    `invalidity_share` says otherwise."""

    benefit: Literal["instalments", "capital"] = "instalments"
    """The insured share of the instalments while the invalidity lasts, or that of the outstanding capital at once."""
    end_age: Annotated[Age, Field(ge=18)] | None = None
    """This cover stops on that birthday, or at a loan's own `pension_end_age`. Unset, it stops with incapacity's."""


def _term(text: str) -> str:
    if not (text.isascii() and text.isdecimal() and 1 <= int(text) <= 50):
        raise ValueError(word("a curve goes under its term in years, as in { 3 = [1.3, 1.0, 0.5] }."))
    return text


class Tariff(Section):
    """How loans are priced. Premiums are monthly, in advance."""

    premium_basis: Literal["initial", "outstanding", "attained_age"] = "initial"
    """One rate on the initial capital, one on the outstanding capital, or a rate for each year on the latter."""
    basis: Basis = "reference"
    """The tables on which the pure premium balances the claims."""
    rate: Rate = 0.0
    """The technical rate."""
    lapses: bool = False
    """Count on lapses in the pure premium."""
    male_share: Share | None = None
    """Price both sexes alike, on their rates mixed in this proportion. Unset, each is priced on its own."""
    loading: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of the premium that pays commissions and expenses."""
    capital_loading: Annotated[Number, Field(ge=0, le=0.05)] = 0.0
    """A further yearly charge, as a share of the capital on which the premium is based."""
    deformation: dict[Annotated[str, AfterValidator(_term)], tuple[Annotated[Number, Field(ge=0, le=10)], ...]] = {}
    """For a term in years, the multiplier of each year's premium on new business. Another term stretches the nearest
    curve."""
    deformed_since: Day | None = None
    """The day from which loans were sold with that deformation. Unset, no loan in force was."""
    rebalance: bool = False
    """Scale each loan's deformed premiums so that they keep the present value of the undeformed."""

    @model_validator(mode="after")
    def _whole_curves(self) -> Self:
        if self.deformed_since and not self.deformation:
            raise KeyProblem("deformed_since", tr("there is no `deformation`. Give its curves, or remove this key."))
        for term, curve in self.deformation.items():
            if len(curve) != int(term) or not curve[0]:
                raise KeyProblem(
                    f"deformation.{term}", tr("give {term} multipliers, one a year, the first above zero.", term=term)
                )
        return self


class IncreasingRiskReserves(ReserveSettings):
    """The reserve for increasing risks of each loan in force."""

    rate: Rate = 0.0
    """The yearly discount rate."""
    lapses: bool = False
    """Count on future lapses, which is not prudent where the reserve is positive."""


class Profit(Section):
    """The profit and loss of the cohort, on the experience tables without their margins."""

    discount_rate: Rate
    """The return that shareholders require."""
    investment_yield: Rate = 0.0
    """The yearly yield on reserves, capital and the year's cash."""
    tax_rate: Share = 0.0
    """Tax on each year's result. A loss earns a credit."""
    commission: Share = 0.0
    """Commission, as a share of premiums."""
    first_year_commission: Annotated[Number, Field(ge=0, le=5)] | None = None
    """The same in the first year. Unset, it is `commission`."""
    expenses: Share = 0.0
    """Expenses, as a share of premiums."""
    acquisition_cost: Amount = 0.0
    """The cost of writing a contract, medical selection included."""
    contract_cost: Amount = 0.0
    """The yearly cost of a contract in force."""
    capital_on_premiums: Annotated[Number, Field(ge=0, le=5)] = 0.0
    """The capital to hold, as a share of the year's premiums."""
    capital_on_reserves: Share = 0.0
    """More, as a share of the opening reserve."""
    capital_on_outstanding: Share = 0.0
    """More, as a share of the insured capital that is outstanding."""
    reserve_basis: Basis = "reference"
    """The tables of the reserve that the accounts carry."""
    rho: Annotated[Number, Field(ge=0.1, le=10)] = 1.0
    """ρ multiplies the first year's premium, and 1/ρ² the last's. At 1, the tariff is as it stands."""


class DynamicLapse(Section):
    """Further lapses at each anniversary, by the gap between the premiums still to pay and the market's."""

    market_level: Annotated[Number, Field(gt=0, le=10)] = 1.0
    """The market's premiums, as a multiple of the tariff's at ρ = 1."""
    gaps: tuple[Number, Number, Number, Number]
    """Four amounts: `min_rate` applies up to the first, nothing between the middle two, `max_rate` from the last."""
    max_rate: Share
    """What is added to the yearly rate of lapse when the tariff is far dearer."""
    min_rate: Annotated[Number, Field(ge=-1, le=0)] = 0.0
    """The same when it is far cheaper."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not self.gaps[0] < self.gaps[1] <= self.gaps[2] < self.gaps[3]:
            raise KeyProblem("gaps", tr("give them in rising order, as in [-5000, -100, 100, 5000]."))
        return self


class Optimisation(Section):
    """The search for the ρ that gives the highest new business value."""

    min_margin: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """The floor on that value over the present value of premiums."""
    max_deformation: Annotated[Number, Field(gt=0, le=9)] = 1.0
    """The most that ρ may change any year's premium, up or down: 1 allows it to double."""
    max_total_change: Annotated[Number, Field(gt=0, le=9)] | None = None
    """The most that it may change the cohort's premiums over the loans' whole terms."""


class Borrower(Section):
    """Death cover on loans, priced and valued on the study's tables. See [borrower insurance](borrower.md)."""

    mortality: Literal["table", "cox"] = "table"
    """The experience basis of deaths: the mortality table, or each loan's own profile under `[mortality.cox]`."""
    lapse_rate: Share | None = None
    """One yearly rate of lapse, in place of the table of `[lapse]`."""
    death_end_age: Annotated[Age, Field(ge=18)] | None = None
    """Death cover stops on that birthday, or at a loan's own `death_end_age`. Unset, it runs to the term."""
    first_death: Literal["ends_head", "repays_share", "ends_both"] | None = None
    """On a loan with two heads, what the first death does to the other: nothing; it leaves insured at most what is
    still owed; or it ends that cover too. Unset, nothing, with a warning if the two insure more than the loan."""
    cohort_months: Annotated[Whole, Field(ge=1, le=600)] = 12
    """The cohort is the contracts that started within this time of the inventory date."""
    model_points: ModelPoints | None = None
    incapacity: IncapacityCover | None = None
    invalidity: InvalidityCover | None = None
    tariff: Tariff = Tariff()
    profit: Profit | None = None
    dynamic_lapse: DynamicLapse | None = None
    optimisation: Optimisation | None = None
    portability: Portability | None = None

    @property
    def joins_heads(self) -> bool:
        """Whether the death of one head of a loan may change the other's cover."""
        return self.first_death in ("repays_share", "ends_both")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.invalidity and not self.incapacity:
            raise KeyProblem("invalidity", tr("invalidity follows a stoppage. Add a [borrower.incapacity] section."))
        on_profit: dict[str, Section | None] = {
            "dynamic_lapse": self.dynamic_lapse,
            "optimisation": self.optimisation,
            "portability": self.portability,
        }
        for key, section in on_profit.items():
            if section and not self.profit:
                raise KeyProblem(key, tr("this section cannot stand alone. Add a [borrower.profit] section."))
        if self.model_points and "cohort_months" in self.model_fields_set:
            raise KeyProblem("cohort_months", tr("the model points are the cohort. Remove it, or remove them."))
        return self
