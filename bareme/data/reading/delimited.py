"""Text files with a separator."""

import csv
import glob
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, tee
from pathlib import Path
from re import findall, match, search

from bareme.core import limits
from bareme.core.decoding import UNDECODED, Decoder
from bareme.core.errors import InputError
from bareme.core.language import tr, word
from bareme.core.sql import Sql, compose, joined, literal
from bareme.data.reading.fixed_width import aligned_layout, stated_layout
from bareme.data.reading.furniture import TOTAL, is_furniture, title_outlines
from bareme.data.reading.layout import Grid, Header, Row, Wanted, best_header, checked_header
from bareme.study.files import Reading

_SEPARATORS = (";", "\t", ",", "|", " ")


def delimited_grid(path: Path, label: str, options: Reading, wanted: Wanted, scratch: Path) -> Grid:
    """The rows of a text file, each with its true line number."""
    csv.field_size_limit(2 * limits.LINE_CHARACTERS)
    decoder = Decoder(path, label, options.encoding)
    plain = scratch / "plain.csv"
    blank_tail = _write_plain(decoder, plain)
    notes = [tr("Text that is not UTF-8 was read as cp1252.")] if decoder.guessed_cp1252 else []

    doubts = []
    if line := decoder.first_undecoded_line:
        doubts.append(
            tr("Line {line} is in neither UTF-8 nor cp1252. If accents look wrong, set `encoding`.", line=line)
        )
    marks = [UNDECODED] if doubts else []

    separator, header = _best_separator(plain, options, wanted)
    fixed = None
    if options.widths:
        fixed = stated_layout(plain, options.widths)
    elif separator == " " or len(header.names) < 2:
        fixed = aligned_layout(plain, wanted, header.score)
    if fixed:
        names = checked_header(label, fixed.header, wanted)
        notes.append(tr("The columns have fixed widths."))
        rows = numbered_rows(fixed.rows(), names, scratch)
        return Grid(names, rows, notes=notes, doubts=doubts, titles=fixed.header.opening, marks=marks)

    if _has_row_names(plain, separator, header):
        header = replace(header, names=["", *header.names])
    names = checked_header(label, header, wanted)

    def line_by_line() -> Sql:
        """For blank lines, quoted line breaks or ragged rows. It is slower, and keeps each record's line."""
        return numbered_rows(_records(plain, label, separator, header, options, notes), names, scratch)

    if separator == " ":
        return Grid(names, line_by_line(), notes=notes, doubts=doubts, titles=header.titles, marks=marks)
    return Grid(
        names,
        _csv(plain, separator, len(names), skip=header.line),
        first_line=header.line + 1,
        decimal_point=separator == ",",
        notes=notes,
        doubts=doubts,
        titles=header.titles,
        marks=marks,
        lines=decoder.lines - blank_tail - header.line,
        line_by_line=line_by_line,
    )


def _write_plain(decoder: Decoder, plain: Path) -> int:
    """Copy the text in UTF-8. Returns the number of blank lines at its end."""
    blank_tail = 0
    with plain.open("w", encoding="utf-8", newline="") as file:
        for block in decoder:
            file.write(block)
            if body := block.rstrip("\n"):
                blank_tail = len(block) - len(body) - 1
            else:
                blank_tail += len(block)
    return blank_tail


def _best_separator(path: Path, options: Reading, wanted: Wanted) -> tuple[str, Header]:
    """The separator that gives the best header. In a tie, a space loses, and then the most columns win."""
    candidates = [options.separator] if options.separator else _SEPARATORS
    headers = {separator: best_header(_opening(path, separator), wanted) for separator in candidates}

    def merit(separator: str) -> tuple[float, bool, int]:
        return headers[separator].score, separator != " ", len(headers[separator].names)

    best = max(headers, key=merit)
    return best, headers[best]


def numbered_rows(rows: Iterable[Row], header: list[str], scratch: Path) -> Sql:
    """Hand rows over to DuckDB, through a file that is regular by construction."""
    path = scratch / "numbered.csv"
    width = len(header)
    padding = [""] * width
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerows([*(cells + padding)[:width], line] for line, cells in rows)
    return _csv(path, ",", width, skip=0, extra=Sql(", 'line': 'bigint'"))


def _csv(path: Path, separator: str, width: int, skip: int, extra: Sql = Sql()) -> Sql:
    return compose(
        """
        from read_csv({path}, columns = { {columns}{extra} }, delim = {separator}, skip = {skip}, header = false,
            auto_detect = false, quote = '"', escape = '"', strict_mode = true, hive_partitioning = false,
            compression = 'none', max_line_size = 8000000)
        """,
        path=literal(glob.escape(str(path))),
        columns=joined(Sql(f"'c{index}': 'varchar'") for index in range(width)),
        extra=extra,
        separator=literal(separator),
        skip=Sql(skip),
    )


def _opening(path: Path, separator: str) -> Iterator[Row]:
    with path.open(encoding="utf-8", newline="\n") as file:
        reader = csv.reader(islice(file, limits.HEADER_LINES), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                yield reader.line_num, cells
        except csv.Error:
            return


def _has_row_names(path: Path, separator: str, header: Header) -> bool:
    """R's write.table opens each row with its number, in quotes, and gives that column no title."""
    with path.open(encoding="utf-8", newline="\n") as file:
        lines = list(islice(file, header.line, header.line + limits.HEADER_LINES))
    rows = [cells for line, cells in _opening(path, separator) if line > header.line]
    is_numbered = all(match(r'"\d+"', line) for line in lines if line.strip())
    return bool(rows) and is_numbered and all(len(cells) == len(header.names) + 1 and cells[-1] for cells in rows)


def _records(
    path: Path, label: str, separator: str, header: Header, options: Reading, notes: list[str]
) -> Iterator[Row]:
    """The rows under the header, each with the line on which it starts. A ragged one stops the reading."""
    width = len(header.names)
    titles = title_outlines(header.titles)
    with path.open(encoding="utf-8", newline="\n") as file:
        # `tee` keeps the text of each record, in which runs of spaces are still to be seen.
        lines, texts = tee(line.rstrip(" \n") + "\n" for line in islice(file, header.line, None))
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        line = header.line + 1
        count = 0
        try:
            for cells in reader:
                next_line = header.line + 1 + reader.line_num
                text = "".join(islice(texts, next_line - line)).strip()
                if "\n" in text:
                    _refuse_swallowed_rows(label, line, cells, separator, width)
                is_short = len(cells) < width
                if not any(map(str.strip, cells)):
                    pass
                elif is_short and (_is_total_or_rule(text) or _is_row_count(cells, count)):
                    notes.append(tr("Line {line} is a total or a rule, not a row.", line=line))
                elif is_short and is_furniture(cells, titles):
                    yield line, cells
                elif any(map(str.strip, cells[width:])) or (is_short and options.short_rows == "refuse"):
                    raise _ragged(label, line, len(cells), width, separator)
                elif is_short and separator == " " and "  " in text:
                    raise _ragged(label, line, len(cells), width, separator)  # a field in the middle may be empty
                else:
                    count += 1
                    yield line, cells
                line = next_line
        except csv.Error:
            raise InputError(
                tr(
                    '{label}, line {line}: a quotation mark is not closed where its field ends. Close it, or write "" '
                    "for a quotation mark inside a quoted field.",
                    label=label,
                    line=line,
                )
            ) from None


def _is_total_or_rule(text: str) -> bool:
    return bool(search(TOTAL, text.lower())) or not search(r"\w", text)


def _is_row_count(cells: list[str], rows: int) -> bool:
    """A mainframe's last record gives the number of those before it, as in 99;000060."""
    return len(cells) == 2 and rows > 0 and cells[1].strip().lstrip("0") in (str(rows), str(rows + 1), str(rows + 2))


def _refuse_swallowed_rows(label: str, line: int, cells: list[str], separator: str, width: int) -> None:
    """Between two stray quotation marks, whole rows pass for the text of one cell. Their separators give them away."""
    for cell in cells:
        breaks = len(findall(r"\n+", cell))
        if breaks and cell.count(separator) >= 0.8 * breaks * max(width - 1, 2) and search(r"\d", cell):
            last = line + "".join(cells).count("\n")
            raise InputError(
                tr(
                    "{label}, line {line}: a quotation mark opens here and closes on line {last}, so the rows between "
                    'would pass for the text of one cell. Remove both marks, or write each as """".',
                    label=label,
                    line=line,
                    last=last,
                )
            )


def _ragged(label: str, line: int, fields: int, width: int, separator: str) -> InputError:
    if separator == " ":
        cure = word(
            "Spaces cannot tell an empty field from none. Export the file with semicolons or, if its columns have "
            'fixed widths, give them in order, as in widths = { "Contrat" = 9, "Sexe" = 1 }.'
        )
    elif fields > width:
        cure = tr(
            "Put quotes around any value that holds {separator!r}, such as a number with a decimal comma.",
            separator=separator,
        )
    elif fields == 1:
        cure = tr("If the file was cut short, export it again. If this line is not a row, remove it.")
    else:
        cure = tr(
            "If the file was cut short, export it again; if it leaves out empty fields at the end of rows, set "
            'short_rows = "pad".'
        )
    return InputError(
        tr(
            "{label}, line {line}: the row has {fields} fields and the header {width}. {cure}",
            label=label,
            line=line,
            fields=fields,
            width=width,
            cure=cure,
        )
    )
