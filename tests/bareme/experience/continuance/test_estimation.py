"""Tables estimated by the named methods, from flows that follow a known law exactly."""

import numpy as np
import pytest

from bareme import InputError
from bareme.core.clock import MONTHS
from bareme.experience.continuance.estimation import Estimator
from bareme.experience.continuance.flows import Flows
from bareme.experience.continuance.graduation import SurfaceContest
from bareme.experience.continuance.passages import endings
from bareme.experience.continuance.surfaces import Surface, extended
from bareme.study.continuance import Continuance
from bareme.synthetic.claims import REFERENCE_LAW, TRUE_LAW, DisabilityLaw

REFERENCE, TRUTH = REFERENCE_LAW.tables(), TRUE_LAW.tables()
AGES = np.arange(30, 51)


def expected_flows(law=TRUE_LAW, first_day=1, last_day=1096, claims=1e5, passages=True):
    days = np.arange(1097)
    alive = claims * law.survival(AGES[:, None], days)
    exits = -np.diff(alive, prepend=claims) * ((days >= first_day) & (days <= last_day))
    first, last = np.zeros_like(alive), exits.copy()
    first[:, first_day] = alive[:, first_day - 1]
    last[:, last_day] += alive[:, last_day]
    passing = exits * law.passage_share(days)
    passing[:, 1095] += (
        alive[:, 1095] * law.legal_passage / (1 - law.legal_passage) * (1 - law.passage_share(1095)) * (last_day > 1094)
    )
    return Flows(AGES, np.array([first, last, exits, passing * passages]), MONTHS)


def estimator(reference=REFERENCE, **settings):
    settings = {"smoothing": "whittaker"} | settings
    settings |= {"reference": {"incapacity": "given.csv"}} if reference else {}
    return Estimator(Continuance.model_validate(settings), (30, 50), reference)


def hazards(table):
    return -np.diff(np.log(table.values))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"smoothing": "none"},
        {"smoothing": {"lambda": [100, 0.01]}},
        {"smoothing": {"lambda": [1, 1e-4], "estimation": "least_squares"}},
        {"smoothing": {"method": "spline", "lambda": [100, 0.01]}},
    ],
)
def test_the_steep_first_month_and_the_last_month_s_jump_are_kept(settings):
    table = estimator(**settings).incapacity(expected_flows()).table
    found, truth = table.on(AGES), TRUTH.incapacity.on(AGES)
    np.testing.assert_allclose(hazards(found)[:, [0, 35]], hazards(truth)[:, [0, 35]], rtol=0.001)
    # Between them the true monthly rates zigzag, as months have 30 or 31 days, so it is survivors that are compared.
    np.testing.assert_allclose(found.values, truth.values, rtol=0.005)


def test_other_ages_follow_the_reference_without_a_jump():
    # The true hazard is 1 / 0.8 times the reference's at every age, so the extension must find it.
    table = estimator().incapacity(expected_flows()).table
    assert (table.ages[0], table.ages[-1]) == (20, 62)
    np.testing.assert_allclose(hazards(table)[:, :35], hazards(TRUTH.incapacity)[:, :35], rtol=0.02)


def test_unobserved_months_follow_the_reference_without_a_jump():
    estimate = estimator().incapacity(expected_flows(first_day=91, last_day=365))
    assert (estimate.described()["first_period"], estimate.described()["last_period"]) == (3, 11)
    np.testing.assert_allclose(hazards(estimate.table)[:, :35], hazards(TRUTH.incapacity)[:, :35], rtol=0.03)
    np.testing.assert_allclose(hazards(estimate.table)[:, 35], hazards(REFERENCE.incapacity)[:, 35], rtol=0.01)


@pytest.mark.parametrize("bands", [[30, 37, 44], [30, 40], [30]])
def test_age_bands_are_interpolated_between_their_mean_ages(bands):
    table = estimator(age_bands=bands).incapacity(expected_flows()).table
    np.testing.assert_allclose(table.on(AGES).values[:, :13], TRUTH.incapacity.on(AGES).values[:, :13], rtol=0.04)


def test_passages_follow_the_law_and_never_exceed_the_exits():
    own = estimator()
    incapacity = own.incapacity(flows := expected_flows()).table
    passages = own.transition(flows, incapacity).table
    truth = TRUTH.transition.on(AGES).values.copy()
    alive = TRUTH.incapacity.on(AGES).values
    truth[:, 35] *= alive[:, 35] / (alive[:, 35] - alive[:, 36])  # those still open will end as the others did
    np.testing.assert_allclose(passages.on(AGES).values.cumsum(axis=1), truth.cumsum(axis=1), rtol=0.02)
    flows.counts[3] = flows.counts[2]  # every exit is a passage
    assert (own.transition(flows, incapacity).table.values <= endings(incapacity.values)).all()


def test_data_without_passages_take_the_reference_s_within_the_exits():
    own = estimator()
    incapacity = own.incapacity(flows := expected_flows(DisabilityLaw(legal_passage=0), passages=False)).table
    estimate = own.transition(flows, incapacity)
    assert "0 passages" in estimate.note
    assert (estimate.table.values > 0).all()
    chance = REFERENCE.transition.values[:, 35] / REFERENCE.incapacity.values[:, 35]
    np.testing.assert_allclose(estimate.table.values[:, 35], chance * incapacity.values[:, 35])


def test_thin_data_take_the_reference_or_are_refused():
    thin = expected_flows(claims=2)
    np.testing.assert_array_equal(
        SurfaceContest(estimator(), thin, {}).estimate.table.values, REFERENCE.incapacity.values
    )
    with pytest.raises(InputError, match="no reference to stand in"):
        SurfaceContest(estimator(None), thin, {})


def test_a_surface_without_a_fit_keeps_each_month_s_rate_and_says_so():
    flows = expected_flows()
    flows.counts[:, 1:] = 0  # claims at one entry age alone
    estimate = estimator().incapacity(flows)
    np.testing.assert_allclose(estimate.table.on([30]).values, TRUTH.incapacity.on([30]).values)
    assert "periods 1 to 34 keep the crude rate of all ages together" in estimate.described()["caveat"]
    candidates = SurfaceContest(estimator(smoothing="auto"), flows, {}).tables()["validation"].set_index("candidate")
    assert candidates["rank"].isna()["whittaker"]


def test_auto_ranks_surfaces_on_held_out_years():
    years = {2023: expected_flows(claims=500), 2024: expected_flows(claims=700)}
    smoothing = {"method": "auto", "candidates": ["smr", {"lambda": [100, 1]}]}
    contest = SurfaceContest(estimator(smoothing=smoothing), expected_flows(claims=1200), years)
    assert contest.contest.ranking == ["whittaker (lambda [100, 1])", "smr", "reference"]
    rates = contest.tables()["smoothed_rates"]
    assert ((rates["q_lower"] < rates["q"]) & (rates["q"] < rates["q_upper"])).all()


def test_a_pension_does_not_hang_on_the_last_year_observed():
    rates = [0.1, 0.1, 0.1, 0.1, 0.08, 0.0001]
    own, guide = (Surface(np.array([40.0]), 0, np.log([each])) for each in (rates, [0.02] * 6 + [0.04] * 20))
    found = np.exp(extended(own, guide, np.array([40]), last_is_legal=False, far=True))[0]
    assert found == pytest.approx(rates + [0.0801] * 20)
