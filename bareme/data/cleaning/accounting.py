"""Where the rows went."""

import pandas as pd

from bareme.core.errors import listing
from bareme.core.language import clauses, tr
from bareme.core.sql import Database, name
from bareme.data.cleaning.rules import RULES


def rule_counts(db: Database, findings: str) -> pd.DataFrame:
    """For each rule that touched a row, in the order in which they apply: `action`, `rows` and `first_lines`."""
    counts = dict(db.rows("select rule, count(*) from {findings} group by 1", findings=name(findings)))
    rows = [
        (rule, RULES[rule].meaning, RULES[rule].action, counts[rule], first_lines(db, findings, [rule]))
        for rule in RULES
        if rule in counts
    ]
    return pd.DataFrame(rows, columns=["rule", "meaning", "action", "rows", "first_lines"])


def first_lines(db: Database, findings: str, rules: list[str], most: int = 5) -> str:
    """The places of the first rows that these rules touched."""
    places = db.rows(
        "select distinct row_id, file, line from {findings} where list_contains($rules, rule) order by row_id "
        "limit $most",
        findings=name(findings),
        rules=rules,
        most=most,
    )
    return describe_places([(file, line) for _, file, line in places])


def describe_places(places: list[tuple[str, int]]) -> str:
    """Lines, under their files.

    >>> describe_places([("a.csv", 2), ("a.csv", 9), ("b.csv", 4)])
    'a.csv, lines 2, 9; b.csv, line 4'
    """
    by_file: dict[str, list[int]] = {}
    for file, line in places:
        by_file.setdefault(file, []).append(line)
    described = []
    for file, lines in by_file.items():
        if len(lines) > 1:
            described.append(tr("{file:s}, lines {lines}", file=file, lines=listing(lines)))
        else:
            described.append(tr("{file:s}, line {line}", file=file, line=lines[0]))
    return clauses(described)
