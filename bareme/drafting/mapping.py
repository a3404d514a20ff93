"""Which column of contracts or of claims holds which field: by its name first, then by its values."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from bareme.core.language import tr
from bareme.core.text import folded
from bareme.data.reading.codes import MOST_CODES, SEXES, code_key
from bareme.drafting import vocabulary
from bareme.drafting.columns import NEARLY_ALL, NO, YES, Column
from bareme.drafting.vocabulary import guess_reason, recognise
from bareme.study.fields import LOAN_COVER_FIELDS
from bareme.study.sources import Claims, Contracts, Elapsed, Source

SOURCES: dict[str, type[Source]] = {"contracts": Contracts, "claims": Claims}
_OLDEST = 130
_LONGEST_DAYS = 1500  # a column of smaller numbers holds no count of days since 1900


@dataclass
class Mapping:
    """The columns of one life."""

    columns: dict[str, str | Elapsed] = field(default_factory=dict)
    defaults: dict[str, date | str] = field(default_factory=dict)
    per: dict[str, float] = field(default_factory=dict)
    flag: dict[str, str] = field(default_factory=dict)  # if the end reason is a flag, the code of each of its values
    guesses: dict[str, str] = field(default_factory=dict)  # for a field, what the user should confirm
    doubts: dict[str, str] = field(default_factory=dict)  # for a column that was left unmapped on purpose, why

    @property
    def titles(self) -> dict[str, str]:
        return {key: column if isinstance(column, str) else column.column for key, column in self.columns.items()}

    def reason_code(self, value: str, kind: str) -> str | None:
        """The code that a value of the end reason seems to mean."""
        return self.flag.get(code_key(value)) or guess_reason(value, kind)


class Mapper:
    """Each step takes some of the columns that are still free."""

    def __init__(self, kind: str, columns: list[Column]) -> None:
        self.kind = kind
        self.columns = columns
        self.source = SOURCES[kind]
        self.start = self.source.START
        self.mapping = Mapping()
        self.taken: dict[str, Column] = {}

    def mapped(self) -> Mapping:
        """Run the steps, from the surest to the most doubtful."""
        self._by_names()
        self._sex_and_identifier()
        self._flag()
        self._birth_and_start()
        self._ends()
        self._ages()
        self._durations()
        self._other_exits()
        return self.mapping

    @property
    def _free(self) -> list[Column]:
        return [column for column in self.columns if column not in self.taken.values() and not column.is_empty]

    def _named(self, pattern: str) -> list[Column]:
        return [column for column in self._free if column.is_named(pattern)]

    def _take(self, key: str, candidates: Iterable[Column], guess: str = "", unit: str = "") -> None:
        """Give the field the first of the candidates, unless it has its column already."""
        column = next(iter(candidates), None)
        if column is None or key in self.taken:
            return
        self.taken[key] = column
        self.mapping.columns[key] = Elapsed(**{unit: column.title}) if unit else column.title
        if guess:
            self.mapping.guesses[key] = guess

    def _by_names(self) -> None:
        by_name = {column.name: column for column in self.columns}
        recognised = recognise(list(by_name), self.kind)
        for key, names in recognised.items():
            if key in LOAN_COVER_FIELDS and "loan_amount" not in recognised:  # other contracts have "garanties" too
                continue
            fitting = [by_name[name] for name in names if self._fits(key, by_name[name])]
            self._take(key, fitting)
            self.mapping.doubts |= {column.title: tr("could also be {key}", key=key) for column in fitting[1:]}

    def _fits(self, key: str, column: Column) -> bool:
        """A name may mislead: "term" may hold a number of years, and "client" one of three kinds."""
        if self.source.FIELDS[key].kind == "date":
            has_small_numbers = column.has_numbers and column.numbers.abs().max() < _LONGEST_DAYS
            return not has_small_numbers and not column.is_flag
        if self.source.FIELDS[key].kind == "identifier" and column.has_dates and not column.has_numbers:
            return False
        if key == "person_id":
            return column.texts.nunique() > min(10, column.texts.count() / 20)
        return not (key == "end_reason" and column.is_flag and self.kind == "contracts")

    def _sex_and_identifier(self) -> None:
        def holds_sexes(column: Column) -> bool:
            codes = set(map(code_key, column.texts.dropna().unique()))
            men = codes.intersection(SEXES["M"])
            women = codes.intersection(SEXES["F"])
            return not column.has_numbers and bool(men and women) and codes <= {*men, *women, *SEXES["U"]}

        def identifies(column: Column) -> bool:
            is_code = column.texts.str.fullmatch(r"[A-Za-z_-]*\d[\w-]*").all()
            is_named = column.is_named(vocabulary.IDENTIFIER) or (column is self.columns[0] and not column.has_dates)
            return bool(is_code and is_named and column.is_full and column.texts.is_unique)

        self._take("sex", filter(holds_sexes, self._free), tr("by its values"))
        if not {"person_id", "contract_id", "claim_id"}.intersection(self.taken):
            key = "claim_id" if self.kind == "claims" else "person_id"
            self._take(key, filter(identifies, self._free), tr("each row has its own"))

    def _flag(self) -> None:
        def holds_reasons(column: Column) -> bool:
            codes = {guess_reason(text, self.kind) for text in column.texts.dropna().unique()[:MOST_CODES]}
            return len(codes) > 1 and None not in codes

        self._take("end_reason", filter(holds_reasons, self._free), tr("by its values"))
        if self.kind == "claims" or "end_reason" in self.taken:
            return
        for pattern, if_yes, if_no in vocabulary.FLAGS:
            flags = [column for column in self._named(pattern) if column.is_flag]
            if flags and "end_reason" not in self.taken:
                self._take("end_reason", flags, tr("a flag, where yes is taken for {code}", code=if_yes))
                self.mapping.flag = dict.fromkeys(YES, if_yes) | dict.fromkeys(NO, if_no)
            elif flags:
                self.mapping.doubts[flags[0].title] = tr(
                    "flags another exit: merge both flags into one column of reasons"
                )

    def _birth_and_start(self) -> None:
        dates = [column for column in self.columns if column.has_dates]
        full = [column for column in self._free if column.is_full and column.has_dates]

        def long_before_the_others(column: Column) -> bool:
            others = [other for other in dates if other is not column]
            return bool(others) and all((other.years - column.years).median() > 12 for other in others)

        if not self._named(vocabulary.ENTRY_AGE):
            self._take("birth_date", filter(long_before_the_others, full), tr("it comes long before every other date"))
        later = [column for column in dates if column is not self.taken.get("birth_date")]

        def comes_first(column: Column) -> bool:
            return column in later and column in self._free and all(column.comes_before(other) for other in later)

        self._take(self.start, filter(comes_first, full), tr("the first date after the birth"))
        if self.kind == "contracts":
            years = (column for column in self._named(vocabulary.ENTRY_YEAR) if column.has_bare_years)
            self._take(self.start, years, tr("a year alone, whose middle is taken"))

    def _ends(self) -> None:
        start = self.taken.get(self.start)
        if not start:
            return
        later = self._later_dates(start)
        reason = self.taken.get("end_reason")
        if reason:
            self._end_with_reason(reason, later)

        def comes_last(column: Column) -> bool:
            return column.is_full and all(other.comes_before(column) for other in later)

        def may_hold_deaths(column: Column) -> bool:
            return column in self._free and not column.is_full and column.is_named(vocabulary.DEATH_HINT)

        self._take("end_date", filter(comes_last, later), tr("the last date of each row"))
        if self.kind == "contracts" and not reason:
            self._take(
                "death_date", filter(may_hold_deaths, later), tr("by its name, and since only some rows have it")
            )

    def _end_with_reason(self, reason: Column, later: list[Column]) -> None:
        """Take as the end a date that is given on just the rows that have ended, even if it is named like a term."""
        codes = reason.texts.dropna().map(lambda text: self.mapping.reason_code(text, self.kind))
        has_ended = codes.ne("open").reindex(reason.texts.index, fill_value=False)

        def goes_with_the_reason(column: Column) -> bool:
            return not has_ended.all() and bool((column.years.notna() == has_ended).mean() >= NEARLY_ALL)

        candidates = later
        term = self.taken.get("term_date")
        if term and "end_date" not in self.taken and goes_with_the_reason(term):
            del self.taken["term_date"]
            del self.mapping.columns["term_date"]
            candidates = [term]
        self._take("end_date", filter(goes_with_the_reason, candidates), tr("it is given on the rows that have ended"))

    def _later_dates(self, start: Column) -> list[Column]:
        dates = (column for column in self._free if column.has_dates and not column.is_named(vocabulary.BOOKKEEPING))
        return [column for column in dates if start.comes_before(column) and column.years.nunique() > 1]

    def _other_exits(self) -> None:
        """Without an end, a date that only some rows have may be the one that ends them."""
        if self.start in self.taken and "end_date" not in self.taken:
            for column in self._later_dates(self.taken[self.start]):
                self.mapping.doubts[column.title] = tr(
                    "may be an exit: if so, map it as end_date, or those lives stay exposed"
                )

    def _ages(self) -> None:
        def ages(pattern: str) -> list[Column]:
            numeric = [column for column in self._named(pattern) if column.has_numbers]
            return [column for column in numeric if column.numbers.quantile(0.99) <= _OLDEST]

        self._take(
            "birth_date", ages(vocabulary.ENTRY_AGE), tr("taken as the age at the start, and not today's"), "age"
        )
        entry = self.taken.get("birth_date")
        if not entry:
            return
        if self.kind == "contracts":
            self._take("death_date", ages(vocabulary.DEATH_AGE), unit="age")
        if self._named(vocabulary.DURATION):
            return
        exits = ages(vocabulary.EXIT_AGE)
        if entry.has_numbers:  # some files repeat the entry age for those who have not died
            exits = [column for column in exits if (column.numbers > entry.numbers).mean() > 0.5]
        self._take("end_date", exits, unit="age")

    def _durations(self) -> None:
        def take(key: str, pattern: str) -> None:
            for column in self._named(pattern):
                if column.has_numbers and not column.is_flag and not column.has_bare_years:
                    unit = _unit(column)
                    self._take(key, [column], tr("taken as the {unit} since the start", unit=unit), unit)

        if self.kind == "contracts":
            take("death_date", vocabulary.DEATH_TIME)
            take("term_date", vocabulary.TERM)
        if self.kind == "claims" or {"end_reason", "death_date"}.intersection(self.taken):
            take("end_date", vocabulary.FOLLOW_UP)
            take("end_date", vocabulary.DURATION)
        has_no_calendar = isinstance(self.mapping.columns.get("end_date"), Elapsed) and self.start not in self.taken
        if has_no_calendar and not any(column.has_dates for column in self.columns):
            self.mapping.defaults[self.start] = self._nominal_start()
            self.mapping.guesses[self.start] = tr("the file has no date, so this one is made up: give the real one")

    def _nominal_start(self) -> date:
        """A made-up start date, early enough for every row to end before this year."""
        end = self.mapping.columns["end_date"]
        column = self.taken["end_date"]
        unit = end.unit if isinstance(end, Elapsed) else "years"
        spans = column.numbers - self.taken["birth_date"].numbers if unit == "age" else column.numbers
        years = spans.max() / {"days": 365, "months": 12}.get(unit, 1)
        return date(date.today().year - 2 - int(min(years, _OLDEST)), 1, 1)


def _unit(column: Column) -> str:
    """The unit of a column of durations: the one in its name, or else the one that its largest value suggests."""
    for unit, pattern in vocabulary.UNITS.items():
        if re.search(pattern, folded(column.name)):
            return unit
    longest = column.numbers.max()
    if longest > 480:
        return "days"
    if longest > 60:
        return "months"
    return "years"
