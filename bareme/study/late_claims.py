"""The section on events that have happened but are not reported yet."""

from typing import Annotated, Literal

from pydantic import Field

from bareme.study.base import Number, Section, Share, Whole
from bareme.study.sources import TableFile


class LateClaims(Section):
    """A reporting triangle, from `report_date`, from successive snapshots, or from a file."""

    events: Literal["deaths", "claims"] | None = None
    """What is reported late. Unset, the claims if the study has any, else the deaths."""
    period: Literal["month", "quarter", "half-year", "year"] | None = None
    """The triangle's step. Unset, the time between snapshots, a year for a file, or else a quarter."""
    years: Annotated[Whole, Field(ge=1, le=50)] = 10
    """How far back the triangle goes, at most."""
    triangle: TableFile | None = None
    """A file of cumulative counts: a row for each period, the last ending on the inventory date; a column for each
    delay."""
    required_completeness: Share = 0.95
    """The share of its final events that every period of a window must hold."""
    treatment: Literal["block", "gross_up"] = "block"
    """For a period that is less complete: stop the run, or divide each event by its period's completeness."""
    average_cost: Annotated[Number, Field(ge=0)] | None = None
    """The cost of one late event. Unset, the mean of those reported."""
