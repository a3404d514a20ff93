"""The fields that Bareme knows in each kind of source. Any other mapped column is carried along as text."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Field:
    """One piece of information in an extract."""

    kind: Literal["identifier", "date", "number", "code", "sex", "social_security_number", "text"]
    description: str
    codes: tuple[str, ...] = ()
    # The date that settles this one's century when its year has two digits, and the years it may lie before it.
    century: tuple[str, int] | None = None


CARRIED = Field("text", "Carried along from the extract.")

_PERSON = {
    "person_id": Field("identifier", "The insured person. Rows that share it are one life."),
    "contract_id": Field("identifier", "The contract. It stands for the person when there is no `person_id`."),
    "social_security_number": Field(
        "social_security_number", "The French number, checked against the birth date and the sex. It is never stored."
    ),
    "sex": Field("sex", "M, F, or U when unknown.", ("M", "F", "U")),
}

CONTRACT_FIELDS = {
    **_PERSON,
    "birth_date": Field("date", "The date of birth.", century=("start_date", 99)),
    "start_date": Field("date", "The first day of cover."),
    "end_date": Field("date", "The last day of cover; empty while in force.", century=("start_date", 5)),
    "end_reason": Field(
        "code", "Why cover ended. `open` marks a contract still in force.", ("death", "lapse", "other", "open")
    ),
    "death_date": Field("date", "The date of death, when it has its own column.", century=("start_date", 5)),
    "report_date": Field("date", "The day the insurer learnt of the death.", century=("start_date", 5)),
    "term_date": Field("date", "The last day of cover that the contract provides for.", century=("start_date", 5)),
    "sum_insured": Field("number", "The sum paid on death; for a falling sum, that of the first year."),
    "sum_profile": Field("code", "Whether the sum stays level or falls each year.", ("level", "falling")),
    "yearly_decrease": Field("number", "What a falling sum loses at each anniversary."),
    "annual_premium": Field("number", "The level net premium for a year; empty or zero for a single premium."),
    "premium_frequency": Field(
        "text", "single, yearly, half-yearly, quarterly or monthly, in English or French; or 0, 1, 2, 4, 12."
    ),
}

# Columns of Bareme's own tables, which a carried column would collide with.
RESERVED = frozenset(
    """
    row_id file line rule action fingerprint unreadable unreadable_text source_rank as_of origin first_day last_day
    age entry_age duration year month days events event exposure basis reserve q survival survivors expected actual
    """.split()  # noqa: SIM905
)
