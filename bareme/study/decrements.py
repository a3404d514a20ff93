"""What the sections on deaths, lapses and claims share, and the section on lapses."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from bareme.core.language import tr, word
from bareme.study.base import AgeRange, KeyProblem, Number, Section, Texts, Whole
from bareme.study.files import TableFile
from bareme.study.risk_factors import Explained
from bareme.study.smoothing import Smoothing

Direction = Literal["up", "down"]


class Margin(Section):
    """A margin of prudence on the table's hazard. Its share alone will do: `margin = 0.1`."""

    share: Annotated[Number, Field(ge=0, lt=1)]
    """0.1 for 10%."""
    direction: Direction | None = None
    """Unset, the way that raises the reserves: up for death cover and incidence, down for annuities and for exits
    from a claim. Lapses need it."""

    @model_validator(mode="before")
    @classmethod
    def _from_share(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Margin) else {"share": given}

    def factor(self, prudent: Direction) -> float:
        """What the hazard is multiplied by: 1.1 for 10% up. `prudent` is the direction if the study gives none."""
        return 1 + self.share if (self.direction or prudent) == "up" else 1 - self.share

    def require(self, prudent: Direction, key: str) -> None:
        """Refuse a margin that goes against the prudent direction."""
        if self.direction not in (None, prudent):
            raise KeyProblem(
                f"{key}.direction",
                tr('this would lower the reserves. Remove it, or write "{prudent}".', prudent=prudent),
            )


class Decrement(Explained):
    """A section that graduates yearly rates along one axis."""

    AXIS: ClassVar[str] = "age"
    EVENT: ClassVar[str]
    HIGHEST_HAZARD: ClassVar[float] = 4.6  # q = 99%. Only the last age of a life table has q = 100%

    smoothing: Smoothing = Smoothing()
    """The graduation."""
    events_required: Annotated[Whole, Field(ge=1)] | None = Field(default=None, alias="min_events")
    """A segment with fewer events takes the reference's rates, with a warning. Unset, 10; but `relative`, which weighs
    the evidence itself, needs only one."""
    max_interval_width: Annotated[Number, Field(gt=0)] | None = None
    """Smooth only the range where no 95% interval is wider than this multiple of its crude rate."""
    margin: Margin | None = None
    """A margin of prudence."""
    compare: Texts = ()
    """Mapped columns by which actual events are set against those expected, beside the segments."""

    @property
    def min_events(self) -> int:
        """The fewest events for a method that trusts the data alone."""
        return self.events_required or 10

    @property
    def is_relative(self) -> bool:
        return self.smoothing.method == "relative"

    @property
    def span(self) -> tuple[int, int] | None:
        """The ages or durations to smooth, if the study gives them."""
        raise NotImplementedError

    @property
    def groupings(self) -> tuple[str, ...]:
        return self.segments + self.compare

    @property
    def tables(self) -> list[str]:
        """The keys of the references that the section has."""
        settings = dict(self)  # each kind of decrement declares these keys itself
        return [key for key in ("reference", "second_reference") if settings[key]]

    @model_validator(mode="after")
    def _has_its_references(self) -> Self:
        if self.tables == ["second_reference"]:
            raise KeyProblem("second_reference", tr("give a `reference` first."))
        extrapolation = dict(self).get("extrapolation")  # [mortality] has a closure instead
        if extrapolation == "reference" and not self.tables:
            raise KeyProblem("extrapolation", tr("give a `reference`, or choose another way."))
        self.smoothing.require(self.tables, "smoothing")
        return self


class Weighable(Decrement):
    """A decrement of contracts, which have amounts."""

    weights: Literal["count", "amount"] = "count"
    """Whether each life or contract counts once, or weighs its `sum_insured`; or else its annuity or its loan."""


Extrapolation = Literal["steady", "constant", "trend", "fit", "reference"]


class Lapse(Weighable):
    """A law of lapse by policy year. Death and maturity are censorings."""

    AXIS = "duration"
    EVENT = "lapse"

    durations: AgeRange | None = None
    """The completed policy years that are smoothed. Unset, all for `relative`, and else those that Cochran's rule
    accepts."""
    table_years: Annotated[Whole, Field(ge=1, le=120)] = 30
    """The number of policy years to which the table is extended."""
    extrapolation: Extrapolation | None = None
    """Beyond the smoothed years: see [graduation](graduation.md#beyond-the-range). Unset, `steady` for `relative`,
    and else `constant`."""
    reference: TableFile | None = None
    """A file of yearly probabilities of lapse, by completed years from 0."""
    second_reference: TableFile | None = None
    """Another, for the methods that take two."""
    cause: str | None = None
    """The mapped column that says why a contract lapsed. The law is then shared out among the causes."""

    @property
    def span(self) -> tuple[int, int] | None:
        return self.durations

    @property
    def extension(self) -> Extrapolation:
        """`extrapolation`, or its default."""
        return self.extrapolation or ("steady" if self.is_relative else "constant")

    @model_validator(mode="after")
    def _margin_has_a_direction(self) -> Self:
        if self.margin and not self.margin.direction:
            raise KeyProblem(
                "margin", word('which way is prudent depends on the product. Write { share = 0.1, direction = "up" }.')
            )
        return self
