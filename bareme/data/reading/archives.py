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

Format = Literal["text", "xlsx", "xls", "parquet", "duckdb", "sas", "xport", "rdata", "rds"]

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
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
            if opener := next((opener for mark, opener in _COMPRESSED.items() if head.startswith(mark)), None):
                with opener(path) as packed:
                    _copy(packed, target, label, path.stat().st_size)
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(path) as archive:
                    if "xl/workbook.xml" in archive.namelist():
                        limits.check_size(label, sum(i.file_size for i in archive.infolist()), limits.IN_MEMORY_BYTES)
                        return path, "xlsx"
                    with archive.open(_member(archive, label, member)) as packed:
                        _copy(packed, target, label, path.stat().st_size)
            else:
                return path, next((kind for at, mark, kind in _SIGNATURES if head.startswith(mark, at)), "text")
        except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError) as error:
            raise InputError(
                f"{label}: the archive is damaged, cut short or locked ({error}). Copy it again."
            ) from None
        path = target
    raise InputError(f"{label}: archives are nested too deep. Unpack the file first.")


def _member(archive: zipfile.ZipFile, label: str, member: str | None) -> str:
    names = [n for n in archive.namelist() if not n.endswith(("/", ".DS_Store")) and not n.startswith("__MACOSX")]
    if {"mimetype", "xl/workbook.bin"} & set(names):
        raise InputError(f"{label}: this kind of workbook is not read. Save it as .xlsx or as CSV.")
    chosen = [name for name in names if member in (None, name, name.rpartition("/")[2])]
    if len(chosen) != 1:
        raise InputError(
            f'{label}: the archive holds {listing(names) or "no file"}. Choose one with member = "its name".'
        )
    return chosen[0]


def _copy(packed: Any, target: Path, label: str, packed_size: int) -> None:
    with target.open("wb") as file:
        while block := packed.read(2**22):
            file.write(block)
            limits.check_size(label, file.tell(), min(limits.FILE_BYTES, max(2**30, limits.EXPANSION * packed_size)))
