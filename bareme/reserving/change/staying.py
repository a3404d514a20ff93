"""For the analysis of change, the chance that each life is still there at the closing."""

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.dates import Quarter
from bareme.core.segments import by_segment, segment_columns
from bareme.core.sql import Database, joined, name
from bareme.inventory.working import Inventory
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.life_tables import LifeTables


def write_lives_staying(opening: Inventory, closing: Quarter) -> None:
    """Write `staying` for a reserve on the study's mortality tables, as `Reserve.write_staying` asks."""
    db = opening.db
    tables = LifeTables(opening)
    years = (closing - opening.quarter) / 4
    db.run(
        """create or replace temp table aged_lives as
        select {groups} basis, row_id, completed_years(birth_date, $day::date) as _age, year(birth_date) as _born
        from (select basis, row_id from at_opening) join cleaned_contracts using (row_id)""",
        groups=segment_columns(tables.groups),
        day=opening.day,
    )
    cells = db.frame("select distinct * exclude (row_id), 1.0::double as share from aged_lives")
    for basis in BASES:
        for group, lives in by_segment(cells[cells["basis"] == basis], tables.groups):
            table = tables.of(group, Assumptions(basis))
            cells.loc[lives.index, "share"] = table.survival(lives["_age"], years, lives["_born"])
    write_shares(db, cells)


def write_shares(db: Database, cells: pd.DataFrame) -> None:
    """Write `staying` from the rows of `aged_lives` and the `share` of each distinct cell of them."""
    with db.viewing(cells) as view:
        db.run(
            """create or replace temp table staying as
            select basis, row_id, share from aged_lives join {cells} using ({keys});
            drop table aged_lives""",
            cells=view,
            keys=joined(map(name, cells.columns.drop("share"))),
        )
