"""Cleaned contracts. Each keeps its own row, for its reserve; `exposed_from` makes a person's days count once."""

from datetime import date

from bareme.core.sql import Database, Sql, compose, day, joined, name
from bareme.core.storage import store_rows
from bareme.data.cleaning.loan_heads import with_other_deaths
from bareme.data.cleaning.screening import PERSON, Screening, kept_fields, out_of_order, repaired_rows
from bareme.study.borrower import Borrower
from bareme.study.sources import Contracts

OLDEST_AGE = 120

# For each rule, two dates. The first must not come before the second.
DATE_ORDER = {
    "end_before_start": ("end_date", "start_date"),
    "start_before_birth": ("start_date", "birth_date"),
    "death_before_start": ("death_date", "start_date"),
    "term_before_start": ("term_date", "start_date"),
    "reported_before_event": ("report_date", "event_date"),
}
EVENT_DATE = Sql("coalesce(death_date, case when end_reason = 'death' then end_date end)")

# A contract that is cancelled from its start has no day of cover.
_VOID = Sql(f"end_reason = 'void' or (end_date = start_date - 1 and {EVENT_DATE} is null)")

# For each date, the condition that it is a filler and no real date: 01/01/1900, or 31/12/2099 for a member who is 50.
_PLACEHOLDERS = {
    "annuity_start_date": """annuity_start_date < birth_date or year(annuity_start_date) >= year({day}) + 70
        or (year(annuity_start_date) > year({day}) + 5 and completed_years(birth_date, annuity_start_date) > 90)""",
    "spouse_birth_date": """reversion_rate > 0 and (year(spouse_birth_date) > year({day}) + 5
        or abs(year(spouse_birth_date) - year(birth_date)) > 70
        or spouse_birth_date in ('1899-12-30', '1899-12-31', '1900-01-01', '1901-01-01'))""",
}

# For each field that is required, the condition that a row lacks it.
LACKING = {
    "start_date": Sql("start_date is null"),
    "end_date": Sql("(end_reason in ('death', 'lapse') and coalesce(end_date, death_date) is null)"),
    "birth_date": Sql("birth_date is null"),
}

# Conditions on `cleaned_contracts`: in force once `$day` is over, and the one row that counts a life's death.
IN_FORCE = Sql("start_date <= $day and (end_date is null or end_date > $day)")
DEATH = Sql("end_reason = 'death' and exposed_from is not null")


def clean_contracts(
    db: Database, source: Contracts, inventory_date: date, known_by: date, borrower: Borrower | None = None
) -> None:
    """From `raw_contracts`, write `cleaned_contracts` and `contract_findings`."""
    screening = Screening(
        db, source, "raw_contracts", "contract_findings", ["start_date", "_member"], _rows(db, source)
    )
    missing = [lacks for key, lacks in LACKING.items() if key != "birth_date" or key in source.given]
    rejections = out_of_order(DATE_ORDER, EVENT_DATE) | {
        "implausible_age": Sql("completed_years(birth_date, start_date) not between $youngest and $oldest"),
        # The year of birth alone clears nearly every row, and is quicker to judge.
        "implausible_duration": Sql(
            """year(birth_date) < year($inventory_date::date) - $limit
            and completed_years(birth_date, least(end_date, death_date, term_date, $inventory_date)) > $limit"""
        ),
    }
    screening.set_aside(
        joined(missing, " or "),
        rejections,
        void=_VOID,
        youngest=source.plausible_ages[0],
        oldest=source.plausible_ages[1],
        limit=OLDEST_AGE,
        inventory_date=inventory_date,
    )
    rows = Sql("select *, null::date as _other_death from accepted")
    if borrower and borrower.joins_heads:
        known_death = compose("if(report_date > {day}, null, {death})", day=day(known_by), death=EVENT_DATE)
        rows = with_other_deaths(db, "accepted", known_death, borrower, inventory_date)
    _settle_ends(db, screening, rows, inventory_date, known_by)
    _join_lives(db, screening)
    fields = {key: name(key) for key in kept_fields(source) if key not in ("end_date", "end_reason", "death_date")}
    placeholders = {key: compose(test, day=day(inventory_date)) for key, test in _PLACEHOLDERS.items() if key in fields}
    if placeholders:
        any_placeholder = joined((Sql(f"({test})") for test in placeholders.values()), " or ")
        screening.record("accepted", {"placeholder_date": any_placeholder})
        fields |= {key: Sql(f"if({test}, null, {key}) as {key}") for key, test in placeholders.items()}
    if borrower and borrower.first_death == "repays_share":
        fields["repaid_by_other_head"] = Sql("_repaid as repaid_by_other_head")
    cleaned = compose(
        """
        select row_id, file, line, {fields},
            case when lives.row_id is null then _end else lives._last_day end as end_date,
            case when lives._last_day = lives._life_end then 'death' else _reason end as end_reason,
            case when lives.row_id is null then _death else lives._life_end end as death_date,
            case when lives.row_id is null then start_date else lives._exposed_from end as exposed_from
        from ended left join (select row_id, _last_day, _life_end, _exposed_from from lives) lives using (row_id)
        anti join (from contract_findings where rule = 'starts_after_death') using (row_id)
        order by row_id
        """,
        fields=joined(fields.values()),
    )
    store_rows(db, name("cleaned_contracts"), cleaned, source.identifiers)
    db.run("drop view ended; drop table lives; drop table if exists other_deaths")
    screening.finish()


def _rows(db: Database, source: Contracts) -> Sql:
    """The raw rows. Where a file has several lives under a contract's number alone, `_member` tells them apart."""
    rows = repaired_rows(source, "raw_contracts")
    if not db.value("select count(distinct source_rank) > 1 from raw_contracts"):
        return compose("select *, null as _member from ({rows})", rows=rows)
    return compose(
        """select *, case when person_id is null and contract_id in (
                select contract_id from raw_contracts group by contract_id, source_rank
                having count(distinct (birth_date, sex)) > 1)
            then (birth_date, sex) end as _member
        from ({rows})""",
        rows=rows,
    )


def _settle_ends(db: Database, screening: Screening, rows: Sql, inventory_date: date, known_by: date) -> None:
    """Each contract's last day and its reason, from its row alone. A death of its own prevails over `_other_death`."""
    db.run(
        """
        create or replace temp view ended as
        with known as (
            select *, coalesce(report_date > {known_by} and {event_date} is not null, false) as _late,
                case when not _late then {event_date} end as _death,
                case when _late and (end_reason = 'death' or end_date >= death_date) then null
                    when end_reason = 'open' and end_date >= {inventory_date} then null
                    else end_date end as _stated_end,
                _stated_end is null and _death is null as _open,
                case when _open and term_date <= {inventory_date} then term_date end as _term,
                case when _open and as_of < (select max(as_of) from raw_contracts) then greatest(as_of, start_date) end
                    as _last_seen
            from ({rows}))
        select *, least(_stated_end, _death, _term, _last_seen) as _own_end,
            _death is null and _other_death < coalesce(_own_end, date '9999-12-31') as _ends_with_other,
            if(_ends_with_other, _other_death, _own_end) as _end,
            case when _end = _death then 'death' when _end is null then 'open'
                when end_reason = 'lapse' and _end = _own_end then 'lapse' else 'other' end as _reason,
            {person} as _person
        from known
        """,
        rows=rows,
        event_date=EVENT_DATE,
        person=PERSON,
        known_by=day(known_by),
        inventory_date=day(inventory_date),
    )
    conditions = {"reported_later": "_late", "past_term": "_term = _end", "absent_from_snapshot": "_last_seen = _end"}
    conditions["ended_by_other_head"] = "_ends_with_other"
    conditions["distant_end"] = f"year(_end) > {inventory_date.year + 100}"
    if "end_reason" in screening.source.given:
        conditions["end_without_reason"] = "end_reason is null and _stated_end is not null and _death is null"
    screening.record("ended", {rule: Sql(condition) for rule, condition in conditions.items()})


def _join_lives(db: Database, screening: Screening) -> None:
    """For people with several rows: the earliest death ends them all, and a shared day goes to the earliest.

    A life is a person and a birth date. Without a `person_id`, a contract's number joins the rows of one birth date
    and one sex, so two spouses are two lives; a row of unknown sex goes with one whose sex is known. A contract of more
    than two lives is a group's, where strangers share a birth date: its number joins nothing.
    """
    db.run(
        """
        create or replace temp table lives as
        with repeated as (select _person from ended group by 1 having count(*) > 1),
        groups as (
            select contract_id from ended
            where contract_id in (select contract_id from ended where person_id is null group by 1 having count(*) > 1)
            group by 1 having count(distinct birth_date) > 2),
        shared as (
            select *, case when person_id is null then coalesce(nullif(sex, 'U'),
                    min(nullif(sex, 'U')) over (partition by _person, birth_date)) end as _life_sex
            from ended
            where _person in (from repeated) and (person_id is not null or contract_id not in (from groups))),
        several as (
            select row_id, file, line, _person, birth_date, _life_sex, start_date, _end, _death,
                min(_death) over life as _life_end,
                _death is not null and row_id != arg_min(row_id, (_death, row_id)) filter (_death is not null) over life
                    as _repeated,
                min(birth_date) over person != max(birth_date) over person
                    or min(sex) over person != max(sex) over person as _conflict,
                least(_end, _life_end) as _last_day
            from shared
            window person as (partition by _person), life as (partition by _person, birth_date, _life_sex))
        select *,
            max(coalesce(_last_day, date '9999-12-31')) over (partition by _person, birth_date, _life_sex
                order by start_date, row_id rows between unbounded preceding and 1 preceding) as _covered_until,
            case when _covered_until is null or _covered_until < coalesce(_last_day, date '9999-12-31')
                then greatest(start_date, _covered_until + 1) end as _exposed_from,
            coalesce(start_date > _life_end, false) as _after_death
        from several
        """
    )
    kept = {
        "conflicting_identity": "_conflict",
        "repeated_death": "_repeated",
        "ended_by_death": "_death is null and (_end is null or _end >= _life_end) and _life_end is not null",
        "overlapping_spell": "_covered_until + 1 >= start_date",
    }
    conditions = {rule: Sql(f"not _after_death and {condition}") for rule, condition in kept.items()}
    screening.record("lives", {"starts_after_death": Sql("_after_death"), **conditions})
