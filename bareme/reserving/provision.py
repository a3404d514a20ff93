"""Any amount that an inventory holds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from bareme.core.bases import BASES, Basis
from bareme.core.sql import Database, Sql
from bareme.inventory.working import Inventory
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.precision import Precision
from bareme.study.model import Study

Totals = Mapping[str, float]  # by basis


class Provision(ABC):
    """What has a place in `reserve_summary` and in `cash_flows`. An instance is that of one inventory.

    As it stands here, it is an amount that is certain and owed at once. `Reserve` is one that is valued on tables.
    """

    kind: ClassVar[str]  # its name in the published tables, such as "death"
    title: ClassVar[str]  # its name in the report
    # For expenses, the kinds of which they are a share. They take the timing of all, and the precision of the first.
    expenses_of: ClassVar[tuple[str, ...]] = ()

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.study = inventory.study
        self.db = inventory.db

    @classmethod
    @abstractmethod
    def is_in(cls, study: Study) -> bool:
        """Whether a study holds it."""

    @classmethod
    @abstractmethod
    def stages_read(cls, study: Study) -> list[str]:
        """The stages that its totals, its precision and its cash flows are read from."""

    @abstractmethod
    def totals(self) -> Totals:
        """The amount that is held on each basis."""

    def cash_flows(self, basis: Basis) -> CashFlows:
        return CashFlows.at_once(self.totals()[basis])

    def precision(self) -> Precision:
        """How well the amount on the experience basis is known."""
        return Precision.certain(self.totals()["experience"])


def stored_totals(db: Database, rows: Sql) -> Totals:
    """The sum of a query's `reserve` on each `basis`."""
    sums = db.rows("select basis, fsum(reserve) from ({rows}) group by basis", rows=rows)
    return dict.fromkeys(BASES, 0.0) | dict(sums)
