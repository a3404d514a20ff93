"""A reporting triangle that the user gives as a file."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from bareme.core.arrays import floats
from bareme.core.dates import ONE_DAY, months_between
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.text import folded
from bareme.data.reading.date_forms import readings
from bareme.data.reading.grids import numbered_runs, read_age_grid
from bareme.experience.lateness.triangle import MONTHS_IN, Triangle
from bareme.study.files import Reading
from bareme.study.late_claims import LateReporting, TriangleFile

_MOST_WITHDRAWN = 0.1  # of the events
_ORIGIN = "annee|year|period|survenance|origin|exercice|trimestre|quarter|mois|month"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
# Each way to name a period, and its months.
_NAMES = (
    (rf"(?:annee|year|exercice|survenance|ay)?\W*{_YEAR}(?:[.,]0+)?", 12),
    (rf"{_YEAR}\W?[qt](?P<number>[1-4])|[qt](?P<first>[1-4])\W?(?P<after>\d{{4}})", 3),
    (rf"{_YEAR}\W?[sh](?P<number>[12])|[sh](?P<first>[12])\W?(?P<after>\d{{4}})", 6),
    (rf"{_YEAR}(?P<number>0[1-9]|1[012])|(?P<first>0?[1-9]|1[012])(?P<after>(?:19|20)\d\d)", 1),
)


def delay_columns(header: list[str]) -> tuple[int, list[int]]:
    """The place of the periods, and those of the delays: 0, 1, 2… or 1, 2, 3… or N, N+1… or months, as 12, 24, 36…

    >>> delay_columns(["Année", "Effectif", "N", "N+1"]), delay_columns(["", "12", "24", "36"])
    ((0, [2, 3]), (0, [1, 2, 3]))
    """
    titles = ["0" if title.strip().upper() == "N" else title for title in header]
    runs = [*numbered_runs(titles), *numbered_runs(titles, first=1)]
    for step in MONTHS_IN.values():
        steps = [str(int(title) // step) if title.isdecimal() and int(title) % step == 0 else "" for title in titles]
        runs += numbered_runs(steps, first=1)
    beside, delays = max(runs, key=lambda run: len(run[1]), default=(0, []))
    for place, title in enumerate(titles[: beside + 1]):
        if re.search(_ORIGIN, folded(title)):
            return place, delays
    return beside, delays


def dated_periods(labels: Sequence[str]) -> tuple[list[date], int] | None:
    """The last day of each period that these labels name, and the months in one; or None if they name no dates.

    >>> dated_periods(["201811", "201812"])
    ([datetime.date(2018, 11, 30), datetime.date(2018, 12, 31)], 1)
    """
    named = [_named_month(label) for label in labels]
    known = [each for each in named if each]
    if not known or len(known) < len(named):
        return None
    last_months = [month for month, _ in known]
    months = max(length for _, length in known)
    steps = [later - earlier for earlier, later in pairwise(sorted(set(last_months)))]
    if months == 1 and steps and min(steps) in MONTHS_IN.values():  # a date may stand for its quarter, or its year
        months = min(steps)
        if all(month % months == 0 for month in last_months):  # it is the first day of its period
            last_months = [month + months - 1 for month in last_months]
    return [date((month + 1) // 12, (month + 1) % 12 + 1, 1) - ONE_DAY for month in last_months], months


def _named_month(label: str) -> tuple[int, int] | None:
    """The last month that a label names, counted from January of year 0, and how many months it names."""
    for form, months in _NAMES:
        if match := re.fullmatch(form, folded(label)):
            parts = match.groupdict()
            number = int(parts.get("number") or parts.get("first") or 1)
            return 12 * int(parts["year"] or parts["after"]) + months * number - 1, months
    reading = readings(label, Reading())
    day = reading.by_order.get("day_first") or reading.by_order.get("month_first") or reading.fixed
    if day and day.year > 1950:
        return 12 * day.year + day.month - 1, 1
    return None


class _Rows:
    """The periods of a triangle's file. Numbering them tells whether they are dated, and how many months each has."""

    def __init__(self, file: InputFile, settings: LateReporting, day: date) -> None:
        self.file = file
        self.period = settings.period
        self.day = day
        self.months = MONTHS_IN[settings.period or "year"]
        self.are_dated = False

    def number(self, labels: list[str]) -> list[int | None]:
        """Dated periods are numbered so that 0 ends on the inventory date. The others keep their own numbers."""
        periods = dated_periods(labels)
        if not periods:
            return [_number_in(label) for label in labels]
        ends, months = periods
        if self.period and months != self.months:
            raise InputError(
                tr(
                    "{file}: its rows are {months} months apart, which is no {period}. Remove `period`.",
                    file=self.file.label,
                    months=months,
                    period=self.period,
                )
            )
        if self.day not in ends:
            raise InputError(
                tr(
                    "{file}: the triangle's periods end from {first_end} to {last_end}, and none on the inventory "
                    "date, "
                    "{day}. Give the triangle of this inventory, or choose a quarter that ends a period.",
                    file=self.file.label,
                    first_end=min(ends),
                    last_end=max(ends),
                    day=self.day,
                )
            )
        self.months = months
        self.are_dated = True
        return [months_between(self.day, end) // months for end in ends]


def _number_in(label: str) -> int | None:
    match = re.fullmatch(r"\D*(\d{1,4})\D*", label)
    return int(match[1]) if match else None


def read_triangle(file: InputFile, settings: LateReporting, day: date, hindsight_months: int) -> Triangle:
    """As it stood on the inventory date, or within the hindsight. Rows that are merely numbered end on that date."""
    options = settings.triangle or TriangleFile(file=file.label)
    rows = _Rows(file, settings, day)

    def choose(header: list[str]) -> tuple[int, list[int]]:
        origins, delays = delay_columns(header)
        if len(delays) < 2:
            raise InputError(
                tr("{file}: give a column of periods, then delays numbered 0, 1, 2… or 1, 2, 3…", file=file.label)
            )
        return origins, delays

    grid = read_age_grid(file, options, lambda cells: len(delay_columns(cells)[1]), choose, "period", rows.number)
    counts = grid.values.loc[:0] if rows.are_dated else grid.values
    periods_back = np.arange(len(counts))[::-1, None]
    is_later = np.arange(counts.shape[1]) > periods_back + hindsight_months // rows.months
    later_cells = int((counts > 0).to_numpy()[is_later].sum())
    known_delays = int((~is_later[0]).sum())
    counts = counts.mask(is_later).iloc[:, :known_delays]
    if not options.cumulative:
        counts = _cumulated(counts, is_later[:, :known_delays], file, grid.lines)
    _refuse_faults(counts, file, grid.lines)
    return Triangle(floats(counts), rows.months, day, later_cells)


def _cumulated(counts: pd.DataFrame, is_later: np.ndarray, file: InputFile, lines: dict[int, int]) -> pd.DataFrame:
    """Running totals over the delays. An empty cell counts as 0, since a pivot table leaves it so."""
    sums = counts.fillna(0).cumsum(axis=1).mask(is_later)
    if len(counts) > 2 and (counts.diff(axis=1).fillna(0) >= 0).all(axis=None) and counts.shape[1] > 3:
        raise InputError(
            tr(
                "{file}, line {line}: no count ever falls, so they are cumulative already. Remove cumulative = false.",
                file=file.label,
                line=min(lines.values()),
            )
        )
    return sums


def _refuse_faults(counts: pd.DataFrame, file: InputFile, lines: dict[int, int]) -> None:
    incremental = tr(
        "Give for each delay all the events reported by then. If each cell has only its own, write triangle = {{ file "
        '= "{file}", cumulative = false }}.',
        file=file.label,
    )
    wrong = counts.index[counts.isna().all(axis=1) | (counts < 0).any(axis=1)]
    if len(wrong):
        raise InputError(
            tr(
                "{file}, line {line}: the row is empty or negative. Write 0 for no event.",
                file=file.label,
                line=lines[wrong[0]],
            )
        )
    # A cumulative count falls only when an event is withdrawn, which is rare.
    falls = -counts.diff(axis=1).clip(upper=0).sum(axis=1)
    emptied = ((counts == 0) & (counts.cummax(axis=1) > 0)).any(axis=1)
    if emptied.any() or falls.sum() > _MOST_WITHDRAWN * counts.max(axis=1).sum():
        worst = counts.index[int((emptied if emptied.any() else falls).argmax())]
        raise InputError(
            tr(
                "{file}, line {line}: the counts fall from one delay to the next, so they are not cumulative. "
                "{incremental}",
                file=file.label,
                line=lines[worst],
                incremental=incremental,
            )
        )
