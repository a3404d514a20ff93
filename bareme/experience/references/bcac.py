"""Tables in the BCAC layout: a row for each entry age, and a column for each month or year since entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.clock import MONTHS, RADIX
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.segments import Segment, by_segment
from bareme.core.text import quoted
from bareme.data.reading.grids import PERIOD, numbered_runs, read_age_grid
from bareme.experience.references.multipliers import Multipliers
from bareme.stats.grids import pivoted
from bareme.study.continuance import DisabilityReference
from bareme.study.files import TableFile

_MONTHS_NEEDED = {"incapacity": MONTHS.periods + 1, "transition": MONTHS.periods, "death_in_incapacity": MONTHS.periods}
# The official 2010 incapacity table was drawn out to ages 62-66 along straight lines, which rise in these cells
# (age, month) by up to 24 in 10,000. It is the law, so it is read as it stands.
_OFFICIAL_RISES = {(age, month) for first, month in ((62, 33), (63, 20), (65, 27)) for age in range(first, 67)}
_OFFICIAL_RISE = 24 / RADIX

ALL_CATEGORIES = "all"


@dataclass(frozen=True)
class DurationTable:
    """`values[i, k]` is for entry age `first_age + i` after k periods; NaN past the end of a row."""

    first_age: int
    values: Floats

    @property
    def ages(self) -> Integers:
        return self.first_age + np.arange(len(self.values))

    def on(self, ages: ArrayLike) -> "DurationTable":
        """The table at these consecutive ages. One outside it reads its nearest row."""
        wanted = integers(ages)
        return DurationTable(int(wanted[0]), self.values[np.clip(wanted - self.first_age, 0, len(self.values) - 1)])

    def half_a_year_older(self) -> "DurationTable":
        """The rows for completed entry ages, from those for exact ages: at 40, the geometric mean of 40 and 41."""
        return DurationTable(self.first_age, np.sqrt(self.values * self.on(self.ages + 1).values))

    def never_rising(self) -> "DurationTable":
        """The table in which each value is cut down to the lowest before it in its row."""
        return DurationTable(self.first_age, np.minimum.accumulate(self.values, axis=1))

    def prolonged(self, periods: int) -> Floats:
        """Survivors up to that period. Past its end, a row keeps its last rate of exit."""
        survivors = self.values[:, : periods + 1]
        staying = np.full((len(survivors), periods), np.nan)
        before = survivors[:, :-1]
        staying[:, : before.shape[1]] = np.where(before == 0, 0, ratio(survivors[:, 1:], before))
        if self.values.shape[1] <= periods:  # a row that ends on no survivor has none later
            staying[survivors[:, -1] == 0, before.shape[1]] = 0
        # A row that has no rate at all takes those of the age before it.
        carried = _carried_down(_carried_down(staying.T).T)
        shares_left = np.cumprod(np.where(np.isnan(carried), 1, carried), axis=1)
        return np.hstack([survivors[:, :1], survivors[:, :1] * shares_left])

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, unit: str, column: str) -> Self:
        ages, _, grid = pivoted(frame["entry_age"], frame[unit], frame[column])
        return cls(int(ages[0]), grid)

    def to_frame(self, unit: str, column: str) -> pd.DataFrame:
        rows, periods = np.nonzero(~np.isnan(self.values))
        return pd.DataFrame({"entry_age": self.ages[rows], unit: periods, column: self.values[rows, periods]})


def _carried_down(values: Floats) -> Floats:
    """Each NaN takes the last number above it, if there is one."""
    last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
    return floats(values[last_known, np.arange(values.shape[1])])


@dataclass(frozen=True)
class WithCategories(DurationTable):
    """A table of invalidity for all categories together, which carries that of each."""

    categories: Mapping[str, DurationTable]


def tables_by_segment(frame: pd.DataFrame, segments: Sequence[str], column: str) -> dict[Segment, DurationTable]:
    return {segment: DurationTable.from_frame(rows, "month", column) for segment, rows in by_segment(frame, segments)}


@dataclass(frozen=True)
class DisabilityTables:
    """One basis for reserving. `invalidity` is for all categories together, and so for the pensions to come."""

    incapacity: DurationTable
    transition: DurationTable | None = None
    invalidity: DurationTable | None = None
    death_in_incapacity: DurationTable | None = None
    death_in_invalidity: DurationTable | None = None
    multipliers: Multipliers = field(default_factory=Multipliers)

    @property
    def by_kind(self) -> dict[str, DurationTable]:
        """The tables that it has, by their key under [continuance.reference]."""
        return {kind: table for kind, table in vars(self).items() if isinstance(table, DurationTable)}

    @property
    def invalidity_by_category(self) -> Mapping[str, DurationTable]:
        return self.invalidity.categories if isinstance(self.invalidity, WithCategories) else {}

    def of_category(self, category: str) -> Self:
        """The basis of the invalids of one category. One that has no table takes that of all categories."""
        return replace(self, invalidity=self.invalidity_by_category.get(category, self.invalidity))

    @property
    def passages(self) -> DurationTable:
        """The transition table, for a use that cannot do without it."""
        if self.transition is None:
            raise InputError(tr("continuance.reference: the reserves need the transition table too. Add it."))
        return self.transition

    @property
    def invalids(self) -> DurationTable:
        """The invalidity table, for a use that cannot do without it."""
        if self.invalidity is None:
            raise InputError(tr("continuance.reference: the reserves need the invalidity table too. Add it."))
        return self.invalidity

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        tables = {str(kind): DurationTable.from_frame(rows, "period", "value") for kind, rows in frame.groupby("kind")}
        return cls(**tables, multipliers=Multipliers())

    def to_frame(self) -> pd.DataFrame:
        frames = [table.to_frame("period", "value").assign(kind=kind) for kind, table in self.by_kind.items()]
        return pd.DataFrame(pd.concat(frames, ignore_index=True), columns=["kind", "entry_age", "period", "value"])


def load_tables(reference: DisabilityReference, locate: Callable[[str], InputFile]) -> DisabilityTables:
    """Read the files under continuance.reference. `locate` finds each from its name."""
    tables = {kind: read_bcac(locate(entry.file), entry, kind) for kind, entry in reference if entry}
    if passages := tables.get("transition"):
        entering = tables["incapacity"].on(passages.ages).values[:, 0]
        too_many = passages.values.sum(axis=1) > entering
        if too_many.any():
            raise InputError(
                tr(
                    "The transition table has more passages at age {age} than the incapacity table has claims. Check "
                    "that each file under continuance.reference is in its place.",
                    age=passages.ages[too_many][0],
                )
            )
    return DisabilityTables(**tables, multipliers=Multipliers())


def read_bcac(file: InputFile, options: TableFile, kind: str) -> DurationTable:
    """Read one table. Survivors that rise are refused, with their cell."""
    grid = read_age_grid(file, options, partial(_likeness, kind), partial(_choose, file, kind))
    values = floats(grid.values)
    first_age = int(grid.values.index[0])
    unit = "year" if "invalidity" in kind else "month"

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            row, period = np.argwhere(wrong)[0]
            age = first_age + int(row)
            raise InputError(
                tr(
                    "{file}, line {line}: {problem} at entry age {age}, {unit} {period} (column {column}). Correct "
                    "that cell against the official table.",
                    file=file.label,
                    line=grid.lines[age],
                    problem=problem,
                    age=age,
                    unit=unit,
                    period=period,
                    column=quoted(str(grid.values.columns[period])),
                )
            )

    refuse(values < 0, tr("the value is negative"))
    if kind != "transition":
        has_survivors_later = np.logical_or.accumulate(values[:, ::-1] > 0, axis=1)[:, ::-1]
        refuse(np.isnan(values) & has_survivors_later, tr("a value is missing"))
    if kind in _MONTHS_NEEDED and values.shape[1] not in range(_MONTHS_NEEDED[kind], MONTHS.periods + 2):
        raise InputError(
            tr(
                "{file}: a table of {kind} has the months 0 to {months_needed}, and this one 0 to {last_month}. Check "
                "that "
                "each file under continuance.reference is in its place.",
                file=file.label,
                kind=kind.replace("_", " "),
                months_needed=_MONTHS_NEEDED[kind] - 1,
                last_month=values.shape[1] - 1,
            )
        )
    if kind == "transition":
        return DurationTable(first_age, np.nan_to_num(values[:, : MONTHS.periods]))
    refuse(~(values[:, :1] > 0), tr("the row starts with no survivor"))
    rise = np.pad(np.diff(values) / values[:, :1], ((0, 0), (1, 0)))
    if kind == "incapacity":
        for age, month in _OFFICIAL_RISES:
            if age in grid.lines and rise[age - first_age, month] <= _OFFICIAL_RISE:
                rise[age - first_age, month] = 0
    refuse(rise > 0, tr("survivors rise"))
    if kind == "incapacity":
        return DurationTable(first_age, np.nan_to_num(values))
    # In invalidity, zeros are the printer's blanks: the row has reached the age of retirement.
    return DurationTable(first_age, np.where(values > 0, values, np.nan))


def _fit(kind: str, columns: list[int]) -> float:
    """How well a number of columns suits a kind of table. It tells apart the tables of one workbook."""
    if len(columns) < 2:
        return 0
    is_monthly = len(columns) in (MONTHS.periods, MONTHS.periods + 1)
    if kind not in _MONTHS_NEEDED:
        return 1 if is_monthly else 2
    if not is_monthly or len(columns) < _MONTHS_NEEDED[kind]:
        return 0.5
    # A table of deaths in incapacity may have either width, so only `sheet` can tell it from the others.
    return 2 if len(columns) == _MONTHS_NEEDED[kind] or kind == "death_in_incapacity" else 1


def _likeness(kind: str, cells: list[str]) -> float:
    """How much a row looks like the header. A row of values may hold 0, 1, 2 by chance, so a longer run wins."""
    return max((_fit(kind, columns) * min(len(columns), 10) for _, columns in numbered_runs(cells)), default=0)


def _choose(file: InputFile, kind: str, header: list[str]) -> tuple[int, list[int]]:
    """The place of the column of entry ages, and the places of the months or years."""
    runs = numbered_runs(header) or [(0, [])]
    ages, columns = max(runs, key=lambda run: _fit(kind, run[1]))
    if len(columns) > 1 and sum(_fit(kind, other) == _fit(kind, columns) for _, other in runs) > 1:
        raise InputError(
            tr(
                "{file}: several tables stand side by side, and each could be that of {kind}. Put each on a sheet of "
                "its own.",
                file=file.label,
                kind=kind.replace("_", " "),
            )
        )
    if len(columns) < 2:
        raise InputError(
            tr(
                "{file}: no line is a header of the BCAC layout. Give a column of entry ages, then columns numbered "
                "0, 1, 2… for the months or years.",
                file=file.label,
            )
        )
    after = columns[-1] + 1
    if len(header) > after and PERIOD.fullmatch(header[after]):
        raise InputError(
            tr(
                "{file}: the column after {column} is {other_column}. Give every month or year, in order.",
                file=file.label,
                column=quoted(header[after - 1]),
                other_column=quoted(header[after]),
            )
        )
    return ages, columns


def bcac_layout(table: DurationTable, unit: str, first_period: int = 0) -> pd.DataFrame:
    """The table as `read_bcac` reads it. A rebased one starts at a later period."""
    grid = pd.DataFrame(
        table.values, columns=[f"{unit} {first_period + period}" for period in range(table.values.shape[1])]
    )
    return pd.concat([pd.DataFrame({"entry age": table.ages}), grid], axis=1)
