"""Annuity reserves, head by head. Heads with the same terms share one calculation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, added, floats, ratio
from bareme.core.bases import Basis
from bareme.core.errors import InputError
from bareme.core.segments import Segment, by_segment, with_sex_column
from bareme.core.sql import Database, Sql, leading
from bareme.experience.references.life_table import LifeTable
from bareme.lines.annuity.bases import AnnuityBasis
from bareme.lines.annuity.course import Course, course_of
from bareme.lines.annuity.life_annuity import Lives, annuity_payments
from bareme.lines.annuity.terms import FOR_LIFE, write_terms
from bareme.reserving.discount import Discount
from bareme.study.annuities import AnnuityKind, AnnuityReserves
from bareme.study.model import Study

Tables = Callable[[Segment, str], LifeTable]  # the table of a life of some sex, under a contract of some segment

_TERMS = Sql(
    "_spouse_sex, _frequency, _kind, _dead, _age, _born, _start, _guaranteed, _end, _exact_age, _spouse_age, "
    "_spouse_born, _widowed_years"
)
_BATCH = 1500  # its arrays stay in the processor's cache
_FULL_TABLE_AGE = 100


class AnnuityBook:
    """The annuities that are owed, ready to be valued on any tables."""

    def __init__(
        self, db: Database, study: Study, settings: AnnuityReserves, day: date, service_value: float | None
    ) -> None:
        self.db = db
        self.settings = settings
        self.segments = study.annuity_segments
        self.groups = with_sex_column(self.segments)
        write_terms(db, study, settings, day, self.groups, service_value)
        self.cells = db.frame(
            """select {groups} {terms}, fsum(_amount * _factor) as _amounts,
                fsum(_amount * _factor * _reversion) as _reversions
            from annuity_terms group by all order by all""",
            groups=leading(self.groups),
            terms=_TERMS,
        )

    def course(self, kind: str, cells: pd.DataFrame) -> Course:
        """How the amounts of some cells of one kind change with time."""
        return course_of(self.settings.kinds.get(kind, AnnuityKind()), cells["_exact_age"], cells["_end"])

    def unit_values(self, tables: Tables, discount: Discount) -> Floats:
        """For each cell, the value of an annuity of 1 and that of its whole reversion."""
        values = np.zeros((2, len(self.cells)))
        for batch in _batches(self.cells, self.groups):
            values[:, batch.index] = np.sum(self._payments(batch, tables, discount), axis=-1)
        return values

    def by_year(
        self, tables: Tables, discount: Discount, covered: Callable[[Segment], bool] = lambda _: True
    ) -> Floats:
        """The value of what is paid in each year to come, to the annuitants of the segments that are `covered`."""
        total = np.zeros(0)
        for batch in _batches(self.cells, self.groups):
            segment = tuple(batch[column].iloc[0] for column in self.segments)
            if covered(segment):
                direct, reverting = self._payments(batch, tables, discount)
                total = added(total, floats(batch["_amounts"]) @ direct, floats(batch["_reversions"]) @ reverting)
        return total

    def write_reserves(self, bases: Mapping[Basis, AnnuityBasis], discount: Discount) -> None:
        """Write `annuity_reserves`."""
        cells = self.cells.assign(_observed=False)
        for segment, rows in by_segment(cells, self.segments):
            cells.loc[rows.index, "_observed"] = segment in bases["experience"].projected
        valued = []
        for name, basis in bases.items():
            direct, reverting = self.unit_values(basis, discount)
            valued.append(cells.assign(basis=name, _direct=direct, _reverting=reverting))
        with self.db.viewing(pd.concat(valued)) as view:
            self.db.run(
                """
                create or replace table annuity_reserves as
                select {groups} basis::varchar as basis, row_id, file, line, person_id, contract_id, _label as kind,
                    case when _end <= 0 then 'ended' when _dead then 'after death' when _start < 0 then 'in payment'
                        else 'deferred' end as status,
                    _age as age, greatest(_start, 0) as deferral,
                    if(_end < $for_life, greatest(_end, 0), null) as years_to_term,
                    _observed as has_experience_table, _lacks_terms as lacks_terms,
                    points, _factor as retirement_factor,
                    _amount * _factor as annuity, _amount * _factor * _direct as annuity_value,
                    _amount * _factor * _reversion * _reverting as reversion_value,
                    annuity_value + reversion_value as reserve
                from annuity_terms join {values} using ({groups} {terms}) order by basis, row_id
                """,
                groups=leading(self.groups),
                terms=_TERMS,
                values=view,
                for_life=FOR_LIFE,
            )

    def _payments(self, cells: pd.DataFrame, tables: Tables, discount: Discount) -> tuple[Floats, Floats]:
        """The `annuity_payments` of one batch.

        Its cells share their segment, their sexes, their frequency and their kind, and are all alive or all dead.
        """
        shared = cells.iloc[0]
        segment = tuple(shared[column] for column in self.segments)
        spouses = None
        if shared["_spouse_sex"]:
            spouse_table = tables(segment, shared["_spouse_sex"])
            spouses = _lives(spouse_table, cells["_spouse_age"], cells["_spouse_born"], cells["_end"])
        level_for_life = not shared["_kind"] and cells["_end"].min() == FOR_LIFE
        direct, reverting = annuity_payments(
            _lives(tables(segment, shared["sex"]), cells["_age"], cells["_born"], cells["_end"]),
            discount,
            start=cells["_start"],
            frequency=int(shared["_frequency"]),
            arrears=self.settings.timing == "arrears",
            guaranteed=cells["_guaranteed"],
            spouses=spouses,
            reversion_before_start=self.settings.reversion_before_start,
            course=None if level_for_life else self.course(shared["_kind"], cells),
            dead=bool(shared["_dead"]),
        )
        if spouses and shared["_dead"]:
            reverting *= outlived(spouses, floats(cells["_widowed_years"]))[:, None]
        return direct, reverting


def outlived(spouses: Lives, years: Floats) -> Floats:
    """The chance that a spouse who was alive so many years ago still is. The extract does not say."""
    ages = floats(spouses.age)
    now = spouses.table.survivors(ages, spouses.birth_year)
    then = spouses.table.survivors(ages - years, spouses.birth_year)
    return ratio(now, then, otherwise=0)


def _batches(cells: pd.DataFrame, groups: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The cells on which something is still to be paid, a few at a time. Those of a batch share their tables."""
    running = cells[cells["_end"] > 0]
    for _, alike in running.groupby([*groups, "_spouse_sex", "_frequency", "_kind", "_dead"]):
        for first in range(0, len(alike), _BATCH):
            yield alike.iloc[first : first + _BATCH]


def _lives(table: LifeTable, ages: pd.Series, born: pd.Series, years_left: pd.Series) -> Lives:
    """Refuses a table that lacks some of the ages at which they will be paid."""
    oldest = min((ages + years_left).max(), _FULL_TABLE_AGE)
    if ages.min() < table.first_age or table.last_age < oldest:
        raise InputError(
            f"Annuities run from age {ages.min():.0f} to {oldest:.0f} at least, but {table.name} has rates from "
            f"{table.first_age} to {table.last_age - 1} only. Choose a reference with more ages."
        )
    return Lives(table, floats(ages), born.to_numpy())
