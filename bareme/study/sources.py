"""Where the extracts are, and what their columns and codes mean."""

import codecs
from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, model_validator

from bareme.errors import suggestion
from bareme.study import fields
from bareme.study.base import AgeRange, Day, KeyProblem, Number, Section, Texts, Whole
from bareme.text import folded


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f'"{name}" is not an encoding. Try "utf-8", "cp1252" or "cp850".') from None


def _time_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(f'"{name}" is not a time zone. Write it like "Europe/Paris".')
    return name


class Reading(Section):
    """How a file is read. Each is found from the file; a message asks for it when the file leaves a doubt."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The encoding of a text file that is neither Unicode nor cp1252."""
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between fields."""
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


class Mapped(Reading):
    """Files, with the meaning of their columns."""

    file: Texts = ()
    """A path or a list of paths, relative to the study file. It may hold `*`, `{quarter}`, and `{year}` or `{date}`
    for snapshots."""
    columns: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """For each field, its column in the file. A name that Bareme does not know is carried along, for use as a
    segment."""
    values: dict[str, dict[str, Texts]] = {}
    """For a field, the file's spellings of each of its codes."""
    defaults: dict[str, Whole | Number | date | str] = {}
    """A field's value where the file has none."""


class SourceFile(Mapped):
    """One of several files. What it does not say comes from its source."""

    as_of: Day | None = None
    """The date of the view that this file gives, if it is a snapshot of the portfolio."""


class Source(Mapped):
    """One kind of extract."""

    FIELDS: ClassVar[Mapping[str, fields.Field]]
    REQUIRED: ClassVar[tuple[str, ...]]

    files: tuple[SourceFile, ...] = ()
    """Further files, each with its own columns, codes and reading."""
    precedence: Literal["last", "first"] | None = None
    """Which file wins when several describe the same thing. Unset, the last wins, and a warning says so."""
    exclude: dict[str, Texts] = {}
    """For a field, the values whose rows are outside the study."""
    repair_from_social_security: bool = False
    """Take the sex, and the year and month of birth, from a valid social security number that contradicts them."""

    @property
    def parts(self) -> list[SourceFile]:
        """Each entry for a file, completed with what the source says for all."""
        shared = {key: getattr(self, key) for key in Mapped.model_fields}
        parts = [SourceFile.model_construct(**shared)] if self.file else []
        for entry in self.files:
            own = {key: getattr(entry, key) for key in entry.model_fields_set}
            merged = {key: shared[key] | own.get(key, {}) for key in ("columns", "values", "defaults")}
            parts.append(SourceFile.model_construct(**shared | own | merged))
        return parts

    @property
    def given(self) -> list[str]:
        """The fields that come from a column or a default."""
        return list(dict.fromkeys(key for part in self.parts for key in (*part.columns, *part.defaults)))

    @property
    def carried(self) -> list[str]:
        """The fields that Bareme does not know."""
        return [key for key in self.given if key not in self.FIELDS]

    @property
    def mapped(self) -> set[str]:
        """The fields that come from a column of some file."""
        return {key for part in self.parts for key in part.columns}

    @property
    def stored(self) -> list[str]:
        """The fields that have a column in the raw table, even an empty one."""
        absent = {key for keys in fields.OPTIONAL_SETS if set(keys).isdisjoint(self.given) for key in keys}
        return [key for key in dict.fromkeys([*self.FIELDS, *self.given]) if key not in absent]

    @property
    def named_values(self) -> list[tuple[str, str, tuple[str, ...]]]:
        """Each setting that singles out rows, with its field and its values."""
        return [(f"exclude.{key}", key, values) for key, values in self.exclude.items()]

    @property
    def identifiers(self) -> list[str]:
        """The identifiers that every file gives, by which a row can be followed from one file to another."""
        known = (key for key, field in self.FIELDS.items() if field.kind == "identifier")
        return [key for key in known if all(key in part.columns for part in self.parts)]

    def field(self, key: str) -> fields.Field:
        return self.FIELDS.get(key, fields.CARRIED)

    def require(self, section: str, purpose: str, *alternatives: str) -> None:
        """Refuse a study in which some file gives none of these fields."""
        for part in self.parts:
            if not {*part.columns, *part.defaults}.intersection(alternatives):
                raise KeyProblem(
                    f"{section}.columns".lstrip("."),
                    f'{purpose} needs {" or ".join(alternatives)}. Add {alternatives[0]} = "the column\'s name".',
                )

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not self.parts or not all(part.file for part in self.parts):
            raise KeyProblem("file", 'this key is required. Add file = "the path of the extract".')
        self._check_names()
        for key in self.REQUIRED:
            self.require("", "every file", key)
        for part in self.parts:
            self._check_codes(part)
            self._check_defaults(part)
        for key in self.exclude:
            if key not in self.given:
                raise KeyProblem(f"exclude.{key}", f"this field is not mapped. {suggestion(key, self.given)}")
            if self.field(key).kind in ("date", "social_security_number"):
                raise KeyProblem(f"exclude.{key}", "rows are excluded on a code or a number, not on this field.")
        if self.repair_from_social_security and "social_security_number" not in self.given:
            raise KeyProblem("repair_from_social_security", "map social_security_number first.")
        return self

    def meant_field(self, key: str) -> str | None:
        """The unused field that a carried column's name may be a slip for."""
        unused = [field for field in self.FIELDS if field not in self.given]
        synonyms = [field for field in fields.MEANT.get(folded(key), ()) if field in unused]
        near = synonyms or get_close_matches(folded(key), unused, n=1, cutoff=0.84)
        return near[0] if near else None

    def _check_names(self) -> None:
        for key in self.carried:
            place = f"{'defaults' if key in self.defaults else 'columns'}.{key}"
            # A misspelt field would be carried along in silence, and the real one taken as absent.
            meant = self.meant_field(key)
            if meant and meant not in fields.RECENT:
                raise KeyProblem(place, f'there is no such field. Did you mean "{meant}"? If not, rename it.')
            others = {folded(other) for other in (*self.given, *self.FIELDS) if other != key}
            if folded(key) in fields.RESERVED | others or not key.strip() or key.startswith("_"):
                raise KeyProblem(place, f'this name is taken. Choose another, such as "source_{key.strip("_")}".')

    def _check_codes(self, part: SourceFile) -> None:
        for key, spellings in part.values.items():
            if key not in self.given:
                raise KeyProblem(f"values.{key}", f"this field is not mapped. {suggestion(key, self.given)}")
            field = self.field(key)
            if field.kind not in ("code", "sex", "text"):
                raise KeyProblem(f"values.{key}", "this field has no codes.")
            meaning: dict[str, str] = {}
            for code, texts in spellings.items():
                if field.codes and code not in field.codes:
                    raise KeyProblem(f"values.{key}.{code}", f"there is no such code. {suggestion(code, field.codes)}")
                for text in texts:
                    if (other := meaning.setdefault(folded(text), code)) != code:
                        raise KeyProblem(f"values.{key}.{code}", f'"{text}" already means {other}. Keep one.')

    def _check_defaults(self, part: SourceFile) -> None:
        for key, value in part.defaults.items():
            field, place = self.field(key), f"defaults.{key}"
            if field.kind in ("identifier", "social_security_number"):
                raise KeyProblem(place, "an identifier has no default: it would make one person of many.")
            if field.kind == "number" and (not isinstance(value, int | float) or value < 0):
                raise KeyProblem(place, "this takes a number, zero or more, without quotes.")
            if field.kind == "date" and not isinstance(value, date):
                raise KeyProblem(place, "this takes a date such as 2008-12-31, without quotes.")
            if field.codes and value not in field.codes:
                raise KeyProblem(place, f"there is no such code. {suggestion(str(value), field.codes)}")


class Contracts(Source):
    """One row for each contract, or for each period of cover."""

    FIELDS = fields.CONTRACT_FIELDS
    REQUIRED = ("start_date",)

    plausible_ages: AgeRange = (0, 110)
    """A contract that starts outside these ages is rejected."""


class Claims(Source):
    """One row for each claim, or for each payment period."""

    FIELDS = fields.CLAIM_FIELDS
    REQUIRED = ("occurrence_date",)

    rows: Literal["claims", "periods"] = "claims"
    """What a row is. With "periods", a claim whose last period gives no end reason is open while it is recent."""
    same_period: Literal["add", "last"] = "add"
    """Where several lines of a claim pay for one day: they add up, or the last in the file replaces the others."""
    plausible_ages: AgeRange = (15, 80)
    """A claim that occurs outside these ages is rejected."""
    relapse_days: Annotated[Whole, Field(ge=0, le=730)] | None = None
    """A claim that follows a recovery by at most this many days, for the same cause, continues the earlier claim."""
    stale_open: Literal["censor", "recovery"] = "censor"
    """What an open claim is when it was last paid more than `open_within_months` ago."""
    maternity_causes: Texts = ()
    """The causes that are maternity leave: left out of the tables, and reserved for a fixed term."""

    @property
    def named_values(self) -> list[tuple[str, str, tuple[str, ...]]]:
        return super().named_values + [("maternity_causes", "cause", self.maternity_causes)] * bool(
            self.maternity_causes
        )

    @model_validator(mode="after")
    def _identified(self) -> Self:
        if any(part.defaults.get("end_reason") != "open" for part in self.parts):
            self.require("", 'unless it sets defaults.end_reason = "open", every file', "end_date")
        if self.rows == "periods":
            self.require("", 'rows = "periods"', "claim_id", "person_id", "contract_id")
            self.require("", 'rows = "periods"', "first_paid_date")
        if self.relapse_days is not None:
            self.require("", "relapse_days", "person_id", "contract_id")
        if self.maternity_causes:
            self.require("", "maternity_causes", "cause")
        return self


class TableFile(Reading):
    """A small table, such as a reference. Its name or its path alone will do."""

    file: str
    """A path relative to the study file; for a life table, also its name or its SOA number."""
    column: str | None = None
    """The column of values, when the file has several."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"file": str(given)} if isinstance(given, str | int) else given


class LifeTableFile(TableFile):
    """A life table. It also takes the keys of any table's file."""

    years: Literal["birth", "calendar"] | None = None
    """For rates with a column for each year, what those years are. `column` is then what their names start with."""
    per: Annotated[Number, Field(ge=1)] = 1
    """What the rates are out of: 1000 for per mille."""
