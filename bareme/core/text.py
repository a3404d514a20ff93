"""Comparing and quoting text that people typed."""

import re
import unicodedata

from bareme.core.language import tr

_LONG_NUMBER = re.compile(r"\d(?:[ .-]?[\dAB]){12,}")  # 13 digits or more; Corsica's departments are 2A and 2B
_ACCENTS_AND_INVISIBLES = ("Mn", "Cf")  # Unicode's categories


def folded(text: str) -> str:
    """Text without its case, accents or stray spaces.

    >>> folded("  Décès   accidentel ")
    'deces accidentel'
    """
    letters = (c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in _ACCENTS_AND_INVISIBLES)
    return " ".join("".join(letters).replace("’", "'").casefold().split())


def quoted(value: str) -> str:
    """A value from a file, fit for a message: short, on one line, and never a social security number.

    >>> quoted("1 60 02 75 123 456 78")
    '"(number withheld)"'
    """
    shown = "".join(c if c.isprintable() else " " for c in _LONG_NUMBER.sub(tr("(number withheld)"), value))
    return f'"{shown[:40]}…"' if len(shown) > 40 else f'"{shown}"'
