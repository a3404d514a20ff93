"""Cleaned claims: rows are screened, then gathered into claims as they stood at the inventory date."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date

from bareme.core.clock import MONTHS
from bareme.core.dates import add_months
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.data.claims import linking, reversals
from bareme.data.claims.amounts import is_negative, lines_add_up
from bareme.data.claims.benefit import write_benefits
from bareme.data.claims.grouping import write_members
from bareme.data.claims.netting import write_stretches
from bareme.data.claims.payment_lines import NO_END, drop_lines, write_lines
from bareme.data.claims.periods import write_periods
from bareme.data.claims.standing import write_standing
from bareme.data.claims.summary import summaries
from bareme.data.cleaning.screening import (
    Screening,
    has_negative_amount,
    has_value,
    kept_fields,
    out_of_order,
    repaired_rows,
)
from bareme.study.model import Study
from bareme.study.sources import Claims

# For each rule, two dates. The first must not come before the second.
DATE_ORDER = {
    "end_before_start": ("end_date", "occurrence_date"),
    "start_before_birth": ("occurrence_date", "birth_date"),
    "paid_before_occurrence": ("first_paid_date", "occurrence_date"),
    "term_before_start": ("cover_end_date", "occurrence_date"),
    "invalidity_before_start": ("invalidity_date", "occurrence_date"),
    "reported_before_event": ("report_date", "event_date"),
}
# For each field that is required, the condition that a row lacks it.
LACKING = {
    "occurrence_date": Sql("occurrence_date is null"),
    "end_date": Sql(
        "(end_date is null and end_reason != 'open' and (end_reason != 'invalidity' or invalidity_date is null))"
    ),
    "birth_date": Sql("birth_date is null"),
}
EVENT_DATE = Sql("occurrence_date")
_LONGEST_YEARS = 60
_OF_A_LINE = ("state", "daily_benefit", "paid_amount", "payment_date")  # these go into `claim_periods`
_ON_EVERY_LINE = ("row_id", "fingerprint", "as_of", "maternity", "_negative", "_death", "_taken_over")

_ONLY_A_LATE_PENSION = f"""coalesce(invalidity_date = first_paid_date
    and invalidity_date - occurrence_date > {MONTHS.last_day + 31}, false)"""

# For each rule that keeps a claim, its condition on `claims_now`.
_REMARKS = {
    "first_paid_filled": "_undated and waiting_days > 0",
    "taken_over": "_taken_over",
    "retired": "_retired",
    "ended_by_death": "_ended_by_death",
    "one_off_amount": "_one_off and status != 'closed'",
    "negative_period": "row_id in (select _claim from stretches where _overdrawn)",
    "sick_while_invalid": f"""row_id in (
        select _claim from stretches join (select row_id as _claim, invalidity_date as _since from claims_now
            where invalidity_date is not null) using (_claim)
        where not _of_pension and not _reversed and last_day >= _since and last_day < {NO_END})""",
    "pension_start_unknown": f"status = 'invalidity' and {_ONLY_A_LATE_PENSION}",
    "within_waiting_period": "incapacity_end < first_paid_date and incapacity_reason not in ('invalidity', 'open')",
    "assumed_recovery": "_assumed",
    "stale_open": "_stale",
    "cover_ended": "_cut",
    "direct_invalidity": "incapacity_end < first_paid_date and incapacity_reason = 'invalidity'",
    "longer_than_three_years": f"""least(incapacity_end, $day) - occurrence_date >= {MONTHS.last_day}
        and not {_ONLY_A_LATE_PENSION}""",
    "same_stoppage": "stoppage != row_id",
}


def clean_claims(db: Database, study: Study, inventory_date: date) -> None:
    """From `raw_claims`, write `cleaned_claims`, `claim_periods`, `claim_findings` and `claim_merges`."""
    source = study.section(Claims)
    screening = _screen(db, study, inventory_date)
    with _gathered(db, study, Sql("accepted"), Sql("from repaired"), inventory_date, "claims_now"):
        write_periods(db, study, source, "claims_now", inventory_date)
        _record_merges(db, source, screening)
        screening.record(
            "claims_now", {rule: Sql(condition) for rule, condition in _REMARKS.items()}, day=inventory_date
        )
        db.run(
            """create or replace table claim_merges as
            select row_id, file, line, _claim as into_row_id from members join raw_claims using (row_id)
            where _claim != row_id and _claim in (select row_id from claims_now) order by row_id"""
        )
    _store(db, study, screening)


def clean_claims_to_count(db: Database, study: Study, day: date) -> None:
    """Write the same `cleaned_claims`, without their periods and merges. Of the remarks, only `taken_over` is made."""
    screening = _screen(db, study, day)
    with _gathered(db, study, Sql("accepted"), Sql("from repaired"), day, "claims_now"):
        screening.record("claims_now", {"taken_over": Sql(_REMARKS["taken_over"])})
    _store(db, study, screening)


@contextmanager
def earlier_claims(db: Database, study: Study) -> Iterator[Callable[[date, str], None]]:
    """Gives a function that writes a temporary table like `cleaned_claims`, from what was known on an earlier day.

    The rows are linked to their contracts once, for all the days.
    """
    every_row = _completed_rows(db, study)
    rows = compose(
        """(from ({rows}) anti join (from claim_findings where action in ('rejected', 'excluded')
            or rule in ('duplicate', 'superseded', 'reversed')) using (row_id))""",
        rows=every_row,
    )

    def write_as_of(day: date, target: str) -> None:
        with _gathered(db, study, rows, every_row, day, target):
            pass  # only the claims are wanted, and none of the workings

    try:
        yield write_as_of
    finally:
        db.drop("linked_claims")


def _screen(db: Database, study: Study, day: date) -> Screening:
    source = study.section(Claims)
    # What tells a line from another, so that a later file replaces it: a reversal is not the payment restated.
    start = ["occurrence_date", "_negative"]
    if source.rows == "periods":
        start.append("first_paid_date")
    if "payment_date" in source.given:
        start.append("payment_date")
    screening = Screening(db, source, "raw_claims", "claim_findings", start, rows=_completed_rows(db, study))
    rejections = out_of_order(DATE_ORDER, EVENT_DATE) | {
        "end_before_invalidity": reversals.ends_before_invalidity(source),
        "implausible_age": Sql("completed_years(birth_date, occurrence_date) not between $youngest and $oldest"),
        "implausible_duration": Sql("completed_years(occurrence_date, least(end_date, $day)) >= $longest"),
        "negative_amount": joined([has_negative_amount(source), reversals.reverses_nothing(source)], " or "),
    }
    if study.link:
        rejections |= linking.REJECTIONS
    screening.set_aside(
        joined(LACKING.values(), " or "),
        rejections,
        cancelled=reversals.cancelled_pairs(source, day),
        youngest=source.plausible_ages[0],
        oldest=source.plausible_ages[1],
        day=day,
        longest=_LONGEST_YEARS,
    )
    return screening


@contextmanager
def _gathered(db: Database, study: Study, rows: Sql, every_row: Sql, day: date, target: str) -> Iterator[None]:
    """From the lines in use, `rows`, to claims. Each step leaves a temporary table, which can be read within this."""
    source = study.section(Claims)
    columns = [*_ON_EVERY_LINE, *_fields(study), *(key for key in _OF_A_LINE if key in source.stored)]
    rows = compose("(select {columns} from {rows})", columns=joined(map(name, columns)), rows=rows)
    with _without_checkpoints(db):
        write_lines(db, source, rows, day, known_by=add_months(day, study.hindsight_months))
        write_members(db, source)
        write_stretches(db, source, day)
        reversals.keep_end_reasons(db, source, every_row, day)
        write_benefits(db, day)
        write_standing(db, study, source, summaries(db, _fields(study)), day, target)
        yield
        drop_lines(db)
        db.drop("members", "pieces", "stretches", "benefits", "gathered", "after_death")


@contextmanager
def _without_checkpoints(db: Database) -> Iterator[None]:
    """At a checkpoint, DuckDB writes again every table that was changed, even one that is about to be dropped."""
    db.run("set checkpoint_threshold = '1TB'")
    try:
        yield
    finally:
        db.run("reset checkpoint_threshold")


def _store(db: Database, study: Study, screening: Screening) -> None:
    """Keep `claims_now` as `cleaned_claims`, and drop the rows that led to it."""
    db.run(
        """create or replace table cleaned_claims as
        select row_id, file, line, {fields}, entry_age, incapacity_end, incapacity_reason, status, maternity,
            maternity_since, stoppage
        from claims_now order by row_id""",
        fields=joined(map(name, _fields(study))),
    )
    screening.finish()
    db.drop("claims_now", "linked_claims")


def _record_merges(db: Database, source: Claims, screening: Screening) -> None:
    """Say what became of each accepted line that does not stand for a claim."""
    db.run(
        """create or replace temp table fates as
        select row_id, file, line, case
            when known._file is null then 'after_inventory'
            when coalesce(_claim, row_id) in (from after_death) then 'starts_after_death'
            when coalesce(_claim, row_id) not in (select row_id from claims_now) then 'reversed'
            when _joined in ('overlapping_period', 'relapse') then _joined
            when row_id in (select row_id from pieces where _overlaps) then $on_shared_days
            else 'payment_period' end as _fate
        from (select row_id, file, line from accepted anti join claims_now using (row_id))
        left join (select row_id, _file from known_lines) known using (row_id) left join members using (row_id)""",
        on_shared_days="added_amount" if lines_add_up(source) else "overlapping_period",
    )
    fates = [fate for (fate,) in db.rows("select distinct _fate from fates")]
    if fates:
        screening.record("fates", {fate: compose("_fate = {fate}", fate=literal(fate)) for fate in fates})
    db.drop("fates")


def _fields(study: Study) -> list[str]:
    """The fields of a cleaned claim: those of its extract, then those that it takes from its contract."""
    fields = [*kept_fields(study.section(Claims)), *study.inherited]
    if study.link:
        fields.append("contract_row_id")
    return [key for key in dict.fromkeys(fields) if key not in _OF_A_LINE]


def _completed_rows(db: Database, study: Study) -> Sql:
    """The raw rows, with what their contracts add to them."""
    source = study.section(Claims)
    rows = compose(
        """select *, {leave} or state is not distinct from 'maternity' as maternity, {negative} as _negative
        from ({rows})""",
        leave=has_value(db, source, name("raw_claims"), "cause", source.maternity_causes, "maternity_causes"),
        negative=is_negative(source),
        rows=repaired_rows(source, "raw_claims"),
    )
    if not study.link:
        return compose("select *, null::date as _death, false as _taken_over from ({rows})", rows=rows)
    linking.write_linked_rows(db, study, source, rows, "linked_claims")
    return Sql("from linked_claims")
