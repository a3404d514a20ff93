"""The cleaning that contracts and claims share: precedence, exclusions, duplicates, and rows that cannot be used."""

from collections.abc import Mapping, Sequence

from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.data.cleaning.rules import RULES
from bareme.data.reading.codes import code_key
from bareme.study.sources import Source

# Who a row is about. A contract stands for its holder when the person has no number.
PERSON = Sql("coalesce('p' || person_id, 'c' || contract_id)")


class Screening:
    """Sorts the rows of a raw table. `repaired` is a view of them all, and `accepted` of those still in use."""

    def __init__(
        self, db: Database, source: Source, raw: str, findings: str, start: Sequence[str], rows: Sql | None = None
    ) -> None:
        """`start` are the dates that, with its identifiers, tell one row from another across files."""
        self.db = db
        self.source = source
        self.raw = name(raw)
        self.findings = name(findings)
        self.start = joined(map(name, start))
        db.run(
            "create or replace table {findings} (row_id bigint, file varchar, line bigint, rule varchar, action "
            "varchar)",
            findings=self.findings,
        )
        db.run("create or replace temp view repaired as {rows}", rows=rows or repaired_rows(source, raw))
        db.run(
            "create or replace temp view accepted as "
            "from repaired anti join (from {findings} where action != 'kept') using (row_id)",
            findings=self.findings,
        )

    def record(self, rows: str, conditions: Mapping[str, Sql], **arguments: object) -> None:
        """Write a finding for each rule whose condition a row of `rows` meets."""
        rules = (Sql(f"({literal(rule)}, {literal(RULES[rule].action)})") for rule in conditions)
        self.db.run(
            """insert into {findings}
            select row_id, file, line, _finding[1], _finding[2] from (
                select row_id, file, line, unnest([{rules}]) as _finding, unnest([{met}]) as _met
                from {rows} where {any})
            where _met""",
            findings=self.findings,
            rows=name(rows),
            rules=joined(rules),
            met=joined(conditions.values()),
            any=joined((Sql(f"({condition})") for condition in conditions.values()), " or "),
            **arguments,
        )

    def set_aside(
        self,
        missing: Sql,
        rejections: Mapping[str, Sql],
        cancelled: Sql | None = None,
        void: Sql | None = None,
        **arguments: object,
    ) -> None:
        """Take out each row under the first rule that it breaks.

        `missing` is true where a value is lacking, `cancelled` on the rows that reverse each other, and `void` on
        those that never took effect.
        """
        identifiers = self.source.identifiers
        snapshots = self.db.value("select count(distinct as_of) > 1 from {raw}", raw=self.raw)
        if snapshots and not identifiers:
            raise InputError(
                tr(
                    "Several snapshots are read, but no identifier is mapped in all of them, so a row cannot be "
                    "followed from one to the next. Map an identifier under `columns`, or read the last snapshot "
                    "alone."
                )
            )
        if identifiers and self.db.value("select count(distinct source_rank) > 1 from {raw}", raw=self.raw):
            self._supersede(identifiers)
        if self.source.exclude:
            excluded = (
                has_value(self.db, self.source, self.raw, key, values, f"exclude.{key}")
                for key, values in self.source.exclude.items()
            )
            self.record("accepted", {"excluded": joined(excluded, " or ")})
        if cancelled:  # before the duplicates, since a payment that is reversed and made again looks like one
            self.record("accepted", {"reversed": cancelled})
        self._find_repeats()
        if void:
            self.record("accepted", {"void": void})
        if snapshots:
            missing = compose(
                "{missing} or coalesce({ids}) is null", missing=missing, ids=joined(map(name, identifiers))
            )
        conditions = {
            "unreadable_date": compose("unreadable in ({fields})", fields=self._fields("date")),
            "unreadable_number": compose("unreadable in ({fields})", fields=self._fields("number")),
            "missing_value": missing,
            "negative_amount": has_negative_amount(self.source),
            "identity_mismatch": Sql("identity_mismatch"),
            **rejections,
        }
        whens = (Sql(f"when {conditions[rule]} then {literal(rule)}") for rule in RULES if rule in conditions)
        self.db.run(
            """insert into {findings}
            select row_id, file, line, case {whens} end as _broken, 'rejected' from accepted
                where _broken is not null""",
            findings=self.findings,
            whens=joined(whens, " "),
            **arguments,
        )
        if "social_security_number" in self.source.given:
            notes = {
                "identity_repaired": "identity_repaired",
                "invalid_social_security": "not social_security_number.valid",
            }
            self.record("accepted", {rule: Sql(condition) for rule, condition in notes.items()})

    def finish(self) -> None:
        """Drop the views, and put the findings in the order of the rows."""
        self.db.run("drop view accepted; drop view repaired")
        self.db.run("create or replace table {f} as from {f} order by row_id, rule", f=self.findings)

    def _fields(self, kind: str) -> Sql:
        return joined(map(literal, fields_of(self.source, kind)))

    def _find_repeats(self) -> None:
        """Rows that are alike in every column are one life if an identifier says so. Otherwise they may be several.

        The number of a contract that covers a whole group says nothing.
        """
        others = [key for key in ("social_security_number", "claim_id") if self._has(key)]
        self.db.run(
            """create or replace temp table repeats as
            select row_id, person_id, contract_id, {other_identifiers} as _other from accepted
            where fingerprint in (select fingerprint from repaired group by 1 having count(*) > 1)
            qualify row_id > min(row_id) over (partition by fingerprint)""",
            other_identifiers=joined((Sql(f"{key} is not null") for key in others), " or "),
        )
        one_life = Sql(
            """_other or person_id is not null or contract_id is not null and contract_id not in (
                select contract_id from repaired where contract_id in (select contract_id from repeats)
                group by 1 having count(distinct birth_date) > 2)"""
        )
        if self.source.merges_repeated_rows:
            one_life = Sql("true")
        rules = {"duplicate": compose("row_id in (select row_id from repeats where {one})", one=one_life)}
        if self.source.repeated_rows is None:
            rules["repeated_row"] = compose("row_id in (select row_id from repeats where not ({one}))", one=one_life)
        self.record("accepted", rules)
        self.db.drop("repeats")

    def _has(self, key: str) -> bool:
        return key in self.source.stored

    def _supersede(self, identifiers: list[str]) -> None:
        """The last file prevails. But a snapshot that shows a row open cannot undo an exit that came after its date."""
        death = Sql("death_date" if self._has("death_date") else "null::date")
        self.db.run(
            """create or replace temp table views as
            with seen as (
                select row_id, source_rank, as_of, {ids}, {start},
                    coalesce({death}, if(end_reason != 'open', end_date, null)) as _exit,
                    coalesce({death} is not null or end_reason = 'death', false) as _dead
                from repaired where coalesce({ids}) is not null),
            ranked as (
                select *, case when as_of is null and _exit > max(as_of) over same
                        and count(_exit) filter (as_of is not null) over same = 0
                    then greatest(source_rank, max(source_rank) filter (as_of is not null) over same + 0.5)
                    else source_rank end as _rank
                from seen window same as (partition by {ids}, {start}))
            select row_id, _rank < max(_rank) over same as _replaced,
                not _replaced and bool_or(_dead) over same and not bool_or(_dead) over alike as _undoes_a_death
            from ranked
            window same as (partition by {ids}, {start}), alike as (partition by {ids}, {start}, _rank)""",
            ids=joined(map(name, identifiers)),
            start=self.start,
            death=death,
        )
        conditions = {"superseded": "_replaced", "death_undone": "_undoes_a_death"}
        self.record(
            "accepted",
            {rule: Sql(f"row_id in (select row_id from views where {met})") for rule, met in conditions.items()},
        )
        self.db.drop("views")


def has_value(db: Database, source: Source, raw: Sql, key: str, wanted: Sequence[str], setting: str) -> Sql:
    """The condition that a field has one of some values, named as the file spells them or by the study's codes."""
    if not wanted:
        return Sql("false")
    if source.field(key).kind == "identifier":
        return compose("({key} in ({values}))", key=name(key), values=joined([*map(literal, wanted), Sql("null")]))
    code_of = {}  # for each spelling that the study lists under `values`
    for part in source.parts:
        for code, texts in part.values.get(key, {}).items():
            for text in texts:
                code_of[code_key(text)] = code
    wanted_codes = {code_key(code_of.get(code_key(value), value)) for value in wanted}
    codes = source.field(key).codes
    wrong = wanted_codes - set(map(code_key, codes))
    if codes and wrong:
        raise InputError(
            tr(
                '{setting}: there is no code "{wrong}". {suggestion}',
                setting=setting,
                wrong=min(wrong),
                suggestion=suggestion(min(wrong), codes),
            )
        )
    present = db.rows("select distinct coalesce({key}::varchar, '') from {raw}", key=name(key), raw=raw)
    values = joined(literal(value) for (value,) in present if code_key(value) in wanted_codes)
    if not values:
        return Sql("false")
    return compose("(coalesce({key}::varchar, '') in ({values}))", key=name(key), values=values)


def has_negative_amount(source: Source) -> Sql:
    """The condition that a number is negative where it cannot be."""
    unsigned = [key for key in fields_of(source, "number") if not source.field(key).signed]
    return compose("least({numbers}) < 0", numbers=joined(map(name, unsigned)))


def out_of_order(order: Mapping[str, tuple[str, str]], event_date: Sql) -> dict[str, Sql]:
    """For each rule, the condition that its first date precedes its second. `event_date` is not a column."""
    conditions = {}
    for rule, (later, earlier) in order.items():
        earlier_date = event_date if earlier == "event_date" else name(earlier)
        conditions[rule] = Sql(f"{name(later)} < {earlier_date}")
    return conditions


def fields_of(source: Source, kind: str) -> list[str]:
    """The fields of a raw table that are of one kind, such as "date" or "number"."""
    return [key for key in source.stored if source.field(key).kind == kind]


def kept_fields(source: Source) -> list[str]:
    """The fields of a cleaned table."""
    return [key for key in source.stored if key != "social_security_number"]


def repaired_rows(source: Source, raw: str) -> Sql:
    """The raw rows, flagged or mended where a valid social security number contradicts them."""
    if "social_security_number" not in source.given:
        return compose("select *, false as identity_mismatch, false as identity_repaired from {raw}", raw=name(raw))
    return compose(
        """
        with compared as (
            select *,
                coalesce(_number.valid and sex != _number.sex and (sex != 'U' or {repair}), false) as _wrong_sex,
                coalesce(_number.valid and (year(birth_date) % 100 != _number.year
                    or month(birth_date) != _number.month),
                    false) as _wrong_birth,
                -- The number gives two digits of the year: take the century that is nearest to the date on file.
                make_date(year(birth_date) + (_number.year - year(birth_date) % 100 + 150) % 100 - 50,
                    coalesce(_number.month, month(birth_date)), 1) as _birth_month
            from (select *, social_security_number as _number from {raw}))
        select * exclude (_number, _wrong_sex, _wrong_birth, _birth_month) replace (
                case when {repair} and _wrong_sex then _number.sex else sex end as sex,
                case when {repair} and _wrong_birth
                    then least(_birth_month + (day(birth_date) - 1)::int, last_day(_birth_month)) else birth_date
                end as birth_date),
            (_wrong_sex or _wrong_birth) and not {repair} as identity_mismatch,
            (_wrong_sex or _wrong_birth) and {repair} as identity_repaired
        from compared
        """,
        raw=name(raw),
        repair=Sql(source.repair_from_social_security),
    )
