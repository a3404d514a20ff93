from itertools import permutations

import numpy as np
import pytest

from bareme import InputError
from bareme.stats.survival.concordance import concordance
from bareme.stats.survival.cox import fit_cox
from bareme.stats.survival.proportionality import Proportionality
from bareme.stats.survival.risk_sets import RiskSets, Spells

# Late entries, ties, a censoring on the day of an event, and two strata.
SMALL = Spells.of(
    start=[1, 2, 5, 2, 1, 7, 3, 4, 8, 8, 0, 0, 3, 1],
    stop=[2, 3, 6, 7, 8, 9, 9, 9, 14, 17, 6, 9, 6, 12],
    event=[1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 1, 1, 1, 1],
    stratum=[0, 0, 1, 1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 1],
)
X, Z = np.array([[1, 0, 0, 1, 0, 1, 1, 1, 0, 0, 1, 0, 0, 1], [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7]])
# From coxph and cox.zph, in survival 3.5: coefficients, errors, the three tests, then the drift of x, z and both.
FROM_R = {
    "efron": [0.2323453824, -0.1338040039, 0.7217085331, 0.1479461976, 0.8859905007, 0.8452056556, 0.8654634426,
              1.162266781, 1.279720154, 1.975933913],
    "breslow": [0.2500138656, -0.1524082513, 0.7064657689, 0.1482719605, 1.152050034, 1.090670603, 1.124560173,
                1.068857406, 1.082326061, 1.741562906],
}  # fmt: skip


@pytest.mark.parametrize("ties", FROM_R)
def test_the_fit_and_its_tests_agree_with_r(ties):
    fit = fit_cox(SMALL, {"x": X, "z": Z}, ties)
    drifts = map(Proportionality(fit).statistic, ([0], [1], [0, 1]))
    assert [*fit.coefficients, *fit.se, *fit.tests.values(), *drifts] == pytest.approx(FROM_R[ties], rel=1e-6)
    assert concordance(fit.sets, fit.coefficients @ [X, Z]) == pytest.approx(2 / 3)


def test_two_tied_deaths_on_paper():
    # Lives with x = 1 and 0 die together, and another 0 is left. Breslow's r / (r + 2)² is highest at r = 2, and
    # Efron's r / ((r + 2)(r + 3)) at r = √6.
    spells, x = Spells.of(0, [1, 1, 2], [1, 1, 0]), {"x": [1, 0, 0]}
    assert np.exp(fit_cox(spells, x, "breslow").coefficients) == pytest.approx([2])
    assert np.exp(fit_cox(spells, x).coefficients) == pytest.approx([6**0.5])


def test_schoenfeld_residuals_on_paper():
    r = 2**0.5  # see the example of fit_cox
    fit = fit_cox(Spells.of(0, [1, 2, 3], True), {"x": [0, 1, 0]})
    assert fit.schoenfeld[0] == pytest.approx([-r / (r + 2), 1 - r / (r + 1), 0], abs=1e-7)


@pytest.mark.parametrize("ties", FROM_R)
def test_a_count_stands_for_so_many_rows(ties):
    count = np.arange(14) % 3 + 1
    rows = np.repeat(np.arange(14), count)
    grouped = fit_cox(Spells.of(SMALL.start, SMALL.stop, SMALL.event, count), {"x": X, "z": Z}, ties)
    spread = fit_cox(
        Spells.of(SMALL.start[rows], SMALL.stop[rows], SMALL.event[rows]), {"x": X[rows], "z": Z[rows]}, ties
    )
    assert [*grouped.coefficients, *grouped.se] == pytest.approx([*spread.coefficients, *spread.se])
    assert Proportionality(grouped).statistic([0, 1]) == pytest.approx(Proportionality(spread).statistic([0, 1]))


def test_concordance_is_the_count_of_pairs():
    random = np.random.default_rng(1)
    start, length, event, count, stratum, score = random.integers([0, 1, 0, 1, 0, 0], [9, 30, 2, 4, 2, 6], (80, 6)).T
    stop, agreeing, compared = start + length, 0, 0
    for i, j in permutations(range(80), 2):
        outlasts = stop[j] > stop[i] or (stop[j] == stop[i] and not event[j])
        if event[i] and stratum[i] == stratum[j] and start[j] < stop[i] and outlasts:
            compared += count[i] * count[j]
            agreeing += count[i] * count[j] * (1 + np.sign(score[i] - score[j])) / 2
    sets = RiskSets(Spells.of(start, stop, event, count, stratum))
    assert concordance(sets, score.astype(float)) == pytest.approx(agreeing / compared)


def test_the_unit_and_an_outlier_do_not_disturb_the_fit():
    fit = fit_cox(SMALL, {"x": X, "z": 1e9 + 1e6 * Z})
    assert fit.coefficients == pytest.approx([FROM_R["efron"][0], FROM_R["efron"][1] / 1e6], rel=1e-6)
    # The ninth spell is censored. With z that high its risk is nil, as if it were not there.
    outlier = fit_cox(SMALL, {"z": np.where(np.arange(14) == 8, 1e5, Z)})
    without = Spells(*(np.delete(values, 8) for values in vars(SMALL).values()))
    assert outlier.coefficients == pytest.approx(fit_cox(without, {"z": np.delete(Z, 8)}).coefficients, rel=1e-5)


@pytest.mark.parametrize("count", [1, 100_000])
@pytest.mark.parametrize("ties", FROM_R)
def test_a_group_that_dies_before_the_other_has_no_finite_estimate(ties, count):
    with pytest.raises(InputError, match="No finite estimate for group:"):
        fit_cox(Spells.of(0, [1, 2, 3, 4], True, count), {"group": [1, 1, 0, 0]}, ties)


def test_only_the_term_that_runs_away_is_named():
    with pytest.raises(InputError, match="No finite estimate for spared:"):
        fit_cox(SMALL, {"x": X, "spared": ~SMALL.event, "z": Z})
    with pytest.raises(InputError, match="No finite estimate for rank:"):
        fit_cox(Spells.of(0, np.arange(1, 301), True), {"rank": np.arange(300)})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.ones(14), "other has the same value for everybody"),
        (3 * X - Z, "effect of other cannot be measured"),
        (SMALL.stratum, "effect of other cannot be measured"),
    ],
)
def test_a_term_that_tells_nothing_is_named(values, message):
    with pytest.raises(InputError, match=message):
        fit_cox(SMALL, {"x": X, "z": Z, "other": values})


def test_events_of_one_day_cannot_show_a_drift():
    assert np.isnan(Proportionality(fit_cox(Spells.of(0, [1, 1, 2], [1, 1, 0]), {"x": [1, 0, 0]})).statistic([0]))
