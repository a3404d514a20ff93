"""One row for each claim, from its lines."""

from collections.abc import Sequence

from bareme.core.sql import Database, Sql, compose, joined, name
from bareme.data.claims.grouping import LONE_LINES
from bareme.data.claims.payment_lines import NO_END
from bareme.study.fields import CLAIM_TERMS

# The line that ends last gives these together. Once a pension is paid, it is the pension's last.
_ENDING = ("end_date", "end_reason", "as_of", "maternity", "_pension", "_next")
_FROM_LATEST = ("contract_id", "cover_end_date", "settlement_date", "death_benefit", "yearly_benefit")
_EARLIEST = ("invalidity_date", "report_date", "_death")
# These hide a line with `if`, since an aggregate with a `filter` copies every column of the lines.
_SPECIAL = {
    # Days of maternity leave are not days at risk of recovery.
    "first_paid_date": "coalesce(min(if(maternity, null, first_paid_date)), min(first_paid_date))",
    "cause": "coalesce(arg_min(if(maternity, null, cause), _rank), arg_min(cause, _rank))",
    # A later category would take the years spent in the first, in which nobody who changed can have left.
    "invalidity_category": """coalesce(arg_min(if(_pension, invalidity_category, null), _rank),
        arg_min(invalidity_category, _rank))""",
    "monthly_benefit": "arg_max(_sick_rate, _rank)",
    "maternity_since": """if(arg_min(maternity, _rank), min(occurrence_date),
        min(if(maternity, first_paid_date, null)))""",
}


def summaries(db: Database, fields: Sequence[str]) -> Sql:
    """A query for the claims of `lines`, under the `row_id` of their first line. It reads the table `gathered`.

    A field comes from the first line that has it, but for those listed above.
    """
    kept = [*fields, "fingerprint", "_life", "_death", "_undated", "_taken_over", "maternity_since"]
    kept = [key for key in kept if key not in _ENDING]
    db.run(
        """create or replace temp table gathered as
        select _claim, {values}, unnest(arg_max(struct_pack({ending}),
            (_pension, coalesce(end_date, {no_end}), coalesce(end_reason != 'open', false), _rank)))
        from lines join members using (row_id) where not _negative group by _claim""",
        values=joined(Sql(f"{_gathering(key)} as {name(key)}") for key in kept),
        ending=joined(map(name, _ENDING)),
        no_end=NO_END,
    )
    return compose(
        """
        with claims as (
            select row_id, {columns}, false as _one_off, null::date as _regular_until
            from (select * replace (_sick_rate as monthly_benefit), occurrence_date as maternity_since {lone_lines})
            union all
            select _claim, {columns}, coalesce(_one_off, false), _regular_until
            from (
                select gathered.* replace (
                    coalesce(_sick_benefit, _pension_benefit, monthly_benefit) as monthly_benefit,
                    coalesce(12 * _pension_benefit, _promised_pension, yearly_benefit) as yearly_benefit,
                    coalesce(_on_death, death_benefit) as death_benefit), _one_off, _regular_until
                from gathered left join benefits using (_claim)))
        from (select row_id, file, line from raw_claims) join claims using (row_id)
        """,
        columns=joined(map(name, [*kept, *_ENDING])),
        lone_lines=LONE_LINES,
    )


def _gathering(key: str) -> str:
    """The SQL that gives a claim one value of a field, from those of its lines."""
    if key in _SPECIAL:
        return _SPECIAL[key]
    if key in _EARLIEST:
        return f"min({name(key)})"
    if key in CLAIM_TERMS:  # those of its latest contract, and none of a former one
        return f"""if(arg_max(if({key} is null, null, contract_id), _rank)
            is not distinct from arg_max(contract_id, _rank), arg_max({key}, _rank), null)"""
    if key in _FROM_LATEST:
        return f"arg_max({name(key)}, _rank)"
    return f"arg_min({name(key)}, _rank)"
