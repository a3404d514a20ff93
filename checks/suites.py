"""The Great Expectations suites of the gates on rows. Each expectation bears the name of its cleaning rule."""

from collections.abc import Mapping
from dataclasses import dataclass

from bareme.core.sql import Sql
from bareme.data.claims import cleaned as claims
from bareme.data.cleaning import contracts
from bareme.data.cleaning.rules import RULES
from bareme.data.cleaning.screening import fields_of
from bareme.study.model import Study
from checks.validation import Expectation

ANY_RULE = "any"
_DATE_ORDER = {
    "contract": (contracts.DATE_ORDER, contracts.EVENT_DATE),
    "claim": (claims.DATE_ORDER, claims.EVENT_DATE),
}


@dataclass(frozen=True)
class Suite:
    description: str
    expectations: Mapping[str, Expectation]
    derived: Sql = Sql()  # further columns that the expectations read, each after a comma


def gate_rules(gate: str) -> list[str]:
    """The cleaning rules whose rows count against a gate's tolerance."""
    return [rule for rule, about in RULES.items() if about.gate == gate]


def suites(noun: str, study: Study) -> dict[str, Suite]:
    """The suites of a source, by the name of their tolerance.

    A tolerance bounds the rows that break any rule of its gate, so each suite ends with that expectation.
    """
    source = study.extracts[f"{noun}s"]
    order, event_date = _DATE_ORDER[noun]
    by_gate = {
        "dates": Suite(
            "Dates can be read, and come in a possible order.",
            {"unreadable_date": _not_in("unreadable", fields_of(source, "date"))}
            | {rule: _not_before(later, earlier) for rule, (later, earlier) in order.items()}
            | _no_row_breaks("dates"),
            Sql(f", {event_date} as event_date"),
        ),
        "duplicates": Suite("No row repeats another of the same life in every column.", _no_row_breaks("duplicates")),
        "missing_values": Suite(
            "Required values are present, and numbers can be read.",
            {"unreadable_number": _not_in("unreadable", fields_of(source, "number"))}
            | _no_row_breaks("missing_values"),
        ),
        "plausibility": Suite("Ages, durations and amounts are plausible.", _no_row_breaks("plausibility")),
    }
    if "social_security_number" in source.given:
        by_gate["social_security"] = Suite(
            "Birth dates and sexes agree with the social security numbers.", _no_row_breaks("social_security")
        )
    if noun == "claim" and study.link:
        by_gate["orphans"] = Suite("Every claim occurs under the cover of a contract.", _no_row_breaks("orphans"))
    return by_gate


def _not_in(column: str, values: list[str]) -> Expectation:
    return Expectation("expect_column_values_to_not_be_in_set", {"column": column, "value_set": values})


def _not_before(later: str, earlier: str) -> Expectation:
    # A contract in force has no end date. By default, a pair with one empty date would fail.
    arguments = {"column_A": later, "column_B": earlier, "or_equal": True, "ignore_row_if": "either_value_is_missing"}
    return Expectation("expect_column_pair_values_a_to_be_greater_than_b", arguments)


def _no_row_breaks(gate: str) -> dict[str, Expectation]:
    return {ANY_RULE: _not_in("rule", gate_rules(gate))}
