"""Files whose columns have types: Parquet, DuckDB, SAS and R. Their values become text that reads one way only."""

import glob
import warnings
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from bareme.errors import InputError, listing
from bareme.reading.layout import Grid, Wanted, checked_header, header_score
from bareme.sql import Database, Sql, compose, joined, literal, name
from bareme.study.sources import Reading
from bareme.text import folded


def typed_grid(
    db: Database, path: Path, label: str, kind: str, options: Reading, wanted: Wanted, stack: ExitStack
) -> Grid:
    """The rows of a typed file. Its first row is called line 2, as it would be under a header."""
    if kind == "parquet":
        source = compose("read_parquet({path}, hive_partitioning = false)", path=literal(glob.escape(str(path))))
    elif kind == "duckdb":
        db.run("attach {path} as user_extract (type duckdb, read_only)", path=literal(str(path)))
        stack.callback(db.run, "detach user_extract")
        listed = db.rows(
            "select table_schema, table_name from information_schema.tables where table_catalog = 'user_extract'"
        )
        tables = {
            table if schema == "main" else f"{schema}.{table}": joined(map(name, ("user_extract", schema, table)), ".")
            for schema, table in listed
        }
        source = tables[_chosen(list(tables), label, options)]
    else:
        frame = _sas(path, label, kind, options) if kind in ("sas", "xport") else _r(path, label, kind, options)
        source = stack.enter_context(db.viewing(frame))
    types = {row[0]: row[1] for row in db.rows("describe from {source}", source=source)}
    header = checked_header(label, header_score(list(types), wanted) or -1, (1, list(types)), wanted)
    texts = joined(
        compose("{text} as {alias}", text=_as_text(name(column), of_type), alias=name(f"c{index}"))
        for index, (column, of_type) in enumerate(types.items())
    )
    return Grid(header, compose("select {texts} from {source}", texts=texts, source=source), 2, decimal_point=True)


def _as_text(column: Sql, of_type: str) -> Sql:
    if of_type.startswith(("DOUBLE", "FLOAT", "DECIMAL")):  # the identifier 12345.0 is 12345
        return compose(
            "case when isnan({c}::double) then null when {c} = trunc({c}) and abs({c}) < 1e18 "
            "then {c}::bigint::varchar else {c}::varchar end",
            c=column,
        )
    return compose("nfc_normalize({c}::varchar)", c=column)


def _chosen(names: list[str], label: str, options: Reading) -> str:
    chosen = [table for table in names if options.table is None or folded(table) == folded(options.table)]
    if len(chosen) != 1:
        raise InputError(f'{label}: the file holds {listing(names) or "no table"}. Choose one with table = "its name".')
    return chosen[0]


def _extra(module: str, extra: str, label: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{label}: reading this file needs Bareme's `{extra}` extra: pip install {module}") from None


def _sas(path: Path, label: str, kind: str, options: Reading) -> pd.DataFrame:
    pyreadstat = _extra("pyreadstat", "sas", label)
    read = pyreadstat.read_sas7bdat if kind == "sas" else pyreadstat.read_xport
    frame: pd.DataFrame = read(str(path), encoding=options.encoding, disable_datetime_conversion=False)[0]
    # Dates come as objects, which DuckDB would type from a sample.
    return frame.astype({column: "str" for column in frame.columns if frame[column].dtype == object})


def _r(path: Path, label: str, kind: str, options: Reading) -> pd.DataFrame:
    rdata = _extra("rdata", "r", label)

    def stamps(seconds: Any) -> Any:
        return pd.to_datetime(pd.Series(seconds, dtype="float64").round(), unit="s")

    def days(values: Any, _: Any) -> Any:
        return stamps(pd.Series(values, dtype="float64") * 86400).dt.strftime("%Y-%m-%d").array

    def instants(values: Any, attributes: Any) -> Any:
        zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
        return stamps(values).dt.tz_localize("UTC").dt.tz_convert(zone).dt.strftime("%Y-%m-%d %H:%M:%S%z").array

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # about classes, such as tibbles, that are data frames too
        content = rdata.conversion.convert(
            rdata.parser.parse_file(path, extension=".rda" if kind == "rdata" else ".rds"),
            constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, "Date": days, "POSIXct": instants},
            default_encoding=options.encoding or "utf-8",
        )
    objects = content if kind == "rdata" else {options.table or "": content}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    return frames[_chosen(list(frames), label, options)].rename(columns=str)
