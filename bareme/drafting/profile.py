"""What one file seems to hold."""

import re
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path

from bareme.core.dates import ONE_DAY, Quarter, Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.sql import Database, Sql, joined
from bareme.core.text import folded
from bareme.data.cleaning.signs import share_following_exit
from bareme.data.reading.codes import MOST_CODES
from bareme.data.reading.layout import header_key
from bareme.data.reading.none import is_none
from bareme.data.reading.source import read_source
from bareme.data.reading.text_table import TextTable, cell, load_text
from bareme.drafting import periods
from bareme.drafting.aggregates import aggregate_mapping
from bareme.drafting.columns import Column, sampled_columns
from bareme.drafting.mapping import SOURCES, Mapper, Mapping
from bareme.drafting.two_lives import two_lives
from bareme.drafting.vocabulary import AGGREGATES, MATERNITY, PERSONAL, recognise
from bareme.experience.lateness.triangle_files import dated_periods, delay_columns
from bareme.study.files import Reading
from bareme.study.sources import SecondLife, SourceFile

_CODED = ("sex", "end_reason", "cause", "premium_frequency")


@dataclass
class Profile:
    path: Path
    kind: str  # "contracts", "claims", "aggregates" or "triangle"
    rows: int
    mapping: Mapping = field(default_factory=Mapping)
    second_life: Mapping | None = None
    unused: list[str] = field(default_factory=list)
    codes: dict[str, dict[str, int]] = field(default_factory=dict)  # for each column of few values, the rows of each
    problem: str | None = None  # why the file cannot be read as it is
    windows: dict[str, Window] = field(default_factory=dict)  # for each section that has events
    quarter: Quarter | None = None
    periods: bool = False  # a claim has several rows
    cumulative: bool = True  # for a triangle

    @property
    def titles(self) -> dict[str, str]:
        return self.mapping.titles

    @property
    def lives(self) -> list[Mapping]:
        """The mapping of each life on a row: one, or two."""
        return [self.mapping, self.second_life] if self.second_life else [self.mapping]

    def reasons(self) -> dict[str | None, list[str]]:
        """The file's end reasons under the code that each seems to mean, or None."""
        values: list[str] = []
        for life in self.lives:
            values += self.codes.get(life.titles.get("end_reason", ""), {})
        guessed: dict[str | None, list[str]] = {}
        for value in dict.fromkeys(values):
            code = self.mapping.reason_code(value, self.kind)
            guessed.setdefault(code, []).append(value)
        return guessed

    def maternity_causes(self) -> list[str]:
        return [value for value in self.codes.get(self.titles.get("cause", ""), {}) if MATERNITY.search(folded(value))]


def profile_file(path: Path, reading: Reading) -> Profile:
    """Guess what kind of file this is, which column holds which field, and which years it covers."""
    if not path.is_file():
        raise InputError(tr("{path}: there is no such file. Check the path.", path=path))
    db = Database()
    try:
        table = load_text(db, path, str(path), reading, _header_score)
        if len(delay_columns(table.header)[1]) > 2:
            return _triangle(db, path, table)
        profile = _mapped(path, db.count("text_rows"), sampled_columns(db, table))
        _list_codes(db, table, profile)
        try:
            if profile.kind == "aggregates":
                _look_at_years(db, table, profile)
            else:
                _look_at_dates(db, profile, reading)
        except InputError as error:
            profile.problem = str(error)
        return profile
    finally:
        db.close()


def _header_score(cells: list[str]) -> float:
    """How much a line looks like the header: a point for each known name, and half a point if it has only words."""
    keys = list(map(header_key, cells))
    of_aggregates = sum(any(re.fullmatch(pattern, key) for key in keys) for pattern in AGGREGATES.values())
    known = max(of_aggregates, *(len(recognise(cells, kind)) for kind in SOURCES))
    delays = len(delay_columns(cells)[1])
    all_words = sum(map(bool, keys)) > 2 and not any(key[:1].isdigit() for key in keys)
    score = known + 0.5 if all_words else known
    return max(score, delays) if delays > 2 else score


def _mapped(path: Path, rows: int, columns: list[Column]) -> Profile:
    if summed := aggregate_mapping(columns):
        return Profile(path, "aggregates", rows, summed)
    of_claims = recognise([column.title for column in columns], "claims").keys()
    if "occurrence_date" in of_claims or {"claim_id", "first_paid_date"} <= of_claims:
        return Profile(path, "claims", rows, Mapper("claims", columns).mapped())
    first, second = two_lives(columns) or (Mapper("contracts", columns).mapped(), None)
    if not first.columns:
        raise InputError(
            tr(
                "{path}: neither the names of its columns nor their values are those of contracts, claims, aggregates "
                "or a triangle. Give the file a header, with names such as birth_date and start_date, or copy a study "
                "file from `bareme demo` and map its columns.",
                path=path,
            )
        )
    return Profile(path, "contracts", rows, first, second)


def _list_codes(db: Database, table: TextTable, profile: Profile) -> None:
    """Fill in the profile's `unused` columns and its `codes`."""
    lives = [life.titles for life in profile.lives]
    taken = {title for titles in lives for title in titles.values()}
    profile.unused = [title for title in dict.fromkeys(table.header) if title and title not in taken]
    coded = [titles[key] for titles in lives for key in _CODED if key in titles]
    query = "select {c}, count(*) from text_rows where not {none} group by 1 order by 2 desc, 1 limit $most"
    for title in (*coded, *profile.unused):
        values = dict(db.rows(query, c=table.column(title), none=is_none(table.column(title)), most=MOST_CODES + 1))
        # A column in which values hardly repeat may hold people's names, and is not listed.
        is_safe = title in coded or (2 * len(values) <= profile.rows and not PERSONAL.search(header_key(title)))
        if len(values) <= MOST_CODES and is_safe:
            profile.codes[title] = values


def _triangle(db: Database, path: Path, table: TextTable) -> Profile:
    origins, delays = delay_columns(table.header)
    counts = joined(Sql(f"try_cast(replace({cell(place)}, ',', '.') as double)") for place in delays)
    rows = db.rows("select {label}, [{counts}] from text_rows order by line", label=cell(origins), counts=counts)
    dated = dated_periods([label or "" for label, _ in rows])
    firsts = [row[0] for _, row in rows]
    starts_from_a_radix = all(first and first >= 1000 and first == firsts[0] for first in firsts)
    if not dated and starts_from_a_radix:
        raise InputError(
            tr(
                "{path} looks like a table of continuance. Draft the study from the claims, then name this file under "
                "[continuance.reference].",
                path=path,
            )
        )
    falls = sum(later < earlier for _, row in rows for earlier, later in pairwise(filter(None, row)))
    quarter = Quarter.of(max(dated[0]) + ONE_DAY) + -1 if dated else None
    return Profile(path, "triangle", len(rows), quarter=quarter, cumulative=falls < len(rows) / 2)


def _look_at_years(db: Database, table: TextTable, profile: Profile) -> None:
    if title := profile.titles.get("year"):
        query = (
            "select min(year), max(year) from (select try_cast({c} as int) as year from text_rows) where year > 1700"
        )
        first, last = db.rows(query, c=table.column(title))[0]
        if first:
            last = min(last, date.today().year - 1)
            section = "mortality" if "age" in profile.titles else "lapse"
            profile.windows[section] = Window(date(min(first, last), 1, 1), date(last, 12, 31))
            profile.quarter = Quarter(last, 4)


def _look_at_dates(db: Database, profile: Profile, reading: Reading) -> None:
    """Read the file as a run would, to propose a window and to see through a misleading column."""
    reasons = {code: tuple(values) for code, values in profile.reasons().items() if code}
    reasons["other"] = (*reasons.get("other", ()), *profile.reasons().get(None, ()))
    mapping = profile.mapping
    second = profile.second_life
    part = SourceFile.model_construct(
        **dict(reading), columns=mapping.columns, defaults=mapping.defaults, values={"end_reason": reasons}
    )
    lives = {"second_life": SecondLife(columns=second.columns, defaults=dict(second.defaults))} if second else {}
    source = SOURCES[profile.kind].model_construct(None, files=(part,), **lives)
    amounts = [key for key in mapping.columns if source.field(key).kind == "number"]
    file = InputFile(profile.path, str(profile.path))
    read_source(db, source, [(file, part)], "extract", Quarter.of(date.today()), unused=amounts)
    if profile.kind == "claims":
        _look_at_payments(db, profile)
        windows = {"continuance": periods.usual_years(db, periods.CLAIM_END)}
    else:
        windows = {"mortality": periods.contract_window(db, periods.DEATH)}
        windows["lapse"] = periods.contract_window(db, periods.LAPSE)
    profile.windows = {section: window for section, window in windows.items() if window}
    window_end = max((window.end for window in profile.windows.values()), default=None)
    profile.quarter = periods.last_quarter(db, source.START, window_end)


def _look_at_payments(db: Database, profile: Profile) -> None:
    """See whether a claim has several rows. If not, unmap a first_paid_date that seems to be the last period's."""
    if "first_paid_date" not in profile.titles:
        return
    profile.periods = bool(
        db.value(
            """select count(distinct (_claim, first_paid_date)) > count(distinct _claim) * 1.02
            from (select (claim_id, person_id, contract_id, birth_date, occurrence_date) as _claim, first_paid_date
                from extract where coalesce(claim_id, person_id, contract_id) is not null)"""
        )
    )
    if profile.periods:
        return
    if share := share_following_exit(db, Sql("extract")):
        title = profile.titles["first_paid_date"]
        del profile.mapping.columns["first_paid_date"]
        profile.unused.append(title)
        profile.mapping.doubts[title] = tr(
            "looks like first_paid_date, but in {share:.0%} of the long claims it falls in the year of the end: "
            "it behaves like the start of the last payment period, and would give a table that is far too light",
            share=share,
        )
