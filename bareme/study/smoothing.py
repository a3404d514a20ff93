"""The choice of a graduation, for a curve and for a surface."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bareme.core.language import tr
from bareme.study.base import KeyProblem, Number, Penalty, Share, Whole, as_list
from bareme.study.methods import Method

SmootherName = Literal[
    "relative", "auto", "whittaker", "spline", "regression_spline", "moving_average",
    "gompertz", "weibull", "makeham", "gompertz_makeham", "perks", "thatcher", "kannisto",
    "reference", "smr", "brass", "local_brass", "brass_two_references", "glm", "local_likelihood",
    "blend", "credibility",
]  # fmt: skip
_ON_A_REFERENCE = ("reference", "smr", "brass", "local_brass", "glm", "local_likelihood", "credibility")
_PENALISED = ("whittaker", "spline")


def _odd(count: int) -> int:
    if count % 2 == 0:
        raise ValueError(
            tr("a window is centred on its age, which {count} ages cannot be. Use an odd number.", count=count)
        )
    return count


Window = Annotated[Whole, Field(ge=3, le=261), AfterValidator(_odd)]


class _Penalised(Method):
    order: Annotated[Whole, Field(ge=1, le=10)] = 2
    """For `whittaker`, the order of the differences that are penalised. With 2, a large λ gives Gompertz's law."""
    criterion: Literal["reml", "aic", "gcv"] = "reml"
    """How λ is chosen when it is not given. REML is the steadiest."""
    estimation: Literal["likelihood", "least_squares"] = "likelihood"
    """Least squares give the classical weighted form of `whittaker`; for `gompertz` and `weibull`, a regression on
    the logs of the crude hazards; and for a curve by `brass` or `brass_two_references`, the weights of a χ²."""

    @property
    def least_squares(self) -> bool:
        return self.estimation == "least_squares"

    @model_validator(mode="before")
    @classmethod
    def _whittaker_by_its_settings(cls, given: Any) -> Any:
        """With no method, a setting of Whittaker's smoothing means that method."""
        if isinstance(given, dict) and given.keys() & {"lambda", "order", "criterion", "estimation"}:
            return {"method": "whittaker"} | given
        return given


class Smoothing(_Penalised):
    """How crude rates are graduated. The method's name alone will do. See [graduation](graduation.md)."""

    APPLIES = {
        "penalty": _PENALISED,
        "criterion": _PENALISED,
        "order": ("whittaker",),
        "estimation": ("whittaker", "gompertz", "weibull", "brass", "brass_two_references"),
        "degrees_of_freedom": ("spline",),
        "knots": ("regression_spline",),
        "weights": ("moving_average",),
        "window": ("moving_average", "local_brass", "local_likelihood"),
        "degree": ("local_likelihood",),
        "terms": ("gompertz_makeham",),
        "on": ("relative", *_ON_A_REFERENCE),
        "of": ("blend", "credibility"),
        "weight": ("blend",),
        "full_credibility": ("credibility",),
    }
    EXCLUSIVE = (("penalty", "degrees_of_freedom", "criterion"), ("weights", "window"))

    method: SmootherName = "relative"
    """`relative` smooths the ratio to the reference over all the data, and suits any size of portfolio. `auto` takes,
    for each segment, the candidate that best predicts held-out calendar years. With no method, `lambda`, `order`,
    `criterion` or `estimation` means `whittaker`."""
    candidates: Annotated[tuple["Smoothing", ...], BeforeValidator(as_list)] = ()
    """Methods to rank and to show side by side. Unset, `auto` tries all but `relative` and `moving_average`, and
    other methods none."""
    penalty: Penalty | None = Field(default=None, alias="lambda")
    """For `whittaker` and `spline`, λ. Unset, it is chosen by `criterion`, which is best unless there is a reason."""
    degrees_of_freedom: Annotated[Number, Field(ge=2)] | None = None
    """For `spline`, its effective number of parameters, in place of λ."""
    knots: tuple[Number, ...] = ()
    """For `regression_spline`, where its pieces join. Unset, two knots split the events in thirds."""
    weights: tuple[Number, ...] = ()
    """For `moving_average`, the weight of each age of the window. Unset, they are triangular."""
    window: Window | None = None
    """The ages in a moving or local window. Unset, 5 for `moving_average`, and else chosen by AIC."""
    degree: Annotated[Whole, Field(ge=0, le=3)] | None = None
    """For `local_likelihood`, the degree of the local polynomial. Unset, it is chosen by AIC."""
    terms: tuple[Annotated[Whole, Field(ge=0, le=4)], Annotated[Whole, Field(ge=1, le=7)]] = (1, 3)
    """For `gompertz_makeham`, r and s: the terms of the polynomial, and those within the exponential."""
    on: Literal["reference", "second_reference"] = "reference"
    """The table on which a method positions the rates."""
    of: Annotated[tuple["Smoothing", ...], BeforeValidator(as_list)] = ()
    """The two methods of a `blend` (by default `brass` on each reference), or the one of `credibility` (`smr`)."""
    weight: Share | None = None
    """For `blend`, the weight of the first. Unset, it is estimated."""
    full_credibility: Annotated[Number, Field(gt=0)] = 1082
    """For `credibility`, the events that earn a weight of one. 1,082 put the rate within 5%, nine times in ten."""

    @property
    def penalties(self) -> list[float] | None:
        return None if self.penalty is None else [self.penalty]

    @property
    def parts(self) -> tuple["Smoothing", ...]:
        """The methods that a blend, or credibility, is made of. Any other method has none."""
        if self.method == "blend":
            return self.of or (Smoothing(method="brass"), Smoothing(method="brass", on="second_reference"))
        if self.method == "credibility":
            return self.of or (Smoothing(method="smr", on=self.on),)
        return ()

    def needs(self) -> set[str]:
        if self.method == "brass_two_references":
            return {"reference", "second_reference"}
        tables: set[str] = {self.on} if self.method in _ON_A_REFERENCE or self.on != "reference" else set()
        return tables.union(*(part.needs() for part in self.parts))

    def usual_candidates(self) -> Collection[str]:
        return [name for name in get_args(SmootherName) if name not in ("relative", "auto", "moving_average")]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        count = 2 if self.method == "blend" else 1
        if self.of and len(self.of) != count:
            raise KeyProblem(
                "of",
                tr(
                    "{method} takes {which}.",
                    method=self.method,
                    which=tr("two methods") if count == 2 else tr("one method"),
                ),
            )
        if any(part.compares for part in self.of):
            raise KeyProblem("of", tr("a part is one method: it cannot be auto, or have candidates."))
        if self.weights and (len(self.weights) % 2 == 0 or sum(self.weights) <= 0):
            raise KeyProblem("weights", tr("give an odd number of weights whose sum is positive, as in [1, 2, 1]."))
        if len(set(self.knots)) < len(self.knots):
            raise KeyProblem("knots", tr("a knot is listed twice."))
        return self


class SurfaceSmoothing(_Penalised):
    """How exit rates are graduated over entry age and month. The method's name alone will do."""

    APPLIES = {
        "penalties": _PENALISED,
        "criterion": _PENALISED,
        "order": ("whittaker",),
        "estimation": ("whittaker",),
        "knots": ("spline",),
    }
    EXCLUSIVE = (("penalties", "criterion"),)

    method: Literal["relative", "auto", "whittaker", "spline", "reference", "smr", "brass", "none"] = "relative"
    """`relative` leaves the reference only as far as the claims show. `none` keeps the crude rates. `reference`,
    `smr` and `brass` stand on the trend of the reference's exit rates."""
    candidates: Annotated[tuple["SurfaceSmoothing", ...], BeforeValidator(as_list)] = ()
    """Methods to rank and to show side by side. Unset, `auto` tries all but `relative` and `none`."""
    penalties: tuple[Penalty, Penalty] | None = Field(default=None, alias="lambda")
    """λ for age and for month. Unset, they are chosen by `criterion`, which is best unless there is a reason."""
    knots: tuple[tuple[Number, ...], tuple[Number, ...]] | None = None
    """For `spline`, the inner knots by age and by month. Unset, they are six years apart, and close in early months."""

    def needs(self) -> set[str]:
        return {"reference"} if self.method in _ON_A_REFERENCE else set()

    def usual_candidates(self) -> Collection[str]:
        return ("whittaker", "spline", "reference", "smr", "brass")
