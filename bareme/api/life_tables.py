"""A life table, and the annuities and covers that are valued on it."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from bareme.api.arguments import plain, refuse_unknown
from bareme.api.references import as_reference
from bareme.api.result import Result, Summary, warn
from bareme.core.arrays import Floats, floats
from bareme.core.errors import InputError
from bareme.core.paths import InputFile
from bareme.experience.references import life_table as closed
from bareme.experience.references.references import load_references
from bareme.lines.death.term_cover import Cover, Premiums
from bareme.render.charts import Chart, label_ticks
from bareme.study.base import Rate
from bareme.study.files import LifeTableFile
from bareme.study.mistakes import explain

_GREAT_AGE = 100  # a table that closes before this age was cut short
_FREQUENCIES = (1, 2, 4, 12)


def life_table(table: Any, **options: Any) -> "LifeTable":
    """A life table, from its name such as "TH00-02" or "TGF05", its SOA number, a file, or a series of rates by age.

    options: the keys of a table's file, such as `column`, `per` or `sheet`.

    >>> round(life_table("TH00-02").expectancy(60), 2)
    20.14
    """
    refuse_unknown(options, [key for key in LifeTableFile.known_keys() if key != "file"], "life_table")
    with TemporaryDirectory(prefix="bareme-") as folder:
        entry = plain(as_reference(table, Path(folder) / "table"))
        is_in_memory = isinstance(entry, dict) and not isinstance(table, Mapping)
        keys = entry if isinstance(entry, dict) else {"file": str(entry)}
        file = _validated(LifeTableFile, keys | plain(options), "life_table")

        def locate(path: str) -> InputFile:
            return InputFile(Path(path).expanduser(), "The given table" if is_in_memory else path)

        loaded = load_references({"U": file}, Path(), locate, "life_table").of("U")
    warnings = {}
    if loaded.last_age < _GREAT_AGE:
        warnings["short_table"] = (
            f"The table is closed at age {loaded.last_age}, where everyone dies. Annuities for life are then too low, "
            "and cover beyond that age too high. Give the rates of the higher ages."
        )
    warn(warnings)
    return LifeTable(loaded, warnings)


class LifeTable(Result):
    """Yearly rates of death `q` by age, and by year of birth if the table is generational.

    An age, a term or a year of birth may be one number or a column of them. A generational table needs `born`.
    """

    def __init__(self, table: closed.LifeTable, warnings: Mapping[str, str]) -> None:
        self._table = table
        frame = table.to_frame()
        born = frame["birth_year"].fillna(0)
        frame["survivors"] = 100_000 * table.survivors(frame["age"], born)
        frame["expectancy"] = table.expectancy(frame["age"], born)
        sentence = f"Ages {table.first_age} to {table.last_age}"
        if table.first_birth_year is None:
            frame = frame.drop(columns="birth_year")
            shown = frame[frame["age"] % 10 == 0]
        else:
            sentence += f", for those born from {table.first_birth_year} to {born.max()}"
            shown = frame[frame["age"].isin([40, 60, 80]) & born.isin(_some_generations(frame))]
        super().__init__(Summary(table.name, [f"{sentence}."], [shown], warnings), frame, _chart(table.name, frame))

    def q(self, age: ArrayLike, *, born: ArrayLike | None = None) -> Any:
        """The chance of dying within the year, at a whole age."""
        ages, births = self._lives(_whole(age, "age"), born)
        return _like(self._table.rates(ages, births), age, born)

    def expectancy(self, age: ArrayLike, *, born: ArrayLike | None = None) -> Any:
        """The curtate life expectancy, at a whole age. The complete one is half a year more."""
        ages, births = self._lives(_whole(age, "age"), born)
        return _like(self._table.expectancy(ages, births), age, born)

    def annuity(
        self,
        age: ArrayLike,
        *,
        rate: float,
        born: ArrayLike | None = None,
        years: ArrayLike | None = None,
        deferred: ArrayLike = 0,
        frequency: int = 1,
        arrears: bool = False,
    ) -> Any:
        """The value of 1 a year while the life is alive: Σ v^t · l(age + t) / l(age) / frequency, over the dates due.

        It starts after `deferred` years, and lasts for `years` from then, or for life. It is paid in advance, unless
        in `arrears`. Deaths are spread evenly over each year of age.
        """
        if frequency not in _FREQUENCIES:
            raise InputError(f"`frequency` is {frequency!r}. Give the instalments in a year: 1, 2, 4 or 12.")
        _refuse_other_rows(age, born, years, deferred)
        ages, births = self._lives(age, born)
        first_due = _numbers(deferred, "deferred")
        if arrears:
            first_due = first_due + 1 / frequency
        term = self._term(years)
        if arrears:  # only whole periods are paid
            term = np.floor(term * frequency + 1e-9) / frequency
        instalments = Premiums(self._table, ages, first_due + term, births, first_due, frequency)
        return _like(instalments.value(checked_rate(rate)), age, born, years, deferred)

    def cover(
        self, age: ArrayLike, *, rate: float, born: ArrayLike | None = None, years: ArrayLike | None = None
    ) -> Any:
        """The value of 1 paid on a death within `years`, or at any time: Σ v^(k + ½) · d(age + k) / l(age)."""
        _refuse_other_rows(age, born, years)
        ages, births = self._lives(age, born)
        return _like(Cover(self._table, ages, self._term(years), births).value(checked_rate(rate)), age, born, years)

    def _term(self, years: ArrayLike | None) -> Floats:
        return floats(len(self._table.q) + 1) if years is None else _numbers(years, "years")

    def _lives(self, age: ArrayLike, born: ArrayLike | None) -> tuple[Floats, Floats]:
        """The ages and the years of birth, once it is sure that the table has them."""
        _refuse_other_rows(age, born)
        table = self._table
        ages = _numbers(age, "age")
        births = floats(0) if born is None else _whole(born, "born")
        if table.first_birth_year is not None:
            if born is None:
                raise InputError(f"{table.name} is by generation. Give the year of birth, as in born=1960.")
            last = table.first_birth_year + table.q.shape[1] - 1
            if ((births < table.first_birth_year) | (births > last)).any():
                span = f"{table.name} is for those born from {table.first_birth_year} to {last}"
                warn({"generation": f"{span}. The others take the rates of the nearest year."})
        elif born is not None:
            warn({"generation": f"{table.name} has the same rates for every generation, so `born` changes nothing."})
        ages, births = np.broadcast_arrays(ages, births)
        outside = (ages < table.first_age) | (ages >= table.closing_ages(births) + 1)
        if outside.any():
            raise InputError(f"{table.name} has nobody aged {ages[outside].flat[0]:g}. Correct `age`.")
        return ages, births


def _refuse_other_rows(*arguments: Any) -> None:
    """Columns are paired by position, so they must have one length, and one index if they have any."""
    lengths = {np.shape(argument) for argument in arguments if np.ndim(argument)}
    indexes = [argument.index for argument in arguments if isinstance(argument, pd.Series)]
    if len(lengths) > 1 or not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The columns differ in length or in index. Take them from the same rows, in one order.")


def _numbers(given: ArrayLike, argument: str) -> Floats:
    try:
        values = floats(given)
    except (TypeError, ValueError):
        values = floats(np.nan)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"`{argument}` takes numbers, zero or more, and none may be missing. Correct it.")
    return values


def _whole(given: ArrayLike, argument: str) -> Floats:
    values = _numbers(given, argument)
    if (values % 1).any():
        raise InputError(f"`{argument}` takes whole numbers here. Round it down.")
    return values


def checked_rate(rate: float) -> float:
    return float(_validated(Rate, plain(rate), "`rate`"))


def _validated(kind: Any, value: object, place: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        keys, problem = explain(error)
        raise InputError(f"{', '.join([place, *keys])}: {problem}") from None


def _like(values: Floats, *arguments: object) -> Any:
    """One number for numbers, a series for a series, and else an array."""
    for argument in arguments:
        if isinstance(argument, pd.Series) and argument.shape == np.shape(values):
            return pd.Series(values, argument.index)
    return float(values) if np.ndim(values) == 0 else values


def _some_generations(frame: pd.DataFrame) -> list[int]:
    """Up to four years of birth, spread over those of the table."""
    years = sorted(set(frame["birth_year"]))
    round_years = [year for year in years if year % 20 == 0]
    return (round_years or years[:1])[-4:]


def _chart(title: str, frame: pd.DataFrame) -> Chart:
    curves = {"": frame}
    if "birth_year" in frame:
        curves = {f"Born in {year}": frame[frame["birth_year"] == year] for year in _some_generations(frame)}

    def rates(axes: Axes) -> None:
        for label, rows in curves.items():
            living = rows[(rows["q"] > 0) & (rows["survivors"] > 0)]
            axes.plot(living["age"], 1000 * living["q"], label=label)
        axes.set(xlabel="Age", ylabel="Yearly rate, per thousand", yscale="log")
        label_ticks(axes.yaxis, "{x:g}")

    def expectancies(axes: Axes) -> None:
        for rows in curves.values():
            axes.plot(rows["age"], rows["expectancy"])
        axes.set(xlabel="Age", ylabel="Curtate life expectancy, in years")

    return Chart(title, [("", rates), ("", expectancies)])
