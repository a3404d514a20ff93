import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bareme import InputError
from bareme.core.arrays import to_hazard, to_probability
from bareme.experience.graduation.extension import extend
from bareme.experience.references.catalogue import catalogue_table
from bareme.study.mortality import Closure

REFERENCE = pd.Series(catalogue_table("TH00-02").q[:, 0])
AGES = np.arange(60, 86)


def closed(q, **closure):
    return extend(pd.Series(q, AGES), REFERENCE, Closure.model_validate(closure)).set_index("age")["q"]


@pytest.mark.parametrize("closure", [{}, {"join_age": 80}, {"fit_from": 70}])
def test_denuit_goderniaux_carries_its_own_parabola_on(closure):
    table = closed(np.exp(-0.0012 * (130 - AGES) ** 2), high="denuit_goderniaux", last_age=130, **closure)
    np.testing.assert_allclose(table.loc[60:], np.exp(-0.0012 * (130 - np.arange(60, 131)) ** 2))


def test_kannisto_carries_its_own_law_on():
    table = closed(to_probability(expit(-11 + 0.11 * AGES)), high="kannisto")
    np.testing.assert_allclose(to_hazard(table.loc[60:119]), expit(-11 + 0.11 * np.arange(60, 120)))
    assert table.loc[120:].tolist() == [1]


@pytest.mark.parametrize("closure", [{"high": "kannisto"}, {"high": "denuit_goderniaux", "fit_from": 60}, {}])
def test_no_join_jumps_when_the_closing_curve_fits_badly(closure):
    growth = np.diff(np.log(closed(0.01 * np.exp(0.004 * (AGES - 60) ** 2), **closure).loc[58:100]))
    assert 0 < growth.min() <= growth.max() <= 0.004 * (25**2 - 24**2) + 1e-9


def test_a_join_outside_the_smoothed_ages_is_refused():
    with pytest.raises(InputError, match="smoothed ages are 60 to 85"):
        closed(REFERENCE[AGES].to_numpy(), high="kannisto", join_age=90)
