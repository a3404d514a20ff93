"""Warnings on Cox's model and on survival trees."""

from collections.abc import Sequence
from functools import partial

from bareme.core.errors import listing
from bareme.core.language import clauses, tr
from bareme.core.segments import by_segment, segment_name
from bareme.experience.factors.design import Design, Held
from bareme.experience.factors.factors import cox_models
from bareme.experience.graduation.fit_checks import failed_tests
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study

_LEVEL = 0.01
_EVENTS_PER_TERM = 10
_PROPORTIONAL = "No covariate's effect drifts along the model's axis."
_ENOUGH = "The model has at least ten events for each term."
WITHIN_RANGE = "No number is taken beyond the values that Cox's model observed."
_STRATA = "Every stratum has events."
_POSITIONED = "The baseline is positioned as the study asks, and no test rejects it outright."
_DISTINCT = "The tree has several leaves, and any two of them differ."


def risk_factor_checks(study: Study) -> list[Check]:
    checks = []
    for key, section in study.decrements.items():
        if section.cox:
            checks.append(Check(f"{key}_cox_proportional", f"{key}_cox", _PROPORTIONAL, partial(_proportional, key)))
            checks.append(Check(f"{key}_cox_events", f"{key}_cox", _ENOUGH, partial(_enough, key)))
            checks.append(Check(f"{key}_cox_range", f"{key}_cox", WITHIN_RANGE, partial(_within_range, key)))
        if section.cox and section.cox.strata:
            checks.append(Check(f"{key}_cox_strata", f"{key}_cox", _STRATA, partial(_strata, key)))
        if section.cox and section.cox.positioning:
            checks.append(Check(f"{key}_cox_positioning", f"{key}_cox", _POSITIONED, partial(_positioned, key)))
        if section.tree:
            checks.append(Check(f"{key}_tree_leaves", f"{key}_tree", _DISTINCT, partial(_distinct, key)))
    return checks


def _proportional(key: str, inventory: Inventory) -> Verdict:
    tests = inventory.db.read(f"{key}_cox_tests").query("test == 'proportional_hazards'")
    whole_model = tests.loc[tests["covariate"].isna(), "p_value"]
    by_covariate = tests.dropna(subset="covariate")
    if whole_model.isna().all():
        return Verdict(False, "The events fall at too few times for proportional hazards to be tested.")
    drifting = listing(by_covariate.loc[by_covariate["p_value"] < _LEVEL, "covariate"]) or "the covariates together"
    return warn_if(
        (whole_model < _LEVEL).any(),
        tr(
            "Hazards are not proportional, at the {level:.0%} level, for {drifting}. A hazard ratio is then a "
            "mean over time, and the profiles' tables are too high in some periods and too low in others. "
            "The report's residuals show by how much. Make the factor a stratum, or let its effect vary under "
            "`derived`.",
            level=_LEVEL,
            drifting=drifting,
        ),
        _PROPORTIONAL,
    )


def _enough(key: str, inventory: Inventory) -> Verdict:
    fit = inventory.db.read(f"{key}_cox_fit").iloc[0]
    terms = inventory.db.count(f"{key}_cox")
    events = fit["events"] / fit["dispersion"]
    return warn_if(
        events < _EVENTS_PER_TERM * terms,
        tr(
            "The model has {events:.1f} events for each term, so its hazard ratios are likely to be too far "
            "from 1. Use fewer covariates or categories, or a longer window.",
            events=events / terms,
        ),
        _ENOUGH,
    )


def range_verdict(held: Sequence[Held], concerned: str) -> Verdict:
    """A warning if any number is `held` at an edge. `concerned` names the rows, as in "The loans in force"."""
    edges = []
    for number in held:
        if number.above:
            edges.append(tr("{factor:s} above {edge:,.10g}", factor=number.factor, edge=number.edge))
        else:
            edges.append(tr("{factor:s} below {edge:,.10g}", factor=number.factor, edge=number.edge))
    return warn_if(
        held,
        tr(
            "{concerned} go beyond what Cox's model observed: {edges}. There, the effect is held at its value on the "
            "edge. If you know how it goes on, give it that shape under `derived`.",
            concerned=concerned,
            edges=clauses(edges),
        ),
        WITHIN_RANGE,
    )


def _within_range(key: str, inventory: Inventory) -> Verdict:
    design = Design(cox_models(inventory.study)[key], inventory.db.read(f"{key}_cox"))
    return range_verdict(design.held(inventory.db.read(f"{key}_cox_profiles")), "The tables of some profiles")


def _strata(key: str, inventory: Inventory) -> Verdict:
    strata = cox_models(inventory.study)[key].strata
    baselines = by_segment(inventory.db.read(f"{key}_cox_baseline"), strata)
    empty = [segment_name(strata, stratum) for stratum, rows in baselines if not rows["events"].any()]
    return warn_if(
        empty,
        tr(
            "There is no event for {strata}, whose baseline is therefore that of all the strata together. Group it "
            "with another under `values`, or widen the window.",
            strata=listing(empty),
        ),
        _STRATA,
    )


def _positioned(key: str, inventory: Inventory) -> Verdict:
    cox = cox_models(inventory.study)[key]
    faults = []
    for stratum, rows in by_segment(inventory.db.read(f"{key}_cox_positioning"), cox.strata):
        kept = rows[rows["chosen"]].iloc[0]
        asked = kept if cox.positioning == "auto" else rows[rows["candidate"] == cox.positioning].iloc[0]
        which = segment_name(cox.strata, stratum)
        if asked["note"]:
            faults.append(tr("{which} takes the default baseline ({why})", which=which, why=asked["note"]))
        elif tests := failed_tests(kept):
            faults.append(
                tr("{which} departs from the events by far more than chance ({tests})", which=which, tests=tests)
            )
    return warn_if(
        faults,
        tr(
            "The baseline of Cox's model is in doubt: {faults}. Choose another `positioning` from those that the "
            "report compares, or use fewer strata.",
            faults=clauses(faults[:5]),
        ),
        _POSITIONED,
    )


def _distinct(key: str, inventory: Inventory) -> Verdict:
    tests = inventory.db.read(f"{key}_tree_tests")
    if tests.empty:
        return Verdict(False, "No split is worth its cost, so the tree has one leaf, which holds everybody.")
    alike = tests[tests["leaf"].notna() & (tests["p_value"] >= 0.05)]  # none for leaves never at risk together
    return warn_if(
        len(alike),
        tr(
            "The log-rank test does not tell apart the leaves {pairs}. Unless their curves cross, they could "
            "share a table.",
            pairs=listing(alike["leaf"] + " and " + alike["other_leaf"]),
        ),
        _DISTINCT,
    )
