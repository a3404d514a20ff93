"""What every section of a study file shares."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, model_validator

from bareme.core.dates import ONE_DAY, Quarter, Window, add_months
from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr

# For each `keys_read` that is at work, the sections and the attributes that were read since it began.
WATCHERS: dict[object, set[tuple[int, str]]] = {}


class KeyProblem(ValueError):
    """A mistake at one key. The key is written from the section that finds it: "margin.direction"."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A table of the study file. A docstring under a key is its description in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    if not TYPE_CHECKING:  # which would otherwise accept any attribute

        def __getattribute__(self, attribute: str) -> Any:
            if WATCHERS:
                for reads in list(WATCHERS.values()):
                    reads.add((id(self), attribute))
            return object.__getattribute__(self, attribute)

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys that a study file may write here."""
        return [field.alias or key for key, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _refuse_other_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = cls.known_keys()
            for key in given:
                if key not in known:
                    raise KeyProblem(key, tr("there is no such key. {suggestion}", suggestion=suggestion(key, known)))
        return given


def _ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(tr("{first} comes after {second}. Put the earlier one first.", first=pair[0], second=pair[1]))
    return pair


def _not_a_number(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(tr("{value} is not a date. Write it as 2008-12-31.", value=value))
    return value


def _rate(value: float) -> float:
    if not -0.05 <= value <= 0.25:
        raise ValueError(tr("{value:g} is {value:.0%} a year. Write a rate as a fraction: 0.02 for 2%.", value=value))
    return value


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _as_texts(value: Any) -> Any:
    return [str(item) if isinstance(item, int | float) else item for item in as_list(value)]


def _quarter(text: str) -> str:
    try:
        return str(Quarter.parse(text))
    except InputError:
        raise ValueError(
            tr("these figures belong to a quarter. End the name of their section with it, as in .2008Q4].")
        ) from None


QuarterKey = Annotated[str, AfterValidator(_quarter)]
Day = Annotated[date, BeforeValidator(_not_a_number)]
Whole = Annotated[int, Strict()]
Number = Annotated[float, Strict()]
Age = Annotated[Whole, Field(ge=0, le=130)]
AgeRange = Annotated[tuple[Age, Age], AfterValidator(_ordered)]
Share = Annotated[Number, Field(ge=0, le=1)]
Rate = Annotated[Number, AfterValidator(_rate)]
Penalty = Annotated[Number, Field(gt=0, le=1e12)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]


class Observed(Section):
    """A section that observes a portfolio over a window."""

    window: Annotated[tuple[Day, Day], AfterValidator(_ordered)] | None = None
    """The first and last days observed. The inventory date cuts it. Without it, the window rolls with the quarter."""
    window_years: Annotated[Whole, Field(ge=1, le=100)] = 5
    """The length of a rolling window."""
    window_lag_months: Annotated[Whole, Field(ge=0, le=120)] = 0
    """How long before the inventory date a rolling window ends, to leave out events not yet reported."""
    excluded_years: Annotated[tuple[Annotated[Whole, Field(ge=1700, le=2999)], ...], BeforeValidator(as_list)] = ()
    """Calendar years that are left out of the window, with their days and their events: `[2020, 2021]`."""
    segments: Texts = ()
    """The mapped columns that each get their own table."""

    @model_validator(mode="after")
    def _one_kind_of_window(self) -> Self:
        rolling_keys = {"window_years", "window_lag_months"} & self.model_fields_set
        if self.window and rolling_keys:
            raise KeyProblem(min(rolling_keys), tr("this is for a rolling window. Remove it, or remove `window`."))
        if len(set(self.segments)) < len(self.segments):
            raise KeyProblem("segments", tr("a column is listed twice."))
        return self

    def window_at(self, quarter: Quarter) -> Window:
        """The days observed by the inventory of a quarter."""
        if self.window and quarter.end < self.window[0]:
            start = self.window[0]
            raise InputError(
                tr(
                    "There is no data for {quarter}: the study's window opens on {start}. Choose {first} or later, or "
                    "move `window`.",
                    quarter=quarter,
                    start=start,
                    first=Quarter.of(start),
                )
            )
        window = self.window_on(quarter.end)
        if not window.stretches():
            raise InputError(
                tr(
                    "There is no data for {quarter}: the window runs from {window}. Exclude fewer years.",
                    quarter=quarter,
                    window=window,
                )
            )
        return window

    def window_on(self, day: date) -> Window:
        """The days observed up to a date. Before the window opens, there are none."""
        if self.window is None:
            end = add_months(day, -self.window_lag_months)
            return Window(add_months(end, -12 * self.window_years) + ONE_DAY, end, self.excluded_years)
        return Window(self.window[0], min(self.window[1], day), self.excluded_years)
