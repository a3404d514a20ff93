import numpy as np
import pytest

from bareme.experience.lateness.credibility import segment_ladder
from bareme.stats.chain_ladder import chain_ladder

NAN = np.nan
LARGE = np.array([[100, 200, 200], [100, 200, NAN], [100, NAN, NAN]])


def developed(counts, others=LARGE):
    counts = np.array(counts, dtype=float)
    return segment_ladder(counts, chain_ladder(others + counts), recent_periods=5)


def test_a_segment_with_enough_events_gets_the_plain_chain_ladder():
    counts = [[30, 90, 99], [40, 100, NAN], [70, NAN, NAN]]
    segment, plain = developed(counts), chain_ladder(counts)
    assert segment.to_come == pytest.approx(plain.to_come)
    assert segment.total_se == pytest.approx(plain.total_se)


def test_a_thin_factor_is_topped_up_at_the_pace_of_the_whole():
    # Four events were all on time. Sixteen are added, of which the whole has 204 in 404 on time.
    segment = developed([[2, 2, 2], [2, 2, NAN], [2, NAN, NAN]])
    assert segment.factors == pytest.approx([20 / (4 + 16 * 204 / 404), 1])
    assert segment.factor_credibility == pytest.approx([4 / 20, 2 / 20])


def test_a_thin_segment_that_has_reported_nothing_lately_still_has_events_to_come():
    # Half is reported, and the final counts of the whole are 202, 202 and 200.
    expected = 200 * 4 / (202 + 202 + 100)
    credibility = expected / 2 / 20
    segment = developed([[1, 2, 2], [1, 2, NAN], [0, NAN, NAN]])
    assert segment.to_come == pytest.approx([0, 0, (1 - credibility) * expected / 2])


def test_a_segment_behind_a_long_waiting_period_takes_its_share_of_the_last_period():
    segment = developed([[0, 50, 50], [0, 50, NAN], [0, NAN, NAN]])
    assert segment.completeness.tolist() == [1, 1, 0]
    assert segment.to_come == pytest.approx([0, 0, 50])


def test_a_segment_that_closed_long_ago_has_nothing_to_come():
    counts = np.where(np.add.outer(np.arange(9), np.arange(9)) < 9, 0.0, NAN)
    others = counts + np.array([100] + [200] * 8)
    counts[0] = [3] + [6] * 8
    assert developed(counts, others).to_come.sum() == 0


@pytest.mark.parametrize("pace", [(0.6, 0.3, 0.07, 0.03), (0.3, 0.45, 0.17, 0.08), (0, 0.6, 0.3, 0.1)])
def test_five_events_a_period_give_the_true_count_on_average_and_an_honest_error(pace):
    random = np.random.default_rng(1)
    observed = np.add.outer(np.arange(20), np.arange(20)) < 20

    def draw(events, shares):
        final = random.poisson(events * np.pad(shares, (0, 16)), (20, 20)).cumsum(axis=1)
        seen = np.where(observed, final, NAN)
        return seen, (final[:, -1] - np.nanmax(seen, axis=1)).sum()

    trials = []
    for _ in range(300):
        counts, truth = draw(5, pace)
        segment = developed(counts, draw(500, (0.6, 0.3, 0.07, 0.03))[0])
        trials.append((truth, segment.to_come.sum(), segment.total_se))
    truth, estimate, error = np.array(trials).T
    assert estimate.mean() == pytest.approx(truth.mean(), rel=0.1)
    assert np.mean(abs(estimate - truth) < 1.96 * error) > 0.88
