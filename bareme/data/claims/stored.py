"""Claims as any inventory stores them. An early one lacks some columns and tables, which are worked out here."""

from datetime import date

from bareme.core.sql import Database, Sql, compose
from bareme.core.sql import day as sql_day
from bareme.core.trial import tables_of


def with_maternity_since(claims: Sql) -> Sql:
    """Where no first day of leave is stored, the leave began with its claim."""
    return compose(
        """select * replace (coalesce(maternity_since, if(maternity, occurrence_date, null)) as maternity_since)
        from (({claims}) union all by name select null::date as maternity_since where false)""",
        claims=claims,
    )


def with_technical_rate(reserves: Sql) -> Sql:
    """Where no claim's own rate is stored, each had the section's."""
    return compose("({rows}) union all by name select null::double as technical_rate where false", rows=reserves)


def with_contract_row(claims: Sql, link: str) -> Sql:
    """For a few claims that were stored without their contract's row: the first that covers each."""
    return compose(
        """select *, (select min(contract.row_id) from cleaned_contracts contract
            where contract.{link} = claim.{link} and coalesce(contract.birth_date = claim.birth_date, true)
                and claim.occurrence_date between contract.start_date and coalesce(contract.end_date, 'infinity'))
            as contract_row_id
        from ({claims}) claim""",
        claims=claims,
        link=Sql(link),
    )


def stored_periods(db: Database, catalogue: Sql, day: date) -> Sql:
    """An inventory's `claim_periods`. Without that table, each claim was paid unknown sums up to its end."""
    if "claim_periods" in tables_of(db, catalogue):
        return compose("from {catalogue}.claim_periods", catalogue=catalogue)
    return compose(
        """select row_id, first_paid_date as first_day, least(end_date, {day}) as last_day,
            last_day - first_day + 1 as days, null::double as amount, 0::double as due, 1 as lines
        from {catalogue}.cleaned_claims where first_day <= last_day""",
        catalogue=catalogue,
        day=sql_day(day),
    )
