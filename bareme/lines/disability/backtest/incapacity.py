"""The back-test of the claims in incapacity: their benefits, and their passages to invalidity."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.bases import BASES, Basis
from bareme.core.segments import Segment, by_segment
from bareme.experience.continuance.estimation import survivors
from bareme.experience.continuance.passages import passages_among
from bareme.experience.multipliers.doubt import drawn_changes, sensitivities
from bareme.experience.multipliers.predictions import predictions
from bareme.experience.references.bcac import DisabilityTables, DurationTable
from bareme.experience.references.multipliers import Multipliers
from bareme.lines.disability.backtest.past import DRAWS, Past
from bareme.lines.disability.backtest.report import BENEFITS, PASSAGES
from bareme.reserving.backtesting.outcomes import Prediction, outcomes

_MEASURED = ["months", "passage"]


def incapacity_outcomes(past: Past) -> Iterator[pd.DataFrame]:
    """Passages are those of the claims that had not reached day 1096."""
    claims = past.claims[~past.claims["_invalid"]].reset_index(drop=True)
    if claims.empty:
        return
    levels = past.levels(claims, of_invalids=False)
    benefit = floats(claims["_benefit"])
    may_pass = floats(claims["_may_pass"])
    twins = floats(claims["_twins"])
    for basis in BASES:
        predicted = _predicted(past, basis, past.multipliers(basis), claims)
        drawn_benefits = drawn_passages = None
        if basis == "experience":
            drawn_months, drawn_chances = _plausible(past, claims, predicted)
            drawn_benefits = benefit[:, None] * drawn_months
            drawn_passages = may_pass[:, None] * drawn_chances

        variance = benefit**2 * floats(predicted["variance"]) * twins
        paid = Prediction(benefit * floats(predicted["months"]), floats(claims["_paid"]), variance, drawn_benefits)
        yield outcomes(past.day, basis, BENEFITS, levels, paid)

        if basis == "experience" or past.reference.transition:
            chance = may_pass * np.minimum(floats(predicted["passage"]), 1)
            passed = may_pass * floats(claims["_passed"])
            passages = Prediction(chance, passed, chance * (1 - chance) * twins, drawn_passages)
            yield outcomes(past.day, basis, PASSAGES, levels, passages)


def _predicted(past: Past, basis: Basis, multipliers: Multipliers, claims: pd.DataFrame) -> pd.DataFrame:
    """A segment that takes the reference takes no multiplier."""
    parts = []
    for segment, rows in by_segment(claims, past.segments):
        applied = multipliers if segment in past.fitted.tables else Multipliers()
        tables = past.tables(basis, segment)
        parts.append(predictions(tables, applied, rows, past.day, past.months, past.fitted.last_passages))
    return pd.concat(parts).sort_index()


def _plausible(past: Past, claims: pd.DataFrame, predicted: pd.DataFrame) -> Floats:
    """By measure, claim and draw: the prediction on other tables and multipliers that the same experience allows."""
    moves = np.ones((len(_MEASURED), len(claims), DRAWS))
    for segment, rows in by_segment(claims, past.segments):
        moves[:, rows.index] = _moves(past, segment, rows)
    drawn = floats(predicted[_MEASURED]).T[:, :, None] * moves
    if past.multiplier_rows is not None:
        slopes = sensitivities(
            past.multipliers("experience"),
            lambda moved: floats(_predicted(past, "experience", moved, claims)[_MEASURED]),
        )
        for measure in range(len(_MEASURED)):
            drawn[measure] += drawn_changes(past.multiplier_rows, claims, slopes[:, :, measure], DRAWS, past.random)
    return drawn


def _moves(past: Past, segment: Segment, claims: pd.DataFrame) -> Floats | float:
    """By measure, claim and draw: the prediction on a plausible table over that on the table in use."""
    rates = past.plausible(segment)
    if rates is None:
        return 1
    # A ratio moves little from one claim to the next, so it is taken at the nearest age and month.
    nearest = claims[["_age", "seniority", "_left", "_waiting"]].round()
    nearest["_left"] = nearest["_left"].clip(upper=past.months)
    cells = nearest.drop_duplicates()
    cell_of_claim = nearest.groupby(list(nearest), sort=False).ngroup()
    on_each = []
    for exits, shares in zip(rates.exits, rates.passage_shares, strict=True):
        incapacity = DurationTable(rates.first_age, survivors(exits))
        tables = DisabilityTables(incapacity, passages_among(incapacity, shares))
        means = predictions(tables, Multipliers(), cells, past.day, past.months, means_alone=True)
        on_each.append(floats(means[_MEASURED]).T)
    in_use, *drawn = on_each
    return ratio(np.stack(drawn, axis=-1), in_use[:, :, None], otherwise=1)[:, cell_of_claim]
