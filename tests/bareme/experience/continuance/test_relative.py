"""The default tables of claims, and the claims that reach the end of the third year."""

from datetime import date, timedelta

import numpy as np
import pytest

from bareme.experience.continuance.estimation import Estimator
from bareme.experience.continuance.graduation import SurfaceContest
from bareme.experience.references.bcac import DurationTable
from bareme.study.continuance import Continuance
from bareme.synthetic.claims import DisabilityLaw
from tests.bareme.experience.continuance.test_estimation import AGES, REFERENCE, TRUTH, expected_flows, hazards

SETTINGS = Continuance.model_validate({"reference": {"incapacity": "given.csv"}})


def fitted(flows, **portfolio):
    return Estimator(SETTINGS, (30, 50), REFERENCE, {(name,): each for name, each in portfolio.items()}).incapacity(
        flows
    )


def months_on_claim(table):
    return table.on([40]).values.sum() / 10_000


def test_a_row_is_for_an_exact_age_half_a_year_before_the_claims_of_that_completed_age():
    estimate = fitted(expected_flows())
    inner = AGES[1:-1]
    np.testing.assert_allclose(
        estimate.by_completed_age.on(inner).values, TRUTH.incapacity.on(inner).values, rtol=0.005
    )
    midway = (hazards(TRUTH.incapacity.on(inner)) + hazards(TRUTH.incapacity.on(inner - 1))) / 2
    # Half a year of age moves the first month's hazard by 0.55%.
    assert hazards(estimate.table.on(inner))[:, 0].mean() == pytest.approx(midway[:, 0].mean(), rel=0.001)


def test_the_table_moves_from_the_reference_to_the_experience_with_no_threshold():
    months = [months_on_claim(fitted(expected_flows(claims=count)).by_completed_age) for count in (0.01, 0.3, 3, 300)]
    assert months == sorted(months, reverse=True)
    assert months[0] == pytest.approx(months_on_claim(REFERENCE.incapacity), rel=0.03)
    assert months[-1] == pytest.approx(months_on_claim(TRUTH.incapacity), rel=0.01)


def test_a_thin_segment_leans_on_the_others_and_a_large_one_stands_alone():
    large, thin, slow = expected_flows(), expected_flows(claims=0.05), expected_flows(DisabilityLaw(recovery=0.7))
    leaning = months_on_claim(fitted(thin, large=large, thin=thin).by_completed_age)
    others, reference = months_on_claim(TRUTH.incapacity), months_on_claim(REFERENCE.incapacity)
    assert others < leaning < (others + reference) / 2
    alone = months_on_claim(fitted(slow, large=large, slow=slow).by_completed_age)
    assert alone == pytest.approx(months_on_claim(DisabilityLaw(recovery=0.7).tables().incapacity), rel=0.01)


def test_a_segment_with_no_claim_takes_the_reference_and_says_so():
    estimate = SurfaceContest(Estimator(SETTINGS, (30, 50), REFERENCE), expected_flows(claims=0), {}).estimate
    assert estimate.note
    np.testing.assert_array_equal(estimate.table.values, REFERENCE.incapacity.values)


@pytest.mark.parametrize("method", ["relative", "whittaker"])
@pytest.mark.parametrize("last_day", [1096, 1200])
def test_nobody_who_reaches_month_36_vanishes_from_the_reserve(project, method, last_day):
    """Of the claims of 2021, half recover within a year. Of the others, 80% pass to invalidity on `last_day`."""
    rows = []
    for n in range(3000):
        occurred = date(2021, 1, 1) + timedelta(n % 200)
        days = 1 + n // 2 % 360 if n % 2 else last_day
        left = occurred + timedelta(days - 1)
        ending = f"{left + timedelta(1)},,open" if n % 2 == 0 and n % 10 else f",{left},recovery"
        rows.append(f"{1975 + n % 7}-01-01,{occurred},{ending},1")
    reference = project.reference(
        incapacity=REFERENCE.incapacity,
        transition=REFERENCE.transition,
        invalidity=DurationTable(20, np.full((42, 45), 1e4)),
    )
    header = "birth_date,occurrence_date,invalidity_date,end_date,end_reason,monthly_benefit"
    db = project.claims(header, rows, "transition_table", rest=f'[continuance]\nsmoothing = "{method}"\n{reference}')
    reaching = db.value("select survivors from continuance_table where entry_age = 43 and month = 35")
    passing = db.value("select passages from transition_table where entry_age = 43 and month = 35")
    assert passing / reaching == pytest.approx(0.8, abs=0.02)
