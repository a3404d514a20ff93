"""The stage of the disability back-test."""

from dataclasses import replace
from datetime import date

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.dates import Quarter
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.core.sql import name
from bareme.core.trial import trial
from bareme.data.claims.cleaned import earlier_claims
from bareme.experience.continuance.stages import reference_tables
from bareme.experience.factors.stages import with_trees
from bareme.experience.references.bcac import DisabilityTables
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.disability.backtest.incapacity import incapacity_outcomes
from bareme.lines.disability.backtest.invalidity import invalidity_outcomes
from bareme.lines.disability.backtest.past import CLAIMS_THEN, Past
from bareme.lines.disability.backtest.report import BENEFITS, MEASURES, PASSAGES
from bareme.reserving.backtesting.dates import Untestable, at_each_date, write_skipped
from bareme.reserving.backtesting.outcomes import gathered, totals
from bareme.reserving.backtesting.past import QuarterUpTo, untestable_if_refused
from bareme.reserving.backtesting.report import outcome_chart
from bareme.study.disability import Backtest
from bareme.study.model import Study

_COUNTS = {"valuation_date": "datetime64[s]", "claims": "int64", "due": "float64", "not_yet_paid": "int64"}
_KEYS = ["valuation_date", "basis"]


def backtest_stages(study: Study) -> list[Stage]:
    if not (study.backtest and study.continuance):
        return []
    tables = {
        "disability_backtest": "Benefits and passages predicted at past dates, from what was known then, and the "
        "actual ones.",
        "disability_backtest_outcomes": "Benefits, passages and exits from invalidity, in all and by factor, with "
        "the range of chance.",
        "disability_backtest_skipped": "The valuation dates that could not be tested, and why.",
    }
    inputs = ["cleaned_claims", "continuance_table", "continuance_reference", "invalidity_table"]
    if study.continuance.has_multipliers:
        inputs.append("multiplier_table")
    stage = Stage(
        tables,
        group="reserves",
        build=_write_backtest,
        inputs=inputs,
        settings=["backtest"],
        chart=lambda inventory: outcome_chart(inventory.db.read("disability_backtest_outcomes"), MEASURES),
        judges_fit=True,
    )
    return [stage]


def _write_backtest(inventory: Inventory) -> None:
    db = inventory.db
    study = inventory.study
    reference = reference_tables(inventory)
    with earlier_claims(db, study) as write_claims:

        def test(day: date, horizon: date) -> tuple[pd.DataFrame, tuple[object, ...]]:
            write_claims(day, CLAIMS_THEN)
            return _test(inventory, day, horizon, reference)

        results, skipped = at_each_date(study.section(Backtest), inventory.day, test)
    outcomes = gathered(outcomes for outcomes, _ in results)
    db.write("disability_backtest", _in_short(outcomes, typed_frame([counts for _, counts in results], _COUNTS)))
    db.write("disability_backtest_outcomes", outcomes)
    write_skipped(db, "disability_backtest_skipped", skipped)


def _test(
    inventory: Inventory, day: date, horizon: date, reference: DisabilityTables
) -> tuple[pd.DataFrame, tuple[object, ...]]:
    """The outcomes of one valuation date, from its `CLAIMS_THEN`, and its row of `_COUNTS`."""
    db = inventory.db
    study = inventory.study
    try:
        if "continuance_leaf" in study.segments_of("continuance"):
            _grow_tree_again(inventory, day)
        past = Past(db, study, day, horizon, reference)
        claims = past.claims
        outcomes = gathered([*incapacity_outcomes(past), *invalidity_outcomes(past)])
    finally:
        db.drop(CLAIMS_THEN, "tested")
    if outcomes.empty:
        raise Untestable(tr("no claim was in payment"))
    incapable = claims[~claims["_invalid"]]
    return outcomes, (day, len(incapable), incapable["_due"].sum(), incapable["_not_yet_paid"].sum())


def _grow_tree_again(inventory: Inventory, day: date) -> None:
    """Give the claims of a past day the leaves of a tree that is grown on them alone."""
    db = inventory.db
    quarter = Quarter.of(day)
    then = replace(inventory, quarter=QuarterUpTo(quarter.year, quarter.number, day))
    [tree] = [stage for stage in with_trees(inventory.study, []) if stage.name == "continuance_tree"]
    with trial(db), untestable_if_refused():
        db.run("create table cleaned_claims as from {claims}", claims=name(CLAIMS_THEN))
        tree.build(then)
        db.run("create or replace temp table {claims} as from cleaned_claims", claims=name(CLAIMS_THEN))


def _in_short(outcomes: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """A row for each date and basis."""
    benefits = totals(outcomes, [BENEFITS]).rename(columns={"actual": "paid"})[[*_KEYS, "predicted", "paid"]]
    passages = totals(outcomes, [PASSAGES]).rename(columns={"predicted": "predicted_passages", "actual": "passages"})
    rows = benefits.merge(counts).merge(passages[[*_KEYS, "predicted_passages", "passages"]], how="left")
    rows["ratio"] = ratio(rows["predicted"], rows["paid"])
    return rows[
        [*_KEYS, "claims", "predicted", "paid", "due", "not_yet_paid", "ratio", "predicted_passages", "passages"]
    ]
