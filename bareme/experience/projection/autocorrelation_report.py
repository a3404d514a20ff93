"""What the report says of the autocorrelations of a projection's residuals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.language import tr, word
from bareme.core.names import parameter_name
from bareme.render.charts import BLUE, GREY, ORANGE, segment_chart, whole_ticks
from bareme.render.document import WHOLE, Block, Columns, Heading, Text, number, p_value, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SERIES = {
    "yearly_change": "Yearly changes",
    "residual": "Residuals of its course",
    "by_age": "From age to age",
    "by_year": "From year to year",
    "by_generation": "Along a generation",
}


def _draw(axes: "Axes", rows: pd.DataFrame) -> None:
    edges = [rows["lag"].iloc[0] - 0.5, *(rows["lag"] + 0.5)]
    bounds = [rows["chance_bound"].iloc[0], *rows["chance_bound"]]
    axes.fill_between(edges, [-bound for bound in bounds], bounds, step="pre", color=GREY, alpha=0.15, linewidth=0)
    axes.bar(rows["lag"], rows["autocorrelation"], width=0.4, color=BLUE, label="Autocorrelation")
    if rows["partial_autocorrelation"].notna().any():
        axes.plot(rows["lag"], rows["partial_autocorrelation"], "o", color=ORANGE, markersize=4, label="Partial")
    axes.set(xlabel="Lag, in years")
    whole_ticks(axes.xaxis)


def autocorrelation_blocks(correlations: pd.DataFrame, segments: Sequence[str]) -> list[Block]:
    """Nothing, if the years and the deaths are too few for any lag."""
    if correlations.empty:
        return []
    rows = correlations.assign(series=correlations["series"].map(_SERIES).map(word))
    of_deaths = rows[rows["index"] == "deaths"]
    of_indices = rows[rows["index"] != "deaths"]
    of_indices = of_indices.assign(index=of_indices["index"].map(parameter_name))
    columns: Columns = {
        "series": "Series",
        "lag": ("Lag, in years", WHOLE),
        "autocorrelation": ("Autocorrelation", number(3)),
        "chance_bound": ("Bound of chance", number(3)),
    }
    blocks: list[Block] = [Heading("Autocorrelations")]
    if len(of_indices):
        tests: Columns = {"partial_autocorrelation": ("Partial", number(3)), "ljung_box_p": ("Ljung-Box, p", p_value)}
        blocks += [
            Text(
                "Noise stays within the grey band 19 times in 20. In an index's yearly changes, an autocorrelation "
                "beyond it suggests a moving-average term, and a partial one an autoregressive term. If the index's "
                "course suits it, its residuals are noise, and Ljung and Box's p is not small."
            ),
            segment_chart(
                "Autocorrelations of the time index", of_indices, [*segments, "index", "series"], _draw, "lag"
            ),
            table(
                "Autocorrelations of the time index",
                of_indices,
                {"index": "Index", **columns, **tests},
                segments,
                folded=True,
            ),
        ]
    if len(of_deaths):
        near = of_deaths[of_deaths["lag"] <= 3]
        beyond = int((near["autocorrelation"] > near["chance_bound"]).sum())
        finding = tr("The residuals show no pattern from age to age, from year to year or along a generation.")
        if beyond:
            finding = tr(
                "Autocorrelations of the residuals above the bound of chance: {beyond} of {tests}. The model may miss "
                "a year that stands out, a shape in age, or a generation of its own.",
                beyond=beyond,
                tests=len(near),
            )
        caption = "Autocorrelations of the deaths' residuals"
        shown = near[near["autocorrelation"] > near["chance_bound"]] if beyond else near
        blocks += [Text(finding), table(caption, shown, columns, segments, folded=not beyond)]
    return blocks
