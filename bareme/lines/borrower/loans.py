"""Loans as a frame: from contracts or model points, checked, with what they need to find their tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bareme.core.errors import InputError
from bareme.core.segments import segment_columns
from bareme.core.sql import Database, Sql, compose, joined, leading, name
from bareme.data.cleaning.accounting import describe_places
from bareme.data.cleaning.contracts import IN_FORCE
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.factors.factors import TERM_MONTHS, Factors, cox_models
from bareme.inventory.working import Inventory
from bareme.lines.borrower.amendments import with_origins
from bareme.study.borrower import Borrower
from bareme.study.borrower_coherence import loan_segments
from bareme.study.model import Study
from bareme.study.sources import Contracts, Source

_BATCH = 2_000  # loans: their monthly arrays then fit in a processor's cache
_FILL = "Fill it in, or give it a value under `defaults`."
# Each fault, what it is, and its cure.
_FAULTS = (
    ("loan_amount is null", "there is no loan_amount", _FILL),
    ("loan_rate is null", "there is no loan_rate", _FILL),
    ("_months is null", "there is no term", _FILL),
    ("loan_rate > 0.25", "the loan's rate is over 25%", "Write 3.5% as 0.035, or with its percent sign."),
    ("premium_rate > 0.1", "the premium's rate is over 10%", "If 0.3 means 0.3%, set per = { premium_rate = 100 }."),
    ("insured_share > 1", "the insured share is over 100%", "Write 50% as 0.5, or with its percent sign."),
    ("_months not between 1 and 600", "the term is not between a month and 50 years", "Correct it."),
    ("deferral_months % 1 != 0", "the deferral is not a whole number of months", "Correct it."),
    (
        "deferral_months >= _months and loan_type is distinct from 'bullet'",
        "the deferral is as long as the loan",
        "Correct it, or make the loan a bullet.",
    ),
    (
        "loan_type like '%deferred' and coalesce(deferral_months, 0) = 0",
        "a deferred loan has no deferral_months",
        _FILL,
    ),
)


def by(segment: str) -> str:
    """The column of a loan's segment, as text. The same field may be a number to Cox's model."""
    return f"_by_{segment}"


def in_segment(loans: pd.DataFrame, values: Mapping[str, str]) -> NDArray[np.bool_]:
    """Which loans have these values of some segments. A column that only claims have, like `cause`, leaves all in."""
    within = np.ones(len(loans), bool)
    for segment, value in values.items():
        if by(segment) in loans:
            within &= (loans[by(segment)] == value).to_numpy()
    return within


def cleaned_loans(inventory: Inventory, condition: Sql, *, new_business: bool, **arguments: object) -> pd.DataFrame:
    """The cleaned contracts that meet a condition, in which `$day` is the inventory date."""
    study = inventory.study
    source = study.section(Contracts)
    return read_loans(
        inventory.db,
        study,
        "cleaned_contracts",
        source,
        condition,
        new_business=new_business,
        day=inventory.day,
        **arguments,
    )


def loans_in_force(inventory: Inventory) -> pd.DataFrame:
    return cleaned_loans(inventory, IN_FORCE, new_business=False)


def read_loans(
    db: Database,
    study: Study,
    table: str,
    source: Source,
    condition: Sql,
    *,
    new_business: bool = False,
    **arguments: object,
) -> pd.DataFrame:
    """The rows of a table like `cleaned_contracts` that meet a condition, in the order of their terms.

    `_age` is in months at the start of the schedule, and `_elapsed` the months from there to `$day`, both to the
    nearest. After an amendment, the head had by then been insured for `_head_years`, and the contract had run for
    `_contract_years`.
    """
    borrower = study.section(Borrower)
    factors = Factors(db, table, source, [], ())
    if borrower.mortality == "cox":
        factors = cox_factors(db, study).on(table, source)
    db.run(
        """create or replace temp table loans as
        select *, {months} as _months from (select *, _loan_start as _started from ({rows})) where {condition}""",
        months=TERM_MONTHS,
        rows=with_origins(db, table),
        condition=condition,
        **arguments,
    )
    _refuse_faults(db, source, borrower)
    db.run(
        "create or replace temp table loan_factors as from ({rows}) semi join loans using (row_id)", rows=factors.rows()
    )
    factors.refuse_unusable("loan_factors")
    segments = loan_segments(study)
    renamed = [
        compose("{segment} as {column}", segment=name(segment), column=name(by(segment))) for segment in segments
    ]
    return db.frame(
        """
        from (
            select row_id, file, line, {count}::double as _count, loan_amount * coalesce(insured_share, 1) as _capital,
                loan_rate as _rate, _months, coalesce(loan_type, 'annuity') as _type,
                coalesce(deferral_months, 0)::int as _deferral, coalesce(premium_basis, $usual) as _premium_basis,
                premium_rate as _premium_rate, coalesce(waiting_days, 0) as _waiting, year(_head_start) as _year,
                round(12 * exact_years(birth_date, _loan_start))::int as _age, year(birth_date) as _birth_year,
                round(12 * exact_years(_loan_start, $day::date + 1))::int as _elapsed,
                exact_years(_head_start, _loan_start) as _head_years,
                exact_years(_contract_start, _loan_start) as _contract_years,
                coalesce($new_business or _loan_start >= $deformed_since::date, false) as _deformed
            from loans)
        join (select {renamed}, row_id from (select {segments} row_id from loans)) using (row_id)
        join (select {factors} row_id from loan_factors) using (row_id)
        order by _months, row_id
        """,
        count=Sql("1" if table == "cleaned_contracts" else "_count"),
        usual=borrower.tariff.premium_basis,
        new_business=new_business,
        deformed_since=borrower.tariff.deformed_since,
        renamed=joined(renamed),
        segments=segment_columns(segments),
        factors=leading(factors.names),
        **arguments,
    )


def cox_factors(db: Database, study: Study) -> Factors:
    """The factors of Cox's model of mortality, as the contracts have them."""
    return Factors.of_model(db, "cleaned_contracts", study.section(Contracts), cox_models(study)["mortality"])


def _refuse_faults(db: Database, source: Source, borrower: Borrower) -> None:
    """Stop at the first fault in the table `loans`. An optional field that is mapped must be filled in."""
    required: list[str] = [field for field in ("loan_type", "insured_share") if field in source.given]
    if borrower.incapacity:
        required.append("waiting_days")
    for fault, problem, cure in _FAULTS:
        refuse_rows(db, "loans", Sql(fault), problem, cure)
    for field in required:
        refuse_rows(db, "loans", Sql(f"{field} is null"), f"there is no {field}", _FILL)


def batches(loans: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (loans.iloc[first : first + _BATCH] for first in range(0, len(loans), _BATCH))


def refuse_loans(loans: pd.DataFrame, wrong: ArrayLike, problem: str, cure: str) -> None:
    """Stop if any loan is `wrong`, with the file and line of the first five."""
    faulty = loans.iloc[np.flatnonzero(wrong)].sort_values("row_id").head(5)
    if len(faulty):
        places = list(zip(faulty["file"], faulty["line"], strict=True))
        raise InputError(f"{describe_places(places)}: {problem}. {cure}")
