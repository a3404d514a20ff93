"""The spells of any decrement with their factors, cut wherever a factor changes, and grouped."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_MONTH, DAYS_PER_YEAR, Window
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, leading, name
from bareme.experience.continuance.flows import incapacity_spells
from bareme.experience.exposure.spells import lives, policies
from bareme.experience.factors.factors import Factors
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.study.continuance import Continuance
from bareme.study.model import Study

Range = tuple[int, int]
UNBOUNDED = (0, 9999)
_OLDEST = 130
_OBSERVED = Sql("from observed")
_MONTH = f"{DAYS_PER_MONTH}::double"
# For each time: the period in which a day falls, and the first day of a period.
_CLOCKS = {
    "age": ("completed_years(_born, {day})", "after_years(_born, {period})"),
    "duration": ("completed_years(_started, {day})", "after_years(_started, {period})"),
    "year": ("year({day})", "make_date({period}, 1, 1)"),
    "month": (
        f"ceil(({{day}} - _started + 0.5) / {_MONTH})::int - 1",
        f"_started + floor({_MONTH} * ({{period}}) + 0.5)::int",
    ),
}
# Rows fall in two halves by a hash of their rank, which neither their order nor the version of DuckDB changes.
_HALVES = """(select row_id, (row_number() over (order by {factors} _born, _started, min(_first), max(_last),
        sum(_weight)) * 2654435761 % 4294967296 >> 19) % 2 as _half
    from observed group by {factors} row_id, _born, _started)"""


def decrement_spells(db: Database, study: Study, decrement: str, window: Window) -> Sql:
    """The spells that the decrement's own table counts, each with its `row_id`, within the ages that the study sets.

    Lapses count their time from the `contract_start`, which may be before the start of the head who is at risk.
    """
    section = study.decrements[decrement]
    if isinstance(section, Continuance):
        low, high = section.ages or (0, _OLDEST)
        claims = incapacity_spells("cleaned_claims", ["row_id"], window)
        spells = compose("from ({claims}) where entry_age between {ages}", claims=claims, ages=Sql(f"{low} and {high}"))
        first = "origin"
        past = f"origin + {MONTHS.last_day}"
    else:
        low, high = section.span or (0, _OLDEST)
        spells = _contract_spells(db, study, decrement, window)
        first = f"after_years(origin, {low})"
        past = f"after_years(origin, {high + 1})"
    return compose(
        """select row_id, greatest(first_day, {first}) as first_day, least(last_day, {past} - 1) as last_day,
            event and spells.last_day < {past} as event, {contract_start} as contract_start
        from ({spells}) spells""",
        contract_start=Sql("origin" if decrement == "lapse" else "null::date"),
        spells=spells,
        first=Sql(first),
        past=Sql(past),
    )


def _contract_spells(db: Database, study: Study, decrement: str, window: Window) -> Sql:
    if decrement == "incidence":
        return IncidenceSpells(db, study, window).between_claims()
    if decrement == "lapse":
        return policies(["row_id"], window)
    return lives(["row_id"], window)


@dataclass(frozen=True)
class Observation:
    """Spells with their fixed factors. It holds a temporary table, which the next observation replaces.

    An event that is grossed up for late reporting has a `_weight` above 1.
    """

    factors: Factors
    spells: Sql
    axis: str

    def __post_init__(self) -> None:
        db = self.factors.db
        db.run(
            """create or replace temp table observed as
            select subject.* replace (coalesce(contract_start, _started) as _started), first_day as _first,
                last_day as _last, event::double > 0 as _event, event::double as _weight
            from ({spells}) join ({subjects}) subject using (row_id) where first_day <= last_day""",
            spells=self.spells,
            subjects=self.factors.rows(),
        )
        if not db.value("select bool_or(_event) from observed"):
            raise InputError(
                tr(
                    "There are no events in the window and the ages of the study, so no risk factor can be measured. "
                    "Check the codes under `values.end_reason`, or widen them."
                )
            )
        self.factors.refuse_unusable("observed")

    def intervals(self, varying: Mapping[str, Range], persons: Sql | None = None) -> pd.DataFrame:
        """The `_count` of spells alike in their factors, `_start` and `_stop` in days along the axis, and `_event`.

        Each factor that is `varying` is held within its range, so that spells are cut only where it matters.
        `persons` gives the `_person` of each `row_id`: only their spells are then taken, person by person.
        """
        columns = [*self.factors.names, *varying]
        pieces = self._pieces(varying)
        if persons:
            columns.append("_person")
            pieces = self._pieces(varying, compose("from observed join ({persons}) using (row_id)", persons=persons))
        return self.factors.db.frame(
            """select {factors} _first - {origin} as _start, _last - {origin} + 1 as _stop, _event,
                if(_event, _weight, 1) as _weight, count(*) as _count
            from ({pieces}) group by all order by all""",
            factors=leading(columns),
            origin=Sql("_born" if self.axis == "age" else "_started"),
            pieces=pieces,
        )

    def cells(self, varying: Mapping[str, Range], *, halved: bool = False) -> pd.DataFrame:
        """`_events`, `_years` and `_trials` by factors and `_period`, and if `halved` by `_half` of the rows.

        An event is a whole trial. Any other stay counts for the share of the period that it covers.
        """
        _, opening = _CLOCKS[self.axis]
        axis = name(self.axis)
        halves = compose(f"join {_HALVES} using (row_id)", factors=leading(self.factors.names))
        return self.factors.db.frame(
            """select {factors} {axis} as _period, {half} as _half, fsum(if(_event, _weight, 0)) as _events,
                sum(_last - _first + 1) / $year_length as _years,
                sum(if(_event, 1, (_last - _first + 1) / (({next}) - ({this})))) as _trials
            from ({pieces}) {halves} group by all order by all""",
            factors=leading([*self.factors.names, *varying]),
            axis=axis,
            half=Sql("_half" if halved else "0"),
            halves=halves if halved else Sql(),
            this=compose(opening, period=axis),
            next=compose(opening, period=Sql(f"{axis} + 1")),
            pieces=self._pieces({**varying, self.axis: UNBOUNDED}),
            year_length=DAYS_PER_YEAR,
        )

    def _pieces(self, varying: Mapping[str, Range], spells: Sql = _OBSERVED) -> Sql:
        """The spells, cut at each new period of each varying factor. Only the last piece keeps the event."""
        pieces = spells
        for clock, (low, high) in varying.items():
            period, opening = _CLOCKS[clock]
            held = f"greatest({low}, least({high}, {period}))"
            pieces = compose(
                """
                select * exclude (_from, _to) replace (if({clock} = _from, _first, {this}) as _first,
                    if({clock} = _to, _last, {next} - 1) as _last, _event and {clock} = _to as _event)
                from (select *, unnest(range(_from, _to + 1))::int as {clock}
                    from (select *, {first} as _from, {last} as _to from ({pieces})))
                """,
                clock=name(clock),
                this=compose(opening, period=name(clock)),
                next=compose(opening, period=Sql(f"{name(clock)} + 1")),
                first=compose(held, day=Sql("_first")),
                last=compose(held, day=Sql("_last")),
                pieces=pieces,
            )
        return pieces
