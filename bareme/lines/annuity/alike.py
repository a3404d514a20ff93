"""A few hundred cells of annuities that are valued together, on any tables and at any rate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, integers
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import Segment
from bareme.experience.references.life_table import LifeTable
from bareme.lines.annuity.course import course_of
from bareme.lines.annuity.dates import Dates
from bareme.lines.annuity.life_annuity import Annuities, Instalments
from bareme.lines.annuity.lives import Lives
from bareme.lines.annuity.terms import FOR_LIFE
from bareme.reserving.discount import Discount
from bareme.study.annuities import AnnuityKind, AnnuityReserves

# The table of a life, from its contract's segment, its own sex, and its contract's `annuity_table` or "".
Tables = Callable[[Segment, str, str], LifeTable]

# What the cells that are valued together have in common, beside their segment.
SHARED = ("sex", "_spouse_sex", "_table", "_frequency", "_kind", "_dead", "_has_rate")

_INSTALMENTS_A_YEAR = 2000  # of all the cells of a batch, so that its arrays stay in the processor's cache
_FULL_TABLE_AGE = 100


@dataclass(frozen=True)
class Payments:
    """What each cell is expected to pay on each of its dates, for an annuity of 1 and for a reversion of 100%."""

    dates: Dates
    direct: Floats
    reverting: Floats | None


class Alike:
    """Cells that share their segment and the terms of `SHARED`. Each stands for contracts with the same terms."""

    def __init__(self, cells: pd.DataFrame, segments: Sequence[str], settings: AnnuityReserves) -> None:
        self.cells = cells
        self.settings = settings
        self.shared = cells.iloc[0].to_dict()
        self.segment: Segment = tuple(self.shared[column] for column in segments)
        self._columns: dict[str, Floats] = {}
        self._instalments: dict[int, Instalments] = {}
        self._factors: dict[tuple[int, Discount, float], Floats] = {}

    @cached_property
    def amounts(self) -> Floats:
        return floats(self.cells["_amounts"])

    @cached_property
    def reversions(self) -> Floats:
        return self.amounts * floats(self.cells["_reversion"])

    @cached_property
    def annuities(self) -> Annuities:
        cells = self.cells
        course = None
        if self.shared["_kind"] or cells["_end"].min() < FOR_LIFE:
            kind = self.settings.kinds.get(self.shared["_kind"], AnnuityKind())
            course = course_of(kind, cells["_exact_age"], cells["_end"])
        return Annuities(
            start=floats(cells["_start"]),
            guaranteed=floats(cells["_guaranteed"]),
            revaluation=floats(cells["_revaluation"]),
            course=course,
            frequency=int(self.shared["_frequency"]),
            arrears=self.settings.timing == "arrears",
            prorata_at_death=self.settings.prorata_at_death,
            reversion_before_start=self.settings.reversion_before_start,
            dead=bool(self.shared["_dead"]),
        )

    def instalments(self, years: int) -> Instalments:
        return self._instalments.setdefault(years, Instalments(self.annuities, years))

    def lives(self, tables: Tables, catastrophe: float = 0) -> tuple[Lives, Lives | None]:
        """The annuitants, and their spouses if there is a reversion."""
        annuitants = self._lives(tables, "sex", "_age", "_born", catastrophe)
        if not self.shared["_spouse_sex"]:
            return annuitants, None
        return annuitants, self._lives(tables, "_spouse_sex", "_spouse_age", "_spouse_born", catastrophe)

    def spouses_left(self, spouses: Lives | None) -> Floats:
        """In one column, the chance that each spouse is alive now, where the extract is silent after a death."""
        if spouses and self.shared["_dead"]:
            return spouses.outlived(floats(self.cells["_widowed_years"]))[:, None]
        return np.ones((len(self.cells), 1))

    def payments(self, tables: Tables, catastrophe: float = 0) -> Payments:
        annuitants, spouses = self.lives(tables, catastrophe)
        longest_life = max(annuitants.longest, spouses.longest if spouses else 0)
        instalments = self.instalments(self.annuities.years_to_pay(longest_life))
        direct, reverting = instalments.expected(annuitants, spouses)
        if reverting is not None and self.shared["_dead"]:
            reverting *= self.spouses_left(spouses)
        return Payments(instalments.dates, direct, reverting)

    def discount_factors(self, dates: Dates, usual: Discount, shift: float = 0) -> Floats:
        """At the contracts' technical rates, or else at the `usual` ones. `shift` is added to either."""
        key = (dates.years, usual, shift)
        if key not in self._factors:
            if self.shared["_has_rate"]:
                self._factors[key] = 1 / dates.compounded(floats(self.cells["_rate"]) + shift)
            else:
                self._factors[key] = dates.discounted(usual.shifted(shift))
        return self._factors[key]

    def unit_values(self, payments: Payments, usual: Discount, shift: float = 0) -> tuple[Floats, Floats]:
        """For each cell, the value of an annuity of 1 and that of its whole reversion."""
        factors = self.discount_factors(payments.dates, usual, shift)
        direct = np.einsum("ij,ij->i", payments.direct, factors)
        if payments.reverting is None:
            return direct, np.zeros(len(direct))
        return direct, np.einsum("ij,ij->i", payments.reverting, factors)

    def paid(self, payments: Payments) -> Floats:
        """What each cell is expected to pay on each date, on all its contracts."""
        paid = self.amounts[:, None] * payments.direct
        if payments.reverting is not None:
            paid += self.reversions[:, None] * payments.reverting
        return paid

    def _column(self, column: str) -> Floats:
        """Each set of tables reads the same columns again, and pandas is slow to give one."""
        if column not in self._columns:
            self._columns[column] = floats(self.cells[column])
        return self._columns[column]

    def _lives(self, tables: Tables, sex: str, age: str, born: str, catastrophe: float) -> Lives:
        """Of the lives in these columns. Refuses a table that lacks some of the ages at which they will be paid."""
        table = tables(self.segment, self.shared[sex], self.shared["_table"])
        ages = self._column(age)
        oldest = min((ages + self._column("_end")).max(), _FULL_TABLE_AGE)
        if ages.min() < table.first_age or table.last_age < oldest:
            raise InputError(
                tr(
                    "Annuities run from age {age:.0f} to {oldest:.0f} at least, but {table} has rates from "
                    "{first_age} to {last_age} only. Choose a reference with more ages.",
                    age=ages.min(),
                    oldest=oldest,
                    table=table.name,
                    first_age=table.first_age,
                    last_age=table.last_age - 1,
                )
            )
        return Lives(table, ages, integers(self._column(born)), catastrophe)


def batches_of(cells: pd.DataFrame, segments: Sequence[str], settings: AnnuityReserves) -> Iterator[Alike]:
    """The cells on which something is still to be paid, a few at a time."""
    running = cells[cells["_end"] > 0]
    for _, alike in running.groupby(list(dict.fromkeys([*segments, *SHARED]))):
        size = _INSTALMENTS_A_YEAR // max(int(alike["_frequency"].iloc[0]), 2)
        for first in range(0, len(alike), size):
            yield Alike(alike.iloc[first : first + size], segments, settings)
