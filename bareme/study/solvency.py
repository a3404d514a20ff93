"""The section [solvency]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bareme.core.dates import Quarter
from bareme.core.language import tr
from bareme.study.base import Number, QuarterKey, Rate, Section, Share
from bareme.study.files import CurveFile

Module = Literal["life", "health_slt", "health_non_slt"]
Amount = Annotated[Number, Field(ge=0)]
Loading = Annotated[Number, Field(ge=0, lt=1)]


class Expenses(Section):
    """What it costs to run the contracts. These stand in place of the loadings of the statutory reserves."""

    benefit_expenses: Loading = 0.0
    """Expenses, as a share of each benefit and paid with it: 0.03 for 3%."""
    premium_expenses: Loading = 0.0
    """Expenses, as a share of each premium."""
    commission: Loading = 0.0
    """Commission, as a share of each premium. The expense shock spares it."""
    contract_expenses: Amount = 0.0
    """The yearly cost of a contract in force or of a claim in payment, at the prices of the inventory date."""
    inflation: Rate = 0.0
    """The yearly growth of `contract_expenses`."""


class LineTerms(Expenses):
    """One line, under its `kind` in `reserve_summary`: `[solvency.lines.death]`. Expenses that it does not set are
    those of [solvency]."""

    module: Module | None = None
    """Its module of the standard formula. Unset, `health_slt` for disability and for the incapacity cover of loans,
    and else `life`. Late and unpaid claims follow their line, but late claims at an `average_cost` are in
    `health_non_slt`."""
    boundary: Literal["term", "anniversary"] = "term"
    """Where the cover and the premiums of a contract with regular premiums stop: at its term, or at its next
    anniversary if the insurer may then end it or price it afresh."""
    lapse_rate: Share | None = None
    """A yearly rate of lapse for contracts with regular premiums, in place of the table of [lapse]."""
    group_pensions: bool = False
    """Take the mass lapse of group pension funds, 70%, in place of 40%."""
    revisable: bool | None = None
    """Whether its annuities bear revision risk: a change in the law, in the insured's health or, in the health module,
    in inflation may raise them. Unset, those of disability do."""
    earned_premiums: dict[QuarterKey, Amount] = {}
    """By quarter, the gross premiums earned in the twelve months that end with it: `{ 2025Q4 = 1200000 }`. They bear
    operational risk, and premium risk in `health_non_slt`. Unset, the premiums expected in the next twelve months."""


class GivenCapital(Section):
    """The capital for risks that Bareme does not compute."""

    market: Amount | None = None
    """Market risk."""
    default: Amount | None = None
    """Counterparty default risk."""
    health_catastrophe: Amount | None = None
    """Health catastrophe risk."""


class Solvency(Expenses):
    """The best estimate of every reserve, the standard formula's underwriting risk, and the risk margin."""

    curve_file: CurveFile | None = None
    """The risk-free curve: EIOPA's monthly workbook of term structures, or a column of maturities and one of rates."""
    curve: tuple[Rate, ...] = ()
    """Spot rates for maturities of 1, 2, 3… years, in place of `curve_file`."""
    lines: dict[str, LineTerms] = {}
    """What is particular to a line."""
    capital: dict[QuarterKey, GivenCapital] = {}
    """For a quarter, such as `[solvency.capital.2025Q4]`, the capital that was computed elsewhere."""

    def terms_of(self, kind: str, follows: str | None = None) -> LineTerms:
        """A line's own terms, or else those of the line that it `follows`, or else this section's expenses."""
        terms = self.model_dump(include=set(Expenses.model_fields))
        if follows in self.lines:
            terms |= self.lines[follows].model_dump(exclude_unset=True, exclude={"earned_premiums"})
        if kind in self.lines:
            terms |= self.lines[kind].model_dump(exclude_unset=True)
        return LineTerms.model_validate(terms)

    def given_at(self, quarter: Quarter) -> GivenCapital:
        return self.capital.get(str(quarter), GivenCapital())

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if bool(self.curve) == bool(self.curve_file):
            raise ValueError(tr("give the risk-free rates in one of curve_file and curve."))
        return self
