"""What a reserve is valued on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bareme.core.bases import Basis
from bareme.core.segments import Segment
from bareme.experience.candidates import StandIns
from bareme.study.uncertainty import Shock


@dataclass(frozen=True)
class Assumptions:
    """A basis, and what differs from it. A sensitivity, a candidate method and a draw are each such a difference.

    >>> Assumptions(only={"sex": "F"}).covers(["sex", "job"], ("M", "manager"))
    False
    """

    basis: Basis = "experience"
    shock: Shock = field(default_factory=Shock)
    stand_ins: StandIns = field(default_factory=dict)
    only: Mapping[str, str] = field(default_factory=dict)  # the rows that have other values here are left out

    def covers(self, columns: Sequence[str], values: Segment) -> bool:
        """Whether the rows that have these values are to be valued."""
        return all(self.only.get(column, value) == value for column, value in zip(columns, values, strict=True))

    def stand_in(self, table: str, segment: Segment) -> pd.DataFrame | None:
        """The rows that take the place of a segment's own in a stored table, if there are any."""
        return self.stand_ins.get(table, {}).get(segment)
