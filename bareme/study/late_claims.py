"""The sections on events that have happened but are not reported yet."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from bareme.core.language import tr
from bareme.study.base import KeyProblem, Number, Section, Share, Texts, Whole
from bareme.study.fields import LEAVES
from bareme.study.files import TableFile
from bareme.study.sources import Source

if TYPE_CHECKING:
    from bareme.study.model import Study

_RESULT_COLUMNS = (
    *("period_start", "period_end", "delay", "reported", "completeness"),
    *("to_come", "mack_se", "average_cost", "credibility"),
)


class TriangleFile(TableFile):
    """A row for each period, and a column for each delay. It also takes the keys of any table's file."""

    cumulative: bool = True
    """Whether a cell holds all the events reported by its delay, or only those of that delay."""


class LateReporting(Section):
    """A reporting triangle, from `report_date`, from successive snapshots, or from a file."""

    period: Literal["month", "quarter", "half-year", "year"] | None = None
    """The triangle's step. Unset, the time between snapshots, that of a file's rows (a year if they are numbered),
    or else a quarter."""
    years: Annotated[Whole, Field(ge=1, le=50)] = 10
    """How far back the triangle goes, at most."""
    segments: Texts = ()
    """The mapped columns that each get their own triangle, average cost and reserve."""
    triangle: TriangleFile | None = None
    """A file of counts. Its rows are named, as 2018, 2018Q4 or 201812; or numbered, and the last then ends on the
    inventory date."""
    required_completeness: Share = 0.95
    """The share of its final events that every period of a window must hold."""
    treatment: Literal["block", "gross_up"] = "block"
    """For a period that is less complete: stop the run, or divide each event by its period's completeness."""
    average_cost: Annotated[Number, Field(ge=0)] | None = None
    """The cost of one late event. Unset, the mean of those reported in its segment."""

    @model_validator(mode="after")
    def _usable_segments(self) -> Self:
        if self.segments and self.triangle:
            raise KeyProblem("segments", tr("a `triangle` file holds no segments. Remove one of the two keys."))
        if len(set(self.segments)) < len(self.segments):
            raise KeyProblem("segments", tr("a column is listed twice."))
        for segment in self.segments:
            if segment in LEAVES:
                raise KeyProblem(
                    "segments",
                    tr("{segment} changes with each tree. Segment on mapped columns instead.", segment=segment),
                )
            if segment.casefold() in _RESULT_COLUMNS:
                raise KeyProblem(
                    "segments",
                    tr(
                        'results already have a column "{segment}". Map it under another name, such as '
                        '"{segment}_group".',
                        segment=segment,
                    ),
                )
        return self


class LateClaims(LateReporting):
    """A reporting triangle, from `report_date`, from successive snapshots, or from a file."""

    events: Literal["deaths", "claims"] | None = None
    """What is reported late. Unset, the claims if the study has any, else the deaths."""


@dataclass(frozen=True)
class LateSection:
    """[late_claims] or [late_deaths], with what it is about."""

    key: str  # in the study file. The names of its tables and checks start with it
    events: str  # "claims" or "deaths"
    settings: LateReporting

    @property
    def extract(self) -> str:
        """The section that reads these events."""
        return "claims" if self.events == "claims" else "contracts"

    def table(self, part: str) -> str:
        return f"{self.key}_{part}"

    def require_delays(self, source: Source) -> None:
        """Refuse an extract that does not tell when its events were reported."""
        if not (self.settings.triangle or source.has_snapshots or "report_date" in source.given):
            raise KeyProblem(
                self.key,
                tr(
                    "map report_date under [{extract}.columns], read snapshots, or give a `triangle`.",
                    extract=self.extract,
                ),
            )


def late_sections(study: "Study") -> list[LateSection]:
    """[late_claims] and [late_deaths], where the study has them."""
    sections = []
    if study.late_claims and study.late_events:
        sections.append(LateSection("late_claims", study.late_events, study.late_claims))
    if study.late_deaths:
        sections.append(LateSection("late_deaths", "deaths", study.late_deaths))
    return sections


def late_section(study: "Study", events: str) -> LateSection | None:
    """The section that measures the lateness of the "claims" or of the "deaths"."""
    return next((late for late in late_sections(study) if late.events == events), None)
