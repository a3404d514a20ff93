"""What each candidate graduation would do to the reserve for increasing risks."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from assets.borrower import assumptions, loans_in_force
from assets.candidates import candidate_tables, write_effects
from assets.stage import Stage
from bareme.borrower.loans import by
from bareme.borrower.reserve import increasing_risk_reserves
from bareme.errors import InputError
from bareme.inventory.working import Inventory
from bareme.segments import Segment
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    if not (study.borrower and (settings := study.reserves.increasing_risks)):
        return []
    counts_lapses = settings.lapses or study.borrower.tariff.lapses
    return [_stage(section) for section in tables_read(study) if section != "lapse" or counts_lapses]


def _stage(section: str) -> Stage:
    table = f"{section}_loan_reserves_by_method"
    return Stage(
        {table: f"The reserve for increasing risks that each candidate graduation of {section} would give."},
        group="reserves",
        build=lambda inventory: write_effects(inventory, section, table, list(_reserves(inventory, section))),
        inputs=["increasing_risk_reserves", *["transition_table"] * (section == "continuance")],
    )


def _reserves(inventory: Inventory, section: str) -> Iterator[tuple[object, ...]]:
    """Each segment's loans, with its own table alone changed. Premiums stay as they were priced."""
    if not (candidates := candidate_tables(inventory, section)):
        return
    study, loans, central = inventory.study, loans_in_force(inventory), assumptions(inventory)
    assert study.borrower is not None
    assert study.reserves.increasing_risks is not None
    tariff, settings = study.borrower.tariff, study.reserves.increasing_risks
    for key, table in candidates.items():
        reserve = np.nan
        if table is not None:
            own = _within(loans, getattr(study, section).segments, key[:-1])
            future = central.with_table(section, key[:-1], table)
            with suppress(InputError):  # the candidate has no usable rate for some loan
                valued = increasing_risk_reserves(own, central, tariff, settings, future, ["experience"])
                reserve = valued["reserve"].sum()
        yield (*key, reserve)


def _within(loans: pd.DataFrame, segments: Sequence[str], segment: Segment) -> pd.DataFrame:
    """A column that only claims have, such as `cause`, leaves every loan in."""
    for column, value in zip(map(by, segments), segment, strict=True):
        if column in loans:
            loans = loans[loans[column] == value]
    return loans
