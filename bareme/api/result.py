"""What every result can do: give its table, draw itself, and show itself."""

import inspect
import io
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bareme.core.errors import InputError, counted
from bareme.render.charts import Chart

_MOST_ROWS = 60  # a longer table shows its two ends
_TEXT_WIDTH = 116
_COUNTS = ("rows", "events", "exits", "passages", "actual")  # unlike a year, these take a separator of thousands


class BaremeWarning(UserWarning):
    """Rows were set aside, or a check failed. The figures are there, and may be wrong."""


@dataclass(frozen=True)
class Summary:
    """What a result says when it shows itself."""

    title: str
    sentences: Sequence[str] = ()
    tables: Sequence[pd.DataFrame] = ()
    warnings: Mapping[str, str] = field(default_factory=dict)

    def text(self) -> str:
        parts = ["\n".join([self.title, *map(_wrapped, self.sentences)])]
        for table in self.tables:
            parts.append(_readable(table).to_string(index=False, max_rows=_MOST_ROWS, min_rows=10))
        if self.warnings:
            parts.append(f"{counted(len(self.warnings), 'warning')}, in .warnings: {', '.join(self.warnings)}")
        return "\n\n".join(parts)

    def html(self) -> str:
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"]
        parts.append(f"<p>{'<br>'.join(map(escape, self.sentences))}</p>")
        for table in self.tables:
            html = _readable(table).to_html(index=False, max_rows=10 if len(table) > _MOST_ROWS else None, border=0)
            parts.append(html)
        if self.warnings:
            items = "".join(
                f"<li><code>{escape(key)}</code> {escape(text)}</li>" for key, text in self.warnings.items()
            )
            heading = counted(len(self.warnings), "warning")
            parts.append(f"<details><summary><strong>{heading}</strong></summary><ul>{items}</ul></details>")
        return f"<div>{''.join(parts)}</div>"


class Result:
    """A table, with its chart. It never changes once it is made."""

    def __init__(self, summary: Summary, frame: pd.DataFrame, chart: Chart) -> None:
        self._summary = summary
        self._frame = frame
        self._chart = chart

    @property
    def warnings(self) -> dict[str, str]:
        """The message of each check that failed, at this step or at an earlier one, by the check's name."""
        return dict(self._summary.warnings)

    def to_frame(self) -> pd.DataFrame:
        """The figures, as a pandas data frame."""
        return self._frame.copy()

    def plot(self) -> Figure:
        """The chart, as a Matplotlib figure. A notebook shows it, and `.savefig("chart.png")` saves it."""
        return drawn(self._chart)

    def __repr__(self) -> str:
        return self._summary.text()

    def _repr_html_(self) -> str:
        return self._summary.html()


class _Picture(Figure):
    """A figure that a notebook shows, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", bbox_inches="tight")
        return buffer.getvalue()


def drawn(chart: Chart) -> Figure:
    """One of the report's charts, under its caption."""
    if not chart.panels:
        raise InputError("There is nothing to draw: the table is empty, or has no chart in this study.")
    figure = _Picture()
    chart.draw_on(figure)
    # The legend may take the whole width, so the caption gets a strip of its own above it.
    strip = 0.3  # inches
    height = figure.get_figheight()
    shrink = height / (height + strip)
    figure.set_figheight(height + strip)
    figure.subplots_adjust(bottom=figure.subplotpars.bottom * shrink, top=figure.subplotpars.top * shrink)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0, 0, 1, shrink))
    figure.suptitle(chart.caption, x=0.01, y=1 - 0.06 / height, ha="left", size=11, weight="bold", parse_math=False)
    return figure


def retouched(chart: Chart, caption: str, retouch: Callable[[Axes], object]) -> Chart:
    """One of the report's charts under another caption, with a last touch on each panel."""

    def panel(draw: Callable[[Axes], None]) -> Callable[[Axes], None]:
        def draw_and_retouch(axes: Axes) -> None:
            draw(axes)
            retouch(axes)

        return draw_and_retouch

    return replace(chart, caption=caption, panels=[(title, panel(draw)) for title, draw in chart.panels])


def warn(messages: Mapping[str, str]) -> None:
    """Raise Python's warning, on the user's own line, so that a result that is never shown still tells its faults."""
    if not messages:
        return
    here = Path(__file__).parent
    ours = sum(Path(frame.filename).parent == here for frame in inspect.stack(context=0))
    lines = "".join(f"\n- {name}: {message}" for name, message in messages.items())
    warnings.warn(counted(len(messages), "warning") + lines, BaremeWarning, stacklevel=ours + 1)


def _wrapped(sentence: str) -> str:
    return textwrap.fill(sentence, _TEXT_WIDTH, break_on_hyphens=False, break_long_words=False)


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its decimals as text, and without the columns that are empty."""
    is_empty = (table.isna() | table.eq("")).all()
    shown = table.loc[:, ~is_empty] if len(table) else table
    numbers = {str(column): shown[column].map(_number) for column in shown.select_dtypes("float")}
    counts = {column: shown[column].map(_number) for column in _COUNTS if column in shown.select_dtypes("integer")}
    return shown.assign(**numbers, **counts)


def _number(value: float) -> str:
    """Four significant digits, or the whole number from 1,000 up.

    >>> _number(0.00123456), _number(1234567.8), _number(0.00001234)
    ('0.001235', '1,234,568', '0.00001234')
    """
    if pd.isna(value):
        return ""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(float(value), precision=4, fractional=False, trim="-")
