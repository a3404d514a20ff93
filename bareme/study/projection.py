"""The section that projects mortality."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.language import tr
from bareme.study.base import AgeRange, KeyProblem, Section, Share, Whole, as_list
from bareme.study.decrements import Margin
from bareme.study.methods import Method
from bareme.study.mortality import Closure, Reference
from bareme.study.smoothing import Window

ModelName = Literal[
    "relative", "auto", "lee_carter", "log_polynomial", "bongaarts", "cairns_blake_dowd",
    "reference", "brass", "local_brass", "brass_two_references", "blend",
]  # fmt: skip
Trend = Literal["random_walk", "linear", "arima"]
_ON_A_REFERENCE = ("relative", "reference", "brass", "local_brass")


class Model(Method):
    """A model of mortality by age and year. Its name alone will do. See [annuitants](annuitants.md)."""

    APPLIES = {
        "estimation": ("lee_carter", "bongaarts", "brass", "local_brass", "brass_two_references"),
        "smooth_beta": ("lee_carter",),
        "on": _ON_A_REFERENCE,
        "window": ("local_brass",),
        "of": ("blend",),
        "weight": ("blend",),
    }

    method: ModelName = "relative"
    """`relative` leaves the reference's level, shape and pace only as far as the deaths show. `auto` takes, for each
    segment, the candidate that best predicts the last years from those before."""
    candidates: Annotated[tuple["Model", ...], BeforeValidator(as_list)] = ()
    """Models to rank and to show side by side. Unset, `auto` tries all but `relative`, and other models none."""
    holdout_years: Annotated[Whole, Field(ge=1, le=50)] | None = None
    """The last years on which candidates are ranked. Unset, a quarter of the years, and five at most."""
    estimation: Literal["likelihood", "least_squares"] = "likelihood"
    """For `lee_carter`, least squares are the singular value decomposition, with κ refitted to each year's deaths. For
    `bongaarts` and Brass's models they have the weights of a χ², and run low unless each cell has many deaths."""
    smooth_beta: bool = False
    """For `lee_carter`, hold β to a smooth curve of age. Advised for anything smaller than a country."""
    on: Literal["reference", "second_reference"] = "reference"
    """The table of `[mortality]` on which a model stands. It should be generational, or projected."""
    window: Window = 9
    """For `local_brass`, the ages from which each age's coefficients are found."""
    of: tuple["Model", "Model"] | None = None
    """The two models of a `blend`. Unset, `brass` on each reference."""
    weight: Share | None = None
    """For `blend`, the weight of the first. Unset, it is estimated."""

    @property
    def least_squares(self) -> bool:
        return self.estimation == "least_squares"

    @property
    def parts(self) -> tuple["Model", ...]:
        """The two models that a blend is made of. Any other model has none."""
        if self.of:
            return self.of
        if self.method == "blend":
            return (Model(method="brass"), Model(method="brass", on="second_reference"))
        return ()

    def needs(self) -> set[str]:
        if self.method == "brass_two_references":
            return {"reference", "second_reference"}
        tables: set[str] = {self.on} if self.method in _ON_A_REFERENCE else set()
        return tables.union(*(part.needs() for part in self.parts))

    def usual_candidates(self) -> Collection[str]:
        return [name for name in get_args(ModelName) if name not in ("relative", "auto")]

    @model_validator(mode="before")
    @classmethod
    def _lee_carter_by_its_settings(cls, given: Any) -> Any:
        """With no method, a setting of Lee and Carter's model means that model."""
        if isinstance(given, dict) and given.keys() & {"estimation", "smooth_beta"}:
            return {"method": "lee_carter"} | given
        return given


class ProjectedClosure(Closure):
    """How a projected table goes on beyond the fitted ages. The method for high ages alone will do."""

    high: Literal["reference", "denuit_goderniaux", "kannisto"] = "denuit_goderniaux"
    """Above the join. Once this section is written, this default holds for every model, `relative` included."""
    low: Literal["reference"] = "reference"
    """Below the first fitted age."""
    by: Literal["generation", "period"] = "generation"
    """Whether each year of birth is closed on its own rates, or each calendar year."""


class Projection(Section):
    """A table by age and calendar year, from the window, the segments and the references of `[mortality]`."""

    model: Model = Model()
    """The model."""
    ages: AgeRange | None = None
    """The ages that are fitted. Unset, `mortality.ages`; or else all for `relative`, and for other models those that
    Cochran's rule accepts."""
    trend: Trend = "random_walk"
    """How a model's time index goes on: a random walk with drift, a straight line, or the ARIMA of lowest AIC."""
    until: Annotated[Whole, Field(ge=1900, le=2199)] | None = None
    """The last year projected, whose rates later years keep. Unset, a century after the inventory."""
    closure: ProjectedClosure | None = None
    """The ages beyond those fitted. Unset, `reference` for the models `relative` and `reference`, and else
    `denuit_goderniaux`."""
    floor: Reference | None = None
    """A table, or one for each sex, below which no rate may go."""
    cap: Reference | None = None
    """A table above which no rate may go."""
    women_not_above_men: bool = False
    """Cap women's rates at those of men."""
    margin: Margin | None = None
    """A margin of prudence."""
    life_expectancy: Literal["curtate", "complete"] = "curtate"
    """Whole years lived, or half a year more."""

    @property
    def is_relative(self) -> bool:
        return self.model.method == "relative"

    @property
    def closing(self) -> ProjectedClosure:
        """`closure`, or its default."""
        follows_reference = self.model.method in ("relative", "reference")
        return self.closure or ProjectedClosure(high="reference" if follows_reference else "denuit_goderniaux")

    @model_validator(mode="before")
    @classmethod
    def _lee_carter_by_its_trend(cls, given: Any) -> Any:
        """Only a model with a time index has a `trend`."""
        if isinstance(given, dict) and "trend" in given and "model" not in given:
            return given | {"model": "lee_carter"}
        return given

    @property
    def bounds(self) -> list[str]:
        """Which of "floor" and "cap" the study gives."""
        tables = {"floor": self.floor, "cap": self.cap}
        return [key for key, table in tables.items() if table]

    @model_validator(mode="after")
    def _parts_are_single(self) -> Self:
        if any(part.compares for each in (self.model, *self.model.candidates) for part in each.parts):
            raise KeyProblem("model.of", tr("a part is one model: it cannot be auto, or have candidates."))
        return self
