"""The amount at stake in each warning, and their order.

A check that measures its fault gives a `Gap`, which is turned into money here. For any other, the amount is a bound:
the reserves that rest on what it checked.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bareme.core.language import tr, word
from bareme.inventory.check import add_stake_columns
from bareme.inventory.working import Inventory
from bareme.pipeline.first_page.advice import NOT_BACK_TESTED, advice_on
from bareme.pipeline.reserves import provisions_of
from bareme.reserving.backtesting.checks import tells_of_no_test

Result = Mapping[Hashable, Any]  # a row of `check_results`

# What a stage is about, by the start of its name, and the stage for which it stands if no reserve reads it.
_SUBJECTS = {
    "cleaned_contracts": ("Contracts", None),
    "cleaned_claims": ("Claims", None),
    "cleaned_aggregates": ("Aggregates", None),
    "late_claims": ("Late claims", "late_claims_reserves"),
    "late_deaths": ("Late deaths", "late_deaths_reserves"),
    "mortality": ("Mortality", "mortality_exposure"),
    "projection": ("Projection", "projection_table"),
    "lapse": ("Lapses", "lapse_table"),
    "incidence": ("Incidence", "incidence_table"),
    "continuance": ("Continuance", "continuance_table"),
    "transition": ("Passages to invalidity", "continuance_table"),
    "passage": ("Passages to invalidity", "continuance_table"),
    "invalidity": ("Invalidity", "continuance_table"),
    "multiplier": ("Continuance", "continuance_table"),
    "disability_backtest": ("Continuance", "continuance_table"),
    "death_backtest": ("Mortality", "mortality_table"),
    "annuity_backtest": ("Annuities", "annuity_reserves"),
    "borrower": ("Pricing", None),
    "technical_provisions": ("Solvency II", None),
    "previous_inventory": ("Analysis of change", None),
    "upgrade": ("Analysis of change", None),
}


@dataclass(frozen=True)
class _Subject:
    """What a stage is about, and the amount of each kind of provision that rests on it."""

    title: str
    reserves: dict[str, float]


def ranked_checks(inventory: Inventory) -> pd.DataFrame:
    """The rows of `check_results`, each with its `title`, its `cure`, its `amount` and whether that is `measured`.

    Measured and grave warnings come first, by amount. Doubts that have only a bound follow, then the warnings on which
    no reserve rests, then the checks that passed. A study without reserves has no amounts, and ranks by the gaps.
    """
    add_stake_columns(inventory.db)
    results = inventory.db.frame("from check_results order by asset, name")
    subjects = {stage: _subject(inventory, stage) for stage in results["asset"].unique()}
    weighed = [_weighed(inventory, result, subjects[result["asset"]]) for result in results.to_dict("records")]
    ranked = pd.DataFrame(sorted(weighed, key=_rank), columns=results.columns)
    return ranked.astype({"passed": "bool", "amount": "float64", "measured": "boolean"})


def store_stakes(inventory: Inventory) -> None:
    """Write what is at stake into `check_results`."""
    with inventory.db.viewing(ranked_checks(inventory)) as ranked:
        inventory.db.run(
            """update check_results stored
            set title = ranked.title, cure = ranked.cure, amount = ranked.amount, measured = ranked.measured
            from {ranked} ranked where stored.name = ranked.name and stored.asset = ranked.asset""",
            ranked=ranked,
        )


def _weighed(inventory: Inventory, result: Result, subject: _Subject) -> Result:
    advice = NOT_BACK_TESTED if tells_of_no_test(result["message"]) else advice_on(result["name"])
    fault = word(advice.title)
    amount = None
    measured = None
    if pd.notna(result["gap"]):
        amount = _estimate(inventory, subject, result["gap"], result["gap_of"])
    if amount is not None:
        measured = True
    elif not result["passed"] and provisions_of(inventory.study):
        amount = result["gap"] if result["gap_of"] == "bound" else sum(subject.reserves.values())
        measured = False
    return {
        **result,
        "title": tr("{subject}: {fault:s}", subject=subject.title, fault=fault[0].lower() + fault[1:]),
        "cure": None if result["passed"] else word(advice.cure),
        "amount": amount,
        "measured": measured,
    }


def _rank(result: Result) -> tuple[float, ...]:
    """The lowest comes first. Between equals, a table's warning comes before an extract's, which may not harm it."""
    amount = result["amount"]
    gap: float = result["gap"] if pd.notna(result["gap"]) else 0
    is_grave = advice_on(result["name"]).grave
    is_measured = gap > 0 if amount is None else result["measured"]
    return (
        result["passed"],
        amount == 0,
        not (is_grave or is_measured),
        -(amount or 0),
        not is_grave,
        -gap,
        result["asset"].startswith("cleaned_"),
    )


def _subject(inventory: Inventory, stage: str) -> _Subject:
    study = inventory.study
    provisions = provisions_of(study)
    held = dict(inventory.db.rows("select kind, abs(reserve) from reserve_summary where basis = 'experience'"))
    known = _SUBJECTS | {
        provision.kind: (provision.title, f"{provision.kind}_reserves")
        for provision in provisions
        if provision.kind not in _SUBJECTS
    }
    starts = [start for start in known if f"{stage}_".startswith(f"{start}_")]
    if not starts:
        return _Subject(tr("Reserves"), held)
    title, stands_for = known[max(starts, key=len)]
    if stage.endswith("_monitoring"):
        stands_for = stage.removesuffix("_monitoring") + "_adoption"
    if not stage.startswith("cleaned_"):
        # What is due, and expenses, are computed after every table, but owe little or nothing to any.
        provisions = [provision for provision in provisions if "claim_provisions" not in provision.stages_read(study)]

    def is_read_by(readers: list[str]) -> bool:
        return not {stage, stands_for}.isdisjoint(inventory.ledger.require(readers))

    resting = {each.kind: held[each.kind] for each in provisions if is_read_by(each.stages_read(study))}
    if not resting and study.solvency and is_read_by(["technical_provisions"]):
        total = inventory.db.value("select coalesce(fsum(abs(technical_provision)), 0) from technical_provisions")
        resting = {"technical_provisions": total}
    return _Subject(title, resting)


def _estimate(inventory: Inventory, subject: _Subject, gap: float, gap_of: str) -> float | None:
    """A gap in money. None if nothing tells what it is worth."""
    if gap_of == "amount":
        return gap
    if not subject.reserves:
        return None
    if gap_of == "reserve":
        return gap * sum(subject.reserves.values())
    if gap_of in ("incapacity", "pending_invalidity") and "disability" in subject.reserves:
        parts = inventory.db.read("disability_reserve_totals").query("basis == 'experience'")
        return gap * float(parts[gap_of].sum())
    slopes = [_slope(inventory, kind, gap_of) for kind in subject.reserves]
    known = [slope for slope in slopes if slope is not None]
    return gap * sum(known) if known else None


def _slope(inventory: Inventory, kind: str, risk: str) -> float | None:
    """How far a reserve moves with rates of death or of recovery, from the first shock to those alone.

    If 15% more deaths add 30 to the reserve, the slope is 200.
    """
    table = f"{kind}_sensitivities"
    shocks = [shock for shock in inventory.study.sensitivities.shocks if list(shock.changes) == [risk]]
    if not shocks or table not in inventory.db.tables():
        return None
    change = inventory.db.value(
        "select change from query_table($table) where basis = 'experience' and scenario = $label",
        table=table,
        label=shocks[0].label,
    )
    return None if change is None else abs(change / shocks[0].changes[risk])
