"""The parts of a report, and their rendering as one page that needs nothing else."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bareme.core.language import figure, language, tr, word
from bareme.core.names import column_heading
from bareme.render.charts import Chart

Format = Callable[[Any], str]
Columns = Mapping[str, str | tuple[str, Format]]
Tone = Literal["good", "warning", "plain", "remark"]
Part = Literal["conclusion", "data", "method", "validation", "reserves", "pricing", "change", "annex"]
MOST_ROWS = 150

# The headings of the table of contents. The conclusion is the first page, and comes before it.
_PARTS: dict[Part, str] = {
    "data": "The data",
    "method": "The tables",
    "validation": "Their validation",
    "reserves": "The reserves",
    "pricing": "Tariffs and profit",
    "change": "The change",
    "annex": "Checks and settings",
}
_ON_AMOUNTS = ("data", "validation", "reserves", "pricing", "change")  # the parts whose appendices name the currency


def number(digits: int = 0) -> Format:
    # Adding 0 turns a rounded −0.0 into 0.0.
    return lambda value: figure(round(value, digits) + 0, f",.{digits}f").replace("-", "−")


def percent(digits: int = 1) -> Format:
    return lambda value: figure(value, f".{digits}%")


def per_mille(value: float) -> str:
    return figure(1000 * value, ",.3f")


def significant(value: float) -> str:
    """Three significant digits, or a whole number from 999."""
    if value >= 1e9:  # a λ that large gives a straight line
        return tr("over 10⁹")
    return figure(value, ".3g") if value < 999 else figure(value, ",.0f")


def precise(value: float) -> str:
    """Six significant digits."""
    return figure(value, ".6g").replace("-", "−")


def p_value(value: float) -> str:
    return "< " + figure(0.001) if value < 0.001 else figure(value, ".3f")


def change(digits: int = 1) -> Format:
    """A percentage with its sign: +1.5%."""
    return lambda value: figure(round(value, digits + 2) + 0, f"+.{digits}%").replace("-", "−")


def signed(value: float) -> str:
    """A whole number with its sign, unless it is zero."""
    return "+" + WHOLE(value) if round(value) > 0 else WHOLE(value)


WHOLE = number()


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Heading:
    """`see` holds the titles of the appendices to which it links."""

    text: str
    see: Sequence[str] = ()


@dataclass(frozen=True)
class KeyFigures:
    """Each figure is a label, a value and a remark."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int = 0
    folded: bool = False
    ends_on_total: bool = False


def table(
    caption: str,
    frame: pd.DataFrame,
    columns: Columns,
    segments: Sequence[str] = (),
    *,
    folded: bool = False,
) -> Table:
    """Some columns of a frame, after its segments: text under a heading, or numbers under a heading and a format."""
    specs = {segment: column_heading(segment) for segment in segments} | dict(columns)
    headings: list[str] = []
    formats: list[Format] = []
    for key, spec in specs.items():
        if isinstance(spec, str):
            headings.append(spec)
            formats.append(str if key in segments else figure)  # a segment's values are the user's: never translated
        else:
            heading, number_format = spec
            headings.append(heading)
            formats.append(number_format)
    rows = [
        ["–" if pd.isna(value) else show(value) for show, value in zip(formats, row, strict=True)]
        for row in frame[list(specs)].head(MOST_ROWS).itertuples(index=False)
    ]
    numeric = [not isinstance(spec, str) for spec in specs.values()]
    return Table(caption, headings, numeric, rows, len(frame) - len(rows), folded)


@dataclass(frozen=True)
class Alert:
    """A warning, beside the `amount` at stake and a `remark` on how that was found."""

    amount: str
    remark: str
    title: str
    finding: str
    cure: str
    is_bound: bool = False  # the amount is only a bound, and is shown more faintly


Block = Text | Heading | KeyFigures | Table | Chart | Alert


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    part: Part = "method"
    scale: float = 1  # at which a conclusion is printed


def render(title: str, subtitles: Sequence[str], sections: Sequence[Section], currency: str = "") -> str:
    """The conclusion, the contents, then the other sections as appendices, in the order of their parts.

    All text is escaped; charts are inline SVG.
    """
    environment = Environment(
        loader=PackageLoader("bareme.render"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["word"] = word
    environment.filters["kind"] = lambda block: type(block).__name__
    ordered = sorted(sections, key=lambda section: get_args(Part).index(section.part))
    appendices = [section for section in ordered if section.part != "conclusion"]
    amounts_in = tr("Amounts in {currency:s}", currency=currency) if currency else ""
    return environment.get_template("report.html").render(
        title=title,
        subtitles=subtitles,
        conclusions=[section for section in ordered if section.part == "conclusion"],
        appendices=list(enumerate(appendices, start=1)),
        parts=_PARTS,
        on_amounts=_ON_AMOUNTS,
        amounts_in=amounts_in,
        footer=_css_text(" · ".join(filter(None, [title, amounts_in]))),
        appendix=tr("Appendix"),
        appendices_word=tr("Appendices"),
        language=language(),
        tr=tr,
    )


def _css_text(text: str) -> str:
    r"""A text that cannot leave its quotes in a style sheet.

    >>> print(_css_text('a"'))
    a\000022
    """
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)
