from dataclasses import fields, replace
from functools import partial

import numpy as np
import pytest

from bareme.lines.borrower.cohort import Cohort
from bareme.lines.borrower.optimisation import optimise
from bareme.lines.borrower.portability import Decision, market_factors
from bareme.lines.borrower.profit import Accounts, accounts, dynamic_rate, internal_rate, tilt
from bareme.study.borrower import DynamicLapse, Optimisation, Profit
from bareme.study.portability import Portability

DYNAMIC = DynamicLapse(gaps=(-300, -20, 20, 220), max_rate=0.8, min_rate=-0.14)
MARKET = {"early_repayments": 10, "home_sales": 70, "renegotiations": 40, "first_purchases": 80, "later_purchases": 100}


def cohort(years, *premiums):
    """Level premiums, claims of 40 a year and 10% lapses, with no reserve."""
    shape, left = (len(premiums), years), 0.9 ** np.arange(years)
    contractual = np.reshape(premiums, (-1, 1)) * np.ones(shape)
    return replace(
        Cohort(*(np.zeros(shape) for _ in fields(Cohort))),
        term=np.full(shape, years),
        lapse=np.full(shape, 0.1),
        written=np.ones(shape),
        contracts=left * np.ones(shape),
        contractual=contractual,
        premiums=contractual * left,
        premium_values=contractual * left,
        death_claims=40 * left * np.ones(shape),
    )


def test_the_dynamic_ramp_has_no_jump():
    gaps = [-1000, -160, -20, 0, 20, 20.001, 120, 220, 1000]
    assert dynamic_rate(gaps, DYNAMIC) == pytest.approx([-0.14, -0.07, 0, 0, 0, 0, 0.4, 0.8, 0.8], abs=1e-5)


def test_dynamic_lapses_follow_the_premiums_still_to_pay():
    # 100 a year against the market's 40: the gaps at the anniversaries are 120 and 60, so lapses are 50% and 26%.
    dear = accounts(cohort(3, 100), Profit(discount_rate=0), DYNAMIC.model_copy(update={"market_level": 0.4}), 1)
    assert dear.lines["contracts"] == pytest.approx([1, 0.5, 0.37, 0])
    # Against the market's 1,000, the rate would fall below zero, and nobody lapses.
    cheap = accounts(cohort(3, 100), Profit(discount_rate=0), DYNAMIC.model_copy(update={"market_level": 10}), 1)
    assert cheap.lines["premiums"] == pytest.approx([0, 100, 100, 100])


def test_an_odd_term_is_tilted_about_its_middle_and_a_short_one_is_not():
    assert tilt(2, [[5], [2]], 5) == pytest.approx(np.array([[2, 4 / 3, 0.85, 0.55, 0.25], [1] * 5]))


def test_late_losses_leave_one_rate_of_return_and_a_loan_has_none():
    assert internal_rate([-100, 230, -132]) == pytest.approx(0.2)  # it is also zero at 10%, and negative below that
    assert np.isnan(internal_rate([100, -110]))


@pytest.mark.parametrize(
    ("settings", "limit"),
    [
        ({"max_deformation": 3}, None),
        ({"max_deformation": 0.3}, "max_deformation"),
        ({"max_deformation": 3, "max_total_change": 0.004}, "max_total_change"),
        ({"max_deformation": 3, "min_margin": 0.43}, "min_margin"),
    ],
)
def test_the_optimiser_agrees_with_a_grid_search(settings, limit):
    value = partial(accounts, cohort(20, 60, 100), Profit(discount_rate=0.05, acquisition_cost=50), DYNAMIC)
    settings = Optimisation(**settings)
    grid = [
        (rho, value(rho))
        for rho in np.arange(0.5, 4, 0.005)
        if np.abs(tilt(rho, 20, 20) - 1).max() <= settings.max_deformation + 1e-9
    ]
    allowed = [
        (each.nbv, rho)
        for rho, each in grid
        if each.margin >= settings.min_margin and abs(each.total_change) <= (settings.max_total_change or 9)
    ]
    (best,) = optimise(value, settings).query("optimal").fillna({"limit": ""}).itertuples()
    assert best.rho == pytest.approx(max(allowed)[1], abs=0.005)
    assert best.nbv >= max(allowed)[0] - 1e-9
    assert best.nbv_over_pvnbp >= settings.min_margin
    assert best.limit == (limit or "")


def test_an_impossible_floor_leaves_no_optimum():
    curve = optimise(partial(accounts, cohort(20, 60), Profit(discount_rate=0.05), None), Optimisation(min_margin=0.9))
    assert len(curve) > 40
    assert not curve[["allowed", "optimal"]].any(axis=None)


def test_market_flows_on_paper():
    # Of 100 exits, half of 70 + 20 are spared. Of 200 new contracts, half of 100 + 20 are lost.
    assert market_factors(Portability(**MARKET)) == pytest.approx((0.55, 0.7))
    assert market_factors(Portability(**MARKET, effectiveness=0)) == (1, 1)


def test_the_transition_and_its_break_even_on_paper():
    def yielding(*flows):
        return Accounts({"distributable": np.array(flows)}, 1.25 ** -np.arange(2.0), 1, 1, 0)

    market = Portability(**MARKET, convergence_years=4, peak_capture=2, horizon_years=6)
    decision = Decision(market, yielding(-10, 25), yielding(-10, 27.5), 0.25)  # worth 10 and 12
    assert decision.stable_phase((1, 1))["gain"].tolist() == pytest.approx([0, 2, -1.6])
    volumes, v = np.array([1, 1.5, 2, 1.35, 0.7, 0.7]), 0.8 ** np.arange(6)
    gain, years = 12 * volumes @ v - 10 * v.sum(), decision.transition()
    assert years["portable"].head(3).tolist() == pytest.approx([-10, 12.5, 21.25])
    assert years["gain_to_date"].iloc[-1] == pytest.approx(gain)
    assert decision.map().query("convergence_years == 4 and peak_capture == 2")["gain"].item() == pytest.approx(gain)
    # Each unit of peak adds half a cohort in years 1 and 3, and a whole one in year 2.
    peak = decision.break_even().query("convergence_years == 4")["peak_capture"].item()
    assert peak == pytest.approx(2 - gain / (12 * (0.4 + 0.64 + 0.256)))
    assert replace(decision, portable=yielding(-10, 5)).break_even()["peak_capture"].isna().all()
