"""Exposure to a new claim, and the claims that occur in it. One person may have several."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from bareme.core.dates import DAYS_PER_YEAR, Window
from bareme.core.segments import segment_columns
from bareme.core.sql import EXACT, Database, Sql, compose, joined, leading, name
from bareme.data.cleaning.loan_covers import LoanColumns
from bareme.experience.continuance.flows import stoppages
from bareme.experience.exposure.spells import amount_column, within
from bareme.experience.exposure.split import EVENT_COUNT, split_exposure
from bareme.study.disability import Incidence
from bareme.study.fields import LEAVES
from bareme.study.model import Study
from bareme.study.sources import Contracts

Splitter = Callable[[Sql, Sequence[str]], pd.DataFrame]


class IncidenceSpells:
    """Claims that name their contract count for each contract. Otherwise a life, or a stoppage, counts once."""

    def __init__(
        self,
        db: Database,
        study: Study,
        window: Window,
        weigh: Callable[[Sql], Sql] = Sql,
        segments: Sequence[str] | None = None,
    ) -> None:
        self.db = db
        self.link = study.link
        self.window = window
        self.weigh = weigh
        self.settings = study.section(Incidence)
        self.segments = self.settings.segments if segments is None else segments
        self.amount = study.amount if study.link == "contract_id" else None
        contract_fields = (*study.section(Contracts).given, *LEAVES)
        self.of_contracts = [segment for segment in self.segments if segment in contract_fields]

    def by_age(self, power: int = 0) -> pd.DataFrame:
        """`days`, `events` and `exposure` by segment, age and calendar year, weighted by a power of the sum insured."""
        return self._cells(
            "birth_date", ["age", "year"], lambda spells, by: split_exposure(self.db, spells, by, power=power)
        )

    def by_policy_year(self) -> pd.DataFrame:
        """The same by completed years of the contract, for claims that are linked to theirs."""
        return self._cells(
            "start_date", ["duration", "year"], lambda spells, by: split_exposure(self.db, spells, by, "duration")
        )

    def by_month(self) -> pd.DataFrame:
        """The same by month of the year."""
        return self._cells("birth_date", ["month"], self._split_by_month)

    def between_claims(self) -> Sql:
        """For linked claims, the spells of each contract's `row_id` up to each claim, and after the last."""
        until = "claim.end_date" if self.settings.exclude_time_on_claim else "occurrence_date"
        contracts = self._contracts([])
        cover = self._cover(contracts)
        claims = partial(self._claims, contracts, cover)
        spells = compose(
            """
            with marks as (
                select row_id, first_day as _day, coalesce(last_day, date '9999-12-30') as _until, event, _row
                from ({claims})
                union all select row_id, coalesce(end_date, date '9999-12-30'), null, false, null from ({cover})),
            placed as (
                select *, greatest(_from, max(_until) over (partition by row_id order by _until is null, _day, event
                    rows between unbounded preceding and 1 preceding) + 1) as _free
                from marks join (select row_id, birth_date as origin, _from from ({cover})) using (row_id))
            -- A claim that occurs during another still has its one day at risk.
            select row_id, origin, least(_free, _day) as first_day, _day as last_day, event, _row from placed
            where event or (_until is null and _free <= _day)
            """,
            claims=claims(
                ["row_id"], "birth_date", first="occurrence_date", last=until, event="occurrence_date >= _from"
            ),
            cover=cover,
        )
        return within(spells, self.window)

    def _cells(self, origin: str, axes: list[str], split: Splitter) -> pd.DataFrame:
        """Days come from the contracts, and events from the claims. `split` cuts both along the same `axes`."""
        keys = [*self.of_contracts, *axes]
        contracts = self._stored("incidence_contracts", self._contracts(self.of_contracts))
        cover = self._stored("incidence_cover", self._cover(contracts))
        claims = partial(self._claims, contracts, cover)
        covered = compose(
            "select {segments} {origin} as origin, _from as first_day, end_date as last_day, false as event, "
            "{amount} as _amount from ({cover})",
            amount=amount_column(self.amount),
            segments=segment_columns(self.of_contracts),
            origin=name(origin),
            cover=cover,
        )
        cells = split(within(covered, self.window), self.of_contracts)[[*keys, "days"]]
        days_type = cells["days"].dtype
        if self.settings.exclude_time_on_claim:
            # The day of occurrence is still a day at risk.
            spells = claims(
                self.of_contracts, origin, first="occurrence_date + 1", last="claim.end_date", event="false"
            )
            away = split(within(spells, self.window), self.of_contracts)
            cells = cells.merge(away[[*keys, "days"]], "left", keys, suffixes=("", "_away"))
            cells["days"] = (cells["days"] - cells.pop("days_away").fillna(0)).clip(lower=0)
        occurrences = claims(self.segments, origin, first="occurrence_date", last="occurrence_date", event="true")
        events = split(self.weigh(within(occurrences, self.window)), self.segments)
        self.db.drop("incidence_contracts", "incidence_cover")
        if of_claims := [segment for segment in self.segments if segment not in self.of_contracts]:
            cells = cells.merge(events[of_claims].drop_duplicates(), how="cross")
        keys = [*self.segments, *axes]
        cells = cells.merge(events[[*keys, "events"]], "outer", keys).fillna({"days": 0, "events": 0})
        cells = cells.astype({"days": days_type, "events": events["events"].dtype}).sort_values(keys, ignore_index=True)
        return cells[[*keys, "days", "events"]].assign(exposure=cells["days"] / DAYS_PER_YEAR)

    def _stored(self, table: str, rows: Sql) -> Sql:
        """Several queries read these rows, so they are worked out once."""
        query = "create or replace temp table {table} as from ({rows}) order by row_id"
        self.db.run(query, table=name(table), rows=rows)
        return compose("from {table}", table=name(table))

    def _contracts(self, segments: Sequence[str]) -> Sql:
        """What is read of each contract, and whether it is `_insured` against incapacity."""
        columns = ["row_id", "birth_date", "start_date", "end_date", "exposed_from", *segments]
        if self.amount:
            columns.append(self.amount)
        if self.link:
            columns += ["_holder", "_shared"]
        return compose(
            "select {columns} {is_insured} as _insured from ({contracts})",
            columns=leading(dict.fromkeys(columns)),
            is_insured=LoanColumns(self.db.columns("cleaned_contracts")).pays_incapacity,
            contracts=self._holders() if self.link else Sql("from cleaned_contracts"),
        )

    def _holders(self) -> Sql:
        """The contracts, with a `_holder` that is the same on the rows of one life that share the claims' link.

        Without a person's number, a birth date and a sex tell two spouses apart. In a group, each row is a life.
        """
        return compose(
            """
            with shared as (
                select {link}, count(distinct birth_date) > 2 as _group from cleaned_contracts
                where {link} in (select {link} from cleaned_contracts group by 1 having count({link}) > 1) group by 1)
            select *, row_id as _holder, false as _shared from cleaned_contracts anti join shared using ({link})
            union all by name
            select * exclude (_group), true as _shared, min(row_id) over (partition by {link}, person_id, birth_date,
                if(person_id is null, sex, null), if(person_id is null and _group, row_id, null)) as _holder
            from cleaned_contracts join shared using ({link})
            """,
            link=name(self.link or "person_id"),
        )

    def _cover(self, contracts: Sql) -> Sql:
        """The contracts that pay for incapacity, from the day `_from`, so that no day counts twice for a holder."""
        rows = compose("from ({contracts}) where _insured", contracts=contracts)
        if self.link != "contract_id":
            return compose("select *, exposed_from as _from from ({rows}) where exposed_from is not null", rows=rows)
        return compose(
            """
            select *, start_date as _from from ({holders}) where not _shared
            union all
            select *, greatest(start_date, 1 + max(coalesce(end_date, date '9999-12-31')) over (
                partition by _holder order by start_date, row_id
                rows between unbounded preceding and 1 preceding)) as _from
            from ({holders}) where _shared
            qualify _from <= coalesce(end_date, date '9999-12-31')
            """,
            holders=rows,
        )

    def _claims(
        self, contracts: Sql, cover: Sql, segments: Sequence[str], origin: str, first: str, last: str, event: str
    ) -> Sql:
        """Spells of the claims that were paid, within their cover, under the segments and the origin of that cover."""
        if self.link == "contract_id":
            claims = Sql("from cleaned_claims where not maternity")
        else:
            claims = stoppages("cleaned_claims")
        owner = "cover" if self.link else "claim"
        columns = []
        for segment in segments:
            table = owner if segment in (*self.of_contracts, "row_id") else "claim"
            columns.append(Sql(f"{table}.{name(segment)}, "))
        join = compose(
            """join (select row_id as contract_row_id, _holder from ({holders})) using (contract_row_id)
            join ({cover}) cover using (_holder)""",
            holders=contracts,
            cover=cover,
        )
        return compose(
            """
            select {segments} origin, first_day, last_day, event, _amount, _row from (
                select {columns} {origin} as origin, greatest({first}, {cover_start}) as first_day,
                    least({last}, {cover_end}) as last_day, {event} as event, {amount} as _amount, claim.row_id as _row
                from ({claims}) claim {join}
                where coalesce(incapacity_end >= first_paid_date, true) or incapacity_reason = 'invalidity')
            where last_day is null or first_day <= last_day
            """,
            segments=segment_columns(segments),
            columns=joined(columns, ""),
            origin=Sql(f"{owner}.{name(origin)}"),
            first=Sql(first),
            last=Sql(last),
            event=Sql(event),
            amount=Sql(f"cover.{name(self.amount)}" if self.amount else "null"),
            cover_start=Sql("cover._from" if self.link else "null"),
            cover_end=Sql("cover.end_date" if self.link else "null"),
            claims=claims,
            join=join if self.link else Sql(),
        )

    def _split_by_month(self, spells: Sql, segments: Sequence[str]) -> pd.DataFrame:
        return self.db.frame(
            """
            with ends as (
                select {segments} date_trunc('month', first_day) as _first, date_trunc('month', last_day) as _last,
                    count(*) as _spells, sum(day(first_day) - 1) as _before, sum(last_day(last_day) - last_day)
                        as _after,
                    sum({event}) as _events
                from ({spells}) group by all),
            spread as (select *, unnest(generate_series(_first, _last, interval 1 month)) as _month from ends)
            select {segments} month(_month) as month, sum(if(_month = _last, _events, 0))::double as events,
                sum(_spells * day(last_day(_month)) - if(_month = _first, _before, 0) - if(_month = _last, _after,
                    0))::bigint as days
            from spread group by all order by all {exact}
            """,
            event=EVENT_COUNT,
            exact=EXACT,
            spells=spells,
            segments=leading(segments),
        )
