"""The terms on which each claim is reserved: its rate, its revaluation, its end age and its ceded share."""

from collections.abc import Mapping

from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.data.cleaning.refusals import refuse_rows
from bareme.study.disability import END_AGES, DisabilityReserves

# For each column that may give a term: its lowest value, its highest, and the advice if it is outside.
_RANGES = {
    "technical_rate": (-0.05, 0.25, "Write 1% as 0.01, or as 1%."),
    "revaluation_rate": (-0.05, 0.25, "Write 1% as 0.01, or as 1%."),
    "pension_end_age": (*END_AGES, "Write 62 years and three months as 62.25."),
    "ceded_share": (0, 1, "Write 40% as 0.4, or as 40%."),
}


def with_terms(rows: Sql, settings: DisabilityReserves) -> Sql:
    """Claims with `_rate`, `_revaluation`, `_end_age` and `_ceded`. `_rate` is empty where the section's applies."""
    by_birth = settings.by_birth_year
    by_occurrence = settings.by_occurrence_year
    return compose(
        """
        select *, {rate} as _rate, coalesce({revaluation}, {usual_revaluation}) as _revaluation,
            coalesce({end_age}, {usual_end_age}) as _end_age, coalesce(ceded_share, {ceded}, 0) as _ceded
        from (({rows}) union all by name select {absent} where false)
        """,
        rows=rows,
        absent=joined(Sql(f"null::double as {name(column)}") for column in _RANGES),
        rate=_claim_term("technical_rate", by_birth.rate, by_occurrence.rate),
        revaluation=_claim_term("revaluation_rate", by_birth.revaluation, by_occurrence.revaluation),
        end_age=_claim_term("pension_end_age", by_birth.end_age, by_occurrence.end_age),
        usual_revaluation=_number(settings.revaluation),
        usual_end_age=_number(settings.end_age),
        ceded=_by_contract(settings.ceded_shares),
    )


# The first day on which no pension is due. An end age is a whole number of months.
RETIREMENT_DAY = Sql(f"(birth_date + to_months(round(12 * least(greatest(_end_age, 0), {END_AGES[1]}))::int))::date")


def refuse_wrong_terms(db: Database, claims: Sql, settings: DisabilityReserves) -> None:
    """Stop on a rate of 1.5 that means 1.5%, and the like."""
    db.run("create or replace temp view termed as {claims}", claims=with_terms(claims, settings))
    for column, (lowest, highest, cure) in _RANGES.items():
        outside = Sql(f"{name(column)} not between {lowest} and {highest}")
        refuse_rows(
            db,
            "termed",
            outside,
            tr("{column} is not between {lowest} and {highest}", column=column, lowest=lowest, highest=highest),
            cure,
        )
    db.run("drop view termed")


def _claim_term(column: str, by_birth: Mapping[int, float], by_occurrence: Mapping[int, float]) -> Sql:
    """A column prevails over the year of birth, which prevails over the year of occurrence."""
    return compose(
        "coalesce({column}, {by_birth}, {by_occurrence})",
        column=name(column),
        by_birth=_by_year("birth_date", by_birth),
        by_occurrence=_by_year("occurrence_date", by_occurrence),
    )


def _by_year(date: str, values: Mapping[int, float]) -> Sql:
    """Each value holds from its year to the next that is listed. Before the first, there is none."""
    if not values:
        return Sql("null")
    latest_first = sorted(values, reverse=True)
    whens = (f"when year({name(date)}) >= {year} then {_number(values[year])}" for year in latest_first)
    return Sql(f"case {' '.join(whens)} end")


def _by_contract(shares: Mapping[str, float]) -> Sql:
    if not shares:
        return Sql("null")
    entries = (f"{literal(contract)}: {_number(share)}" for contract, share in shares.items())
    return Sql(f"(map {{{', '.join(entries)}}})[contract_id]")


def _number(value: float) -> Sql:
    return Sql(f"'{float(value)!r}'::double")
