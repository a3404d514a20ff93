"""What each candidate graduation would do to the reserve for increasing risks."""

from contextlib import suppress
from functools import partial

import numpy as np

from assets.borrower import assumptions, loans_in_force
from assets.candidates import candidate_tables, write_effects
from assets.stage import Stage
from bareme.borrower.loans import by
from bareme.borrower.reserve import increasing_risk_reserves
from bareme.errors import InputError
from bareme.inventory.working import Inventory
from bareme.study.borrower_coherence import tables_read
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    if not (study.borrower and (settings := study.reserves.increasing_risks)):
        return []
    return [
        Stage(
            {
                _table(
                    section
                ): f"The reserve for increasing risks that each candidate graduation of {section} would give."
            },
            group="reserves",
            build=partial(_by_method, section),
            inputs=["increasing_risk_reserves", *["transition_table"] * (section == "continuance")],
        )
        for section in tables_read(study)
        if section != "lapse" or settings.lapses or study.borrower.tariff.lapses
    ]


def _table(section: str) -> str:
    return f"{section}_loan_reserves_by_method"


def _by_method(section: str, inventory: Inventory) -> None:
    """Each segment's loans, with its own table alone changed. Premiums stay as they were priced."""
    study, rows = inventory.study, []
    assert study.borrower is not None
    assert study.reserves.increasing_risks is not None
    tariff, settings = study.borrower.tariff, study.reserves.increasing_risks
    if candidates := candidate_tables(inventory, section):
        loans, central = loans_in_force(inventory), assumptions(inventory)
        for key, table in candidates.items():
            own, reserve = loans, np.nan
            for segment, value in zip(getattr(study, section).segments, key, strict=False):
                own = own[own[by(segment)] == value] if by(segment) in own else own  # every loan has every cause
            if table is not None:
                future = central.with_table(section, key[:-1], table)
                with suppress(InputError):  # the candidate has no usable rate for some loan
                    reserve = increasing_risk_reserves(own, central, tariff, settings, future, ["experience"])[
                        "reserve"
                    ].sum()
            rows.append((*key, reserve))
    write_effects(inventory, section, _table(section), rows)
