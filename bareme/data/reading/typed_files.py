"""Files whose columns have types: Parquet, DuckDB, SAS and R. Their values become text that reads one way only."""

import glob
from contextlib import ExitStack
from pathlib import Path

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.core.text import folded
from bareme.data.reading.layout import Grid, Header, Wanted, checked_header, header_score
from bareme.data.reading.sas_and_r import ORIGINS, r_frames, sas_frame
from bareme.study.files import Reading


def typed_grid(
    db: Database, path: Path, label: str, kind: str, options: Reading, wanted: Wanted, stack: ExitStack
) -> Grid:
    """The rows of a typed file. Its first row is called line 2, as it would be under a header."""
    if kind == "parquet":
        source = compose("read_parquet({path}, hive_partitioning = false)", path=literal(glob.escape(str(path))))
    elif kind == "duckdb":
        source = _attached_table(db, path, label, options, stack)
    elif kind in ("sas", "xport"):
        source = stack.enter_context(db.viewing(sas_frame(path, label, kind, options)))
    else:
        frames = r_frames(path, label, kind, options)
        frame = frames[_chosen(list(frames), label, options)]
        source = stack.enter_context(db.viewing(frame))
    types = {row[0]: row[1] for row in db.rows("describe from {source}", source=source)}
    names = [column.strip() for column in types]
    score = header_score(names, wanted) or -1  # never 0: these are surely names, so an error may list them
    header = checked_header(label, Header(names, score, [(1, names)]), wanted)
    texts = joined(
        compose("{text} as {alias}", text=_as_text(name(column), of_type), alias=name(f"c{index}"))
        for index, (column, of_type) in enumerate(types.items())
    )
    rows = compose("select {texts} from {source}", texts=texts, source=source)
    return Grid(header, rows, first_line=2, decimal_point=True, date_origin=ORIGINS.get(kind))


def _attached_table(db: Database, path: Path, label: str, options: Reading, stack: ExitStack) -> Sql:
    """The chosen table of a DuckDB file, which stays attached until `stack` closes."""
    db.run("attach {path} as user_extract (type duckdb, read_only)", path=literal(str(path)))
    stack.callback(db.run, "detach user_extract")
    listed = db.rows(
        "select table_schema, table_name from information_schema.tables where table_catalog = 'user_extract'"
    )
    tables = {}
    for schema, table in listed:
        title = table if schema == "main" else f"{schema}.{table}"
        tables[title] = joined(map(name, ("user_extract", schema, table)), ".")
    return tables[_chosen(list(tables), label, options)]


def _as_text(column: Sql, of_type: str) -> Sql:
    if of_type.startswith(("DOUBLE", "FLOAT", "DECIMAL")):  # the identifier 12345.0 is 12345
        return compose(
            "case when isnan({c}::double) then null when {c} = trunc({c}) and abs({c}) < 1e18 "
            "then {c}::bigint::varchar else {c}::double::varchar end",
            c=column,
        )
    return compose("nfc_normalize({c}::varchar)", c=column)


def _chosen(names: list[str], label: str, options: Reading) -> str:
    chosen = [table for table in names if options.table is None or folded(table) == folded(options.table)]
    if len(chosen) != 1:
        raise InputError(
            tr(
                '{label}: the file holds {names}. Choose one with table = "its name".',
                label=label,
                names=listing(names) or tr("no table"),
            )
        )
    return chosen[0]
