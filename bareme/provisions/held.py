"""All that is held for claims: the reserves, what is due, what is not yet reported, and expenses. Gross and net."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.core.trial import tables_of
from bareme.data.claims.terms import refuse_wrong_terms, with_terms
from bareme.data.cleaning.refusals import refuse_rows
from bareme.lines.disability.factors import PARTS
from bareme.provisions.late_reserves import late_totals
from bareme.study.model import Study

PAYABLE = ("benefits_due", "deaths_due")
ALL_PARTS = (*PARTS, *PAYABLE, "late_claims", "late_deaths", "expenses")

_BASES = Sql("(select unnest(['experience', 'reference']) as basis)")
_UNSETTLED = Sql("end_reason = 'death' and end_date <= $day and coalesce(settlement_date > $day, true)")


def settles_deaths(study: Study, source: str) -> bool:
    """Whether an extract says which deaths are paid."""
    section = study.claims if source == "claims" else study.contracts
    return bool(section and "settlement_date" in section.given)


def has_provisions(study: Study) -> bool:
    """Whether the study has the table `claim_provisions`."""
    return bool(study.reserves.disability) or settles_deaths(study, "contracts")


def write_provisions(db: Database, study: Study, day: date) -> None:
    """Write `claim_provisions`: a row for each claim or death, basis and part. Late events have no `row_id`.

    Expenses are the insurer's own, so none is ceded.
    """
    db.run(
        """create or replace temp table owed
        (basis varchar, part varchar, source varchar, row_id bigint, gross double, share double)"""
    )
    if settles_deaths(study, "contracts"):
        _add_deaths_of_contracts(db, study, day)
    if study.reserves.disability:
        _add_claims(db, study)
        if settles_deaths(study, "claims"):
            _add_deaths_of_claims(db, study, day)
    _add_late_events(db, study)
    db.run(
        """create or replace table claim_provisions as
        select basis, part, source, row_id, gross, gross * share as ceded, gross - ceded as net
        from (from owed union all
            select basis, 'expenses', source, row_id, $loading * fsum(gross), 0 from owed
            group by basis, source, row_id)
        where gross != 0 order by basis, source, row_id, list_position($parts, part)""",
        loading=study.claim_rules.expense_loading,
        parts=list(ALL_PARTS),
    )
    db.drop("owed")


def provision_totals(db: Database, columns: Sequence[str]) -> pd.DataFrame:
    """By basis and part: for the whole, where `grouped_by` is empty, and for each `value` of each of some columns."""
    groupings = [Sql("select null::varchar as grouped_by, null::varchar as value, * from claim_provisions")]
    groupings += [_grouped_by(db, column) for column in columns]
    return db.frame(
        """select grouped_by, value, basis, part, fsum(gross) as gross, fsum(ceded) as ceded, fsum(net) as net
        from ({rows}) group by grouped_by, value, basis, part
        order by grouped_by nulls first, value, basis, list_position($parts, part)""",
        rows=joined(groupings, " union all "),
        parts=list(ALL_PARTS),
    ).astype(dict.fromkeys(("grouped_by", "value", "basis", "part"), "str"))


def provisions_change(db: Database, earlier: Sql | None) -> Sql:
    """A query that sets the totals beside an earlier inventory's. With none, it has no row."""
    amounts = []
    for side, condition in (("opening", "_opening"), ("closing", "not _opening")):
        for amount in ("gross", "ceded", "net"):
            amounts.append(Sql(f"coalesce(fsum({amount}) filter ({condition}), 0) as {side}_{amount}"))
    return compose(
        """
        select grouped_by, value, basis, part, {amounts}
        from (select *, true as _opening from ({opening})
            union all by name select *, false as _opening from claim_provision_totals)
        where {compared} and (grouped_by is null or grouped_by in (
            select grouped_by from ({opening}) intersect select grouped_by from claim_provision_totals))
        group by grouped_by, value, basis, part
        order by grouped_by nulls first, value, basis, list_position([{parts}], part)
        """,
        amounts=joined(amounts),
        opening=_stored_totals(db, earlier or db.catalogue),
        compared=Sql(earlier is not None),
        parts=joined(map(literal, ALL_PARTS)),
    )


def _stored_totals(db: Database, catalogue: Sql) -> Sql:
    """A query for an inventory's totals. If it stored none, they are its reserves and late events, with no cession."""
    tables = tables_of(db, catalogue)
    if "claim_provision_totals" in tables:
        return compose("from {catalogue}.claim_provision_totals", catalogue=catalogue)
    rows = [Sql("select null::varchar as basis, null::varchar as part, null::double as gross where false")]
    if "disability_reserves" in tables:
        rows.append(_by_part(compose("{catalogue}.disability_reserves", catalogue=catalogue), "basis"))
    for late in late_totals(db, catalogue).itertuples():
        rows.append(Sql(f"select '{late.basis!s}', '{late.kind!s}', '{late.reserve!s}'::double"))
    return compose(
        """select null::varchar as grouped_by, null::varchar as value, basis, part, gross, 0 as ceded, gross as net
        from ({rows}) where gross != 0""",
        rows=joined(rows, " union all "),
    )


def _by_part(reserves: Sql, keys: str) -> Sql:
    """A query that turns the columns of the disability reserves into rows: the `keys`, the `part` and its `gross`."""
    return Sql(f"select {keys}, unnest({list(PARTS)}) as part, unnest([{', '.join(PARTS)}]) as gross from {reserves}")


def _add_claims(db: Database, study: Study) -> None:
    """Their reserves, and the benefits that are due."""
    owing = Sql("from cleaned_claims where row_id in (select row_id from claim_periods where due != 0)")
    refuse_wrong_terms(db, owing, study.claim_rules)
    claims = with_terms(Sql("from cleaned_claims"), study.claim_rules)
    db.run(
        """insert into owed select basis, part, 'claims', row_id, gross, _ceded
        from ({reserves} union all
            select basis, row_id, 'benefits_due', due
            from (select row_id, fsum(due) as due from claim_periods where due != 0 group by row_id), {bases})
        join ({claims}) using (row_id)""",
        reserves=_by_part(Sql("disability_reserves"), "basis, row_id"),
        bases=_BASES,
        claims=claims,
    )


def _add_deaths_of_claims(db: Database, study: Study, day: date) -> None:
    """A death is owed once: not if another claim shows it as settled, nor if its contract already holds it."""
    _write_unsettled(db, study, "claims", "death_benefit", day)
    db.run(
        """delete from unsettled using cleaned_claims settled
        where settled.settlement_date <= $day and settled.contract_id = unsettled.contract_id
            and settled.birth_date = unsettled.birth_date
            and settled.person_id is not distinct from unsettled.person_id""",
        day=day,
    )
    if study.link:
        db.run("delete from unsettled where contract_row_id in (select row_id from owed where source = 'contracts')")
    db.run(
        """insert into owed select basis, 'deaths_due', 'claims', row_id, death_benefit, _ceded
        from (from unsettled
            -- A pension and a sick leave under one contract end with one death.
            qualify contract_id is null or 1 = row_number() over (
                partition by contract_id, person_id, birth_date, end_date order by death_benefit desc, row_id)),
            {bases};
        drop table unsettled""",
        bases=_BASES,
    )


def _add_deaths_of_contracts(db: Database, study: Study, day: date) -> None:
    _write_unsettled(db, study, "contracts", "sum_insured", day)
    db.run(
        """insert into owed select basis, 'deaths_due', 'contracts', row_id, sum_insured, _ceded
        from unsettled, {bases};
        drop table unsettled""",
        bases=_BASES,
    )


def _write_unsettled(db: Database, study: Study, source: str, amount: str, day: date) -> None:
    """Write the temporary table `unsettled`: an extract's deaths that are not paid. Each must have its `amount`."""
    db.run(
        "create or replace temp table unsettled as from ({rows}) where {unsettled}",
        rows=with_terms(_rows_of(source), study.claim_rules),
        unsettled=_UNSETTLED,
        day=day,
    )
    refuse_wrong_terms(db, Sql("from unsettled"), study.claim_rules)
    cure = tr("Fill it in, or set defaults.{amount}, to 0 where nothing is due on death.", amount=amount)
    refuse_rows(
        db,
        "unsettled",
        Sql(f"{amount} is null"),
        tr("a death is not settled, and has no {amount}", amount=amount),
        cure,
    )


def _rows_of(source: str) -> Sql:
    """All the claims, or the contracts that ended in a death."""
    if source == "claims":
        return Sql("from cleaned_claims")
    return Sql("select *, end_date as occurrence_date from cleaned_contracts where end_reason = 'death'")


def _add_late_events(db: Database, study: Study) -> None:
    """Their contracts are not known. They are ceded in the same share as the known claims, or as the known deaths."""
    for late in late_totals(db, db.catalogue).itertuples():
        are_claims = late.kind == "late_claims" and study.late_events == "claims"
        db.run(
            "insert into owed values ($basis, $part, $kind, null, $reserve, $share)",
            basis=late.basis,
            part="late_claims" if are_claims else "late_deaths",
            kind=late.kind,
            reserve=late.reserve,
            share=late_ceded_share(db, study, "claims" if are_claims else "contracts"),
        )


def late_ceded_share(db: Database, study: Study, source: str) -> float:
    """The ceded share of an extract's known claims or deaths, weighted by their amounts."""
    return float(
        db.value(
            "select coalesce(fsum({weight} * _ceded) / nullif(fsum({weight}), 0), 0) from ({rows})",
            weight=Sql("coalesce(monthly_benefit, 1)" if source == "claims" else "coalesce(sum_insured, 1)"),
            rows=with_terms(_rows_of(source), study.claim_rules),
        )
    )


def _grouped_by(db: Database, column: str) -> Sql:
    """A query for `claim_provisions`, with each row's value in a column of the extracts.

    Late events have a value only if the column is one of their segments. They are then shared as their reserves are.
    """
    tables = db.tables()

    def has_column(table: str) -> bool:
        return table in tables and column in db.columns(table)

    values = []
    for source in ("claims", "contracts"):
        if has_column(f"cleaned_{source}"):
            query = f"select '{source}', row_id, basis, {name(column)}::varchar, 1 from cleaned_{source}, {_BASES}"
            values.append(Sql(query))
    for kind in ("late_claims", "late_deaths"):
        if has_column(f"{kind}_reserves"):
            query = f"""select '{kind}', null, basis, {name(column)}, reserve / fsum(reserve) over (partition by basis)
                from {kind}_reserves where reserve != 0"""
            values.append(Sql(query))
    return compose(
        """select {column}, _value, held.* replace (gross * coalesce(_share, 1) as gross,
            ceded * coalesce(_share, 1) as ceded, net * coalesce(_share, 1) as net)
        from claim_provisions held left join ({values}) groups(_source, _row, _basis, _value, _share)
            on source = _source and basis = _basis and row_id is not distinct from _row""",
        column=literal(column),
        values=joined(values, " union all "),
    )
