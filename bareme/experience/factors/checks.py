"""Warnings on Cox's model and on survival trees."""

from collections.abc import Sequence
from functools import partial

from bareme.core.errors import listing
from bareme.core.language import tr
from bareme.core.segments import by_segment, segment_name
from bareme.experience.factors.design import Design, Held
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.factor_coherence import decrements
from bareme.study.model import Study
from bareme.study.risk_factors import Cox

_LEVEL = 0.01
_EVENTS_PER_TERM = 10
_PROPORTIONAL = "No covariate's effect drifts along the model's axis."
_ENOUGH = "The model has at least ten events for each term."
WITHIN_RANGE = "No number is taken beyond the values that Cox's model observed."
_STRATA = "Every stratum has events."
_DISTINCT = "The tree has several leaves, and any two of them differ."


def risk_factor_checks(study: Study) -> list[Check]:
    found = []
    for key, section in decrements(study):
        if section.cox:
            found.append(Check(f"{key}_cox_proportional", f"{key}_cox", _PROPORTIONAL, partial(_proportional, key)))
            found.append(Check(f"{key}_cox_events", f"{key}_cox", _ENOUGH, partial(_enough, key)))
            found.append(Check(f"{key}_cox_range", f"{key}_cox", WITHIN_RANGE, partial(_within_range, key)))
        if section.cox and section.cox.strata:
            found.append(Check(f"{key}_cox_strata", f"{key}_cox", _STRATA, partial(_strata, key)))
        if section.tree:
            found.append(Check(f"{key}_tree_leaves", f"{key}_tree", _DISTINCT, partial(_distinct, key)))
    return found


def _proportional(key: str, inventory: Inventory) -> Verdict:
    tests = inventory.db.read(f"{key}_cox_tests").query("test == 'proportional_hazards'")
    whole, each = tests.loc[tests["covariate"].isna(), "p_value"], tests.dropna(subset="covariate")
    if whole.isna().all():
        return Verdict(False, "The events fall at too few times for proportional hazards to be tested.")
    drifting = listing(each.loc[each["p_value"] < _LEVEL, "covariate"]) or "the covariates together"
    return warn_if(
        (whole < _LEVEL).any(),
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
    fit, terms = inventory.db.read(f"{key}_cox_fit").iloc[0], inventory.db.count(f"{key}_cox")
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
    edges = (
        tr("{factor:s} above {edge:,.10g}", factor=each.factor, edge=each.edge)
        if each.above
        else tr("{factor:s} below {edge:,.10g}", factor=each.factor, edge=each.edge)
        for each in held
    )
    return warn_if(
        held,
        tr(
            "{concerned} go beyond what Cox's model observed: {edges}. There, the effect is held at its value on the "
            "edge. If you know how it goes on, give it that shape under `derived`.",
            concerned=concerned,
            edges="; ".join(edges),
        ),
        WITHIN_RANGE,
    )


def _cox(key: str, inventory: Inventory) -> Cox:
    return next(section.cox for name, section in decrements(inventory.study) if name == key and section.cox)


def _within_range(key: str, inventory: Inventory) -> Verdict:
    design = Design(_cox(key, inventory), inventory.db.read(f"{key}_cox"))
    return range_verdict(design.held(inventory.db.read(f"{key}_cox_profiles")), "The tables of some profiles")


def _strata(key: str, inventory: Inventory) -> Verdict:
    strata = _cox(key, inventory).strata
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
