"""What the reader refuses outright. Each limit is far above real use."""

from bareme.core.errors import InputError
from bareme.core.language import tr

FILE_BYTES = 200 * 2**30
IN_MEMORY_BYTES = 4 * 2**30  # workbooks, SAS and R files, once unpacked
EXPANSION = 500  # of an archive, once past a gigabyte; extracts expand 5 to 30 times
LINE_CHARACTERS = 1_000_000
COLUMNS = 2_000
DISTINCT_VALUES = 1_000_000  # of a column of dates or codes
HEADER_LINES = 100


def check_size(label: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            tr(
                "{label}: the file is over the limit of {limit:g} GB. Split it into several CSV files.",
                label=label,
                limit=limit / 2**30,
            )
        )


def check_width(label: str, line: int, width: int) -> None:
    if width > COLUMNS:
        raise InputError(
            tr(
                "{label}, line {line}: {width:,} columns are over the limit of {columns:,}. Export only those in use.",
                label=label,
                line=line,
                width=width,
                columns=COLUMNS,
            )
        )
