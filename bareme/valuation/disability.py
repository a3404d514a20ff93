"""Disability reserves, claim by claim."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bareme.arrays import Floats, floats
from bareme.continuance.clock import MONTHS
from bareme.dates import DAYS_PER_MONTH, DAYS_PER_YEAR
from bareme.segments import Segment, by_segment, labelled, segment_columns
from bareme.sql import Database, Sql, compose, leading, name
from bareme.sql import day as sql_day
from bareme.study.disability import DisabilityReserves
from bareme.tables.bcac import DisabilityTables
from bareme.valuation.discount import Discount
from bareme.valuation.refusals import refuse_rows
from bareme.valuation.scales import Invalidity, Scale, incapacity_scale, pending_scale


def in_payment(claims: str, segments: Sequence[str], day: date) -> Sql:
    """The claims in payment, with the exact ages and durations at which they read the scales.

    `_age` and `seniority` are those of the present state, the latter in months or in years. `_left` is the cover
    that remains and `_waiting` the contract's waiting period that does, both in months.
    """
    return compose(
        """
        select {segments} row_id, file, line, claim_id, person_id, contract_id, status, maternity, occurrence_date,
            monthly_benefit, coalesce(yearly_benefit, 12 * monthly_benefit) as yearly_benefit, death_benefit,
            if(status = 'invalidity', invalidity_date, occurrence_date) as _entry, (_entry - birth_date) / {year}
                as _age,
            if(status = 'invalidity', ({day} - _entry + 1) / {year}, least(({day} - _entry + 1) / {month}, {months}))
                as seniority,
            coalesce((cover_end_date - {day}) / {month}, 'infinity'::double) as _left,
            greatest(coalesce(waiting_days, 0) - ({day} - occurrence_date + 1), 0) / {month} as _waiting
        from {claims} where status != 'closed'
        """,
        segments=segment_columns(segments),
        claims=name(claims),
        day=sql_day(day),
        year=Sql(f"{DAYS_PER_YEAR}::double"),
        month=Sql(f"{DAYS_PER_MONTH}::double"),
        months=Sql(MONTHS.periods),
    )


@dataclass(frozen=True)
class _Basis:
    """The scales of one set of tables, for benefits and, if there are death tables, for the death cover."""

    benefits: dict[str, Scale]
    deaths: dict[str, Scale]
    discount: Discount


def _basis(
    tables: DisabilityTables, settings: DisabilityReserves, spots: tuple[float, ...], *, limited: bool
) -> _Basis:
    def scales(discount: Discount, *, of_death: bool) -> dict[str, Scale]:
        assert tables.invalidity is not None
        short, long = (tables.death_in_incapacity, tables.death_in_invalidity) if of_death else (None, None)
        invalidity = Invalidity(tables.invalidity, discount, settings.end_age, long)
        return {
            "incapacity": incapacity_scale(tables.incapacity, discount, short),
            "pending_invalidity": pending_scale(tables, invalidity, limited=limited),
            "invalidity": invalidity.scale(),
        }

    deaths = scales(Discount(spots), of_death=True) if tables.death_in_incapacity else {}
    revalued = Discount(spots, settings.revaluation)
    return _Basis(scales(revalued, of_death=False), deaths, revalued)


def _factors(scales: Mapping[str, Scale], claims: pd.DataFrame, end_age: int, *, waiting: bool) -> dict[str, Floats]:
    age, seniority, left = (floats(claims[column]) for column in ("_age", "seniority", "_left"))
    invalid = claims["_invalid"].to_numpy()
    incapable = ~invalid & ~claims["maternity"].to_numpy()
    unpaid = np.minimum(floats(claims["_waiting"]) * waiting, left)
    monthly = scales["incapacity"]
    return {
        "incapacity": incapable * (monthly.read(age, seniority, left) - monthly.read(age, seniority, unpaid)),
        "pending_invalidity": incapable * scales["pending_invalidity"].read(age, seniority, left),
        "invalidity": (invalid & (age + seniority < end_age)) * scales["invalidity"].read(age, seniority, left / 12),
    }


def _maternity(claims: pd.DataFrame, days: int, discount: Discount) -> Floats:
    """The months of leave that are still to be paid, discounted from their middle."""
    stop = np.clip(days / DAYS_PER_MONTH - floats(claims["seniority"]), 0, floats(claims["_left"]))
    start = np.minimum(floats(claims["_waiting"]), stop)
    on_leave = (claims["maternity"] & ~claims["_invalid"]).to_numpy()
    return floats(on_leave * (stop - start) * discount((start + stop) / 24))


class DisabilityBook:
    """The claims in payment, ready to be valued on any tables. The temporary table `paying` holds their rows."""

    def __init__(
        self,
        db: Database,
        settings: DisabilityReserves,
        inventory_date: date,
        segments: Sequence[str],
        reference: DisabilityTables,
    ) -> None:
        rows = in_payment("cleaned_claims", segments, inventory_date)
        db.run("create or replace temp table paying as {rows}", rows=rows)
        lacking = "if(status = 'invalidity', yearly_benefit, monthly_benefit) is null"
        refuse_rows(db, "paying", Sql(lacking), "there is no benefit", "Fill it in, or set defaults.monthly_benefit.")
        if reference.death_in_incapacity:
            cure = "Fill it in, or set defaults.death_benefit, to 0 for claims without death cover."
            refuse_rows(db, "paying", Sql("death_benefit is null"), "there is no death benefit", cure)
        claims = db.frame(
            """select {segments} row_id, status = 'invalidity' as _invalid, maternity, _age, seniority, _left, _waiting,
                coalesce(monthly_benefit, 0) as _incapacity, yearly_benefit as _pending_invalidity,
                yearly_benefit as _invalidity, coalesce(death_benefit, 0) as _death_cover
            from paying order by row_id""",
            segments=leading(segments),
        )
        self.settings, self.limited = settings, bool(np.isfinite(claims["_left"]).any())
        self.groups, self.nobody = dict(by_segment(claims, segments)), claims.iloc[:0]

    def basis(self, tables: DisabilityTables, spots: tuple[float, ...]) -> _Basis:
        return _basis(tables, self.settings, spots, limited=self.limited)

    def reserves(self, segment: Segment, basis: _Basis) -> dict[str, Floats]:
        """Each part of the reserve of each of a segment's claims."""
        rows, end_age = self.groups.get(segment, self.nobody), self.settings.end_age
        values = _factors(basis.benefits, rows, end_age, waiting=True)
        values["incapacity"] += _maternity(rows, self.settings.maternity_days, basis.discount)
        deaths = _factors(basis.deaths, rows, end_age, waiting=False).values() if basis.deaths else ()
        values["death_cover"] = sum(deaths, np.zeros(len(rows)))
        return {part: factor * floats(rows[f"_{part}"]) for part, factor in values.items()}

    def by_claim(self, segment: Segment, tables: DisabilityTables, spots: tuple[float, ...]) -> pd.DataFrame:
        reserves = sum(self.reserves(segment, self.basis(tables, spots)).values())
        return self.groups.get(segment, self.nobody)[["row_id"]].assign(reserve=reserves)

    def total(self, segment: Segment, tables: DisabilityTables, spots: tuple[float, ...]) -> float:
        return float(floats(self.by_claim(segment, tables, spots)["reserve"]).sum())


def disability_reserves(
    db: Database,
    settings: DisabilityReserves,
    spots: tuple[float, ...],
    inventory_date: date,
    segments: Sequence[str],
    experience: Mapping[Segment, DisabilityTables],
    reference: DisabilityTables,
) -> None:
    """Write `disability_reserves`, and the scales that they read as `disability_scales`."""
    book = DisabilityBook(db, settings, inventory_date, segments, reference)
    regulatory, factors, scales = book.basis(reference, spots), [], []
    for segment in dict.fromkeys([*experience, *book.groups]):
        rows = book.groups.get(segment, book.nobody)
        own = book.basis(experience[segment], spots) if segment in experience else regulatory
        for label, basis in (("experience", own), ("reference", regulatory)):
            named = {f"_{part}": value for part, value in book.reserves(segment, basis).items()}
            factors.append(
                pd.DataFrame({"row_id": rows["row_id"], "basis": label, "_own": segment in experience, **named})
            )
            scales.append(labelled(_scale_rows(basis, settings.end_age).assign(basis=label), segments, segment))
    with db.viewing(pd.concat(factors)) as view:
        db.run(
            """
            create or replace table disability_reserves as
            select {segments} basis::varchar as basis, row_id, file, line, claim_id, person_id, contract_id, status,
                maternity,
                year(occurrence_date) as year, _age as entry_age, seniority, _own as has_experience_table,
                _incapacity as incapacity, _pending_invalidity as pending_invalidity, _invalidity as invalidity,
                _death_cover as death_cover,
                incapacity + pending_invalidity + invalidity + death_cover as reserve
            from paying join {factors} using (row_id) order by basis, row_id
            """,
            segments=leading(segments),
            factors=view,
        )
    columns = [*segments, "basis", "kind", "entry_age", "seniority", "factor"]
    db.write("disability_scales", pd.concat(scales, ignore_index=True)[columns])
    db.drop("paying")


def _scale_rows(basis: _Basis, end_age: int) -> pd.DataFrame:
    scales = basis.benefits | {f"death_cover_{kind}": scale for kind, scale in basis.deaths.items()}
    rows = pd.concat([scale.table.to_frame("seniority", "factor").assign(kind=kind) for kind, scale in scales.items()])
    in_years = rows["kind"].isin(["invalidity", "death_cover_invalidity"])
    return rows[~in_years | (rows["entry_age"] + rows["seniority"] <= end_age)].reset_index(drop=True)


def open_claims(db: Database, day: date) -> pd.DataFrame:
    """The claims in payment and their reserves, by what shows that they are; and those that are open and left out."""
    return db.frame(
        """
        with judged as (
            select row_id, case when status = 'closed' then 'stale' when report_date > $day then 'reported_later'
                when end_date > $day then 'paid_later' when end_date is null then 'no_end' else 'paid_recently' end as
                evidence
            from cleaned_claims where status != 'closed' or end_reason = 'open')
        select evidence, count(distinct row_id) as claims, fsum(reserve) filter (basis = 'experience') as experience,
            fsum(reserve) filter (basis = 'reference') as reference
        from judged left join disability_reserves using (row_id) group by evidence order by evidence
        """,
        day=day,
    )


def reserve_totals(db: Database, segments: Sequence[str]) -> pd.DataFrame:
    """The reserves of each segment, basis and year of occurrence."""
    return db.frame(
        """select {segments} basis, year, count(*) as claims, count_if(status = 'invalidity')::bigint as invalids,
            count_if(maternity)::bigint as maternity_leaves,
            fsum(columns(['incapacity', 'pending_invalidity', 'invalidity', 'death_cover', 'reserve']))
        from disability_reserves group by {segments} basis, year order by all""",
        segments=leading(segments),
    )
