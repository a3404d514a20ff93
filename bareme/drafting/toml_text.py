"""Values and comments, as a study file spells them."""

import json
import textwrap
from collections.abc import Iterable
from datetime import date

from bareme.study.sources import Elapsed


def text(value: str | date | Elapsed) -> str:
    """A value in TOML: a date bare, a string in quotes, an elapsed time as { days = "column" }."""
    if isinstance(value, Elapsed):
        return f"{{ {value.unit} = {text(value.column)} }}"
    if isinstance(value, date):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def texts(values: Iterable[str]) -> str:
    return f"[{', '.join(map(text, values))}]"


def comment(sentence: str) -> list[str]:
    return textwrap.wrap(sentence, 116, initial_indent="# ", subsequent_indent="# ", break_long_words=False)


def remark(words: str) -> str:
    """A comment at the end of a line."""
    return f" # {words}"
