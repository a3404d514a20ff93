"""The failures that a user can mend. They are shown as one message, never as a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from bareme.core.language import Counted, Listing, tr


class BaremeError(Exception):
    """A run cannot go on, for a reason that the message explains."""

    status = 1  # with which the command exits


class InputError(BaremeError):
    """A study file, an input file or an argument is wrong. The message names the place and the cure."""

    status = 2


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that proposes the nearest known word, or else lists them.

    >>> suggestion("smothing", ["window", "smoothing"])
    'Did you mean "smoothing"?'
    """
    choices = {choice.casefold(): choice for choice in known}
    if near := get_close_matches(word.casefold(), choices, n=1):
        return tr('Did you mean "{choice}"?', choice=choices[near[0]])
    return tr("Choose from {choices}.", choices=listing(choices.values(), most=30))


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many were left out.

    >>> listing(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    every = list(items)
    shown = every[:most]
    more = max(len(every) - most, 0)
    english = ", ".join(map(str, shown))
    if more:
        english += f" and {more:,} more"
    text = Listing(english)
    text.items = shown
    text.more = more
    return text


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    text = Counted(f"{number:,} {noun}{'' if number == 1 else 's'}")
    text.number = number
    text.noun = noun
    return text
