"""How a file is read, and the small files that hold a table."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from bareme.core.language import tr
from bareme.study.base import Day, Number, Section, Whole


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(tr('"{name}" is not an encoding. Try "utf-8", "cp1252" or "cp850".', name=name)) from None


def _time_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(tr('"{name}" is not a time zone. Write it like "Europe/Paris".', name=name))
    return name


class Reading(Section):
    """How a file is read. Each is found from the file; a message asks for it when the file leaves a doubt."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The encoding of a text file that is neither Unicode nor cp1252."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between fields."""
    widths: dict[str, Annotated[Whole, Field(ge=1)]] = {}
    """For a file of fixed widths that has no header, or whose columns touch: each column's name and width, in order."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which settles 1.234."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """The order within dates, which settles 02/03/2020."""
    date_origin: Day | None = None
    """Day zero of dates that are stored as numbers: 1899-12-30 for Excel, 1960-01-01 for SAS, 1970-01-01 for R."""
    time_zone: Annotated[str, AfterValidator(_time_zone)] | None = None
    """The zone in which to read the date of a time that is given in UTC, such as "Europe/Paris"."""
    short_rows: Literal["refuse", "pad"] = "refuse"
    """What to do with a row that has fewer fields than the header: "pad" takes the last ones as empty."""
    sheet: str | None = None
    """The sheet of a workbook."""
    table: str | None = None
    """The table of a DuckDB file, or the data frame of an R file."""
    member: str | None = None
    """The file inside a zip archive."""


class TableFile(Reading):
    """A small table, such as a reference. Its name or its path alone will do."""

    file: str
    """A path relative to the study file; for a life table, also its name or its SOA number."""
    column: str | None = None
    """The column of values, when the file has several; or the title above one of two tables that are side by side."""
    per: Annotated[Number, Field(ge=1)] = 1
    """What the rates are out of: 100 for per cent, 1000 for per mille."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"file": str(given)} if isinstance(given, str | int) else given


class LifeTableFile(TableFile):
    """A life table. It also takes the keys of any table's file."""

    years: Literal["birth", "calendar"] | None = None
    """For rates with a column for each year, what those years are. `column` is then what their names start with."""


class CurveFile(TableFile):
    """A curve of spot rates. It also takes the keys of any table's file. Its path may hold `{quarter}` or `{date}`."""

    currency: str | None = None
    """In EIOPA's workbook, a currency's code or a country's name: "CHF", "France". Unset, the euro."""
    volatility_adjustment: bool = False
    """In EIOPA's workbook, take the curve with the volatility adjustment."""
