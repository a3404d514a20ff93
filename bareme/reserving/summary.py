"""The table `reserve_summary`: each reserve on each basis, with its 95% interval."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.reserving.precision import Precision

_TYPES = {
    "kind": "str",
    "basis": "str",
    "reserve": "float64",
    "reserve_lower": "float64",
    "reserve_upper": "float64",
    "unobserved_share": "float64",
    "note": "str",
}


@dataclass(frozen=True)
class Summarised:
    """One kind of reserve. The `note` says why its precision could not be measured."""

    experience: float
    reference: float
    precision: Precision
    note: str = ""

    def in_proportion(self, reserve: float) -> Precision:
        """The precision of another reserve that is a fixed share of this one, such as its expenses."""
        if not self.experience:
            return Precision.certain(reserve)
        return Precision(self.precision.draws * reserve / self.experience, self.precision.unobserved_share)


def summary_table(reserves: Mapping[str, Summarised]) -> pd.DataFrame:
    """The reference basis is a rule and not an estimate, so it has no interval."""
    rows = []
    for kind, each in reserves.items():
        lower, upper = each.precision.interval()
        rows.append((kind, "experience", each.experience, lower, upper, each.precision.unobserved_share, each.note))
        rows.append((kind, "reference", each.reference, np.nan, np.nan, np.nan, ""))
    return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
