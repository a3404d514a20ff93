"""A curve of spot rates from a file: EIOPA's workbook, or a column of maturities and one of rates."""

import re
from dataclasses import dataclass
from datetime import date
from functools import partial

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.text import quoted
from bareme.data.reading.grids import read_age_grid, refuse_announced_unit
from bareme.data.reading.layout import header_key, positions
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.reserving.eiopa import eiopa_curve, eiopa_sheet
from bareme.study.files import CurveFile, TableFile

_MATURITY = ("maturit", "term", "year", "annee", "duree", "echeance")
_SAME_DATE = "The curve is that of the inventory date."


@dataclass(frozen=True)
class Curve:
    spots: tuple[float, ...]  # for 1, 2, 3… years
    day: date | None  # if the workbook, or the file's name, gives it


def read_curve(file: InputFile, options: CurveFile) -> Curve:
    if rows := eiopa_sheet(file, options):
        return Curve(*eiopa_curve(rows, file.label, options.currency or "EUR"))
    if options.currency or options.volatility_adjustment:
        raise InputError(
            tr(
                "{file}: `currency` and `volatility_adjustment` choose a curve in EIOPA's workbook of term "
                "structures, which this file is not. Remove them, or name that workbook.",
                file=file.label,
            )
        )
    return Curve(_plain_curve(file, options), file.as_of)


def curve_date_check(prefix: str, stage: str, options: CurveFile) -> Check:
    return Check(f"{prefix}_curve_date", stage, _SAME_DATE, partial(_same_date, options))


def _same_date(options: CurveFile, inventory: Inventory) -> Verdict:
    file = inventory.locate(options.file)
    day = read_curve(file, options).day
    if day is None:
        return Verdict(True, tr("{file:s} does not give the date of its curve.", file=file.label))
    warning = tr(
        "{file:s} holds the curve of {day}, and the inventory is at {inventory}. Supply the curve of that date. With "
        "{{date}} in its path, each quarter finds its own.",
        file=file.label,
        day=day,
        inventory=inventory.day,
    )
    return warn_if(day != inventory.day, warning, _SAME_DATE)


def _plain_curve(file: InputFile, options: TableFile) -> tuple[float, ...]:
    def maturities(cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if header_key(cell).startswith(_MATURITY)]

    def choose(header: list[str]) -> tuple[int, list[int]]:
        others = [place for place, cell in enumerate(header) if cell and place not in maturities(header)]
        named = [place for place in others if header_key(header[place]).startswith(("rate", "taux", "spot"))]
        columns = positions(header, options.column) if options.column else named or others
        if len(maturities(header)) != 1 or len(columns) != 1:
            raise InputError(
                tr(
                    "{file}: a curve needs one column named maturity and one of rates; this has {columns}. Rename "
                    'them, or choose with {{ file = "…", column = "…" }}.',
                    file=file.label,
                    columns=listing(map(quoted, header)),
                )
            )
        if re.search("mois|month|trimestre|quarter|jour|days", header_key(header[maturities(header)[0]])):
            raise InputError(
                tr(
                    "{file}: the column {column} is not in years. Give a rate for each whole year of maturity, from 1.",
                    file=file.label,
                    column=quoted(header[maturities(header)[0]]),
                )
            )
        return maturities(header)[0], columns

    grid = read_age_grid(file, options, lambda cells: bool(maturities(cells)) * min(len(cells), 2), choose, "maturity")
    if (grid.values.abs() > 0.1).to_numpy().any():
        refuse_announced_unit(file, options, grid)
    rates = grid.values.iloc[:, 0].loc[1:] / options.per
    if not len(rates) or rates.index[0] != 1:
        raise InputError(
            tr("{file}: there is no rate for a maturity of 1 year. Give one for each year from 1.", file=file.label)
        )
    for maturity in rates.index[rates.isna()]:
        raise InputError(
            tr(
                "{file}, line {line}: there is no rate. Give one for each maturity.",
                file=file.label,
                line=grid.lines[maturity],
            )
        )
    for maturity in rates.index[~rates.between(-0.05, 0.25)]:
        raise InputError(
            tr(
                "{file}, line {line}: this is not a yearly rate. Write 2% as 0.02, or as 2%.",
                file=file.label,
                line=grid.lines[maturity],
            )
        )
    return tuple(map(float, rates))
