"""The file of rows that made a gate fail."""

import codecs
import shutil
from contextlib import suppress
from pathlib import Path

from bareme.core.sql import Database, Sql, compose, joined, literal, name

# How a cell of each type is written. A text is quoted, with an apostrophe in front if Excel would take it for a
# formula: =A1 becomes "'=A1". A number takes a decimal comma.
_FORMS = {
    "VARCHAR": r"""'"' || replace(regexp_replace({c}, '^([=+@\t\r-])', '''\1'), '"', '""') || '"' """,
    "DOUBLE": "replace({c}::varchar, '.', ',')",
}


def remove_offending_rows(path: Path) -> None:
    """Delete the files of earlier runs. One that is open in Excel cannot be deleted on Windows, and is left."""
    for earlier in (path, *path.parent.glob(f"{path.stem} (*).csv")):
        with suppress(OSError):
            earlier.unlink(missing_ok=True)


def write_offending_rows(db: Database, rows: Sql, path: Path) -> Path:
    """A CSV file that a French Excel opens in columns, with its accents, and in which no text starts a formula.

    If the file of an earlier run is still there, this one takes the next free name, which is returned.
    """
    types = {row[0]: row[1] for row in db.rows("describe {rows}", rows=rows)}
    cells = (compose(_FORMS.get(kind, "{c}::varchar"), c=name(column)) for column, kind in types.items())
    line = joined((compose("coalesce({cell}, '')", cell=cell) for cell in cells), " || ';' || ")
    free_path = _free_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = path.with_suffix(".partial")
    db.run(
        "copy (select {line} from ({rows})) to {path} (format csv, header false, quote '', escape '')",
        line=line,
        rows=rows,
        path=literal(str(plain)),
    )
    with plain.open("rb") as source, free_path.open("wb") as target:
        target.write(codecs.BOM_UTF8 + ";".join(map(name, types)).encode() + b"\n")
        shutil.copyfileobj(source, target)
    plain.unlink()
    return free_path


def _free_path(path: Path) -> Path:
    """The first that does not exist of "gate.csv", "gate (2).csv", "gate (3).csv" and so on."""
    candidate = path
    number = 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem} ({number})")
    return candidate
