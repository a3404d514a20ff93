"""A toy line of business: a lump sum at the end of the year of death, for life. docs/architecture.md shows it."""

from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.bases import BASES
from bareme.core.segments import by_segment, segment_columns
from bareme.data.cleaning.contracts import IN_FORCE
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.cash_flows import CashFlows
from bareme.reserving.change.staying import write_lives_staying
from bareme.reserving.life_tables import LifeTables
from bareme.reserving.reserve import Reserve
from bareme.study.discounting import ReserveSettings

YEARS = np.arange(121)


class FuneralSettings(ReserveSettings):
    benefit: float = 1000


class FuneralReserve(Reserve[FuneralSettings]):
    kind = "funeral"
    key = "funeral"
    title = "Funeral reserves"
    settings_class = FuneralSettings
    source = "contracts"
    rests_on = "mortality"

    @classmethod
    def inputs(cls, study):
        return ["cleaned_contracts", "mortality_table", "mortality_reference"]

    @cached_property
    def life_tables(self):
        return LifeTables(self.inventory)

    @cached_property
    def lives(self):
        return self.db.frame(
            """select {groups} row_id, completed_years(birth_date, $day::date) as age, year(birth_date) as born
            from cleaned_contracts where {in_force}""",
            groups=segment_columns(self.life_tables.groups),
            in_force=IN_FORCE,
            day=self.inventory.day,
        )

    def benefits(self, assumptions):
        """What each life is expected to be paid in each year to come."""
        paid = np.zeros((len(self.lives), len(YEARS) - 1))
        for group, lives in by_segment(self.lives, self.life_tables.groups):
            if assumptions.covers(self.life_tables.groups, group):
                table = self.life_tables.of(group, assumptions)
                alive = table.survival(lives[["age"]], YEARS, lives[["born"]])
                paid[lives.index] = self.settings.benefit * -np.diff(alive)
        return paid

    def present_values(self, assumptions):
        rate = self.settings.spots[0] + assumptions.shock.rate
        return self.benefits(assumptions) / (1 + rate) ** YEARS[1:]

    def write_rows(self):
        reserves = [
            self.lives.assign(basis=basis, reserve=self.present_values(Assumptions(basis)).sum(axis=1))
            for basis in BASES
        ]
        self.db.write(f"{self.kind}_reserves", pd.concat(reserves))

    def value(self, assumptions):
        return self.present_values(assumptions).sum()

    def cash_flows(self, basis):
        central = Assumptions(basis)
        return CashFlows(
            present_values=self.present_values(central).sum(axis=0),
            benefits=self.benefits(central).sum(axis=0),
        )

    def write_staying(self, closing):
        write_lives_staying(self.inventory, closing)
