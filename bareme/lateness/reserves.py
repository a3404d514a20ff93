"""The reserve for late events: their number times an average cost."""

from collections.abc import Callable

import pandas as pd

from bareme.inventory.trial import tables_of
from bareme.lateness.completeness import follows_reserves, late_reserves
from bareme.sql import Database, Sql, name
from bareme.study.late_claims import late_sections
from bareme.study.model import Study

__all__ = ["follows_reserves", "late_claims_value", "late_totals"]


def late_claims_value(db: Database, study: Study) -> Callable[[pd.DataFrame], float]:
    """The reserve for late claims, given another `reserve` for the `row_id` of each claim in payment."""

    def value(reserves: pd.DataFrame) -> float:
        with db.viewing(reserves.assign(basis="experience")) as view:
            return float(late_reserves(db, study, view).set_index("basis")["reserve"]["experience"])

    return value


def late_totals(db: Database, study: Study, catalogue: Sql) -> pd.DataFrame:
    """An inventory's `reserve` for late `events` on each `basis`, over all segments. `study` is that inventory's."""
    rows = []
    for late in late_sections(study):
        if late.table("reserves") in tables_of(db, catalogue):
            rows += db.rows(
                "select $events, basis, fsum(reserve) from {catalogue}.{reserves} group by basis order by basis",
                events=late.events,
                catalogue=catalogue,
                reserves=name(late.table("reserves")),
            )
    types = {"events": "str", "basis": "str", "reserve": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
