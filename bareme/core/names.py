"""Bareme's own columns, methods and parameters, in the reader's words."""

import re
from collections.abc import Iterable

from bareme.core.language import word

COLUMNS = {
    "sex": "sex",
    "age": "age",
    "age_band": "age band",
    "entry_age": "entry age",
    "duration": "duration",
    "seniority": "seniority",
    "completed_years": "completed policy years",
    "year": "year",
    "month": "month",
    "cause": "cause",
    "status": "status",
    "kind": "kind",
    "index": "index",
    "series": "series",
    "parameter": "parameter",
    "person_id": "person",
    "contract_id": "contract",
    "claim_id": "claim",
    "term_years": "term in years",
    "waiting_days": "waiting period",
    "sum_insured": "sum insured",
    "sum_profile": "profile of the sum insured",
    "yearly_decrease": "yearly decrease",
    "annual_premium": "yearly premium",
    "gross_premium": "gross premium",
    "premium_frequency": "frequency of premiums",
    "premium_basis": "kind of tariff",
    "premium_rate": "premium rate",
    "death_premium_rate": "premium rate for death",
    "incapacity_premium_rate": "premium rate for incapacity",
    "loan_amount": "amount borrowed",
    "loan_rate": "loan rate",
    "loan_type": "kind of loan",
    "loan_covers": "covers of the loan",
    "loan_outstanding": "capital still owed",
    "deferral_months": "months of deferral",
    "insured_share": "share insured",
    "incapacity_share": "share insured for incapacity",
    "invalidity_share": "share insured for invalidity",
    "death_end_age": "end age of the death cover",
    "annuity": "yearly annuity",
    "annuity_kind": "kind of annuity",
    "annuity_table": "table of the annuity",
    "annuity_frequency": "frequency of the annuity",
    "annuity_end_age": "end age of the annuity",
    "guaranteed_years": "guaranteed years",
    "reversion_rate": "reversion rate",
    "spouse_sex": "sex of the spouse",
    "technical_rate": "technical rate",
    "revaluation_rate": "revaluation rate",
    "pension_end_age": "end age of the pension",
    "ceded_share": "share ceded",
    "daily_benefit": "daily benefit",
    "monthly_benefit": "monthly benefit",
    "yearly_benefit": "yearly benefit",
    "death_benefit": "death benefit",
    "paid_amount": "amount paid",
    "end_reason": "reason for the end",
    "invalidity_category": "category",
    "mortality_leaf": "mortality group",
    "lapse_leaf": "lapse group",
    "incidence_leaf": "incidence group",
    "continuance_leaf": "continuance group",
}
METHODS = {
    "relative": "Smooth ratio",
    "whittaker": "Whittaker-Henderson",
    "spline": "Penalised spline",
    "regression_spline": "Regression spline",
    "moving_average": "Moving average",
    "gompertz": "Gompertz",
    "weibull": "Weibull",
    "makeham": "Makeham",
    "gompertz_makeham": "Gompertz-Makeham",
    "perks": "Perks",
    "thatcher": "Thatcher",
    "kannisto": "Kannisto",
    "reference": "Unadjusted reference",
    "smr": "Constant ratio",
    "brass": "Brass",
    "local_brass": "Local Brass",
    "brass_two_references": "Brass on two references",
    "glm": "Poisson regression",
    "local_likelihood": "Local likelihood",
    "blend": "Blend",
    "credibility": "Credibility",
    "lee_carter": "Lee-Carter",
    "log_polynomial": "Log-polynomial",
    "bongaarts": "Bongaarts",
    "cairns_blake_dowd": "Cairns-Blake-Dowd",
    "none": "No smoothing",
    # What a segment takes when it has no fit of its own.
    "other_sexes": "Ratio of the other sex",
    "constant": "Constant rate",
    "all_segments": "Curve of all segments",
}
_LETTERS = {"alpha": "α", "beta": "β", "gamma": "γ", "kappa": "κ"}


def column_name(column: str) -> str:
    """One of Bareme's columns in words. A user's own stays as it is written.

    >>> column_name("waiting_days"), column_name("code_CSP")
    ('waiting period', 'code_CSP')
    """
    return word(COLUMNS[column]) if column in COLUMNS else column


def column_heading(column: str) -> str:
    """The same, at the head of a table."""
    return capitalised(column_name(column)) if column in COLUMNS else column


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def method_name(label: str) -> str:
    """A candidate's label in words, with any settings.

    >>> method_name("lee_carter (smooth_beta)"), method_name("blend (of lee_carter brass)")
    ('Lee-Carter (smooth beta)', 'Blend (of Lee-Carter Brass)')
    """
    method, space, settings = label.partition(" ")
    others = [other for other in METHODS if other != "reference"]  # among settings, that word names a table
    return (
        word(METHODS.get(method, method.replace("_", " ")))
        + space
        + with_method_names(settings, others).replace("_", " ")
    )


def with_method_names(sentence: str, labels: Iterable[str]) -> str:
    """A sentence that cites some candidates by their labels, with each in words.

    >>> with_method_names("5.1 for lee_carter.", ["brass", "lee_carter"])
    '5.1 for Lee-Carter.'
    """
    longest_first = sorted(filter(None, labels), key=len, reverse=True)
    if not (sentence and longest_first):
        return sentence
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, longest_first))})(?!\w)"
    return re.sub(pattern, lambda label: method_name(label[0]), sentence)


def parameter_name(parameter: str) -> str:
    """A parameter or a time index of a model.

    >>> parameter_name("kappa"), parameter_name("mean_year")
    ('κ', 'mean year')
    """
    return _LETTERS.get(parameter) or word(parameter.replace("_", " "))
