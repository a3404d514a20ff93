"""The sections that describe a mortality table and the death reserves."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bareme.study.base import Age, AgeRange, KeyProblem, Method, Observed, Penalty, Rate, Section, Whole
from bareme.study.sources import TableFile

SmootherName = Literal["whittaker", "smr"]


class Smoothing(Method):
    """How crude rates are graduated. The method's name alone will do."""

    method: SmootherName = "whittaker"
    """Whittaker-Henderson by penalised likelihood, or the reference scaled by the standardised mortality ratio."""
    penalty: Penalty | None = Field(default=None, alias="lambda")
    """Whittaker-Henderson's λ. Unset, it is chosen by REML, which is best unless there is a reason."""
    order: Annotated[Whole, Field(ge=1, le=4)] = 2
    """The order of the differences that are penalised. With 2, a large λ gives Gompertz's law."""


def _by_sex(given: Any) -> Any:
    if not isinstance(given, dict) or "file" in given:
        return {"M": given, "F": given}
    if wrong := set(given) - {"M", "F", "U"}:
        raise KeyProblem(min(wrong), 'there is no such sex. Write { M = "TH00-02", F = "TF00-02" }.')
    if not given:
        raise ValueError('name a table, as in { M = "TH00-02", F = "TF00-02" }.')
    return given


Reference = Annotated[dict[str, TableFile], BeforeValidator(_by_sex)]


class Mortality(Observed):
    """An experience table of mortality."""

    ages: AgeRange | None = None
    """The ages that are smoothed. Unset, they run from the first to the last age with five deaths or more."""
    smoothing: Smoothing = Smoothing()
    """The graduation."""
    min_events: Annotated[Whole, Field(ge=1)] = 10
    """A segment with fewer deaths takes the reference's rates, with a warning."""
    reference: Reference = {"M": TableFile(file="TH00-02"), "F": TableFile(file="TF00-02")}
    """One table, or one for each sex. Without one for U, unknown sex takes the higher rate at each age."""


class DeathReserves(Section):
    """Reserves for term cover, contract by contract."""

    rate: Rate = 0.0
    """The yearly discount rate."""
    end_age: Age | None = None
    """Cover stops on this birthday, or at the contract's `term_date` if that comes first."""
    age: Literal["completed", "exact"] = "completed"
    """The age at the inventory date: in completed years, or with its fraction of a year."""
    floor_at_zero: bool = True
    """Hold a contract's reserve at zero when its premiums are worth more than its cover."""
