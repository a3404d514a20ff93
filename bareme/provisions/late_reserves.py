"""The reserve for late events: their number times an average cost."""

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.errors import InputError
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.segments import segment_columns, segment_name
from bareme.core.sql import Database, Sql, compose, leading, name
from bareme.core.trial import tables_of
from bareme.data.cleaning.screening import PERSON
from bareme.experience.lateness.events import counted_claims, events_of
from bareme.study.late_claims import LateSection, late_sections
from bareme.study.model import Study


def has_cost(study: Study, late: LateSection) -> bool:
    """Whether the study says enough to put an amount on a late event."""
    if late.settings.average_cost is not None:
        return True
    if late.events == "claims":
        return bool(study.reserves.disability)
    return bool(study.contracts and "sum_insured" in study.contracts.given)


def reads_claims(study: Study, late: LateSection) -> bool:
    """Whether a late event costs what the known claims do."""
    return late.events == "claims" and bool(study.reserves.disability) and late.settings.average_cost is None


def follows_reserves(study: Study) -> bool:
    """Whether the cost of a late claim includes reserves, and so moves with the tables and the rate."""
    return any(reads_claims(study, late) for late in late_sections(study))


def late_reserves(db: Database, study: Study, late: LateSection) -> pd.DataFrame:
    """The events to come times an average cost, by segment and basis. Mack's error is that of the count alone."""
    segments = list(late.settings.segments)
    totals = db.read(late.table("total"))
    if late.settings.average_cost is not None:
        costs = dict.fromkeys(BASES, pd.Series(float(late.settings.average_cost), totals.index))
    elif late.events == "deaths":
        costs = dict.fromkeys(BASES, _death_costs(db, study, late))
    else:
        claims = ClaimCosts(db, late)
        query = "select row_id, reserve from disability_reserves where basis = $basis order by row_id"
        costs = {}
        for basis in BASES:
            reserves = db.frame(query, basis=basis).set_index("row_id")["reserve"]
            costs[basis] = claims.average(reserves)
    _refuse_unknown_costs(late, totals, costs["experience"])
    rows = [
        totals[segments].assign(
            basis=basis,
            average_cost=cost,
            to_come=totals["to_come"],
            reserve=totals["to_come"] * cost,
            mack_se=totals["mack_se"] * cost,
        )
        for basis, cost in costs.items()
    ]
    return pd.concat(rows).sort_values([*segments, "basis"], ignore_index=True)


def late_totals(db: Database, catalogue: Sql) -> pd.DataFrame:
    """An inventory's late reserves over all segments: `kind`, `basis`, `reserve` and `mack_se`.

    The kind is the study's section, "late_claims" or "late_deaths". Segments are taken as independent.
    """
    rows = []
    for kind in ("late_claims", "late_deaths"):
        if f"{kind}_reserves" in tables_of(db, catalogue):
            rows += db.rows(
                """select $kind, basis, fsum(reserve), sqrt(fsum(mack_se * mack_se)) from {catalogue}.{reserves}
                group by basis order by basis""",
                kind=kind,
                catalogue=catalogue,
                reserves=name(f"{kind}_reserves"),
            )
    types = {"kind": "str", "basis": "str", "reserve": "float64", "mack_se": "float64"}
    return typed_frame(rows, types)


class ClaimCosts:
    """A stoppage costs the benefits of its claims up to the inventory date, paid or due, and their reserves.

    Only the reserves change with the basis or a shock, so the rest is summed once. A segment is known by its place,
    the number of its row in the table of totals. `past` has the stoppages and the benefits of each place, and `places`
    the place of each claim that has a reserve.
    """

    def __init__(self, db: Database, late: LateSection) -> None:
        claims = compose(
            "select claim.row_id, stoppage, _place from ({claims}) claim join ({stoppages}) using (stoppage)",
            claims=counted_claims(db.catalogue),
            stoppages=_placed_events(db, late, Sql("stoppage")),
        )
        self.past = db.frame(
            """select _place, count(distinct stoppage) as stoppages, coalesce(fsum(amount), 0) as benefits
            from ({claims}) left join claim_periods using (row_id) group by _place""",
            claims=claims,
        ).set_index("_place")
        reserved = db.frame(
            "select row_id, _place from ({claims}) semi join disability_reserves using (row_id)", claims=claims
        )
        self.places = reserved.set_index("row_id")["_place"]

    def average(self, reserves: "pd.Series[float]") -> "pd.Series[float]":
        """The mean cost of a stoppage at each place, given the reserve of each `row_id`."""
        places = self.places.reindex(reserves.index).to_numpy()
        reserved = reserves.groupby(places).sum().reindex(self.past.index, fill_value=0)
        return ((self.past["benefits"] + reserved) / self.past["stoppages"]).astype(float)


def _death_costs(db: Database, study: Study, late: LateSection) -> "pd.Series[float]":
    """A death costs the sums of all the contracts that it ends. For a falling sum that is the first year's.

    A death whose sum is not known is left out of the mean, except among annuitants, whose deaths cost nothing.
    """
    life = compose("coalesce({person}, row_id::varchar) as _life, birth_date, end_date", person=PERSON)
    costs = db.frame(
        """with sums as (
            select {life}, fsum({sum_insured}) as cost from cleaned_contracts where end_reason = 'death' group by all)
        select _place, fsum(cost) / nullif(count(cost), 0) as cost
        from ({deaths}) death join sums on death._life = sums._life
            and death.end_date = sums.end_date and death.birth_date is not distinct from sums.birth_date
        group by _place""",
        life=life,
        sum_insured=Sql("coalesce(sum_insured, 0)" if study.reserves.annuity else "sum_insured"),
        deaths=_placed_events(db, late, life),
    )
    return costs.set_index("_place")["cost"].astype(float)


def _placed_events(db: Database, late: LateSection, columns: Sql) -> Sql:
    """Some columns of the events in the triangles, and the `_place` of each one's segment in the table of totals."""
    return compose(
        """select event.*, _place
        from (
            select {texts} {columns}, true as _all from ({events})
            where _occurred >= (select min(period_start) from {periods})
                and _occurred <= (select max(period_end) from {periods})) event
        join (select {segments} true as _all, rowid as _place from {totals}) using ({segments} _all)""",
        texts=segment_columns(late.settings.segments),
        columns=columns,
        segments=leading(late.settings.segments),
        events=events_of(late, db.catalogue),
        totals=name(late.table("total")),
        periods=name(late.table("completeness")),
    )


def _refuse_unknown_costs(late: LateSection, totals: pd.DataFrame, costs: "pd.Series[float]") -> None:
    segments = late.settings.segments
    unknown = totals[costs.reindex(totals.index).isna()]
    if unknown.empty:
        return
    where = ""
    if segments:
        segment = tuple(unknown.iloc[0][list(segments)])
        where = tr(" of {segment}", segment=segment_name(segments, segment))
    raise InputError(
        tr(
            "No reported event{where} has a cost, so late ones cannot be valued. Set {key}.average_cost.",
            where=where,
            key=late.key,
        )
    )
