"""The lines of an export that are not rows: titles, repeats of the header, totals, rules and remarks."""

import re
from collections.abc import Sequence

from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal
from bareme.data.reading.layout import Grid, Row

# These patterns are for lower-case text, in Python and in SQL alike.
TOTAL = (
    r"^\W*((grand |sous.|sub.?)?tota(l|ls|ux)\b|somme\b|sum\b|ensemble\b|nombre de lignes|nb lignes|end of|fin d[eu]"
    r"|\d+ (rows?|lignes?|records?|enregistrements?)\b)"
)
DATE = r"\d[-/.]\w{1,4}[-/.]\d\d"
_PAGE = r"\bpage\W*(n\W*)?\d"
_WORDS = r"[a-zà-ÿ]{2}[.,:]?\s+[a-zà-ÿ]{2}|[a-zà-ÿ]{2}\s*:"
_ROW_IN_ONE_CELL = r"([,;|\t]\S.*){3}"
_MANY_REMARKS = 5


def outline(cells: Sequence[str]) -> str:
    """A line without what changes from page to page.

    >>> outline(["Contracts in force", "", "Page 12"])
    'Contractsinforce|Page'
    """
    return re.sub(r"[\d\s]", "", "|".join(filter(str.strip, cells)))


def title_outlines(titles: Sequence[Row]) -> set[str]:
    """The outlines by which the lines above the header are known again on later pages."""
    outlines = (outline(cells) for _, cells in titles if not looks_like_a_row(cells))
    return {text for text in outlines if sum(map(str.isalpha, text)) >= 3}


def looks_like_a_row(cells: Sequence[str]) -> bool:
    """Whether a line has four filled cells or more, and a date among them."""
    return sum(map(bool, cells)) >= 4 and any(re.match(r"\d*" + DATE, cell) for cell in cells)


def is_furniture(cells: Sequence[str], titles: set[str]) -> bool:
    """Whether a line that lacks fields is one that `classified` will leave out."""
    filled = [cell.strip().lower() for cell in cells if cell.strip()]
    text = " ".join(filled)
    is_remark = len(filled) == 1 and re.search(_WORDS, text) and not re.search(_ROW_IN_ONE_CELL, text)
    return bool(is_remark or outline(cells) in titles or (len(filled) <= 3 and re.search(_PAGE, text)))


def classified(grid: Grid, cells: Sequence[Sql], kept: Sequence[int]) -> Sql:
    """An expression for the kind of furniture that a line is. It is NULL on a row."""
    titles = title_outlines(grid.titles)
    is_title = Sql("false")
    if titles:
        is_title = compose(
            r"regexp_replace(concat_ws('|', {cells}), '[\d\s\pZ]', '', 'g') in ({titles})",
            cells=joined(cells),
            titles=joined(map(literal, sorted(titles))),
        )
    return compose(
        """case
            when coalesce({cells}) is null then 'empty'
            when coalesce({cells})[:2] in ('--', '==', '__', '**') and regexp_full_match({text}, '[-=_*+ ]+')
                then 'empty'
            when {is_header} then 'header'
            when {is_another_header} then 'another header'
            when {is_title} then 'title'
            -- A row whose identifier reads TOTAL is still a row if it holds a date, or if it is mostly filled.
            when 2 * ({filled}) <= {width} + 2 and regexp_matches(lower(coalesce({cells})), {total})
                and not regexp_matches(concat_ws(' ', {kept}), '\\d[-/]\\w+[-/]\\d') then 'total'
            when {width} < 3 or {filled} > 3 then null
            when regexp_matches({text}, {page}) then 'title'
            when {filled} = 1 and regexp_matches({text}, {words}) and not regexp_matches({text}, {row}) then 'remark'
        end""",
        cells=joined(cells),
        kept=joined(cells[index] for index in kept),
        text=compose("lower(concat_ws(' ', {cells}))", cells=joined(cells)),
        filled=joined((compose("({c} is not null)::int", c=c) for c in cells), " + "),
        width=Sql(len(cells)),
        is_header=joined((Sql(f"{cells[index]} = {literal(grid.header[index])}") for index in kept), " and "),
        is_another_header=_is_another_header(grid.header, cells, kept),
        is_title=is_title,
        total=literal(TOTAL),
        page=literal(_PAGE),
        words=literal(_WORDS),
        row=literal(_ROW_IN_ONE_CELL),
    )


def _is_another_header(header: list[str], cells: Sequence[Sql], kept: Sequence[int]) -> Sql:
    """The condition that two wanted names are there again, and one of them is out of its place."""
    named = [index for index in kept if re.search("[A-Za-z]{2}", header[index])]
    if len(named) < 2:
        return Sql("false")
    names = joined(literal(title) for title in header if re.search("[A-Za-z]{2}", title))
    moved = []
    is_a_name = []
    for index in named:
        cell = cells[index]
        moved.append(Sql(f"({cell} in ({names}) and {cell} != {literal(header[index])})"))
        is_a_name.append(Sql(f"coalesce({cell} in ({names}), false)::int"))
    return Sql(f"({joined(moved, ' or ')}) and {joined(is_a_name, ' + ')} >= 2")


def account_for(db: Database, label: str, grid: Grid, line: Sql) -> None:
    """Say which lines of `text_cells`, and above them, were left out."""
    left_out = dict(
        db.rows(
            "select furniture, list({line} order by {line}) from text_cells where furniture is not null group by 1",
            line=line,
        )
    )
    if lines := left_out.get("another header"):
        raise InputError(
            tr(
                "{label}, line {line}: the header comes again with its columns in another order, so two exports were "
                "put end to end. Save each as a file of its own, and list both under `file`.",
                label=label,
                line=lines[0],
            )
        )
    names = {
        "header": "Repeats of the header",
        "title": "Repeats of the title",
        "total": "Totals",
        "units": "Units",
        "remark": "Remarks",
    }
    for kind, what in names.items():
        if kind in left_out:
            grid.notes.append(tr("{what} were left out: line {lines}.", what=what, lines=listing(left_out[kind])))
    remarks = left_out.get("remark", [])
    if len(remarks) > _MANY_REMARKS:
        grid.doubts.append(
            tr(
                "Lines {lines} hold one cell of text, and were left out as remarks. If they are rows, mend them.",
                lines=listing(remarks),
            )
        )
    if unread := [number for number, cells in grid.titles if looks_like_a_row(cells)]:
        grid.doubts.append(
            tr(
                "Above the header, line {lines} looks like a row, and was not read. If it is one, move the header up.",
                lines=listing(unread),
            )
        )
