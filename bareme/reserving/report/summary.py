"""The opening of the report: each reserve, how well it is known, and how much of it was not observed."""

from collections.abc import Sequence

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.document import WHOLE, Block, Columns, Text, percent, table
from bareme.reserving.provision import Provision

_MOSTLY = 0.5
_COLUMNS: Columns = {
    "title": "Reserve",
    "reserve": ("Experience basis", WHOLE),
    "reserve_lower": ("95% interval, from", WHOLE),
    "reserve_upper": ("to", WHOLE),
    "half_width": ("Known to within", percent()),
    "unobserved_share": ("Not observed", percent()),
    "reference": ("Reference basis", WHOLE),
}


def summary_blocks(db: Database, provisions: Sequence[type[Provision]]) -> list[Block]:
    summary = db.read("reserve_summary").set_index("kind")
    if summary.empty:
        return [Text("This study computes no reserves.")]
    rows = summary.query("basis == 'experience'")
    rows = rows.assign(
        title=rows.index.map({provision.kind: provision.title for provision in provisions}),
        half_width=ratio((rows["reserve_upper"] - rows["reserve_lower"]) / 2, rows["reserve"].abs()),
        reference=summary.query("basis == 'reference'")["reserve"],
    )
    blocks = [table("The reserves, and how well they are known", _with_total(rows), _COLUMNS), *_explanation(rows)]
    for title, share in zip(rows["title"], rows["unobserved_share"], strict=True):
        if share > _MOSTLY:
            warning = tr(
                "{title}: {share:.0%} of the amount rests on ages or durations that were not observed. It is more "
                "an assumption than a measure.",
                title=title,
                share=share,
            )
            blocks.append(Text(warning, "warning"))
    return blocks


def _explanation(rows: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    if (rows["reserve_upper"] > rows["reserve_lower"]).any():
        blocks.append(
            Text(
                "The interval covers the luck of the sample, the choice of the smoothing, and what was extrapolated. "
                "It leaves out the faults of the data, and what the future holds. “Not observed” is the share of the "
                "reserve that rests on ages or durations that were not observed."
            )
        )
    if rows["reserve_lower"].isna().any():
        blocks.append(Text("A dash means that the precision of that reserve could not be measured."))
    return blocks


def _with_total(rows: pd.DataFrame) -> pd.DataFrame:
    """The total has no interval: reserves that share a table err together, by an amount that is not measured."""
    if len(rows) == 1:
        return rows
    total = {"title": "Total", "reserve": rows["reserve"].sum(), "reference": rows["reference"].sum()}
    return pd.concat([rows, pd.DataFrame([total])])
