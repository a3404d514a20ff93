"""What one extract seems to hold."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from bareme.cleaning.signs import share_following_exit
from bareme.dates import Quarter
from bareme.drafting.vocabulary import MATERNITY, PERSONAL, guess_reason, recognise
from bareme.errors import InputError
from bareme.reading.codes import MOST_CODES
from bareme.reading.layout import header_key
from bareme.reading.none import is_none
from bareme.reading.paths import InputFile
from bareme.reading.source import read_source
from bareme.reading.text_table import TextTable, load_text
from bareme.sql import Database, Sql
from bareme.study.sources import Claims, Contracts, Reading, Source, SourceFile
from bareme.text import folded

KINDS: dict[str, type[Source]] = {"contracts": Contracts, "claims": Claims}
_CODED = ("sex", "end_reason", "cause", "premium_frequency")


@dataclass
class Profile:
    path: Path
    kind: str
    rows: int
    columns: dict[str, str]
    unused: list[str]
    codes: dict[str, dict[str, int]]  # for each column of few values, the rows that hold each
    doubts: dict[str, str] = field(default_factory=dict)  # a column that was left unmapped on purpose, and why
    problem: str | None = None  # why the dates cannot be read as they are
    years: tuple[int, int] | None = None  # those that hold the usual number of events
    periods: bool = False

    def reasons(self) -> dict[str | None, list[str]]:
        """The file's end reasons under the code that each seems to mean, or None."""
        guessed: dict[str | None, list[str]] = {}
        for value in self.codes.get(self.columns.get("end_reason", ""), {}):
            guessed.setdefault(guess_reason(value, self.kind), []).append(value)
        return guessed

    def maternity_causes(self) -> list[str]:
        return [value for value in self.codes.get(self.columns.get("cause", ""), {}) if MATERNITY.search(folded(value))]


def profile_file(path: Path, reading: Reading) -> Profile:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    db = Database()
    try:
        table = load_text(db, path, str(path), reading, _header_score)
        kind = "claims" if "occurrence_date" in recognise(table.header, "claims") else "contracts"
        found = recognise(table.header, kind)
        if not found:
            raise InputError(
                f"{path}: no column has a name that is usual for contracts or claims. Give the file a header, with "
                "names such as birth_date and start_date, or copy a study file from `bareme demo` and map its "
                "columns."
            )
        columns = {key: titles[0] for key, titles in found.items()}
        unused = [title for title in table.header if title and title not in columns.values()]
        rows = db.count("text_rows")
        listed = {title: _codes(db, table, title) for title in (*(columns[k] for k in _CODED if k in columns), *unused)}
        # A column in which values hardly repeat may hold people's names, and is not listed.
        codes = {
            title: values
            for title, values in listed.items()
            if len(values) <= MOST_CODES
            and (title not in unused or (2 * len(values) <= rows and not PERSONAL.search(header_key(title))))
        }
        profile = Profile(path, kind, rows, columns, unused, codes)
        profile.doubts = {title: f"could also be {key}" for key, titles in found.items() for title in titles[1:]}
        try:
            _look_at_dates(db, profile, reading)
        except InputError as error:
            profile.problem = str(error)
        return profile
    finally:
        db.close()


def _header_score(cells: list[str]) -> float:
    return max(len(recognise(cells, kind)) for kind in KINDS)


def _codes(db: Database, table: TextTable, title: str) -> dict[str, int]:
    query = "select {c}, count(*) from text_rows where not {none} group by 1 order by 2 desc, 1 limit $most"
    return dict(db.rows(query, c=table.column(title), none=is_none(table.column(title)), most=MOST_CODES + 1))


def _look_at_dates(db: Database, profile: Profile, reading: Reading) -> None:
    """Read the file as a run would, to propose a window and to see through a misleading column."""
    reasons = {code: tuple(values) for code, values in profile.reasons().items() if code}
    reasons["other"] = (*reasons.get("other", ()), *profile.reasons().get(None, ()))
    part = SourceFile(**reading.model_dump(), columns=profile.columns, values={"end_reason": reasons})
    source = KINDS[profile.kind].model_construct(files=(part,))
    read_source(db, source, [(InputFile(profile.path, str(profile.path)), part)], "extract", Quarter.of(date.today()))
    if profile.kind == "claims":
        event = Sql("if(end_reason is distinct from 'open', end_date, null)")
        if "first_paid_date" in profile.columns:
            profile.periods = bool(
                db.value(
                    "select count(distinct (claim_id, first_paid_date)) > count(distinct claim_id) * 1.02 from "
                    "extract where claim_id is not null"
                )
            )
        if not profile.periods and (share := share_following_exit(db, Sql("extract"))):
            profile.unused.append(title := profile.columns.pop("first_paid_date"))
            profile.doubts[title] = (
                f"looks like first_paid_date, but in {share:.0%} of the long claims it falls in the year of the end: "
                "it behaves like the start of the last payment period, and would give a table that is far too light"
            )
    else:
        event = Sql("coalesce(death_date, if(end_reason = 'death', end_date, null))")
    counts: pd.Series = pd.Series(
        dict(
            db.rows(
                "select year({e}), count(*) from extract where {e} <= $today group by 1", e=event, today=date.today()
            )
        )
    )
    if len(counts):
        usual = counts[counts >= counts[counts >= counts.max() / 10].median() / 2]
        profile.years = int(usual.index.min()), int(usual.index.max())
