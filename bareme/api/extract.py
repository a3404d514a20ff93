"""The section of a study that describes an extract, put together from the arguments of a call."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

from bareme.api.arguments import Names, listed, refuse_unknown, window_dates
from bareme.api.frames import as_flags
from bareme.api.workbench import Workbench
from bareme.core.errors import InputError, listing
from bareme.core.text import folded, quoted
from bareme.data.reading.codes import MOST_CODES, code_key
from bareme.data.reading.distinct import distinct_values
from bareme.data.reading.none import NONE
from bareme.data.reading.text_table import drop_text, load_text
from bareme.study import fields
from bareme.study.files import Reading
from bareme.study.sources import Source

FLAGS = "(event)"  # the column that is added to a frame, when `event` is a value for each row
_TRUE = ("true", "1", "yes", "y", "oui", "o", "vrai", "t")
_FALSE = ("false", "0", "no", "n", "non", "faux", "f")
_SEX_COLUMNS = ("sex", "sexe", "gender")
_ONE_FILE_ONLY = ("file", "files", "precedence")


class Extract:
    """What the arguments say of the rows. `options` are keys of the study's section, such as `exclude`."""

    def __init__(
        self, bench: Workbench, source: type[Source], named: Mapping[str, object], options: Mapping[str, Any], call: str
    ) -> None:
        known = [key for key in source.known_keys() if key not in _ONE_FILE_ONLY]
        for key in options:
            if key in source.FIELDS and key not in known and key not in named:
                raise InputError(f'{call}() has no argument `{key}`. Write columns={{"{key}": "the column\'s name"}}.')
        refuse_unknown(options, known, call)
        for key in ("columns", "values", "defaults", "exclude"):
            if not isinstance(options.get(key, {}), Mapping):
                raise InputError(f'`{key}` takes a dictionary, as in {key}={{"name": …}}.')
        self.bench = bench
        self.source = source
        self.options = options
        self.columns: dict[str, Any] = dict(options.get("columns", {}))
        self.values: dict[str, Any] = dict(options.get("values", {}))
        self.defaults: dict[str, Any] = dict(options.get("defaults", {}))
        for field, column in named.items():
            if isinstance(column, date):  # the same day for every row
                self.defaults[field] = column
            elif isinstance(column, str) and field == source.START and re.fullmatch(r"\d{4}-\d\d-\d\d", column):
                self.defaults[field] = window_dates((column, column))[0]
            elif isinstance(column, str | Mapping):
                self.columns[field] = column
            elif column is not None:
                raise InputError(f"{call}() takes the name of the column for {field}, in quotes, and not its values.")

    def section(self) -> dict[str, object]:
        """The section's keys. `exclude` may name a column of the rows, where a study file names a field."""
        field_of = {column: field for field, column in self.columns.items() if isinstance(column, str)}
        exclude = {}
        for title, values in self.options.get("exclude", {}).items():
            exclude[field_of.get(title) or self._group(title)] = list(map(str, listed(values)))
        mapping = {"columns": self.columns, "values": self.values, "defaults": self.defaults}
        return {**self.options, "file": self.bench.label, "exclude": exclude, **mapping}

    def read(self, event: object = None, code: str = "") -> None:
        """Look at the rows, to find the column of sexes and to sort the end reasons into the event and the rest."""
        wanted = self._event_values(event) if event is not None else None
        self.bench.write_frame()
        db = self.bench.db
        with self.bench.speaking():
            reading = Reading.model_validate(
                {key: self.options[key] for key in Reading.model_fields & self.options.keys()}
            )
            table = load_text(db, self.bench.file, self.bench.label, reading, self._titles(), self.bench.folder)
            if event is not None:
                title = self.columns["end_reason"]
                texts = [value.text for value in distinct_values(db, table, title)]
                self.values["end_reason"] = _sorted_reasons(title, texts, wanted, code)
            drop_text(db)
        sexes = [title for title in table.header if folded(title) in _SEX_COLUMNS]
        if sexes and "sex" not in self.columns | self.defaults:
            self.columns["sex"] = sexes[0]

    def groups(self, titles: Names) -> list[str]:
        """Map some columns of categories, and give their names in the results."""
        return [self._group(title) for title in listed(() if titles is None else titles)]

    def _group(self, title: object) -> str:
        """A column keeps its name, unless Bareme has another use for it: "status" becomes "status_group"."""
        if not isinstance(title, str):
            raise InputError("`by` and `compare` take the names of columns, in quotes. Add the column to the rows.")
        if title == self.columns.get("sex"):
            return "sex"
        if title in self.columns | self.defaults:
            return title
        taken = {*fields.RESERVED, *fields.RESULT_COLUMNS, *fields.MEANT, *self.source.FIELDS} - {"cause"}
        key = f"{title.strip('_')}_group" if folded(title) in taken or title.startswith("_") else title
        self.columns[key] = title
        return key

    def _event_values(self, event: object) -> list[str] | None:
        """Map the column that tells the event. Gives the values that mean it, or None if it is true or false."""
        frame = self.bench.frame
        if isinstance(event, Mapping):
            if len(event) != 1:
                raise InputError('`event` takes one column, with its value or values: {"status": ["death", "DC"]}.')
            [(self.columns["end_reason"], values)] = event.items()
            return [str(value) for value in listed(values)]
        if isinstance(event, str):
            self.columns["end_reason"] = event
        elif frame is None:
            raise InputError('With a file, `event` names a column and its value, as in {"status": "death"}.')
        else:
            self.bench.frame = frame.assign(**{FLAGS: as_flags(event, frame)})
            self.columns["end_reason"] = FLAGS
        return None

    def _titles(self) -> list[str]:
        titles: list[object] = []
        for column in self.columns.values():
            titles += column.values() if isinstance(column, Mapping) else [column]
        return list(dict.fromkeys(map(str, titles)))


def _sorted_reasons(title: str, texts: list[str], wanted: list[str] | None, code: str) -> dict[str, list[str]]:
    """The texts that mean the event, under its code, and all the rest under "other". An empty one is neither."""
    texts = [text for text in texts if code_key(text) not in NONE]
    found = set(map(code_key, texts))
    shown = listing(map(quoted, texts), most=MOST_CODES if len(texts) <= MOST_CODES else 3)
    if wanted is None and not found <= {*_TRUE, *_FALSE}:
        raise InputError(
            f'`event`: "{title}" holds {shown}, not true and false. Say which value is the event, as in '
            f'{{"{title}": "the value"}}. For a column of dates of death, use `death`.'
        )
    for value in wanted or ():
        if code_key(value) not in found:
            raise InputError(f'`event`: no row has {quoted(value)} under "{title}", which holds {shown}. Correct it.')
    meant = set(map(code_key, _TRUE if wanted is None else wanted))
    return {
        code: [text for text in texts if code_key(text) in meant],
        "other": [text for text in texts if code_key(text) not in meant],
    }
