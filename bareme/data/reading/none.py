"""The ways of writing that there is no value."""

from bareme.core.sql import Sql, compose, joined, literal

# In lower case. "#N/A" is not among them: a failed look-up is not the same as no value.
NONE = ("", "na", "n/a", "n.a.", "null", "(null)", "<null>", "<na>", "none", "nan", "nat", ".", "-", "?", "\\n")


def is_none(column: Sql) -> Sql:
    """The condition that a column is empty, or holds one of these."""
    return compose(
        "({c} is null or if(strlen({c}) > {longest}, false, list_contains([{none}], lower({c}))))",
        c=column,
        longest=Sql(max(map(len, NONE))),
        none=joined(map(literal, NONE)),
    )
