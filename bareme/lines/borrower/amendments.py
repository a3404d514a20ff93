"""Amendments: the later rows of one head on one contract. They carry a loan on, and are not new loans."""

from bareme.core.sql import Database, Sql, compose, name
from bareme.experience.exposure.spells import HEAD

_LONGEST_GAP = Sql("31")  # days between the end of a row and the start of its amendment


def with_origins(db: Database, table: str) -> Sql:
    """The rows of a table like `cleaned_contracts`, each with three dates that an amendment does not move.

    `_contract_start` is the start of the contract's first row, and `_head_start` that of the head's. `_loan_start` is
    the day on which `loan_amount` was owed. A row that follows on from one with the same amount repeats the original
    capital, so its schedule goes on. A row with another amount gives the capital on its own first day.
    """
    if "contract_id" not in db.columns(table):
        origins = Sql("start_date as _contract_start, start_date as _head_start, start_date as _loan_start")
        return compose("select *, {origins} from {table}", origins=origins, table=name(table))
    return compose(
        """
        with shared as (
            select row_id, {head}, start_date, loan_amount,
                start_date - lag(end_date) over same_amount between 0 and {gap}
                    and lag(term_date) over same_amount > start_date as _follows_on,
                row_number() over same_amount as _place
            from {table} where contract_id in (select contract_id from {table} group by 1 having count(*) > 1)
            window same_amount as (partition by {head}, loan_amount order by start_date, end_date, term_date)),
        origins as (
            select row_id, min(start_date) over (partition by contract_id) as _contract,
                min(start_date) over (partition by {head}) as _head,
                max(start_date) filter (_follows_on is not true)
                    over (partition by {head}, loan_amount order by _place) as _loan
            from shared)
        select * exclude (_contract, _head, _loan), coalesce(_contract, start_date) as _contract_start,
            coalesce(_head, start_date) as _head_start, coalesce(_loan, start_date) as _loan_start
        from {table} left join origins using (row_id)
        """,
        table=name(table),
        head=HEAD,
        gap=_LONGEST_GAP,
    )
