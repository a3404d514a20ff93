"""Text files whose columns have fixed widths."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, islice, pairwise
from pathlib import Path

from bareme.core import limits
from bareme.data.reading.furniture import TOTAL, is_furniture, outline, title_outlines
from bareme.data.reading.layout import Header, Row, Wanted, header_key, header_score

_FIRST_LOOK = 200  # lines, which are enough to see that a file is not aligned
_INK = bytes(ord("0") if byte == ord(" ") else ord("1") for byte in range(256))


@dataclass(frozen=True)
class FixedWidth:
    path: Path
    header: Header
    starts: list[int]  # of each column, and the end of the last if it has one

    def rows(self) -> Iterator[Row]:
        """A line that is no row is left in one cell."""
        titles = title_outlines(self.header.opening)
        bounds = list(pairwise([*self.starts, None]))[: len(self.header.names)]
        for line, text in islice(_lines(self.path), self.header.line, None):
            if _is_no_row(text, titles):
                yield line, [text]
            else:
                yield line, [text[start:end] for start, end in bounds]


def stated_layout(path: Path, widths: Mapping[str, int]) -> FixedWidth:
    """The columns as `widths` gives them. The file's header, if it has one, opens with the first column's name."""
    names = list(widths)
    opening = [(line, [text]) for line, text in islice(_lines(path), limits.HEADER_LINES) if text]
    header_lines = 0
    for count, (_, cells) in enumerate(opening, start=1):
        if header_key(cells[0]).startswith(header_key(names[0])):
            header_lines = count
            break
    return FixedWidth(path, Header(names, len(names), opening[:header_lines]), [0, *accumulate(widths.values())])


def aligned_layout(path: Path, wanted: Wanted, score_to_reach: float) -> FixedWidth | None:
    """The columns of a file in which a blank runs down every row between the header's names, if it is one."""
    opening = [(line, text) for line, text in islice(_lines(path), limits.HEADER_LINES) if text]
    if not opening:
        return None
    line, heading = max(opening, key=lambda row: _likeness(row[1], wanted))
    above = [(number, [text]) for number, text in opening if number <= line]
    titles = title_outlines(above)
    # The first lines are tried alone, then the whole file.
    for last_line in (line + _FIRST_LOOK, None):
        body = (text for _, text in islice(_lines(path), line, last_line) if not _is_no_row(text, titles))
        starts = _column_starts(heading, _ink(body), wanted)
        names = [heading[start:end].strip() for start, end in pairwise([*starts, None])]
        score = header_score(names, wanted)
        if '"' in heading or len(names) < 2 or not score or score < score_to_reach:
            return None
    return FixedWidth(path, Header(names, score, above), starts)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open(encoding="utf-8", newline="\n") as file:
        yield from enumerate(map(str.rstrip, file), start=1)


def _likeness(text: str, wanted: Wanted) -> float:
    """How much a line looks like the header, before it is known which spaces part the names."""
    if callable(wanted):
        return max(header_score(text.split(), wanted), header_score(re.split(r"\s{2,}", text.strip()), wanted))
    key = header_key(text)
    return sum(header_key(column) in key for column in wanted)


def _is_no_row(text: str, titles: set[str]) -> bool:
    """Whether a line is a title, a rule, a total or a remark.

    A row may hold words too, but with numbers among them, or with the runs of spaces that align them.
    """
    if outline([text]) in titles or not re.search(r"[^\W_]", text) or re.search(TOTAL, text.lower()):
        return True
    if "  " in text.strip():
        return False
    words = text.split()
    with_digits = sum(any(map(str.isdigit, word)) for word in words)
    return 2 * with_digits <= len(words) and is_furniture([text], titles)


def _ink(lines: Iterable[str]) -> str:
    """For each place in a line, "1" if some line has a character there, and "0" if none has."""
    places = 0  # one bit for each place, so that a whole line is laid over the others in one step
    for text in lines:
        places |= int(text.encode("latin-1", "replace").translate(_INK)[::-1] or b"0", 2)
    return f"{places:b}"[::-1]


def _column_starts(heading: str, ink: str, wanted: Wanted) -> list[int]:
    """A word of the heading opens a column if a blank runs down before it.

    >>> _column_starts("Id  Date of birth Sum", "111011111111110000111", ["Id", "Date of birth", "Sum"])
    [0, 3, 17]
    """
    ink = ink.ljust(len(heading), "0")
    starts = [0]
    for before, word in pairwise(re.finditer(r"\S+", heading)):
        blank = ink.rfind("0", before.end(), word.start())
        if blank < 0:
            continue
        stands_over_nothing = "1" not in ink[word.start() : word.end() + 1]
        may_end_a_name = word.start() - before.end() == 1 and stands_over_nothing
        if not may_end_a_name or _opens_a_name(heading, starts[-1], word, wanted):
            starts.append(blank)
    return starts


def _opens_a_name(heading: str, column_start: int, word: re.Match[str], wanted: Wanted) -> bool:
    """Whether a word over an empty column is a name, as "Sortie" is, and not the end of one, as in "Motif sortie"."""
    return not header_score([heading[column_start : word.end()]], wanted) and bool(header_score([word[0]], wanted))
