"""Reading and cleaning an extract, and the account of where its rows went."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from bareme.api.extract import FLAGS
from bareme.api.wording import FIRST_LINE
from bareme.api.workbench import Workbench
from bareme.core.errors import InputError, counted
from bareme.core.sql import joined, name
from bareme.data.cleaning.accounting import first_lines, rule_counts
from bareme.data.cleaning.rules import RULES
from bareme.study.model import Study

_OUT_OF_SCOPE = ("superseded", "excluded", "reversed")  # the gates do not count these among the rows
# These draw a warning, like rejected rows. What the user excludes, and the further lines of a claim, do not.
_SURPRISES = ("duplicate", "void", "starts_after_death")
_JOINED = ["payment_period", "added_amount", "overlapping_period", "relapse"]  # their days count, in another's claim


@dataclass(frozen=True)
class Account:
    sentences: list[str]
    tables: list[pd.DataFrame]
    set_aside: pd.DataFrame
    warnings: Mapping[str, str]


def clean(bench: Workbench, study: Study, noun: str, tolerance: float | None) -> Account:
    """Read and clean the rows. `noun` is "contract", "claim" or "aggregate"."""
    if tolerance is not None and not 0 <= tolerance <= 1:
        raise InputError(f"`tolerance` is {tolerance}. Give a share of the rows, from 0 to 1: 0.05 for 5%.")
    db = bench.db
    warnings = bench.build(study, [f"raw_{noun}s", f"cleaned_{noun}s"])
    if bench.frame is not None:
        bench.file.unlink()
    read = db.count(f"raw_{noun}s")
    notes = db.value("select notes from {files}", files=name(f"{noun}_files"))
    remarks = [bench.reworded(f"{bench.label}: {notes}").partition(": ")[2]] if notes else []
    if noun == "aggregate":  # a faulty row of aggregates is an error, and is never set aside
        return Account([f"{counted(read, 'row')} read.", *remarks], [], pd.DataFrame(), warnings)

    rules = rule_counts(db, f"{noun}_findings")
    _refuse_too_many_faults(bench, study, noun, rules, tolerance)
    kept = db.count(f"cleaned_{noun}s")
    sentence = f"{counted(read, 'row')} read, {kept:,} kept."
    joined_lines = int(rules.loc[rules["rule"].isin(_JOINED), "rows"].sum())
    if joined_lines:
        sentence = f"{counted(read, 'row')} read: {kept + joined_lines:,} kept, which make {counted(kept, noun)}."
    if others := read - kept - joined_lines:
        sentence += f" set_aside() gives the other {others:,}."
    faults = rules[(rules["action"] == "rejected") | rules["rule"].isin(_SURPRISES)]
    if len(faults):
        told = f"{faults['rows'].sum():,} of {counted(read, 'row')} count in no table: {_reasons(faults)}."
        warnings = {"set_aside": f"{told} set_aside() gives them.", **warnings}
    if bench.frame is not None and read < len(bench.frame):
        unread = f"{len(bench.frame) - read:,} of the data frame's rows were not read: they are empty, or hold no data."
        warnings = {"unread_rows": " ".join([unread, *remarks]), **warnings}
    tables = [rules[["rows", "action", "rule", "meaning"]]] if len(rules) else []
    return Account([sentence, *remarks], tables, _set_aside(bench, study, noun), warnings)


def _refuse_too_many_faults(
    bench: Workbench, study: Study, noun: str, rules: pd.DataFrame, tolerance: float | None
) -> None:
    """Stop where a run's gates would: when the rules of one gate set aside more rows than it tolerates."""
    total = bench.db.count(f"raw_{noun}s") - int(rules.loc[rules["rule"].isin(_OUT_OF_SCOPE), "rows"].sum())
    gates = rules["rule"].map(lambda rule: RULES[rule].gate)
    for gate, broken in rules.groupby(gates):
        allowed = study.setting(f"checks.{gate}") if tolerance is None else tolerance
        faulty = int(broken["rows"].sum())
        if faulty <= Fraction(str(allowed)) * total:
            continue
        places = first_lines(bench.db, f"{noun}_findings", list(broken["rule"]))
        raise InputError(
            f"{faulty:,} of {counted(total, 'row')} ({faulty / total:.1%}) would be set aside, above the tolerance of "
            f"{100 * allowed:g}%: {_reasons(broken)}. {bench.reworded(f'First: {places}.')}"
            f"{_first_unreadable(bench, study, noun, list(broken['rule']))} Correct the rows or the arguments. "
            "To go on without those rows, and to see them with set_aside(), add tolerance=1."
        )


def _first_unreadable(bench: Workbench, study: Study, noun: str, rules: list[str]) -> str:
    """The commonest text that could not be read, such as "in force" in a column of end dates."""
    commonest = bench.db.rows(
        """select unreadable, unreadable_text from {raw} join {findings} using (row_id)
        where unreadable is not null and list_contains($rules, rule)
        group by all order by count(*) desc, 1, 2 limit 1""",
        raw=name(f"raw_{noun}s"),
        findings=name(f"{noun}_findings"),
        rules=rules,
    )
    if not commonest:
        return ""
    field, text = commonest[0]
    title = study.extracts[f"{noun}s"].titles.get(field, field)
    cure = " The end of a spell that is still open must be empty." if field == "end_date" else ""
    if field == "death_date":
        cure = " `death` takes a column of dates. For a column that says whether there was a death, use `event`."
    return f' "{title}" holds {text!r}.{cure}'


def _reasons(rules: pd.DataFrame) -> str:
    return ", ".join(f"{rule} {rows:,}" for rule, rows in zip(rules["rule"], rules["rows"], strict=True))


def _set_aside(bench: Workbench, study: Study, noun: str) -> pd.DataFrame:
    """The rows that are not kept, after their rule: a frame's as they were given, and a file's as they were read."""
    mapped = [key for key in study.extracts[f"{noun}s"].columns if key != "social_security_number"]
    rows = bench.db.frame(
        """select raw.line, rule, action, {mapped}, unreadable_text from {raw} raw join {findings} using (row_id)
        where action != 'kept' and not list_contains($joined, rule) order by row_id""",
        joined=_JOINED,
        mapped=joined(map(name, mapped)),
        raw=name(f"raw_{noun}s"),
        findings=name(f"{noun}_findings"),
    )
    if bench.frame is None:
        return rows.set_index("line")
    given = bench.frame.drop(columns=FLAGS, errors="ignore").iloc[rows["line"].to_numpy() - FIRST_LINE]
    return pd.concat([rows[["rule", "action"]], given.reset_index(drop=True)], axis=1).set_axis(given.index)
