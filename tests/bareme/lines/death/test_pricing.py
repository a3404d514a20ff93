"""The published Tunisian term-cover table, and tariffs on it."""

import numpy as np
import pandas as pd
import pytest

from bareme.core.arrays import to_hazard, to_probability
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.pricing import commutations, term_cover
from bareme.lines.death.term_cover import Cover, Premiums
from bareme.stats.smoothing.fit import Observations
from bareme.stats.smoothing.laws import gompertz, weibull

AGES = np.arange(31, 68)
CRUDE = [
    0.00036607553, 0.00022182196, 0.0002107683, 0.000297972, 0.00051716558, 0.00028412669, 0.00110187464,
    0.00034447954, 0.00057607288, 0.00038417001, 0.00059210442, 0.00085101429, 0.00060534494, 0.00040153896,
    0.0009349089, 0.00085036845, 0.00060398913, 0.00075900749, 0.00115674707, 0.0012231545, 0.0019495467,
    0.0013539, 0.0024744863, 0.0033109629, 0.0021216589, 0.0028046644, 0.0037401197, 0.0038090883,
    0.0051156089, 0.0042575807, 0.0060279955, 0.0058443348, 0.0041597047, 0.0049863901, 0.0067386524,
    0.0080567967, 0.0085363164,
]  # fmt: skip
OBSERVED = Observations(AGES, 1000 * to_hazard(CRUDE), np.full(len(AGES), 1000.0))
Q = pd.Series(np.append(to_probability(gompertz(OBSERVED, least_squares=True).hazard), 1), np.append(AGES, 68))


@pytest.mark.parametrize(("law", "line"), [(gompertz, [-11.53986, 0.1005649]), (weibull, [-24.7682, 4.695128])])
def test_the_regressions_on_logs(law, line):
    fit = law(OBSERVED, least_squares=True)
    assert [float(f"{estimate:.7g}") for estimate, _ in fit.parameters.values()] == line


@pytest.mark.parametrize(("age", "rate", "premium"), [(31, 0.01, 1.32130), (45, 0.03, 5.11568), (60, 0.045, 22.05256)])
def test_single_premiums_of_five_years_of_cover(age, rate, premium):
    cover = term_cover(commutations(Q, rate), age, np.full(5, 1000.0))
    assert cover["single_premium"][0] == pytest.approx(premium, abs=1e-5)


def test_reserves_of_a_falling_sum():
    cover = term_cover(commutations(Q, 0.04), 40, np.array([10_000.0, 8000, 6000, 4000, 2000]))
    assert cover["single_reserve"][1:].tolist() == pytest.approx([12.54614, 8.15009, 4.41305, 1.59341, 0], abs=1e-5)


def test_level_premiums_agree_with_the_reserving_engine_and_with_thiele():
    cover, table = term_cover(commutations(Q, 0.02), 40, np.full(20, 1.0)), LifeTable.from_rates("", Q.to_frame())
    premium, reserve, q = cover["level_premium"][0], cover["level_reserve"].to_numpy(), Q.loc[40:59].to_numpy()
    assert premium == pytest.approx(Cover(table, 40, 20).value(0.02) / Premiums(table, 40, 20).value(0.02))
    np.testing.assert_allclose((reserve[:-1] + premium) * 1.02, q * 1.02**0.5 + (1 - q) * reserve[1:])


def test_commutation_columns_on_paper():
    columns = commutations(pd.Series({0: 0.5, 1: 1.0}), 0.25).set_index("age") / 1000
    assert columns[["Dx", "Nx", "Sx"]].to_numpy().tolist() == [[100, 140, 180], [40, 40, 40]]
    np.testing.assert_allclose(columns[["Cx", "Mx", "Rx"]] * 1.25**0.5, [[50, 90, 130], [40, 40, 40]])
