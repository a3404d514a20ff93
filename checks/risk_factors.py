"""Warnings on Cox's model and on survival trees."""

from functools import partial

from bareme.errors import listing
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.study.factor_coherence import decrements
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if

_LEVEL = 0.01
_EVENTS_PER_TERM = 10
_PROPORTIONAL = "No covariate's effect drifts along the model's axis."
_ENOUGH = "The model has at least ten events for each term."
_DISTINCT = "The tree has several leaves, and any two of them differ."


def risk_factor_checks(study: Study) -> list[Check]:
    found = []
    for key, section in decrements(study):
        if section.cox:
            found.append(Check(f"{key}_cox_proportional", f"{key}_cox", _PROPORTIONAL, partial(_proportional, key)))
            found.append(Check(f"{key}_cox_events", f"{key}_cox", _ENOUGH, partial(_enough, key)))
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
    events, terms = int(inventory.db.read(f"{key}_cox_fit")["events"].iloc[0]), inventory.db.count(f"{key}_cox")
    return warn_if(
        events < _EVENTS_PER_TERM * terms,
        tr(
            "The model has {events:.1f} events for each term, so its hazard ratios are likely to be too far "
            "from 1. Use fewer covariates or categories, or a longer window.",
            events=events / terms,
        ),
        _ENOUGH,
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
