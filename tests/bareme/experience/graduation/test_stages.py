"""The toolbox as a study file reaches it."""

import numpy as np
import pytest

from bareme import InputError
from bareme.core.arrays import to_hazard
from bareme.core.names import with_method_names
from tests.project import HEADER, contracts_study, sound_rows

AGGREGATES = """
[aggregates]
file = "deaths.csv"
{source}
columns = {{ age = "age", year = "year", sex = "sex", events = "deaths", exposure = "years" }}
[mortality]
segments = ["sex"]
"""
LEVELS = {"M": 2.0, "F": 1.0}


def hazard(age, sex):
    return LEVELS[sex] * (0.001 + np.exp(-11 + 0.1 * np.asarray(age)))


def aggregates(project, rest="", source="", noise=False, extra=()):
    draw = np.random.default_rng(0).poisson if noise else float
    cells = [(age, year, sex) for age in range(30, 86) for year in range(2021, 2025) for sex in LEVELS]
    rows = [f"{age},{year},{sex},{draw(2e4 * hazard(age, sex))},20000" for age, year, sex in cells]
    project.write("deaths.csv", ["age,year,sex,deaths,years", *rows, *extra])
    return project.study(AGGREGATES.format(source=source) + rest)


def column(db, query):
    return np.array(db.rows(query))[:, 0]


@pytest.mark.slow
def test_auto_ranks_every_method_says_why_and_is_reported(project):
    aggregates(project, 'smoothing = "auto"\nsecond_reference = "TD88-90"\nunisex = true\n[pricing]', noise=True)
    db = project.build(checks=True)
    ranks = dict(db.rows("select candidate, rank from mortality_validation where sex = 'M'"))
    assert len(ranks) == 19
    assert ranks["makeham"] < ranks["whittaker"] < ranks["gompertz"] < ranks["weibull"]
    assert db.value("select count(*) from mortality_validation where chosen and rank = 1") == 2
    reason = db.value("select reason from mortality_fits")
    assert "for the unadjusted reference" in reason
    in_words = with_method_names(reason, set(ranks) - {"reference"})
    assert in_words != reason
    assert in_words in (project.inventory.folders.published / "report.html").read_text("utf-8")
    # The law's 0.001 is three times the reference's rate for women of 30.
    assert db.rows("select name from check_results where not passed") == [("mortality_level",)]
    premiums = dict(
        db.rows("select sex, sum(level_premium) from pricing_premiums where basis = 'experience' group by 1")
    )
    assert premiums["F"] < premiums["unisex"] < premiums["M"]


def test_a_law_extrapolates_itself_and_takes_a_margin(project):
    aggregates(project, 'smoothing = "makeham"\nclosure = { high = "fit", low = "fit", last_age = 105 }\nmargin = 0.1')
    db = project.build("mortality_table")
    q = column(db, "select q from mortality_table where sex = 'M' order by age")
    np.testing.assert_allclose(to_hazard(q[:-1]), 1.1 * hazard(range(105), "M"), rtol=1e-6)
    assert q[-1] == 1


def test_the_unisex_table_follows_a_mixed_group(project):
    aggregates(project, 'smoothing = "makeham"\nunisex = { men = 0.6, at_age = 50 }')
    db = project.build("mortality_table")
    alive = column(db, "select survivors from mortality_unisex_table where age in (50, 80) order by age")
    men, women = (np.exp(-hazard(range(50, 80), sex).sum()) for sex in "MF")
    assert alive[1] / alive[0] == pytest.approx(0.6 * men + 0.4 * women)


def test_a_wrong_law_draws_a_warning(project):
    aggregates(project, 'smoothing = "weibull"')
    project.build("mortality_smoothed_rates")
    assert "sex M (χ², runs, Kolmogorov-Smirnov)" in project.verdict("mortality_validation").message


def test_initial_exposure_loses_half_the_deaths_and_part_years_are_left_out(project):
    aggregates(project, source='exposure_kind = "initial"')
    db = project.build("mortality_crude_rates", quarter="2024Q2")
    assert db.rows("select min(year), max(year) from mortality_exposure") == [(2021, 2023)]
    rate = hazard(60, "F")
    assert db.value("select hoem from mortality_crude_rates where sex = 'F' and age = 60") == pytest.approx(
        rate / (1 - rate / 2)
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("110+,2024,M,1,2", "a number cannot be read"),
        ("90.5,2024,M,1,2", "not a whole number"),
        ("90,24,M,1,2", "four digits"),
        ("90,2024,M,,2", "deaths are missing"),
        ("90,2024,M,3,0", "no exposure"),
        ("90,2024,M,900,30", "swapped"),
        ("85,2024,F,1,2", "tells them apart"),
    ],
)
def test_a_faulty_aggregate_stops_the_run_with_its_line(project, row, message):
    aggregates(project, extra=[row])
    with pytest.raises(InputError, match=f"deaths.csv, line.* 450.*{message}"):
        project.build("cleaned_aggregates")


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('smoothing = { method = "makeham", order = 3 }', "smoothing.order: makeham has no such setting"),
        ('smoothing = "blend"', "blend needs a `second_reference`"),
        ('smoothing = { method = "auto", candidates = ["makham"] }', 'Did you mean "makeham"'),
        ('smoothing = { method = "spline", lambda = 1, degrees_of_freedom = 4 }', "give only one"),
        ('smoothing = { method = "moving_average", window = 4 }', "odd number"),
        ("margin = 10", "less than 1"),
        ("closure = { fit_from = 70 }", "denuit_goderniaux and kannisto"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(project, rest, message):
    with pytest.raises(InputError, match=f"line 8.*{message}"):
        project.study(AGGREGATES.format(source="") + rest)


def test_each_candidate_s_reserve_is_that_of_a_study_which_names_it(project):
    def build(smoothing):
        rest = f"[mortality]\nwindow_years = 9\nmargin = 0.1\nsmoothing = {smoothing}\n[reserves.death]\nend_age = 70"
        rows = [f"{row},{n % 7 * 20}" for n, row in enumerate(sound_rows(600))]
        options = {"source": "defaults = { sum_insured = 9000 }", "columns": 'annual_premium = "premium"'}
        return project.contracts(rows, "death_reserves_by_method", header=f"{HEADER},premium", rest=rest, **options)

    found = dict(build('{ candidates = ["smr"] }').rows("select candidate, reserve from death_reserves_by_method"))
    assert set(found) == {"relative", "smr", "reference"}
    total = build('"smr"').value("select sum(reserve) from death_reserves where basis = 'experience'")
    assert found["smr"] == pytest.approx(total, rel=1e-12)


def test_actual_over_expected_by_amount_and_by_any_column(project):
    rows = [
        "a,1964-01-01,M,2024-01-01,2024-12-31,death,100,clerk",
        "b,1964-01-01,M,2024-01-01,,,300,clerk",
        "c,1964-01-01,M,2024-01-01,,,600,miner",
    ]
    rest = '[mortality]\nsmoothing = "smr"\nmin_events = 1\ncompare = ["job"]'
    columns = 'sum_insured = "sum"\njob = "job"'
    db = project.contracts(rows, "mortality_actual_expected", header=f"{HEADER},sum,job", rest=rest, columns=columns)
    query = """select ratio, amount_ratio from mortality_actual_expected
        where basis = 'experience' and breakdown in ('all', 'job') order by level"""
    np.testing.assert_allclose(db.rows(query), [(1, 0.3), (1.5, 0.75), (0, 0)])


def test_a_margin_against_the_cover_is_refused(project):
    rest = '[mortality]\nmargin = { share = 0.1, direction = "down" }\n[reserves.death]\nend_age = 65'
    with pytest.raises(InputError, match="would lower the reserves"):
        project.study(contracts_study(rest, "defaults = { sum_insured = 1 }"))
