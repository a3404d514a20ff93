"""Cleaned claims: rows are screened, then consolidated as they stood at the inventory date."""

from datetime import date

from bareme.cleaning.consolidation import consolidate
from bareme.cleaning.screening import Screening, has_value, kept_fields, out_of_order, repaired_rows
from bareme.continuance.clock import MONTHS
from bareme.sql import Database, Sql, compose, joined, name
from bareme.study.model import Study
from bareme.study.sources import Claims

# For each rule, the date that must not come before the other.
DATE_ORDER = {
    "end_before_start": ("end_date", "occurrence_date"),
    "start_before_birth": ("occurrence_date", "birth_date"),
    "paid_before_occurrence": ("first_paid_date", "occurrence_date"),
    "term_before_start": ("cover_end_date", "occurrence_date"),
    "invalidity_before_start": ("invalidity_date", "occurrence_date"),
    "reported_before_event": ("report_date", "event_date"),
}
EVENT_DATE = Sql("occurrence_date")
_LONGEST_YEARS = 60

_REMARKS = {
    "first_paid_filled": "_filled",
    "within_waiting_period": "incapacity_end < first_paid_date and incapacity_reason not in ('invalidity', 'open')",
    "assumed_recovery": "_assumed",
    "stale_open": "_stale",
    "cover_ended": "_cut",
    "direct_invalidity": "incapacity_end < first_paid_date and incapacity_reason = 'invalidity'",
    "longer_than_three_years": f"least(incapacity_end, $day) - occurrence_date >= {MONTHS.last_day}",
    "same_stoppage": "stoppage != row_id",
}


def claim_source(study: Study) -> Claims:
    assert study.claims is not None
    return study.claims


def clean_claims(db: Database, study: Study, inventory_date: date) -> None:
    """From `raw_claims`, write `cleaned_claims`, `claim_findings` and `claim_merges`."""
    source = claim_source(study)
    start = ["occurrence_date", *(["first_paid_date"] if source.rows == "periods" else [])]
    rows = _completed_rows(db, study)
    if study.link:  # every rule reads them, and the join is dear
        db.run("create or replace temp table linked_claims as {rows}", rows=rows)
        rows = Sql("from linked_claims")
    screening = Screening(db, source, "raw_claims", "claim_findings", start, rows=rows)
    # An extract may close an incapacity on one day and date the invalidity from the next.
    rejections = {
        "end_before_invalidity": "end_date < invalidity_date and end_reason is distinct from 'invalidity'",
        "implausible_age": "completed_years(birth_date, occurrence_date) not between $youngest and $oldest",
        "implausible_duration": "completed_years(occurrence_date, least(end_date, $day)) >= $longest",
        **({"no_contract": "not _has_contract", "outside_cover": "not _covered"} if study.link else {}),
    }
    screening.set_aside(
        Sql(
            "occurrence_date is null or birth_date is null or (end_date is null and end_reason not in ('open', "
            "'invalidity')) or (end_reason = 'invalidity' and coalesce(end_date, invalidity_date) is null)"
        ),
        out_of_order(DATE_ORDER, EVENT_DATE) | {rule: Sql(condition) for rule, condition in rejections.items()},
        youngest=source.plausible_ages[0],
        oldest=source.plausible_ages[1],
        day=inventory_date,
        longest=_LONGEST_YEARS,
    )
    consolidate(db, study, Sql("accepted"), inventory_date, "claims_now")
    screening.record("accepted", {"after_inventory": Sql("row_id not in (select row_id from claims_now_rows)")})
    merges = ("payment_period", "overlapping_period", "relapse")
    screening.record("claims_now_rows", {rule: Sql(f"merged_as = '{rule}'") for rule in merges})
    screening.record("claims_now", {rule: Sql(condition) for rule, condition in _REMARKS.items()}, day=inventory_date)
    fields = [key for key in dict.fromkeys([*kept_fields(source), *study.inherited]) if key != "state"]
    db.run(
        """create or replace table cleaned_claims as
        select row_id, file, line, {fields}, entry_age, incapacity_end, incapacity_reason, status, maternity, stoppage
        from claims_now order by row_id;
        create or replace table claim_merges as
        select row_id, file, line, claim as into_row_id from claims_now_rows where claim != row_id order by row_id""",
        fields=joined(map(name, fields)),
    )
    db.drop("claims_now", "claims_now_rows", "linked_claims")
    screening.finish()


def claims_as_of(db: Database, study: Study, day: date, target: str) -> None:
    """Write a temporary table like `cleaned_claims`, from what was known on an earlier day."""
    rows = compose(
        "(from ({rows}) anti join (from claim_findings where action in ('rejected', 'excluded') "
        "or rule in ('duplicate', 'superseded')) using (row_id))",
        rows=_completed_rows(db, study),
    )
    consolidate(db, study, rows, day, target)
    db.drop(f"{target}_rows")
    if study.continuance and "continuance_leaf" in study.continuance.segments:
        db.run(
            """create or replace temp table {target} as from {target} left join (
                select row_id, continuance_leaf from cleaned_claims union all
                select merged.row_id, continuance_leaf from claim_merges merged
                join cleaned_claims claim on claim.row_id = into_row_id) using (row_id)""",
            target=name(target),
        )


def _completed_rows(db: Database, study: Study) -> Sql:
    """The raw rows, with what their contracts add to them."""
    source = claim_source(study)
    leave = has_value(db, source, name("raw_claims"), "cause", source.maternity_causes, "maternity_causes")
    rows = compose(
        "select *, {leave} as maternity from ({rows})", leave=leave, rows=repaired_rows(source, "raw_claims")
    )
    if not study.link:
        return rows
    own = [key for key in study.inherited if key in kept_fields(source)]
    values = [
        compose(
            "coalesce({mine}, contract.{key}) as {key}" if key in own else "contract.{key}",
            mine=compose("nullif(claim.sex, 'U')" if key == "sex" else "claim.{key}", key=name(key)),
            key=name(key),
        )
        for key in study.inherited
    ]
    return compose(
        """
        select claim.* exclude ({own}), {values}, contract.row_id is not null as _has_contract,
            occurrence_date >= contract.start_date and coalesce(occurrence_date <= contract.end_date, true) as _covered
        from ({rows}) claim left join cleaned_contracts contract on claim.{link} = contract.{link}
        qualify 1 = row_number() over (partition by claim.row_id order by _covered desc,
            claim.person_id is not distinct from contract.person_id desc,
            claim.birth_date is not distinct from contract.birth_date desc, contract.start_date, contract.row_id)
        """,
        own=joined(map(name, ["maternity", *own])),
        values=joined([Sql("maternity"), *values]),
        rows=rows,
        link=name(study.link),
    )
