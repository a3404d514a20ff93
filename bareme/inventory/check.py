"""What a check is, and how the checks on a stage run."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from bareme.core.language import speaking, tr, word
from bareme.core.sql import Database, Sql
from bareme.inventory.offending import remove_offending_rows, write_offending_rows
from bareme.inventory.stage import as_launched, checks_step
from bareme.inventory.working import Inventory

GapOf = Literal["amount", "bound", "reserve", "incapacity", "pending_invalidity", "mortality", "recovery", "rates"]

_RATES: dict[str, GapOf] = {"mortality": "mortality", "projection": "mortality", "continuance": "recovery"}
# The columns of `check_results` that say what is at stake. A check fills the gap, and the report's stage the others.
_STAKE_COLUMNS = {
    "title": "varchar",
    "cure": "varchar",
    "gap": "double",
    "gap_of": "varchar",
    "amount": "double",
    "measured": "boolean",
}


@dataclass(frozen=True)
class Gap:
    """The size of a fault. Most checks run before the reserves are known, so they give it as a share.

    Gap(0.03, "reserve") is 3% of the reserves that rest on the stage, and Gap(0.03, "mortality") is rates of death
    that are 3% out. Gap(5000, "amount") is an error of 5,000, and Gap(5000, "bound") a doubt on reserves of 5,000.
    """

    size: float
    of: GapOf

    @classmethod
    def in_rates(cls, section: str, share: float) -> Self:
        """The rates of a section of the study, such as "lapse", are out by this share."""
        return cls(share, _RATES.get(section, "rates"))

    @classmethod
    def in_rows(cls, rows: float, among: float) -> Self | None:
        """Some rows, each taken to have the average reserve of those `among` which they are counted."""
        return cls(rows / among, "reserve") if among else None


@dataclass(frozen=True)
class Verdict:
    passed: bool
    message: str
    offending: Sql | None = None  # a query for the rows at fault
    waiver: str | None = None
    gap: Gap | None = None


@dataclass(frozen=True)
class Check:
    """A test on what a stage built. A gate that fails stops the run, and any other check only warns."""

    name: str
    stage: str
    description: str
    judge: Callable[[Inventory], Verdict]
    gate: bool = False

    def binds(self, verdict: Verdict) -> bool:
        """Whether a failure would stop the run. A gate that is waived counts as a warning."""
        return self.gate and not verdict.waiver

    def blocks(self, verdict: Verdict) -> bool:
        """Whether this verdict stops the run."""
        return self.binds(verdict) and not verdict.passed


def warn_if(condition: object, warning: str, otherwise: str, gap: Gap | None = None) -> Verdict:
    """A failure with the message `warning` if the condition holds, or else a pass with the message `otherwise`."""
    return Verdict(False, warning, gap=gap) if condition else Verdict(True, otherwise)


def add_stake_columns(db: Database) -> None:
    """Give `check_results` the columns that it lacks, as it does in the working file of an earlier release."""
    present = db.columns("check_results")
    for column, kind in _STAKE_COLUMNS.items():
        if column not in present:
            db.run("alter table check_results add column {column} {kind}", column=Sql(column), kind=Sql(kind))


def run_checks(opened: Inventory, checks: Sequence[Check]) -> list[Verdict]:
    """Judge one stage, and store the verdicts: a later run that starts further down must respect them too."""
    started = time.perf_counter()
    stage = checks[0].stage
    inventory = as_launched(opened, [stage], {})
    inventory.ledger.forget(checks_step(stage))
    add_stake_columns(inventory.db)
    inventory.db.run("delete from check_results where asset = $stage", stage=stage)
    with speaking(inventory.study.language):
        verdicts = [_judge(inventory, check) for check in checks]
    with inventory.db.transaction():
        for check, verdict in zip(checks, verdicts, strict=True):
            inventory.db.run(
                """insert into check_results (name, severity, passed, message, asset, waiver, gap, gap_of)
                values ($name, $severity, $passed, $message, $stage, $waiver, $gap, $gap_of)""",
                name=check.name,
                severity="error" if check.binds(verdict) else "warning",
                passed=verdict.passed,
                message=verdict.message,
                stage=stage,
                waiver=verdict.waiver,
                gap=abs(float(verdict.gap.size)) if verdict.gap else None,
                gap_of=verdict.gap.of if verdict.gap else None,
            )
    inventory.ledger.record(checks_step(stage), [stage], ["checks", "control_totals"], time.perf_counter() - started)
    return verdicts


def _judge(inventory: Inventory, check: Check) -> Verdict:
    """A check's verdict. A failed gate also gets its waiver, or else the file of its rows and the way to waive it."""
    path = inventory.folders.blocked / f"{check.name}.csv"
    remove_offending_rows(path)
    verdict = check.judge(inventory)
    verdict = replace(verdict, message=word(verdict.message))
    if verdict.passed or not check.gate:
        return verdict
    if waiver := inventory.study.checks.waivers.get(check.name):
        return replace(verdict, waiver=waiver)
    message = verdict.message
    if verdict.offending:
        path = write_offending_rows(inventory.db, verdict.offending, path)
        message += tr(" The rows are in {path}.", path=path)
    message = tr(
        "{message} To go on regardless, give a reason for {name:s} under [checks.waivers].",
        message=message,
        name=check.name,
    )
    return replace(verdict, message=message)
