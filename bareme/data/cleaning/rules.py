"""Every cleaning rule, in the order in which they apply. A row is set aside by the first that it breaks."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Rule:
    """`kept` rows stay in the cleaned table, perhaps amended; the other actions take a row out of it."""

    action: Literal["kept", "merged", "excluded", "rejected"]
    meaning: str
    gate: str | None = None  # the tolerance under [checks] that bounds it
    setting: str | None = None  # the key of the study that it follows


RULES = {
    "superseded": Rule("merged", "Replaced by a file that takes precedence"),
    "excluded": Rule("excluded", "Has a value that the study excludes", setting="exclude"),
    "reversed": Rule("merged", "A payment and its reversal, which cancel each other"),
    "duplicate": Rule("merged", "Repeats an earlier row in every column", "duplicates"),
    "void": Rule("excluded", "Never took effect: by its end reason, or as it ends the day before it starts"),
    "unreadable_date": Rule("rejected", "A date cannot be read", "dates"),
    "unreadable_number": Rule("rejected", "A number cannot be read", "missing_values"),
    "unknown_life": Rule("rejected", "Its contract covers several lives, and nothing says which", "orphans"),
    "no_contract": Rule("rejected", "Has no contract among the cleaned ones", "orphans"),
    "missing_value": Rule("rejected", "A required value is missing", "missing_values"),
    "end_before_start": Rule("rejected", "Ends before it starts", "dates"),
    "start_before_birth": Rule("rejected", "Starts before the birth", "dates"),
    "death_before_start": Rule("rejected", "The death precedes the start", "dates"),
    "term_before_start": Rule("rejected", "The term precedes the start", "dates"),
    "paid_before_occurrence": Rule("rejected", "The first paid day precedes the occurrence", "dates"),
    "invalidity_before_start": Rule("rejected", "The invalidity precedes the occurrence", "dates"),
    "end_before_invalidity": Rule("rejected", "Ends before its invalidity starts", "dates"),
    "reported_before_event": Rule("rejected", "Reported before it happened", "dates"),
    "implausible_age": Rule("rejected", "Starts at an implausible age", "plausibility", setting="plausible_ages"),
    "implausible_duration": Rule("rejected", "Covered after age 120, or on claim for over 60 years", "plausibility"),
    "negative_amount": Rule("rejected", "An amount is negative, and reverses no payment", "plausibility"),
    "identity_mismatch": Rule(
        "rejected", "The birth date or sex contradicts the social security number", "social_security"
    ),
    "outside_cover": Rule("rejected", "Occurs outside the cover of its contract", "orphans"),
    "after_inventory": Rule("excluded", "Occurred, or was reported, after the inventory"),
    "payment_period": Rule("merged", "A further payment period of a claim"),
    "added_amount": Rule("merged", "Pays for days that another line of the claim pays for: the amounts add up"),
    "overlapping_period": Rule("merged", "Overlaps another period or claim of the contract: shared days count once"),
    "relapse": Rule("merged", "A relapse: continues a claim that had just ended", setting="relapse_days"),
    "starts_after_death": Rule("excluded", "Starts after the person's death"),
    "repeated_row": Rule("kept", "Repeats an earlier row, but no identifier shows that they are one life"),
    "death_undone": Rule("kept", "Is alive in the file that prevails, and dead in one that it replaces"),
    "identity_repaired": Rule("kept", "The birth date or sex was taken from the social security number"),
    "invalid_social_security": Rule("kept", "The social security number is malformed, and was not used"),
    "conflicting_identity": Rule("kept", "Shares an identifier with another birth date (another life) or sex"),
    "placeholder_date": Rule("kept", "The annuity's start or the spouse's birth date cannot be real: taken as empty"),
    "reported_later": Rule("kept", "The death was reported after the inventory: still in force"),
    "absent_from_snapshot": Rule("kept", "Missing from the later snapshots: ends at the last that shows it"),
    "past_term": Rule("kept", "Has no end, but its term has passed: ends at the term"),
    "distant_end": Rule("kept", "Ends over a century after the inventory: in force"),
    "end_without_reason": Rule("kept", "Has an end but no reason: taken as another exit than death"),
    "repeated_death": Rule("kept", "Records a death again: the earliest counts, once"),
    "ended_by_death": Rule("kept", "Ends at the death that another of the person's rows records"),
    "ended_by_other_head": Rule("kept", "Ends at the death of the loan's other head", setting="borrower.first_death"),
    "overlapping_spell": Rule("kept", "Overlaps or touches an earlier spell of the person: shared days count once"),
    "first_paid_filled": Rule("kept", "Has no first paid day: it follows from the waiting period"),
    "within_waiting_period": Rule(
        "kept", "Ends before its first paid day: never at risk, and no entry into incapacity"
    ),
    "assumed_recovery": Rule("kept", "Has an end but no reason: taken as a recovery"),
    "stale_open": Rule("kept", "Marked open, but not paid lately: not in payment", setting="open_within_months"),
    "cover_ended": Rule("kept", "Still open when its cover ended: censored then"),
    "taken_over": Rule("kept", "Occurred before its contract began, and is paid under it: at risk from then"),
    "retired": Rule("kept", "A pension that stops at the end age: a retirement"),
    "one_off_amount": Rule("kept", "Its last amount is a one-off: the benefit is the one before it"),
    "negative_period": Rule("kept", "More is reversed than was paid for some days: they count as unpaid"),
    "sick_while_invalid": Rule("kept", "Paid for incapacity after its pension began: the pension alone is reserved"),
    "pension_start_unknown": Rule("kept", "Its first line is a pension, over three years after the occurrence"),
    "direct_invalidity": Rule("kept", "Invalid before any incapacity was paid: in incidence, not in continuance"),
    "longer_than_three_years": Rule("kept", "In incapacity after day 1096: censored then"),
    "same_stoppage": Rule("kept", "One stoppage under several contracts: each is reserved, and it counts once"),
}
