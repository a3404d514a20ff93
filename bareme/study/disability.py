"""The sections that describe disability tables, their reserves and their back-test."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.study.base import (
    Age,
    AgeRange,
    Day,
    KeyProblem,
    Number,
    Rate,
    Section,
    Texts,
    Whole,
    as_list,
)
from bareme.study.decrements import Decrement, Extrapolation, Margin
from bareme.study.discounting import Discounting
from bareme.study.risk_factors import Explained
from bareme.study.smoothing import SurfaceSmoothing
from bareme.study.sources import TableFile


class Incidence(Decrement):
    """Claims per year of exposure. A segment that only claims have, such as `cause`, shares the whole exposure."""

    EVENT = "claim"

    ages: AgeRange | None = None
    """The ages that are smoothed. Unset, those that Cochran's rule accepts."""
    table_ages: AgeRange = (18, 67)
    """The ages to which the table is extended."""
    extrapolation: Extrapolation = "trend"
    """Beyond the smoothed ages: the last rate, the trend of the last five, the fit's own course, or the reference's."""
    reference: TableFile | None = None
    """A file of claims per year of exposure, by age."""
    second_reference: TableFile | None = None
    """Another, for the methods that take two."""
    exclude_time_on_claim: bool = False
    """Leave out of the exposure the days on which a person is already on claim."""

    @model_validator(mode="after")
    def _prudent(self) -> Self:
        if self.margin:
            self.margin.require("up", "margin")
        return self


class DisabilityReference(Section):
    """Tables in the BCAC layout: a row for each entry age, a column for each month or year."""

    incapacity: TableFile
    """Survivors in incapacity, months 0 to 36."""
    transition: TableFile | None = None
    """Passages to invalidity in each of the months 0 to 35, out of the same survivors."""
    invalidity: TableFile | None = None
    """Survivors in invalidity, by year."""
    death_in_incapacity: TableFile | None = None
    """Survivors to death alone in incapacity, by month."""
    death_in_invalidity: TableFile | None = None
    """Survivors to death alone in invalidity, by year."""

    @model_validator(mode="after")
    def _both_death_tables(self) -> Self:
        if (self.death_in_incapacity is None) != (self.death_in_invalidity is None):
            raise ValueError("give both death_in_incapacity and death_in_invalidity, or neither.")
        return self


class Continuance(Explained):
    """How long claims last, by entry age and month, and how they end."""

    ages: AgeRange | None = None
    """The entry ages that are smoothed. Unset, those that Cochran's rule accepts."""
    age_bands: tuple[Age, ...] = ()
    """For thin data, the first age of each band. Bands are estimated whole, and the ages between them interpolated."""
    censoring: Literal["daily", "exits_first", "censored_first"] = "daily"
    """A censored claim is at risk until its day, to the end of its month, or only to the start of that month."""
    smoothing: SurfaceSmoothing = SurfaceSmoothing()
    """The graduation."""
    min_events: Annotated[Whole, Field(ge=1)] = 50
    """With fewer exits, passages to invalidity or exits from invalidity, that table is the reference's."""
    min_at_risk: Annotated[Whole, Field(ge=1)] = 20
    """Months in which fewer claims are at risk, all ages together, are extended by the reference."""
    compare: Texts | None = None
    """The columns whose groups are tested for pooling, and set against the table. Unset, the segments."""
    margin: Margin | None = None
    """A margin of prudence on the exits from incapacity and from invalidity."""
    rebase_waiting_days: Annotated[tuple[Annotated[Whole, Field(ge=0, le=1095)], ...], BeforeValidator(as_list)] = ()
    """Waiting periods for which to give the table out of 10,000 claims that reach their first paid day."""
    reference: DisabilityReference | None = None
    """The regulatory tables."""

    @property
    def exit_factor(self) -> float:
        return self.margin.factor("down") if self.margin else 1.0

    @property
    def compared(self) -> tuple[str, ...]:
        return self.segments if self.compare is None else self.compare

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if any(first >= second for first, second in pairwise(self.age_bands)):
            raise KeyProblem("age_bands", "give the first age of each band, in rising order, as in [20, 30, 40].")
        self.smoothing.require(["reference"] * bool(self.reference), "smoothing")
        if self.margin:
            self.margin.require("down", "margin")
        return self


class DisabilityReserves(Discounting):
    """Reserves for claims in payment, claim by claim."""

    end_age: Age = 62
    """The age at which an invalidity pension stops."""
    open_within_months: Annotated[Whole, Field(ge=0, le=120)] = 4
    """A claim that is marked open is in payment if its end date is at most this long before the inventory date."""
    maternity_days: Annotated[Whole, Field(ge=1, le=1096)] = 196
    """The length of a maternity leave, which is paid for certain."""
    government_bond_average: Rate | None = None
    """The 24-month mean of the TME. A warning is raised if the rate is above 75% of it, or above 4.5%."""


class Backtest(Section):
    """At past dates, the incapacity benefits that each table predicted against those then paid."""

    dates: Annotated[tuple[Day, ...], BeforeValidator(as_list)] = ()
    """The valuation dates. Unset, the last that the horizon allows, and 6 and 12 months before it."""
    horizon_months: Annotated[Whole, Field(ge=1, le=36)] = 12
    """How far ahead benefits are counted."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    """A warning is raised when predicted over paid is further than this from 100%."""
