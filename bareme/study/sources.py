"""Where the extracts are, and what their columns and codes mean."""

from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from bareme.core.errors import suggestion
from bareme.core.language import tr, word
from bareme.core.text import folded
from bareme.study import fields
from bareme.study.base import AgeRange, Day, KeyProblem, Number, Section, Texts, Whole
from bareme.study.files import Reading

Title = Annotated[str, Field(min_length=1)]
_TITLE: TypeAdapter[str] = TypeAdapter(Title)


class Elapsed(Section):
    """A date that the file gives as a number, as in `birth_date = { age = "AGE" }`. Each key names a column."""

    age: Title | None = None
    """For a birth, the age at the row's start. For another date, the age then. Whole ages are completed ones."""
    days: Title | None = None
    """The days since the row's start."""
    months: Title | None = None
    """The same in months."""
    years: Title | None = None
    """The same in years."""

    @property
    def unit(self) -> str:
        """The one key that is given: "age", "days", "months" or "years"."""
        return next(unit for unit, title in self if title)

    @property
    def column(self) -> str:
        return str(dict(self)[self.unit])

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if sum(bool(title) for _, title in self) != 1:
            raise ValueError(word('give one of age, days, months and years, as in { age = "the column\'s name" }.'))
        return self


def _title_or_elapsed(given: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """Try the one form that is meant, so that a mistake gets one message."""
    return Elapsed.model_validate(given) if isinstance(given, dict | Elapsed) else _TITLE.validate_python(given)


Column = Annotated[Title | Elapsed, WrapValidator(_title_or_elapsed)]
Default = Whole | Number | date | str


class Mapped(Reading):
    """Files, with the meaning of their columns."""

    file: Texts = ()
    """A path or a list of paths, relative to the study file. It may hold `*`, `{quarter}`, and `{year}` or `{date}`
    for snapshots."""
    columns: dict[str, Column] = {}
    """For each field, its column in the file. A name that Bareme does not know is carried along, for use as a
    segment. A date may come from an age or a duration."""
    values: dict[str, dict[str, Texts]] = {}
    """For a field, the file's spellings of each of its codes."""
    defaults: dict[str, Default] = {}
    """A field's value where the file has none."""
    per: dict[str, Annotated[Number, Field(gt=0)]] = {}
    """For a number, what it is out of: `{ premium_rate = 100 }` where 0.3 stands for 0.3%."""

    @property
    def titles(self) -> dict[str, str]:
        """For each field, the name of the column that it is read from."""
        return {key: column if isinstance(column, str) else column.column for key, column in self.columns.items()}


class SourceFile(Mapped):
    """One of several files. What it does not say comes from its source."""

    as_of: Day | None = None
    """The date of the view that this file gives, if it is a snapshot of the portfolio."""


class Source(Mapped):
    """One kind of extract."""

    FIELDS: ClassVar[Mapping[str, fields.Field]]
    REQUIRED: ClassVar[tuple[str, ...]]
    START: ClassVar[str] = "start_date"  # the date from which a row's ages and durations count

    files: tuple[SourceFile, ...] = ()
    """Further files, each with its own columns, codes and reading."""
    precedence: Literal["last", "first"] | None = None
    """Which file wins when several describe the same thing. Unset, the last wins, and a warning says so."""
    exclude: dict[str, Texts] = {}
    """For a field, the values whose rows are outside the study."""
    repeated_rows: Literal["keep", "merge"] | None = None
    """For rows that are alike in every column, and that no identifier shows to be one life. Unset, contracts are kept,
    with a warning, and so are claims that give an age in place of a birth date."""
    repair_from_social_security: bool = False
    """Take the sex, and the year and month of birth, from a valid social security number that contradicts them."""

    @property
    def parts(self) -> list[SourceFile]:
        """Each entry for a file, completed with what the source says for all."""
        shared = {key: value for key, value in self if key in Mapped.model_fields}
        parts = [SourceFile.model_construct(**shared)] if self.file else []
        for entry in self.files:
            written = {key: value for key, value in entry if key in entry.model_fields_set}
            settings = shared | written
            for key in ("columns", "values", "defaults", "per"):  # these add to the source's, field by field
                settings[key] = shared[key] | written.get(key, {})
            parts.append(SourceFile.model_construct(**settings))
        return parts

    @property
    def gives_ages(self) -> bool:
        """Whether some file gives ages in place of birth dates."""
        return any(isinstance(part.columns.get("birth_date"), Elapsed) for part in self.parts)

    @property
    def has_snapshots(self) -> bool:
        paths = "".join(file for part in self.parts for file in part.file)
        return any(part.as_of for part in self.parts) or "{year}" in paths or "{date}" in paths

    @property
    def has_several_files(self) -> bool:
        """Whether it names several files, or a pattern that may match several."""
        paths = [file for part in self.parts for file in part.file]
        return len(paths) > 1 or self.has_snapshots or any(mark in paths[0] for mark in "*?")

    @property
    def merges_repeated_rows(self) -> bool:
        return self.repeated_rows == "merge"

    def lives(self, part: SourceFile) -> list[SourceFile]:
        """How to read each life of a file's rows."""
        return [part]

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
                    tr(
                        '{purpose} needs {alternatives}. Add {alternative} = "the column\'s name".',
                        purpose=purpose,
                        alternatives=word(" or ").join(alternatives),
                        alternative=alternatives[0],
                    ),
                )

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        self.check_mapping()
        return self

    def check_mapping(self) -> None:
        """Refuse files, columns, codes and defaults that are missing or that do not fit their fields."""
        if not self.parts or not all(part.file for part in self.parts):
            raise KeyProblem("file", tr('this key is required. Add file = "the path of the extract".'))
        self._check_names()
        for key in self.REQUIRED:
            self.require("", tr("every file"), key)
        for part in self.parts:
            for life in self.lives(part):
                self._check_codes(life)
                self._check_defaults(life)
                self._check_units(life)
        for key in self.exclude:
            if key not in self.given:
                raise KeyProblem(
                    f"exclude.{key}",
                    tr("this field is not mapped. {suggestion}", suggestion=suggestion(key, self.given)),
                )
            if self.field(key).kind in ("date", "social_security_number"):
                raise KeyProblem(f"exclude.{key}", tr("rows are excluded on a code or a number, not on this field."))
        if self.repair_from_social_security and "social_security_number" not in self.given:
            raise KeyProblem("repair_from_social_security", tr("map social_security_number first."))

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
                raise KeyProblem(
                    place, tr('there is no such field. Did you mean "{meant}"? If not, rename it.', meant=meant)
                )
            # A recent field takes its name only in the studies that store it.
            taken = {*self.stored, *(self.FIELDS.keys() - fields.RECENT)}
            others = {folded(other) for other in taken if other != key}
            if folded(key) in fields.RESERVED | others or not key.strip() or key.startswith("_"):
                raise KeyProblem(
                    place, tr('this name is taken. Choose another, such as "source_{key}".', key=key.strip("_"))
                )

    def _check_codes(self, part: SourceFile) -> None:
        for key, spellings in part.values.items():
            if key not in self.given:
                raise KeyProblem(
                    f"values.{key}",
                    tr("this field is not mapped. {suggestion}", suggestion=suggestion(key, self.given)),
                )
            field = self.field(key)
            if field.kind not in ("code", "sex", "text"):
                raise KeyProblem(f"values.{key}", tr("this field has no codes."))
            meaning: dict[str, str] = {}
            for code, texts in spellings.items():
                if field.codes and code not in field.codes:
                    raise KeyProblem(
                        f"values.{key}.{code}",
                        tr("there is no such code. {suggestion}", suggestion=suggestion(code, field.codes)),
                    )
                for text in texts:
                    first_code = meaning.setdefault(folded(text), code)
                    if first_code != code:
                        raise KeyProblem(
                            f"values.{key}.{code}",
                            tr('"{text}" already means {first_code}. Keep one.', text=text, first_code=first_code),
                        )

    def _check_units(self, part: SourceFile) -> None:
        for key in part.per:
            if key not in self.given or self.field(key).kind != "number":
                raise KeyProblem(f"per.{key}", tr("this is for a number that is mapped under `columns`."))
        for key, column in part.columns.items():
            if isinstance(column, str):
                continue
            place = f"columns.{key}"
            if self.field(key).kind != "date" or key == self.START:
                raise KeyProblem(place, tr("this field takes the name of a column, in quotes."))
            if key.endswith("birth_date") and column.unit != "age":
                raise KeyProblem(
                    place, tr('a birth comes from the age at the start: {{ age = "{column}" }}.', column=column.column)
                )
            if column.unit == "age" and "birth_date" not in part.columns:
                raise KeyProblem(place, tr("an age tells a date only if birth_date is mapped too."))

    def _check_defaults(self, part: SourceFile) -> None:
        for key, value in part.defaults.items():
            field = self.field(key)
            place = f"defaults.{key}"
            if field.kind in ("identifier", "social_security_number"):
                raise KeyProblem(place, tr("an identifier has no default: it would make one person of many."))
            if field.kind == "number" and (not isinstance(value, int | float) or value < 0):
                raise KeyProblem(place, tr("this takes a number, zero or more, without quotes."))
            if field.kind == "date" and not isinstance(value, date):
                raise KeyProblem(place, tr("this takes a date such as 2008-12-31, without quotes."))
            if field.codes and value not in field.codes:
                raise KeyProblem(
                    place, tr("there is no such code. {suggestion}", suggestion=suggestion(str(value), field.codes))
                )


class SecondLife(Section):
    """The second life of a row. It shares the first's dates, end reason, loan, sum insured and carried columns."""

    columns: dict[str, Column]
    """Its own columns: at least its `birth_date`. A row where that is empty has one life."""
    defaults: dict[str, Default] = {}
    """Its own values, such as `{ sex = "F" }`."""


# What a second life never takes from the first. An annuity or a premium would count twice.
_PERSONAL = (
    *("person_id", "social_security_number", "birth_date", "sex", "death_date", "report_date"),
    *("annuity", "points", "annual_premium", "gross_premium", "reversion_rate", "spouse_birth_date", "spouse_sex"),
)


class Contracts(Source):
    """One row for each contract, or for each period of cover."""

    FIELDS = fields.CONTRACT_FIELDS
    REQUIRED = ("start_date",)

    plausible_ages: AgeRange = (0, 110)
    """A contract that starts outside these ages is rejected."""
    second_life: SecondLife | None = None
    """For rows that hold two lives."""

    def lives(self, part: SourceFile) -> list[SourceFile]:
        second = self.second_life
        if not second:
            return [part]
        not_shared = {*_PERSONAL, *second.columns, *second.defaults}
        columns = {key: column for key, column in part.columns.items() if key not in not_shared}
        defaults = {key: value for key, value in part.defaults.items() if key not in _PERSONAL}
        changes = {"columns": columns | second.columns, "defaults": defaults | second.defaults}
        return [part, part.model_copy(update=changes)]

    @model_validator(mode="after")
    def _second_life_is_like_the_first(self) -> Self:
        second = self.second_life
        if not second:
            return self
        if "birth_date" not in second.columns:
            raise KeyProblem(
                "second_life.columns", tr('a life needs its birth. Add birth_date = "the column\'s name".')
            )
        for key in (*second.columns, *second.defaults):
            if key not in self.given:
                raise KeyProblem(
                    "second_life",
                    tr("the first life has no {key}. {suggestion}", key=key, suggestion=suggestion(key, self.given)),
                )
        return self


class Claims(Source):
    """One row for each claim, or for each payment period."""

    FIELDS = fields.CLAIM_FIELDS
    REQUIRED = ("occurrence_date",)
    START = "occurrence_date"

    rows: Literal["claims", "periods"] = "claims"
    """What a row is. With "periods", a claim whose last period gives no end reason is open while it is recent."""
    same_period: Literal["add", "last"] = "add"
    """Where several lines of a claim pay for one day: they add up, or the last one replaces the others. The last is
    the one paid latest, or else the lowest in the file."""
    plausible_ages: AgeRange = (15, 80)
    """A claim that occurs outside these ages is rejected."""
    relapse_days: Annotated[Whole, Field(ge=0, le=730)] | None = None
    """A claim that follows a recovery by at most this many days, for the same cause, continues the earlier claim."""
    stale_open: Literal["censor", "recovery"] = "censor"
    """What an open claim is when it was last paid more than `open_within_months` ago."""
    maternity_causes: Texts = ()
    """The causes that are maternity leave: left out of the tables, and reserved for a fixed term."""

    @property
    def merges_repeated_rows(self) -> bool:
        """Two claims hardly share a birth date, an occurrence and an end by chance."""
        return self.repeated_rows == "merge" or (self.repeated_rows is None and not self.gives_ages)

    @property
    def named_values(self) -> list[tuple[str, str, tuple[str, ...]]]:
        named = super().named_values
        if self.maternity_causes:
            named.append(("maternity_causes", "cause", self.maternity_causes))
        return named

    @model_validator(mode="after")
    def _identified(self) -> Self:
        if any(part.defaults.get("end_reason") != "open" for part in self.parts):
            self.require("", tr('unless it sets defaults.end_reason = "open", every file'), "end_date")
        if self.rows == "periods":
            self.require("", 'rows = "periods"', "claim_id", "person_id", "contract_id")
            self.require("", 'rows = "periods"', "first_paid_date")
        if self.relapse_days is not None:
            self.require("", "relapse_days", "person_id", "contract_id")
        if self.maternity_causes:
            self.require("", "maternity_causes", "cause")
        return self
