"""Gates on the rows of an extract. Cleaning sets faulty rows aside; a gate stops the run when they are too many."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, joined, literal, name
from bareme.data.claims import cleaned as claims
from bareme.data.cleaning import contracts
from bareme.data.cleaning.accounting import first_lines, rule_counts
from bareme.data.cleaning.screening import repaired_rows
from bareme.inventory.check import Check, Gap, Verdict
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from bareme.study.sources import Source
from checks.suites import Suite, gate_rules, suites
from checks.validator import counts_in


def row_gates(noun: str, study: Study) -> list[Check]:
    """The gates on one extract. `noun` is "contract" or "claim"."""
    source = study.extracts[f"{noun}s"]
    return [
        Check(
            f"{noun}_{gate}",
            f"cleaned_{noun}s",
            suite.description,
            partial(_judge, noun, source, gate, suite),
            gate=True,
        )
        for gate, suite in suites(noun, study).items()
    ]


def rows_in_scope(noun: str, source: Source) -> Sql:
    """The raw rows that the study is about, each with the rule that set it aside, if any."""
    return compose(
        """
        select * exclude (action) from ({rows})
        left join (select row_id, rule, action from {findings} where action != 'kept') using (row_id)
        where rule is null or rule not in ('superseded', 'excluded', 'reversed')
        """,
        rows=repaired_rows(source, f"raw_{noun}s"),
        findings=name(f"{noun}_findings"),
    )


def validate(inventory: Inventory, noun: str, source: Source, gate: str, suite: Suite) -> dict[str, int]:
    """The rows that break each of a suite's expectations. One that another rule set aside first does not count."""
    rows = compose(
        "select * {derived} from ({rows}) where rule is null or rule in ({rules})",
        derived=suite.derived,
        rows=rows_in_scope(noun, source),
        rules=joined(map(literal, gate_rules(gate))),
    )
    columns = dict.fromkeys(column for expectation in suite.expectations.values() for column in expectation.columns)
    path = inventory.folders.scratch / f"{noun}_{gate}.parquet"
    inventory.db.run(
        "copy (select {columns} from ({rows})) to {path} (format parquet)",
        columns=joined(map(name, columns)),
        rows=rows,
        path=literal(str(path)),
    )
    try:
        return counts_in(path, suite.expectations)
    finally:
        path.unlink()


def _judge(noun: str, source: Source, gate: str, suite: Suite, inventory: Inventory) -> Verdict:
    """A gate passes if the share of faulty rows is at most its tolerance: at 1%, 10 rows of 1,000 pass and 11 fail."""
    db = inventory.db
    findings = f"{noun}_findings"
    rules = gate_rules(gate)
    tolerance = getattr(inventory.study.checks, gate)
    total = db.value("select count(*) from ({scope})", scope=rows_in_scope(noun, source))
    counts = validate(inventory, noun, source, gate, suite)
    faulty = max(counts.values())
    if not faulty:
        return Verdict(
            True, tr("{description} None of {rows} fails.", description=suite.description, rows=counted(total, "row"))
        )
    set_aside = rule_counts(db, findings).set_index("rule")["rows"]
    rows_by_rule = {rule: max(counts.get(rule, 0), set_aside.get(rule, 0)) for rule in rules}
    broken = {rule: tr("{rule:s} {count:,}", rule=rule, count=count) for rule, count in rows_by_rule.items() if count}
    if "missing_value" in broken:
        broken["missing_value"] += tr(" (most often {field:s})", field=_commonest_empty_field(db, noun, source))
    passed = faulty <= Fraction(str(tolerance)) * total  # exact: in floats, 0.29 * 100 is below 29
    message = tr(
        "{faulty:,} of {rows} ({share:.3g}%) are set aside, {side} the tolerance of {tolerance:g}%: {rules}.",
        faulty=faulty,
        rows=counted(total, "row"),
        share=100 * faulty / total,
        side="within" if passed else "above",
        tolerance=100 * tolerance,
        rules=", ".join(broken.values()),
    )
    if places := first_lines(db, findings, rules):
        message += tr(" First: {places}.", places=places)
    gap = Gap.in_rows(faulty, total - faulty)
    if passed:
        return Verdict(True, message, gap=None if gate == "duplicates" else gap)  # a duplicate lacks no reserve
    message = tr("{message} Correct the extract or its mapping, or raise checks.{gate}.", message=message, gate=gate)
    return Verdict(False, message, _offending_rows(noun, source, rules), gap=gap)


def _empty_field(noun: str, source: Source) -> Sql:
    """For a raw row that lacks a required field, the first of them. Snapshots also need an identifier."""
    lacking = contracts.LACKING if noun == "contract" else claims.LACKING
    required = [key for key in lacking if key in source.given or key == "end_date"]
    if source.identifiers:
        otherwise = compose(
            "if(coalesce({identifiers}) is null, {first}, 'birth_date')",
            identifiers=joined(map(name, source.identifiers)),
            first=literal(source.identifiers[0]),
        )
    else:
        otherwise = literal("birth_date")
    whens = (compose("when {lacks} then {key}", lacks=lacking[key], key=literal(key)) for key in required)
    return compose(
        "case when rule != 'missing_value' then null {whens} else {otherwise} end",
        whens=joined(whens, " "),
        otherwise=otherwise,
    )


def _commonest_empty_field(db: Database, noun: str, source: Source) -> str:
    return str(
        db.value(
            "select {field} from ({scope}) where rule = 'missing_value' group by 1 order by count(*) desc, 1 limit 1",
            field=_empty_field(noun, source),
            scope=rows_in_scope(noun, source),
        )
    )


def _offending_rows(noun: str, source: Source, rules: Sequence[str]) -> Sql:
    """The rows that these rules set aside, without their social security numbers."""
    shown = [key for key in source.given if key != "social_security_number"]
    return compose(
        """select file, line, rule, {fields}, unreadable, unreadable_text {empty} from ({scope})
        where rule in ({rules}) order by row_id""",
        fields=joined(map(name, shown)),
        empty=Sql(f", {_empty_field(noun, source)} as empty_field" if "missing_value" in rules else ""),
        scope=rows_in_scope(noun, source),
        rules=joined(map(literal, rules)),
    )
