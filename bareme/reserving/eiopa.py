"""EIOPA's monthly workbook of risk-free term structures, as it is published."""

import re
import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bareme.core.decoding import unreadable
from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.core.paths import InputFile
from bareme.core.text import folded
from bareme.data.reading.archives import unpack
from bareme.study.files import CurveFile

Rows = Sequence[Sequence[Any]]

# The other sheets hold the shocked curves, as formulas whose stored results may be those of another month.
_BASIC = "RFR_spot_no_VA"
_ADJUSTED = "RFR_spot_with_VA"
_MATURITIES = 150
_CURRENCIES = (
    *("AUD", "BRL", "CAD", "CHF", "CLP", "CNY", "COP", "CZK", "DKK", "GBP", "HKD", "HUF", "INR", "ISK", "JPY"),
    *("KRW", "MXN", "MYR", "NOK", "NZD", "PLN", "RON", "RUB", "SEK", "SGD", "THB", "TRY", "TWD", "USD", "ZAR"),
)
_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?)_(\d\d?)_(\d{4})_.*")  # under a country's name: EUR_31_12_2025_SWP_LLP_20…


def eiopa_sheet(file: InputFile, options: CurveFile) -> Rows | None:
    """The rows of the sheet that the options ask for. None if the file is not EIOPA's workbook."""
    import openpyxl

    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and features that hold no value
        try:
            path, kind = unpack(file.path, file.label, options.member, Path(scratch))
        except OSError as error:
            raise unreadable(file.label, error) from None
        if kind != "xlsx":
            return None
        with path.open("rb") as content:
            try:
                book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            except Exception:
                return None
            is_eiopa = _BASIC in book.sheetnames or _ADJUSTED in book.sheetnames
            if not is_eiopa or (options.sheet and not options.sheet.lower().startswith(("rfr_spot", "spot_"))):
                return None
            if options.model_fields_set & {"sheet", "column", "per"}:
                raise InputError(
                    tr(
                        "{file}: in EIOPA's workbook, a curve is chosen with `currency` and `volatility_adjustment`. "
                        "Remove `sheet`, `column` and `per`.",
                        file=file.label,
                    )
                )
            title = _ADJUSTED if options.volatility_adjustment else _BASIC
            if title not in book.sheetnames:
                raise InputError(
                    tr(
                        "{file}: there is no sheet {title}. Use the workbook as EIOPA publishes it.",
                        file=file.label,
                        title=title,
                    )
                )
            book[title].reset_dimensions()
            return list(book[title].iter_rows(values_only=True, max_row=2 * _MATURITIES, max_col=200))


def eiopa_curve(rows: Rows, label: str, currency: str) -> tuple[tuple[float, ...], date]:
    """A currency's spot rates for 1 to 150 years, and their date."""
    code_line = next((line for line, cells in enumerate(rows) if any(map(_code, cells))), None)
    if not code_line:
        raise InputError(
            tr("{label}: no curve has a code such as EUR_31_12_2025_SWP. Use the workbook as published.", label=label)
        )
    codes = {place: code for place, cell in enumerate(rows[code_line]) if (code := _code(cell))}
    column = _column_of(currency, codes, rows[code_line - 1], label)
    maturity_column = min(codes) - 1
    lines = {cells[maturity_column]: line for line, cells in enumerate(rows) if line > code_line}
    rates = []
    for maturity in range(1, _MATURITIES + 1):
        if maturity not in lines:
            raise InputError(
                tr(
                    "{label}: there is no row for maturity {maturity}. Use the workbook as published.",
                    label=label,
                    maturity=maturity,
                )
            )
        rate = rows[lines[maturity]][column]
        if not (isinstance(rate, int | float) and -0.05 <= rate <= 0.25):
            raise InputError(
                tr(
                    "{label}, line {line}: {currency} has no yearly rate between −5% and 25%. Use the workbook as "
                    "published.",
                    label=label,
                    line=lines[maturity] + 1,
                    currency=currency,
                )
            )
        rates.append(float(rate))
    _, day, month, year = codes[column].groups()
    return tuple(rates), date(int(year), int(month), int(day))


def _code(cell: object) -> re.Match[str] | None:
    return _CODE.fullmatch(cell) if isinstance(cell, str) else None


def _column_of(currency: str, codes: dict[int, re.Match[str]], countries: Sequence[Any], label: str) -> int:
    """By a country's name, by its code, or by its currency's, which starts with it: CH for CHF."""
    places = {str(countries[place]): place for place in codes}
    places |= {code[1]: place for place, code in codes.items()}
    for code in _CURRENCIES:
        for country in (code[:2], "UK") if code == "GBP" else (code[:2],):
            if country in places:
                places[code] = places[country]
    for key, place in places.items():
        if folded(key) == folded(currency):
            return place
    raise InputError(
        tr(
            '{label}: there is no curve for "{currency}". {suggestion}',
            label=label,
            currency=currency,
            suggestion=suggestion(currency, places),
        )
    )
