"""The language of the report, of the workbook and of every message.

English is in the code, and is the key of each text in the files of `fr/`, which has one for each subject.
A translation may leave a place out. A place that either text writes {name:s} keeps its words and its digits:
that is for what a user wrote or must write, such as a key, a column or a path.
"""

import string
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from numbers import Real

_LANGUAGE = ContextVar("language", default="en")
_FRENCH_NUMBERS = str.maketrans({",": "\u00a0", ".": ",", "%": "\u00a0%"})


class Phrase:
    """A value that knows how French says it."""

    def in_french(self, form: str) -> str:
        raise NotImplementedError


class Listing(str, Phrase):
    """English text that remembers its parts, so that it can be said in another language."""

    items: list[object]
    more: int

    def in_french(self, form: str) -> str:
        text = ", ".join(figure(item, form) for item in self.items)
        if self.more:
            text += tr(" and {more:,} more", more=self.more)
        return text


class Counted(str, Phrase):
    """The same, for a number with its noun."""

    number: int
    noun: str

    def in_french(self, form: str) -> str:
        noun = word(f"{self.noun}s" if self.number > 1 else self.noun)  # in French, 0 takes the singular
        return f"{figure(self.number, ',')} {noun}"


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Within it, `word`, `figure` and `tr` write in this language."""
    token = _LANGUAGE.set(language)
    try:
        yield
    finally:
        _LANGUAGE.reset(token)


def language() -> str:
    return _LANGUAGE.get()


@cache
def french() -> dict[str, str]:
    """The French of each English text."""
    import tomllib  # here, so that `import bareme` does not wait for them
    from importlib import resources

    texts: dict[str, str] = {}
    for file in sorted(resources.files(__name__).joinpath("fr").iterdir(), key=lambda file: file.name):
        texts |= tomllib.loads(file.read_text("utf-8"))
    return {key: typeset(text) for key, text in texts.items()}


def typeset(text: str) -> str:
    """French, with its apostrophes and with the no-break spaces that its punctuation takes."""
    for mark in (" :", " ;", " ?", " %", " »", "« "):
        text = text.replace(mark, mark.replace(" ", "\u00a0"))
    return text.replace("'", "’")


def word(text: str) -> str:
    """A text without places to fill. One that has no translation, such as a user's, stays as it is."""
    return french().get(text, text) if language() == "fr" else text


def clauses(texts: Iterable[str]) -> str:
    """Texts parted by semicolons, which take a space before them in French."""
    return ("\u00a0; " if language() == "fr" else "; ").join(texts)


def figure(value: object, form: str = "") -> str:
    """A number, a date or a word, as the language writes it.

    >>> with speaking("fr"):
    ...     figure(1234.5, ",.1f").split(), figure(date(2024, 3, 1))
    (['1', '234,5'], '01/03/2024')
    """
    if language() == "en":
        return format(value, "" if form == "s" else form)
    match value:
        case Phrase():
            return value.in_french(form)
        case date():
            return f"{value:%d/%m/%Y}"
        case _ if form == "s":
            return format(value)
        case Real():
            return format(value, form).translate(_FRENCH_NUMBERS)
    return format(value, form) if form else word(format(value))


class _Formatter(string.Formatter):
    def format_field(self, value: object, format_spec: str) -> str:
        return figure(value, format_spec)


def tr(template: str, /, **values: object) -> str:
    """A text in the language, with its places filled as by `str.format`."""
    return _Formatter().vformat(word(template), (), values)
