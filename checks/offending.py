"""The file of rows that made a gate fail."""

import codecs
import shutil
from pathlib import Path

from bareme.sql import Database, Sql, compose, joined, literal, name


def write_offending_rows(db: Database, rows: Sql, path: Path) -> None:
    """A CSV file that Excel opens with its accents, and in which no text starts a formula."""
    types = {row[0]: row[1] for row in db.rows("describe {rows}", rows=rows)}
    guarded = r"regexp_replace({c}, '^([=+@\t\r-])', '''\1') as {c}"
    columns = joined(compose(guarded if kind == "VARCHAR" else "{c}", c=name(c)) for c, kind in types.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = path.with_suffix(".partial")
    db.run(
        "copy (select {columns} from ({rows})) to {path} (format csv, header)",
        columns=columns,
        rows=rows,
        path=literal(str(plain)),
    )
    with plain.open("rb") as source, path.open("wb") as target:
        target.write(codecs.BOM_UTF8)
        shutil.copyfileobj(source, target)
    plain.unlink()
