"""The section that describes the tables of incapacity, transition and invalidity."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Final, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from bareme.core.clock import MONTHS
from bareme.core.language import tr
from bareme.study.base import Age, AgeRange, KeyProblem, Number, Section, Texts, Whole, as_list
from bareme.study.decrements import Margin
from bareme.study.files import TableFile
from bareme.study.risk_factors import Explained
from bareme.study.smoothing import SurfaceSmoothing

CATEGORY = "invalidity_category"  # the one column of `invalidity_segments` that a claim in incapacity does not have yet
AUTO: Final = "auto"
_Months = Annotated[Number, Field(ge=1, le=240)]


def _or_auto(message: Callable[[], str]) -> WrapValidator:
    """One message for a key that takes a value or "auto", in place of one for each."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(message()) from None

    return WrapValidator(validate)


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
            raise ValueError(tr("give both death_in_incapacity and death_in_invalidity, or neither."))
        return self


class Continuance(Explained):
    """How long claims last, by entry age and month, and how they end."""

    ages: AgeRange | None = None
    """The entry ages that are smoothed. Unset, all for `relative`, and else those that Cochran's rule accepts."""
    age_bands: tuple[Age, ...] = ()
    """The first age of each band. Bands are estimated whole, by `whittaker` unless another method is named, and the
    ages between them interpolated. `relative` needs none."""
    months: AgeRange | None = None
    """The months on claim that are smoothed, from 0 to 35: `[0, 11]` for the first year. The others take the
    reference's own rates of exit and of passage. Unset, all."""
    censoring: Literal["daily", "exits_first", "censored_first"] = "daily"
    """A censored claim is at risk until its day, to the end of its month, or only to the start of that month."""
    smoothing: SurfaceSmoothing = SurfaceSmoothing()
    """The graduation."""
    events_required: Annotated[Whole, Field(ge=1)] | None = Field(default=None, alias="min_events")
    """With fewer exits, passages to invalidity or exits from invalidity, that table is the reference's. Unset, 50; but
    `relative`, which weighs the evidence itself, needs none."""
    min_at_risk: Annotated[Whole, Field(ge=1)] = 20
    """Months in which fewer claims are at risk, all ages together, are extended by the reference. `relative` takes
    them all."""
    compare: Texts | None = None
    """The columns whose groups are tested for pooling, and set against the table. Unset, the segments."""
    invalidity_segments: Texts = ()
    """Those of the `segments` that each get their own invalidity table, and `invalidity_category` if it is mapped."""
    factors: Texts = ()
    """The mapped columns whose levels each get multipliers on recoveries and on passages. `"auto"` keeps those that
    improve earlier back-tests. See [multipliers](multipliers.md)."""
    season: Annotated[bool | Literal["auto"], _or_auto(lambda: tr('write true, false or "auto".'))] = False
    """Whether each calendar month gets multipliers too."""
    half_life_months: (
        Annotated[_Months | Literal["auto"], _or_auto(lambda: tr('write from 1 to 240 months, or "auto".'))] | None
    ) = None
    """In the multipliers, an exit weighs half as much for each so many months that it is older. Unset, all
    weigh alike."""
    margin: Margin | None = None
    """A margin of prudence on the exits from incapacity and from invalidity."""
    rebase_waiting_days: Annotated[tuple[Annotated[Whole, Field(ge=0, le=1095)], ...], BeforeValidator(as_list)] = ()
    """Waiting periods for which to give the table out of 10,000 claims that reach their first paid day."""
    reference: DisabilityReference | None = None
    """The regulatory tables."""

    @property
    def min_events(self) -> int:
        """The fewest events for a method that trusts the data alone."""
        return self.events_required or 50

    @property
    def is_relative(self) -> bool:
        return self.smoothing.method == "relative"

    @property
    def has_multipliers(self) -> bool:
        return bool(self.factors or self.season or self.half_life_months)

    @property
    def named_factors(self) -> tuple[str, ...]:
        return () if self.factors == (AUTO,) else self.factors

    @property
    def chooses_multipliers(self) -> bool:
        """Whether any of the three keys of the multipliers is "auto"."""
        return self.factors == (AUTO,) or AUTO in (self.season, self.half_life_months)

    @property
    def exit_factor(self) -> float:
        """What the margin multiplies the exits by: 0.9 for a margin of 10%."""
        return self.margin.factor("down") if self.margin else 1.0

    @property
    def compared(self) -> tuple[str, ...]:
        """The columns whose groups are compared: `compare`, or else the segments."""
        return self.segments if self.compare is None else self.compare

    @property
    def groupings(self) -> tuple[str, ...]:
        return self.segments + (self.compare or ())

    @model_validator(mode="before")
    @classmethod
    def _whittaker_by_its_bands(cls, given: Any) -> Any:
        """With `age_bands` and no `smoothing`, the method is whittaker."""
        if isinstance(given, dict) and given.get("age_bands") and "smoothing" not in given:
            return given | {"smoothing": "whittaker"}
        return given

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if any(first >= second for first, second in pairwise(self.age_bands)):
            raise KeyProblem("age_bands", tr("give the first age of each band, in rising order, as in [20, 30, 40]."))
        self.smoothing.require(["reference"] if self.reference else [], "smoothing")
        if self.months and self.months[1] >= MONTHS.periods:
            raise KeyProblem("months", tr("the months run from 0 to 35. The first year is [0, 11]."))
        if self.months and not self.reference:
            raise KeyProblem("months", tr("the other months take the reference's rates. Add [continuance.reference]."))
        if self.margin:
            self.margin.require("down", "margin")
        return self

    @model_validator(mode="after")
    def _invalids_find_their_table(self) -> Self:
        for column in self.invalidity_segments:
            if self.invalidity_segments.count(column) > 1:
                raise KeyProblem("invalidity_segments", tr("{column} is listed twice.", column=column))
            if column == CATEGORY and column in self.segments:
                raise KeyProblem(
                    "segments",
                    tr("a claim in incapacity has no {category} yet. Remove it from here.", category=CATEGORY),
                )
            if column != CATEGORY and column not in self.segments:
                raise KeyProblem(
                    "invalidity_segments",
                    tr(
                        '"{column}" is not a segment. Add it to `segments` too. A category is listed as {category}.',
                        column=column,
                        category=CATEGORY,
                    ),
                )
        return self
