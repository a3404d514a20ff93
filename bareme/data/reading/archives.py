"""Telling a file's format from its content, and unpacking archives."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from bareme.core import limits
from bareme.core.errors import InputError, listing
from bareme.core.language import tr

Format = Literal["text", "xlsx", "xls", "parquet", "duckdb", "sas", "xport", "rdata", "rds"]

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# The bytes that mark each format, and how far into the file they stand.
_SIGNATURES: tuple[tuple[int, bytes, Format], ...] = (
    (0, b"\xd0\xcf\x11\xe0", "xls"),
    (0, b"PAR1\x15", "parquet"),
    (8, b"DUCK", "duckdb"),
    (12, b"\xc2\xea\x81\x60", "sas"),
    (0, b"HEADER RECORD*******LIB", "xport"),
    (0, b"RDX2\n", "rdata"),
    (0, b"RDX3\n", "rdata"),
    (0, b"X\n\0\0", "rds"),
)


def unpack(path: Path, label: str, member: str | None, scratch: Path) -> tuple[Path, Format]:
    """The file that holds the table, and its format. Extensions often lie, so they are not consulted."""
    for depth in range(4):
        limits.check_size(label, path.stat().st_size, limits.FILE_BYTES)
        with path.open("rb") as file:
            head = file.read(32)
        target = scratch / f"unpacked{depth}"
        try:
            if opener := _decompressor(head):
                with opener(path) as packed:
                    _copy(packed, target, label, path.stat().st_size)
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(path) as archive:
                    if "xl/workbook.xml" in archive.namelist():
                        unpacked_size = sum(entry.file_size for entry in archive.infolist())
                        limits.check_size(label, unpacked_size, limits.IN_MEMORY_BYTES)
                        return path, "xlsx"
                    with archive.open(_member(archive, label, member)) as packed:
                        _copy(packed, target, label, path.stat().st_size)
            else:
                return path, _format_of(head)
        except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError) as error:
            raise InputError(
                tr(
                    "{label}: the archive is damaged, cut short or locked ({error}). Copy it again.",
                    label=label,
                    error=error,
                )
            ) from None
        path = target
    raise InputError(tr("{label}: archives are nested too deep. Unpack the file first.", label=label))


def _decompressor(head: bytes) -> Callable[[Path], Any] | None:
    for mark, opener in _COMPRESSED.items():
        if head.startswith(mark):
            return opener
    return None


def _format_of(head: bytes) -> Format:
    for offset, mark, kind in _SIGNATURES:
        if head.startswith(mark, offset):
            return kind
    return "text"


def _member(archive: zipfile.ZipFile, label: str, member: str | None) -> str:
    names = [n for n in archive.namelist() if not n.endswith(("/", ".DS_Store")) and not n.startswith("__MACOSX")]
    if {"mimetype", "xl/workbook.bin"} & set(names):
        raise InputError(tr("{label}: this kind of workbook is not read. Save it as .xlsx or as CSV.", label=label))
    chosen = names
    if member is not None:  # it may be given with its folder or without
        chosen = [name for name in names if member in (name, name.rpartition("/")[2])]
    if len(chosen) != 1:
        raise InputError(
            tr(
                '{label}: the archive holds {names}. Choose one with member = "its name".',
                label=label,
                names=listing(names) or tr("no file"),
            )
        )
    return chosen[0]


def _copy(packed: Any, target: Path, label: str, packed_size: int) -> None:
    largest = min(limits.FILE_BYTES, max(2**30, limits.EXPANSION * packed_size))
    with target.open("wb") as file:
        while block := packed.read(2**22):
            file.write(block)
            limits.check_size(label, file.tell(), largest)
