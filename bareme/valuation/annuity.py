"""Annuity reserves, head by head. Heads with the same terms share one calculation."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.cleaning.contracts import IN_FORCE
from bareme.dates import ONE_DAY
from bareme.errors import InputError
from bareme.segments import Segment, by_segment, segment_columns, with_sex
from bareme.sql import Database, Sql, leading
from bareme.study.annuities import AnnuityReserves
from bareme.tables.life_table import LifeTable
from bareme.tables.references import References
from bareme.valuation.discount import Discount
from bareme.valuation.frequencies import INSTALMENTS, frequencies
from bareme.valuation.life_annuity import Lives, annuity_value
from bareme.valuation.refusals import refuse_rows

Basis = Callable[[Segment, str], LifeTable]  # the table of a life of some sex, under a contract of some segment

_TERMS = Sql("_spouse_sex, _frequency, _age, _born, _start, _guaranteed, _spouse_age, _spouse_born")
_BATCH = 1500  # its arrays stay in the processor's cache
_FULL_TABLE_AGE = 100


class AnnuityBook:
    """The annuities in force, ready to be valued on any tables. `dated` says that contracts give their start."""

    def __init__(
        self,
        db: Database,
        settings: AnnuityReserves,
        day: date,
        segments: Sequence[str],
        service_value: float | None,
        *,
        dated: bool,
    ) -> None:
        self.db, self.settings, self.segments = db, settings, segments
        self.groups = list(dict.fromkeys([*segments, "sex"]))
        self._write_terms(day, service_value, dated)
        self.cells = db.frame(
            """select {groups} {terms}, count(*) as _heads, fsum(_amount) as _amounts, fsum(_amount * _reversion) as
            _reversions
            from annuity_terms group by all order by all""",
            groups=leading(self.groups),
            terms=_TERMS,
        )
        ages, factors = zip(*sorted(settings.retirement_factors.items() or [(0, 1.0)]), strict=True)
        starting = np.interp(self.cells["_age"] + self.cells["_start"], ages, factors)
        self.cells["_factor"] = np.where(self.cells["_start"] >= 0, starting, 1)

    def experience(self, tables: Mapping[Segment, LifeTable], references: References) -> Basis:
        """A spouse takes the segment of the annuitant, but for the sex. A segment without a table takes the
        reference."""
        return lambda segment, sex: tables.get(with_sex(self.segments, segment, sex)) or references.of(sex)

    def unit_values(self, basis: Basis, discount: Discount) -> Floats:
        """For each cell, the value of an annuity of 1 and that of its whole reversion, retirement factor included."""
        found = np.zeros((2, len(self.cells)))
        for (*group, spouse, frequency), cells in by_segment(self.cells, [*self.groups, "_spouse_sex", "_frequency"]):
            segment, sex = tuple(group[: len(self.segments)]), group[self.groups.index("sex")]
            for first in range(0, len(cells), _BATCH):
                rows = cells.iloc[first : first + _BATCH]
                found[:, rows.index] = annuity_value(
                    _lives(basis(segment, sex), rows["_age"], rows["_born"]),
                    discount,
                    start=rows["_start"],
                    frequency=int(frequency),
                    arrears=self.settings.timing == "arrears",
                    guaranteed=rows["_guaranteed"],
                    spouses=_lives(basis(segment, spouse), rows["_spouse_age"], rows["_spouse_born"])
                    if spouse
                    else None,
                    reversion_before_start=self.settings.reversion_before_start,
                )
        return found * floats(self.cells["_factor"])

    def totals(self, basis: Basis, discount: Discount) -> dict[Segment, float]:
        own, reverting = self.unit_values(basis, discount)
        cells = self.cells.assign(_reserve=own * self.cells["_amounts"] + reverting * self.cells["_reversions"])
        return {segment: float(rows["_reserve"].sum()) for segment, rows in by_segment(cells, self.segments)}

    def write_reserves(self, tables: Mapping[Segment, LifeTable], references: References, discount: Discount) -> None:
        """Write `annuity_reserves`."""
        bases = {"experience": self.experience(tables, references), "reference": self.experience({}, references)}
        cells = self.cells.assign(_observed=False)
        for segment, rows in by_segment(cells, self.segments):
            cells.loc[rows.index, "_observed"] = segment in tables
        values = {name: self.unit_values(basis, discount) for name, basis in bases.items()}
        factors = pd.concat(cells.assign(basis=name, _own=own, _other=other) for name, (own, other) in values.items())
        with self.db.viewing(factors) as view:
            self.db.run(
                """
                create or replace table annuity_reserves as
                select {groups} basis::varchar as basis, row_id, file, line, person_id, contract_id,
                    if(_start < 0, 'in payment', 'deferred') as status, _age as age, greatest(_start, 0) as deferral,
                    _observed as has_experience_table, points, _factor as retirement_factor, _amount * _factor as
                    annuity,
                    _amount * _own as annuity_value, _amount * _reversion * _other as reversion_value,
                    annuity_value + reversion_value as reserve
                from annuity_terms join {factors} using ({groups} {terms}) order by basis, row_id
                """,
                groups=leading(self.groups),
                terms=_TERMS,
                factors=view,
            )

    def _write_terms(self, day: date, service_value: float | None, dated: bool) -> None:
        """Time starts when the inventory day ends. Instalments keep their day of the month, so it runs in months."""
        db, settings = self.db, self.settings
        with db.viewing(frequencies(db, "annuity_frequency", Sql("true"), single=False)) as spellings:
            db.run(
                """
                create or replace temp table annuity_terms as
                with in_force as (
                    select *, coalesce(annuity, points * $service_value::double) as _amount,
                        coalesce(reversion_rate, 0) as _reversion,
                        case when _reversion = 0 then '' when spouse_sex != 'U' then spouse_sex
                            else translate(sex, 'MF', 'FM') end as _spouse_sex,
                        case when _reversion > 0 then coalesce(spouse_birth_date,
                            after_years(birth_date, $gap::int * case sex when 'M' then 1 when 'F' then -1 else 0 end))
                        end as _spouse_birth,
                        if($exact, exact_years(birth_date, $morning::date), completed_years(birth_date,
                        $day::date))::double
                            as _age,
                        after_years(birth_date, $retirement::int) as _birthday,
                        case when annuity_start_date is not null then months_apart($morning::date, annuity_start_date)
                        / 12
                            when not $dated and coalesce(start_date > _birthday, true)
                                then months_apart($morning::date, start_date) / 12
                            when _birthday is not null then greatest(if($dated, 0, null),
                                if($exact, months_apart($morning::date, _birthday) / 12, $retirement::int - _age))
                        end::double as _wait
                    from cleaned_contracts left join {spellings} on annuity_frequency = _spelling::varchar
                    where {in_force})
                select {groups} row_id, file, line, person_id, contract_id, points, _amount, _reversion, _spouse_sex,
                _age,
                    coalesce(_instalments, $frequency) as _frequency, year(birth_date) as _born,
                    -- Long in payment, an annuity differs from another by its dates within the year alone.
                    if(_wait + coalesce(guaranteed_years, 0) < -1, round(_wait % 1 - 1, 12), _wait) as _start,
                    if(_wait + guaranteed_years >= -1, guaranteed_years, 0) as _guaranteed,
                    case when _reversion = 0 then 0 when $exact then exact_years(_spouse_birth, $morning::date)
                        else completed_years(_spouse_birth, $day::date) end::double as _spouse_age,
                    coalesce(year(_spouse_birth), 0) as _spouse_born, term_date
                from in_force
                """,
                spellings=spellings,
                groups=segment_columns(self.groups),
                in_force=IN_FORCE,
                day=day,
                morning=day + ONE_DAY,
                service_value=service_value,
                gap=settings.spouse_age_gap,
                exact=settings.age == "exact",
                retirement=settings.retirement_age,
                dated=dated,
                frequency=INSTALMENTS[settings.frequency],
            )
        for condition, problem, cure in (
            ("_amount is null", "there is no annuity", "Fill it in, with 0 for a member who has no rights."),
            ("_start is null", "there is no annuity_start_date", "Fill it in, or set reserves.annuity.retirement_age."),
            ("_reversion > 2", "the reversion rate is over 200%", "Write 60% as 0.6, or as 60%."),
            ("_spouse_age is null", "a reversion has no spouse_birth_date", "Fill it in, or set spouse_age_gap."),
            ("_spouse_age not between 0 and 125", "the spouse's age is impossible", "Correct the date of birth."),
            ("_guaranteed > 60", "the guarantee is of over 60 years", "Give it in years."),
            (
                "year(term_date) < _born + 110",
                "the contract has a term, and only annuities for life are valued",
                "Leave term_date out of the columns if it is not the end of the annuity.",
            ),
        ):
            refuse_rows(db, "annuity_terms", Sql(condition), problem, cure)


def annuity_totals(db: Database, segments: Sequence[str]) -> pd.DataFrame:
    """The reserves of each segment, basis and status."""
    return db.frame(
        """select {segments} basis, status, count(*) as contracts, avg(age) as mean_age,
            fsum(columns(['points', 'annuity', 'annuity_value', 'reversion_value', 'reserve']))
        from annuity_reserves group by {segments} basis, status order by all""",
        segments=leading(segments),
    )


def _lives(table: LifeTable, ages: pd.Series, born: pd.Series) -> Lives:
    if ages.min() < table.first_age or table.last_age < _FULL_TABLE_AGE:
        raise InputError(
            f"Annuities run for life from age {ages.min():.0f}, but {table.name} has rates from {table.first_age} to "
            f"{table.last_age - 1} only. Choose a reference with more ages."
        )
    return Lives(table, floats(ages), born.to_numpy())
