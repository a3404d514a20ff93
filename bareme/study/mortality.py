"""The sections that describe a mortality table and the death reserves and tariffs."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.language import tr, word
from bareme.study.base import Age, AgeRange, KeyProblem, Number, Rate, Section, Share, Whole, as_list
from bareme.study.decrements import Weighable
from bareme.study.discounting import ReserveSettings
from bareme.study.files import LifeTableFile


def _by_sex(given: Any) -> Any:
    """Let one table stand for both sexes."""
    if not isinstance(given, dict) or "file" in given:
        return {"M": given, "F": given}
    if wrong := set(given) - {"M", "F", "U"}:
        raise KeyProblem(min(wrong), word('there is no such sex. Write { M = "TH00-02", F = "TF00-02" }.'))
    if not given:
        raise ValueError(word('name a table, as in { M = "TH00-02", F = "TF00-02" }.'))
    return given


Reference = Annotated[dict[str, LifeTableFile], BeforeValidator(_by_sex)]


class Closure(Section):
    """How a table goes on beyond the smoothed ages. The method for high ages alone will do."""

    high: Literal["reference", "denuit_goderniaux", "kannisto", "fit"] = "reference"
    """Above the join. `fit` is the graduation's own extrapolation."""
    low: Literal["reference", "fit"] = "reference"
    """Below the first smoothed age."""
    join_age: Age | None = None
    """The last age that keeps its smoothed rate. Unset, the last that is smoothed; if that is under 85,
    `denuit_goderniaux` follows the reference up to 85 before it starts."""
    fit_from: Age | None = None
    """The closing curve is fitted from this age to the join. Unset, `denuit_goderniaux` goes through the rate at the
    join, and `kannisto` is fitted on the last fifteen ages."""
    last_age: Annotated[Age, Field(ge=90)] = 120
    """The age at which the rate is 1. On the reference, the table closes where the reference does."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"high": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        if self.fit_from is not None and self.high in ("reference", "fit"):
            raise KeyProblem("fit_from", tr("this is for denuit_goderniaux and kannisto. Remove it, or set `high`."))
        if self.high == "reference" and self.last_age != Closure.model_fields["last_age"].default:
            raise KeyProblem("last_age", tr("the reference sets the last age. Remove it, or set `high`."))
        return self


class Unisex(Section):
    """One table for a group of both sexes, whose mix then drifts as each dies at its own rates."""

    men: Share | None = None
    """The share of men. Unset, that of the exposure."""
    at_age: Age | None = None
    """The age at which the share holds. Unset, the mean age of the exposure."""


def _switch(given: Any) -> Any:
    """Let `true` stand for a section with its defaults, and `false` for no section."""
    if isinstance(given, bool):
        return {} if given else None
    return given


class Mortality(Weighable):
    """An experience table of mortality."""

    EVENT = "death"

    ages: AgeRange | None = None
    """The ages that are smoothed. Unset, all for `relative`, and else those that Cochran's rule accepts."""
    reference: Reference = {"M": LifeTableFile(file="TH00-02"), "F": LifeTableFile(file="TF00-02")}
    """One table, or one for each sex; with annuity reserves, TGH05 and TGF05 by default. Without one for U, unknown sex
    takes the prudent rate at each age."""
    second_reference: Reference | None = None
    """Another, for the methods that take two."""
    closure: Closure = Closure()
    """The ages beyond those smoothed."""
    unisex: Annotated[Unisex | None, BeforeValidator(_switch)] = None
    """Also derive a unisex table. `true` will do."""

    @property
    def span(self) -> tuple[int, int] | None:
        return self.ages

    @model_validator(mode="after")
    def _unisex_has_sexes(self) -> Self:
        if self.unisex and "sex" not in self.segments:
            raise KeyProblem("unisex", tr('it is derived from a table for each sex. Add "sex" to `segments`.'))
        return self


class Pricing(Section):
    """Pure premiums and reserves of term cover, on the experience and the reference table."""

    ages: Annotated[tuple[Age, ...], BeforeValidator(as_list), Field(min_length=1)] = (30, 35, 40, 45, 50, 55, 60)
    """The ages at issue."""
    rates: Annotated[tuple[Rate, ...], BeforeValidator(as_list), Field(min_length=1)] = (0.0, 0.01, 0.02, 0.03)
    """The technical rates."""
    years: Annotated[
        tuple[Annotated[Whole, Field(ge=1, le=130)], ...], BeforeValidator(as_list), Field(min_length=1)
    ] = (10,)
    """The terms of cover. One that outlasts the table is cover for life."""
    sum_insured: Annotated[Number, Field(gt=0)] = 1000
    """The sum paid on a death in the first year."""
    yearly_decrease: Annotated[Number, Field(ge=0)] = 0
    """What the sum loses at each anniversary."""


class DeathReserves(ReserveSettings):
    """Reserves for term cover, contract by contract."""

    rate: Rate = 0.0
    """The yearly discount rate."""
    end_age: Age | None = None
    """Cover stops on this birthday, or at the contract's `term_date` if that comes first."""
    age: Literal["completed", "exact"] = "exact"
    """The age at the inventory date: with its fraction of a year, or in completed years, which runs cover past
    `end_age` by half a year on average."""
    floor_at_zero: bool = True
    """Hold a contract's reserve at zero when its premiums are worth more than its cover."""
