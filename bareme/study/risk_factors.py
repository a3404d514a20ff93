"""The sections that look for the risk factors of a decrement."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.errors import suggestion
from bareme.core.language import tr
from bareme.study.base import KeyProblem, Number, Observed, Section, Share, Texts, Whole, as_list

Factors = Annotated[Texts, Field(min_length=1)]
Value = Whole | Number | str
Positioning = Literal["relative", "auto", "smr", "brass", "glm", "local_likelihood"]


class Derived(Section):
    """A covariate that is made from a number. Made from `age`, `duration`, `year` or `month`, it varies with time."""

    of: str
    """The number."""
    cap: Number | None = None
    """The covariate is the number, up to this."""
    ramp: tuple[Number, Number] | None = None
    """The covariate is 0 up to the first value, 1 from the second, and linear between."""
    bands: tuple[Number, ...] = ()
    """The covariate is a category, and a new band starts at each of these values."""
    where: dict[str, Texts] = {}
    """The covariate is 0 unless each of these columns has one of these values."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        given = [self.cap is not None, bool(self.ramp), bool(self.bands)]
        if given.count(True) > 1:
            raise ValueError(tr("give only one of cap, ramp and bands."))
        if any(first >= second for first, second in pairwise(self.ramp or self.bands)):
            raise KeyProblem("ramp" if self.ramp else "bands", tr("give the values in rising order, as in [40, 60]."))
        if self.bands and self.where:
            raise KeyProblem("where", tr("bands apply to everybody. Remove `where`, or use a ramp."))
        return self


class Cox(Section):
    """Cox's model of proportional hazards. See [risk factors](risk-factors.md)."""

    covariates: Factors
    """Mapped columns, built-in factors such as `entry_age`, and names under `derived`."""
    baseline: dict[str, Value] = {}
    """The value against which a covariate's others are set. Unset, the most exposed category or the median number."""
    strata: Texts = ()
    """The columns whose groups each have their own baseline hazard, and share the coefficients."""
    ties: Literal["efron", "breslow"] = "efron"
    """How events of the same day are counted. Efron's way is nearer the exact one."""
    axis: Literal["age", "duration"] | None = None
    """The time along which risk sets are formed. Unset, that of the decrement's table."""
    positioning: Positioning | None = None
    """How the baseline hazard is set on the reference, or for lapses and incidence on the section's table. All the
    methods are then shown side by side, and `auto` keeps that of lowest AIC. Unset, `relative` alone."""
    profiles: dict[str, Annotated[tuple[Value, ...], BeforeValidator(as_list), Field(min_length=1)]] = {}
    """For a factor, the values that get a table. Unset, every category, or a low, a middle and a high number."""
    derived: dict[str, Derived] = {}
    """Covariates that are made from numbers."""

    def made(self, covariate: str) -> Derived:
        """How a covariate is made. One that is not derived is its factor, as it stands."""
        return self.derived.get(covariate) or Derived(of=covariate)

    @property
    def factors(self) -> list[str]:
        """What the model reads of each row."""
        factors = list(self.strata)
        for covariate in self.covariates:
            made = self.made(covariate)
            factors += [made.of, *made.where]
        return list(dict.fromkeys(factors))  # each once, in order

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        listed = [*self.covariates, *self.strata]
        if twice := [factor for factor in listed if listed.count(factor) > 1]:
            raise KeyProblem(
                "covariates", tr("{twice} is listed twice among the covariates and the strata.", twice=twice[0])
            )
        _refuse_unused("derived", self.derived, self.covariates)
        _refuse_unused("baseline", self.baseline, self.covariates)
        _refuse_unused("profiles", self.profiles, self.factors)
        return self


def _refuse_unused(key: str, names: Iterable[str], used: Sequence[str]) -> None:
    for name in names:
        if name not in used:
            raise KeyProblem(
                f"{key}.{name}", tr("the model does not use it. {suggestion}", suggestion=suggestion(name, used))
            )


class Tree(Section):
    """A survival tree. Its leaves make a column, such as `lapse_leaf`, that `segments` may name."""

    factors: Factors
    """The mapped columns and the fixed built-in factors on which it may split."""
    max_depth: Annotated[Whole, Field(ge=1, le=6)] = 3
    """The most splits between the root and a leaf."""
    min_events: Annotated[Whole, Field(ge=1)] = 50
    """Each side of a split must have this many events, actual or expected."""
    complexity: Share | None = None
    """The share of the root's log-likelihood that a leaf must win. Unset, it must win more than chance would."""


class Ranking(Section):
    """A random forest's ranking of candidate factors."""

    factors: Factors
    """The mapped columns and the fixed built-in factors to rank."""


class Explained(Observed):
    """A section that counts events among those at risk, and may look for what drives them."""

    cox: Cox | None = None
    """Hazard ratios, and a table for each profile."""
    tree: Tree | None = None
    """Groups that differ in their rates."""
    ranking: Ranking | None = None
    """Which factors matter."""

    @property
    def groupings(self) -> tuple[str, ...]:
        """The columns by which the section's own tables sort the rows: its `segments` and its `compare`."""
        raise NotImplementedError
