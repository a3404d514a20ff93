"""From bytes in any usual encoding, with any line end, to plain lines of text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from bareme.core import limits
from bareme.core.errors import InputError
from bareme.core.language import tr

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = "\ufffd"  # stands for a byte that cp1252 does not have
# Under "surrogateescape", a byte that is not UTF-8 is kept as the character 0xDC00 + that byte.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


class Decoder:
    """Reads a text file in blocks of whole lines, each ended by a line feed."""

    def __init__(self, path: Path, label: str, encoding: str | None = None) -> None:
        self.path = path
        self.label = label
        with path.open("rb") as file:
            head = file.read(4096)
        self.encoding = _encoding_of(head, encoding)
        self.guessed_cp1252 = False
        self.first_undecoded_line: int | None = None
        self.lines = 0

    def __iter__(self) -> Iterator[str]:
        on_bad_bytes = "strict" if self.encoding else "surrogateescape"
        decoder = codecs.getincrementaldecoder(self.encoding or "utf-8")(on_bad_bytes)
        pending = ""  # the unfinished last line of the block before
        with self.path.open("rb") as file:
            while True:
                data = file.read(limits.LINE_CHARACTERS)
                try:
                    text = pending + decoder.decode(data, final=not data)
                except UnicodeDecodeError as error:
                    line = self.lines + data.count(b"\n", 0, error.start) + 1
                    raise undecodable(self.label, line, self.encoding) from None
                held = "\r" if data and text.endswith("\r") else ""  # its line feed may open the next block
                if "\r" in text:  # looking for one character is many times quicker than replacing none
                    text = text.removesuffix(held).replace("\r\n", "\n").replace("\r", "\n")
                if not data and text:
                    text += "\n"
                block, end, pending = text.rpartition("\n")
                first_line_length = block.find("\n") if "\n" in block else len(block)
                if max(first_line_length, len(pending)) > limits.LINE_CHARACTERS:
                    raise InputError(
                        tr(
                            "{file}, line {lines}: the line is over the limit of {LINE_CHARACTERS:,} characters. "
                            "Export the table as text with one row on each line.",
                            file=self.label,
                            lines=self.lines + 1,
                            LINE_CHARACTERS=limits.LINE_CHARACTERS,
                        )
                    )
                pending += held
                if end:
                    yield self._tidy(block + end)
                    self.lines += block.count("\n") + 1
                if not data:
                    return

    def _tidy(self, block: str) -> str:
        """Mend stray bytes, join accents to their letters, and drop the control characters that exports leave."""
        if not block.isascii():
            if _STRAY_BYTE.search(block):
                self.guessed_cp1252 = True
                block = "\n".join(self._mend(line, n) for n, line in enumerate(block.split("\n"), self.lines + 1))
            block = unicodedata.normalize("NFC", block).replace("\ufeff", "")
        for control in "\0\x1a\f":
            if control in block:
                block = block.replace(control, "")
        return block

    def _mend(self, line: str, number: int) -> str:
        """A line that is not UTF-8 was written in cp1252, wholly or in part."""
        if not _STRAY_BYTE.search(line):
            return line
        if re.search("[\u00c0-\u00ff]", line):  # it has real UTF-8 letters too, so only the stray bytes are cp1252
            mended = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), line)
        else:
            mended = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        if UNDECODED in mended:
            self.first_undecoded_line = self.first_undecoded_line or number
        return mended


def undecodable(label: str, line: int, encoding: str | None = None) -> InputError:
    return InputError(
        tr(
            "{label}, line {line}: the text is not in {encoding}. Save the file as UTF-8, or name its encoding, as in "
            'encoding = "cp850".',
            label=label,
            line=line,
            encoding=encoding or tr("UTF-8 or cp1252"),
        )
    )


def _encoding_of(head: bytes, named: str | None) -> str | None:
    """From a file's first bytes, or else as the study names it. None means UTF-8, with cp1252 where that fails."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return None
    return named or _unmarked_utf16(head)


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16, every other byte of Latin text is zero."""
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 3 and min(even_zeros, odd_zeros) < len(head) / 20:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    try:
        decoder = Decoder(path, str(path))
        text = "".join(decoder)
    except OSError as error:
        raise unreadable(str(path), error) from None
    if decoder.first_undecoded_line:
        raise undecodable(str(path), decoder.first_undecoded_line)
    return text


def unreadable(label: str, error: OSError) -> InputError:
    return InputError(
        tr(
            "{label}: the file cannot be read ({strerror}). Close it elsewhere, and check its rights.",
            label=label,
            strerror=error.strerror,
        )
    )
