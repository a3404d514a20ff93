"""A reserve under each shock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from bareme.arrays import ratio
from bareme.continuance.shocks import scaled_survivors, with_exits_scaled
from bareme.study.borrower import Basis
from bareme.study.uncertainty import Shock
from bareme.tables.bcac import DisabilityTables
from bareme.tables.life_table import LifeTable


def sensitivities(
    shocks: Sequence[Shock], value: Callable[[Basis, Shock], float], central: Mapping[str, float]
) -> pd.DataFrame:
    """`value` gives the total on a basis under a shock, and `central` holds each basis's without one."""
    rows = [(basis, "central", central.get(basis, 0.0)) for basis in get_args(Basis)]
    rows += [(basis, shock.label, value(basis, shock)) for shock in shocks for basis in get_args(Basis)]
    table = pd.DataFrame(rows, columns=["basis", "scenario", "reserve"])
    base = table.groupby("basis")["reserve"].transform("first")
    return table.assign(change=table["reserve"] - base, effect=ratio(table["reserve"], base) - 1)


def shocked(table: LifeTable, shock: Shock) -> LifeTable:
    """The table still closes where it did."""
    return replace(table, q=np.where(table.q < 1, np.minimum(table.q * (1 + shock.mortality), 1), 1))


def shocked_disability(tables: DisabilityTables, shock: Shock) -> DisabilityTables:
    """Mortality bears on the death cover alone, since exits are not split by their cause."""
    deaths = {
        key: scaled_survivors(table, 1 + shock.mortality)
        for key in ("death_in_incapacity", "death_in_invalidity")
        if (table := getattr(tables, key))
    }
    return replace(with_exits_scaled(tables, 1 + shock.recovery), **deaths)
