"""Claims as any inventory stores them. One of format 1 lacks some columns and tables, which are worked out here."""

from bareme.sql import Sql, compose


def with_maternity_since(claims: Sql) -> Sql:
    """A leave of format 1 began with its claim."""
    return compose(
        """select * replace (coalesce(maternity_since, if(maternity, occurrence_date, null)) as maternity_since)
        from (({claims}) union all by name select null::date as maternity_since where false)""",
        claims=claims,
    )
