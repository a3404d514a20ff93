"""Any amount that an inventory holds."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar

from bareme.core.bases import BASES, Basis
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql
from bareme.inventory.working import Inventory
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.precision import Precision
from bareme.reserving.solvency.flows import Batch
from bareme.reserving.solvency.stress import Risk
from bareme.study.model import Study
from bareme.study.solvency import LineTerms, Module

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

    # Its best estimate, for [solvency].

    revisable: ClassVar[bool] = False  # whether its annuities bear revision risk, unless the study says

    @property
    def module(self) -> Module:
        """Its module of the standard formula, unless the study chooses another."""
        return "life"

    @property
    def follows(self) -> str | None:
        """The kind whose terms it takes, where the study gives it none of its own."""
        return None

    @classmethod
    def best_estimate_inputs(cls, study: Study) -> list[str]:
        """The stages that `best_estimate` reads."""
        return cls.stages_read(study)

    @property
    def solvency_risks(self) -> list[Risk]:
        """The risks whose stresses change its flows. It is projected again under each of them."""
        return []

    def best_estimate(self, terms: LineTerms) -> Iterator[Batch]:
        """Its contracts, a batch at a time. Of the `terms`, the `boundary` and the `lapse_rate` are for it to apply."""
        raise InputError(
            tr(
                "{type} has no best estimate. Remove [solvency], or write its method `best_estimate`: see "
                "docs/solvency.md.",
                type=type(self).__name__,
            )
        )


def stored_totals(db: Database, rows: Sql) -> Totals:
    """The sum of a query's `reserve` on each `basis`."""
    sums = db.rows("select basis, fsum(reserve) from ({rows}) group by basis", rows=rows)
    return dict.fromkeys(BASES, 0.0) | dict(sums)
