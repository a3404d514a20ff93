"""Charts, as the report and Dagster's UI show them."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bareme.core.language import tr, word
from bareme.core.segments import by_segment, segment_name
from bareme.render.gallery import drawn_once

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE = "#1f5c8b"
ORANGE = "#c77700"
GREY = "#7b8794"
GREEN = "#2e7d52"
MOST_PANELS = 8
_WIDTH = 9.4  # inches

_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bareme",
    "text.parse_math": False,  # a segment may be named $5$
}


@dataclass(frozen=True)
class Chart:
    """Panels, two to a row, each with its title and the function that draws it."""

    caption: str
    panels: Sequence[tuple[str, Callable[["Axes"], None]]]
    height: float = 2.6  # of a row, in inches
    margin: float = 0.8  # for the labels on the left

    def svg(self) -> str:
        return drawn_once(self, self._draw)

    def _draw(self) -> str:
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        figure = Figure()
        self.draw_on(figure)
        buffer = io.StringIO()
        with rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
            figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        drawn = buffer.getvalue()
        return drawn[drawn.index("<svg") :].replace("'DejaVu Sans'", "'Segoe UI', 'DejaVu Sans'")

    def draw_on(self, figure: "Figure") -> None:
        """Give an empty figure its size, its panels and its legend."""
        from matplotlib import rc_context

        columns = min(len(self.panels), 2)
        rows = math.ceil(len(self.panels) / columns)
        with rc_context(_STYLE):
            # Margins are set by hand, since an automatic layout draws everything twice.
            height = self.height * rows
            figure.set_size_inches(_WIDTH, height)
            figure.subplots_adjust(
                left=self.margin / _WIDTH,
                right=0.985,
                bottom=0.48 / height,
                top=1 - 0.42 / height,
                wspace=0.22,
                hspace=0.76 / (self.height - 0.85),
            )
            entries: dict[str, Any] = {}  # of the one legend that the panels share
            for place, (title, draw) in enumerate(self.panels, start=1):
                axes = figure.add_subplot(rows, columns, place)
                axes.set_title("".join(filter(str.isprintable, word(title)))[:60], loc="left", y=1)
                draw(axes)
                _translate(axes)
                handles, labels = axes.get_legend_handles_labels()
                entries |= dict(zip(labels, handles, strict=True))
            if entries:
                figure.legend(
                    entries.values(),
                    list(map(word, entries)),
                    loc="upper right",
                    bbox_to_anchor=(0.975, 1),  # with room for a browser's wider font
                    ncols=len(entries),
                    fontsize=8,
                    borderaxespad=0,
                )


def _translate(axes: "Axes") -> None:
    """Put the axes' labels and numbers in the language of the report."""
    from matplotlib.ticker import ScalarFormatter

    for axis in (axes.xaxis, axes.yaxis):
        axis.set_label_text(word(axis.get_label_text()))
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            label_ticks(axis, "{x:.6g}")


def segment_chart(
    caption: str, frame: pd.DataFrame, segments: Sequence[str], draw: Callable[["Axes", pd.DataFrame], None], size: str
) -> Chart:
    """A panel for each segment, or for the largest by the column `size` when there are many."""
    groups = list(by_segment(frame, segments)) if len(frame) else []
    if len(groups) > MOST_PANELS:
        caption += tr(" (the {most_panels} largest of {groups} segments)", most_panels=MOST_PANELS, groups=len(groups))
        groups = sorted(groups, key=lambda group: -group[1][size].sum())[:MOST_PANELS]

    def panel(rows: pd.DataFrame) -> Callable[["Axes"], None]:
        return lambda axes: draw(axes, rows)

    return Chart(caption, [(segment_name(segments, key) if segments else "", panel(rows)) for key, rows in groups])


def heat_map(axes: "Axes", grid: pd.DataFrame, form: str, **colours: Any) -> None:
    """A grid on whole rows and columns, with a scale whose numbers have the given format."""
    from matplotlib.ticker import FuncFormatter

    rows = range(int(grid.index.min()), int(grid.index.max()) + 1)
    columns = range(int(grid.columns.min()), int(grid.columns.max()) + 1)
    extent = (columns.start, columns.stop, rows.start, rows.stop)
    values = grid.reindex(index=rows, columns=columns).to_numpy(dtype=float)
    image = axes.imshow(values, extent=extent, origin="lower", aspect="auto", interpolation="nearest", **colours)
    axes.figure.colorbar(image, ax=axes, format=FuncFormatter(lambda x, _: tr(form, x=x)), pad=0.02)
    axes.grid(visible=False)
    whole_ticks(axes.xaxis)
    whole_ticks(axes.yaxis)


def label_ticks(axis: Any, form: str) -> None:
    """Write an axis's numbers plainly, in a format such as "{x:,.0f}"."""
    from matplotlib.ticker import LogLocator, NullLocator

    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda x, _: tr(form, x=x))


def whole_ticks(axis: Any) -> None:
    """Mark an axis at whole numbers only, as for ages and years."""
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axis.set_major_formatter("{x:.0f}")
