"""What is wrong with a loan. No loan is set aside: a fault stops the run, with its line."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bareme.core.errors import InputError
from bareme.core.language import tr, word
from bareme.core.sql import Database, Sql, joined, name
from bareme.data.cleaning.accounting import describe_places
from bareme.data.cleaning.loan_covers import LoanColumns
from bareme.data.cleaning.refusals import refuse_rows
from bareme.study.borrower import Borrower
from bareme.study.sources import Source

Fault = tuple[str, str, str]  # its condition, what it is, and its cure

_FILL = "Fill it in, or give it a value under `defaults`."
_AS_A_SHARE = "Write 50% as 0.5, or with its percent sign."
_FAULTS = (
    ("loan_amount is null", "there is no loan_amount", _FILL),
    ("loan_rate is null", "there is no loan_rate", _FILL),
    ("_months is null", "there is no term", _FILL),
    ("loan_rate > 0.25", "the loan's rate is over 25%", "Write 3.5% as 0.035, or with its percent sign."),
    ("premium_rate > 0.1", "the premium's rate is over 10%", "If 0.3 means 0.3%, set per = { premium_rate = 100 }."),
    ("insured_share > 1", "the insured share is over 100%", _AS_A_SHARE),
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
    (
        "least(_death_rate, _incapacity_rate) < -1e-9",
        "the premium of one cover is more than premium_rate, which is that of them all",
        "If premium_rate is for death alone, map it as death_premium_rate.",
    ),
)


def refuse_faults(db: Database, table: str, source: Source, borrower: Borrower) -> None:
    """Stop at the first fault in a table of loans. An optional field that is mapped must be filled in."""
    columns = LoanColumns(db.columns(table))
    given = set(source.given) & set(columns.columns)
    faults = [*_FAULTS, *_cover_faults(columns, given)]
    for field in ("loan_type", "insured_share", "loan_covers"):
        if field in given:
            faults.append((f"{field} is null", tr("there is no {field}", field=field), _FILL))
    if borrower.incapacity:
        faults.append((f"waiting_days is null and {columns.covers_stoppages}", "there is no waiting_days", _FILL))
    if borrower.invalidity and "pension_end_age" in given:
        faults.append(("pension_end_age not between 18 and 130", "pension_end_age is not an age", "Correct it."))
    any_fault = joined((Sql(f"({fault})") for fault, _, _ in faults), " or ")
    if db.value("select count(*) from {table} where {any_fault}", table=name(table), any_fault=any_fault):
        for fault, problem, cure in faults:
            refuse_rows(db, table, Sql(fault), problem, cure)


def refuse_unknown_covers(db: Database, table: str) -> None:
    """This is asked of every row, since the loans that have ended count in the incidence."""
    columns = LoanColumns(db.columns(table))
    if "loan_covers" in columns.columns:
        cure = 'Name them among DC, PTIA, ITT, IPT and IPP, or map the code, as in values.loan_covers."DC ITT" = ["B"].'
        refuse_rows(db, table, columns.names_unknown_cover, "loan_covers names a cover that is not known", cure)


def _cover_faults(columns: LoanColumns, given: set[str]) -> list[Fault]:
    faults: list[Fault] = []
    for cover in ("incapacity", "invalidity"):
        share = f"{cover}_share"
        if share in given:
            faults.append((f"{share} > 1", tr("{share} is over 100%", share=share), _AS_A_SHARE))
            cure = tr("Fill it in. If that means no cover, set defaults.{share} = 0.", share=share)
            faults.append(
                (
                    f"{share} is null and {columns.names(cover)} is not false",
                    tr("there is no {share}", share=share),
                    cure,
                )
            )
    for rate in ("death_premium_rate", "incapacity_premium_rate"):
        if rate in given:
            faults.append(
                (
                    f"{rate} > 0.1",
                    tr("{rate} is over 10%", rate=rate),
                    tr("If 0.3 means 0.3%, set per = {{ {rate} = 100 }}.", rate=rate),
                )
            )
    if "death_end_age" in given:
        cure = "Give an age. Leave it empty if death is covered up to the term."
        faults.append(("death_end_age not between 18 and 130", "death_end_age is not between 18 and 130", cure))
    return faults


def refuse_loans(loans: pd.DataFrame, wrong: ArrayLike, problem: str, cure: str) -> None:
    """Stop if any loan is `wrong`, with the file and line of the first five."""
    if np.any(wrong):
        faulty = loans.iloc[np.flatnonzero(wrong)].sort_values("row_id").head(5)
        places = list(zip(faulty["file"], faulty["line"], strict=True))
        raise InputError(
            tr("{places}: {problem}. {cure}", places=describe_places(places), problem=word(problem), cure=word(cure))
        )
