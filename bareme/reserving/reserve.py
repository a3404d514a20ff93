"""What a line of business says of its reserve. The rest of this package is written on that alone."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats
from bareme.core.bases import Basis
from bareme.core.dates import Quarter
from bareme.core.sql import Sql, compose, joined, leading, name
from bareme.inventory.check import Check
from bareme.inventory.working import Inventory
from bareme.render.document import WHOLE, Block, table
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.plausible import revalued_precision
from bareme.reserving.precision import Precision
from bareme.reserving.provision import Provision, Totals, stored_totals
from bareme.reserving.report.totals import basis_figures
from bareme.study.discounting import Discounting, ReserveSettings
from bareme.study.model import Study
from bareme.study.uncertainty import EstimationRisk

Settings = TypeVar("Settings", bound=ReserveSettings)
Shown = tuple[str, pd.DataFrame]  # a heading and its rows, for `bareme explain`


class Reserve(Provision, Generic[Settings]):
    """A reserve that is valued row by row on the study's tables. docs/architecture.md has a worked example.

    A line writes the abstract methods. The others have a default, which it may replace.
    """

    key: ClassVar[str]  # of its section under [reserves]
    settings_class: type[Settings]
    source: ClassVar[str]  # "contracts" or "claims"
    rests_on: ClassVar[str]  # the study's section that builds its main table, such as "mortality"
    draws: ClassVar[int] = 200  # the plausible tables from which its interval is read

    def __init__(self, inventory: Inventory) -> None:
        super().__init__(inventory)
        self.settings = cast(Settings, inventory.study.reserves.sections[self.key])

    # What the line must say.

    @classmethod
    @abstractmethod
    def inputs(cls, study: Study) -> list[str]:
        """The stages that build its rows and its tables."""

    @abstractmethod
    def write_rows(self) -> None:
        """Write the table `<kind>_reserves`: for each `basis` and `row_id`, its `reserve`."""

    @abstractmethod
    def value(self, assumptions: Assumptions) -> float:
        """The total reserve of the rows that the assumptions cover."""

    @abstractmethod
    def cash_flows(self, basis: Basis) -> CashFlows:
        """What it expects to pay and to receive. Their present values add up to the reserve."""

    @abstractmethod
    def write_staying(self, closing: Quarter) -> None:
        """For the analysis of change, write the temporary table `staying`.

        For each `basis` and `row_id` of the table `at_opening`, its `share` is the chance of still being there when
        the quarter `closing` ends.
        """

    # Its stages.

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return cls.key in study.reserves.sections

    @classmethod
    def stages_read(cls, study: Study) -> list[str]:
        return [f"{cls.kind}_reserves"]

    @classmethod
    def tables(cls, study: Study) -> dict[str, str]:
        """Each table of its stage, and what it holds. The rows come first."""
        return {
            f"{cls.kind}_reserves": "The reserve of each row, on the experience and the reference basis.",
            f"{cls.kind}_reserve_totals": "The reserve, added up by basis.",
        }

    @classmethod
    def settings_read(cls) -> list[str]:
        """The dotted paths of the study on which its rows depend."""
        return [f"reserves.{cls.key}"]

    @classmethod
    def by_method(cls, study: Study) -> dict[str, str]:
        """For each section whose candidate methods it is valued on, the table of those values."""
        return {cls.rests_on: f"{cls.kind}_reserves_by_method"}

    @classmethod
    def checks(cls, study: Study) -> list[Check]:
        return []

    # Its totals.

    measures: ClassVar[Sql] = Sql("count(*) as contracts")  # what is counted or added up beside the reserve

    @property
    def grouped_by(self) -> list[str]:
        """The columns of its rows by which `<kind>_reserve_totals` adds them up."""
        return ["basis"]

    def write(self) -> None:
        """Write its rows and their totals."""
        self.write_rows()
        totals = self.db.frame(
            "select {columns} {measures}, fsum(reserve) as reserve from {rows} group by {groups} order by all",
            columns=leading(self.grouped_by),
            groups=joined(map(name, self.grouped_by)),
            measures=self.measures,
            rows=name(f"{self.kind}_reserves"),
        )
        self.db.write(f"{self.kind}_reserve_totals", totals)

    def totals(self) -> Totals:
        return stored_totals(self.db, compose("from {totals}", totals=name(f"{self.kind}_reserve_totals")))

    # How far it could move.

    @property
    def risks(self) -> list[str]:
        """The shocks that bear on it, beside that of the rate: "mortality", "recovery", or both."""
        return ["mortality"]

    def values(self, cases: Sequence[Assumptions]) -> list[float]:
        """Its value in each case. A line whose rows are too many to hold may value all the cases in one pass."""
        return [self.value(assumptions) for assumptions in cases]

    def precision(self) -> Precision:
        return self.on_plausible_tables(self.draws, np.random.default_rng(0))

    def on_plausible_tables(self, count: int, random: np.random.Generator) -> Precision:
        """Its value on so many tables that the events could as well have come from.

        This values every row on each, for a table of mortality, lapse or incidence. A line may have a quicker way.
        """
        return revalued_precision(self.inventory, self.rests_on, self.values, count, random)

    def estimation_changes(self, settings: EstimationRisk) -> Floats:
        """How far it moves at each draw of `[estimation_risk]`. A line may refit a method that the study names."""
        plausible = self.on_plausible_tables(settings.draws, np.random.default_rng(settings.seed))
        return plausible.draws - self.totals()["experience"]

    def events(self) -> float:
        """The number of events behind its main table."""
        return float(self.db.read(f"{self.rests_on}_fits")["events"].sum())

    # Its analysis of change.

    # Whether a row that is still reserved has left the state that it `opening` had, now that it is `renewed`.
    changed_state: ClassVar[Sql] = Sql("false")

    def write_amounts(self, table: str) -> None:
        """Write its rows under another name. A line may keep only the columns that the analysis reads."""
        self.write()
        self.db.run("alter table {rows} rename to {kept}", rows=name(f"{self.kind}_reserves"), kept=name(table))

    def had_none_left(self, rows: Sql, closing: Quarter) -> Sql:
        """Its cleaned rows as they would stand at a later closing, had none of them left."""
        return compose("select * replace (null::date as end_date) from ({rows})", rows=rows)

    def settings_as_used(self, catalogue: Sql) -> Settings:
        """Its section, with all that it took from a file or from its quarter written into it.

        `catalogue` is the database that holds this inventory.
        """
        if not (isinstance(self.settings, Discounting) and self.settings.curve_file):
            return self.settings
        rates = self.db.frame("from {c}.{rates}", c=catalogue, rates=name(f"{self.kind}_discount_rates"))["rate"]
        return self.settings.model_copy(update={"curve_file": None, "curve": tuple(rates)})

    def at_rates_of(self, former: Settings, latest: Settings) -> Settings:
        """A former section, with the discount rates of the latest one."""
        return former.model_copy(update={key: value for key, value in latest if key in ("rate", "curve", "curve_file")})

    # What the reader sees.

    def conclusion(self) -> list[Block]:
        """Its figures on the report's first page."""
        return [basis_figures(self.title, self.totals(), "")]

    def report(self) -> list[Block]:
        """The opening of its section in the report. Its sensitivities and its estimation risk follow."""
        totals = pd.DataFrame(self.totals().items(), columns=["basis", "reserve"])
        return [table("By basis", totals, {"basis": "Basis", "reserve": ("Reserve", WHOLE)})]

    def explain(self, reserves: pd.DataFrame) -> Iterator[Shown]:
        """What one person's rows of `<kind>_reserves` read in the tables."""
        yield from ()


ReserveClass = type[Reserve[Any]]
