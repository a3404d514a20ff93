"""The files of SAS and of R, as frames whose dates are text."""

import re
import warnings
from collections.abc import Mapping
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.study.files import Reading

_SAS_ORIGIN = date(1960, 1, 1)
_R_ORIGIN = date(1970, 1, 1)
ORIGINS = {"sas": _SAS_ORIGIN, "xport": _SAS_ORIGIN, "rdata": _R_ORIGIN, "rds": _R_ORIGIN}

_DAY_SECONDS = 86_400
# SAS stores a date as days and a datetime as seconds. Only the format tells which, even if it shows no time.
_SECONDS = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM|[A-Z]{3}DFDT|(E|B|IS)8601(D[NTXZ]|LX)")
_DAYS = re.compile(
    r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|YEAR|JULIAN|WEEKDAT|WORDDAT|NLDATE|[A-Z]{3}DF[DMW]|(E|B|IS)8601DA"
)


def sas_frame(path: Path, label: str, kind: str, options: Reading) -> pd.DataFrame:
    """The table of a SAS data set or transport file."""
    pyreadstat = _extra("pyreadstat", "sas", label)
    read = pyreadstat.read_sas7bdat if kind == "sas" else pyreadstat.read_xport
    try:
        frame, about = read(str(path), encoding=options.encoding, disable_datetime_conversion=True)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):  # a transport file does not say its encoding
        frame, about = read(str(path), encoding=options.encoding or "cp1252", disable_datetime_conversion=True)
    for column in frame.columns:
        shown = (about.original_variable_types.get(column) or "").upper()
        if not pd.api.types.is_numeric_dtype(frame[column]):
            frame[column] = frame[column].astype("str")
        elif _SECONDS.match(shown):
            frame[column] = _as_dates(floats(frame[column]) / _DAY_SECONDS, _SAS_ORIGIN)
        elif _DAYS.match(shown):
            frame[column] = _as_dates(floats(frame[column]), _SAS_ORIGIN)
    return pd.DataFrame(frame)


def r_frames(path: Path, label: str, kind: str, options: Reading) -> dict[str, pd.DataFrame]:
    """The data frames of a file, by name."""
    rdata = _extra("rdata", "r", label)
    usual = rdata.conversion.DEFAULT_CLASS_MAP

    def data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
        return usual["data.frame"]({title: _flat(column) for title, column in columns.items()}, attributes)

    constructors = {"Date": _r_dates, "POSIXct": _r_instants, "integer64": _r_long_integers, "data.frame": data_frame}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # about classes, such as tibbles, that are data frames too
        content = rdata.conversion.convert(
            rdata.parser.parse_file(path, extension=".rda" if kind == "rdata" else ".rds"),
            constructor_dict={**usual, **constructors},
            default_encoding=options.encoding or "utf-8",
        )
    objects = content if kind == "rdata" else {options.table or "": content}
    return {str(key): value.rename(columns=str) for key, value in objects.items() if isinstance(value, pd.DataFrame)}


def _extra(module: str, extra: str, label: str) -> Any:
    """Import a package that comes only with one of Bareme's extras."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            tr(
                "{label}: reading this file needs Bareme's `{extra}` extra: pip install {module}",
                label=label,
                extra=extra,
                module=module,
            )
        ) from None


def _as_dates(days: Floats, origin: date) -> Any:
    """An infinite count is no date. One beyond the calendar becomes a text that cannot be read as one.

    >>> list(_as_dates(np.array([31.5, np.inf]), date(1960, 1, 1)))
    ['1960-02-01', nan]
    """
    known = np.isfinite(days)
    whole_days = np.floor(np.clip(np.where(known, days, 0), -1e9, 1e9)).astype("timedelta64[D]")
    return pd.Series((np.datetime64(origin) + whole_days).astype(str), dtype="str").where(known).array


def _r_numbers(values: Any) -> Floats:
    return floats(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _r_dates(values: Any, _: Any) -> Any:
    return _as_dates(_r_numbers(values), _R_ORIGIN)


def _r_instants(values: Any, attributes: Mapping[str, Any]) -> Any:
    seconds = pd.Series(_r_numbers(values)).round()
    last_second = (date(9998, 12, 31) - _R_ORIGIN).days * _DAY_SECONDS
    moments = seconds.where(seconds.abs() < last_second).to_numpy().astype("datetime64[s]")
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return pd.Series(moments).dt.tz_localize("UTC").dt.tz_convert(zone).dt.strftime("%Y-%m-%d %H:%M:%S%z").array


def _r_long_integers(values: Any, _: Any) -> Any:
    """The package bit64 keeps them in the bits of doubles. The lowest stands for NA."""
    numbers = np.ascontiguousarray(np.ma.getdata(values), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)


def _flat(column: Any) -> Any:
    """A column of lists, a matrix or a nested frame, as one text for each row."""
    if isinstance(column, pd.DataFrame):
        column = column.to_numpy()
    elif isinstance(column, dict):
        column = list(column.values())
    if isinstance(column, list) or np.ndim(column) > 1:
        return pd.array([" ".join(map(str, np.ravel(np.asarray(each, dtype=object)))) for each in column], dtype="str")
    return column
