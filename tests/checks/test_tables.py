"""The warnings on a table itself."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bareme.experience.graduation.table_checks import odd_years
from tests.project import HEADER, sound_rows

STUDY = """
[aggregates]
file = "deaths.csv"
columns = {{ age = "age", year = "year", events = "deaths", exposure = "years" }}
[mortality]
window = [2015-01-01, 2024-12-31]
reference = {reference}
{rest}
"""


def reference_hazard(ages):
    return 2e-5 * np.exp(0.09 * ages)


def build(project, multiple=lambda age, year: 1, ages=range(40, 71), last_age=110, reference='"table.csv"', rest=""):
    cells = pd.DataFrame(
        [(age, year, 5000) for age in ages for year in range(2015, 2025)], columns=["age", "year", "years"]
    )
    cells["deaths"] = (cells["years"] * reference_hazard(cells["age"]) * multiple(cells["age"], cells["year"])).round()
    project.write("deaths.csv", cells.to_csv(index=False))
    project.write("table.csv", ["age,qx", *(f"{x},{-np.expm1(-reference_hazard(x))}" for x in range(last_age + 1))])
    project.study(STUDY.format(reference=reference, rest=rest))
    return project.build("mortality_table", "mortality_actual_expected")


def test_an_ordinary_table_draws_no_warning(project):
    build(project, lambda age, year: 0.6 * 0.98 ** (year - 2020))
    for check in ("mortality_level", "mortality_calendar_years", "mortality_reference_reach"):
        assert project.verdict(check).passed


@pytest.mark.parametrize("method", ["relative", "reference"])
def test_deaths_at_a_hundred_times_the_reference_are_named_whatever_the_method(project, method):
    db = build(project, lambda age, year: 100, rest=f'smoothing = "{method}"')
    assert "all: 10,000% of it overall" in project.verdict("mortality_level").message
    assert db.rows("select age from mortality_table where q >= 1") == [(111,)]


@pytest.mark.parametrize(("slope", "age"), [(-1, 40), (1, 70)])
def test_a_table_that_ends_far_from_the_reference_is_named(project, slope, age):
    build(project, lambda ages, year: np.exp(np.maximum(slope * (ages - 55) - 7, 0) / 4))
    assert f"at age {age}, where the smoothed rates end" in project.verdict("mortality_level").message


def test_a_year_that_stands_out_is_named(project):
    build(project, lambda age, year: np.where(year == 2019, 2, 1))
    assert "in 2019 (20" in project.verdict("mortality_calendar_years").message


def test_chance_and_a_steady_trend_make_no_odd_year():
    random = np.random.default_rng(0)
    for expected in (1.0, 8.0, 60.0):
        samples = (pd.DataFrame({"actual": random.poisson(expected, 8), "expected": expected}) for _ in range(15))
        assert not any(odd_years(years) for years in samples)
    assert not odd_years(pd.DataFrame({"actual": 1e5 * 0.97 ** np.arange(30), "expected": 1e5}))


def test_a_reference_that_stops_short_of_the_ages_is_named(project):
    build(project, last_age=60)
    assert "stops at age 61" in project.verdict("mortality_reference_reach").message


@pytest.mark.parametrize(
    ("kind", "years", "fault"),
    [
        ("calendar", range(2000, 2021), "stops in 2020"),
        ("calendar", range(2018, 2040), "starts in 2018"),
        ("birth", range(1900, 1971), "stops at those born in 1970"),
        ("calendar", range(2015, 2025), ""),
    ],
)
@pytest.mark.slow
def test_a_reference_that_stops_short_of_the_years_is_named(project, kind, years, fault):
    ages = np.arange(105)
    rates = {str(year): reference_hazard(ages) * 0.99 ** (year - years[0]) for year in years}
    project.write("years.csv", pd.DataFrame({"age": ages, **rates}).to_csv(index=False))
    build(project, reference=f'{{ file = "years.csv", years = "{kind}" }}')
    verdict = project.verdict("mortality_reference_reach")
    assert (verdict.passed, fault in verdict.message) == (not fault, True)


@pytest.mark.parametrize("method", ["relative", "whittaker"])
def test_infant_deaths_do_not_raise_the_rate_at_age_one(project, method):
    db = build(project, lambda age, year: np.where(age == 0, 200, 20), range(30), rest=f'smoothing = "{method}"')
    q = dict(db.rows("select age, q from mortality_table"))
    assert (q[0], q[1]) == pytest.approx((200 * reference_hazard(0), 20 * reference_hazard(1)), rel=0.2)


def test_an_extract_that_follows_only_the_dead_is_named(project):
    alive = [f"a{n},1950-01-01,M,2015-01-01,2020-12-31,other" for n in range(50)]
    dead = [f"d{n},1950-01-01,M,2015-01-01,{2017 + n % 7}-06-01,death" for n in range(21)]
    project.contracts(alive + dead, "mortality_exposure", rest="[mortality]\nwindow_years = 10")
    assert (
        "From 2021-01-01, the extract follows only those who died: it has 9"
        in project.verdict("mortality_survivors").message
    )
    project.build("mortality_exposure", quarter="2022Q4")  # those who die in 2023 are no survivors
    assert "it has 6 deaths" in project.verdict("mortality_survivors").message
    project.contracts([*alive, *dead, "x,1950-01-01,M,2015-01-01,,"], "mortality_exposure", rest="[mortality]")
    assert project.verdict("mortality_survivors").passed


@pytest.mark.parametrize("method", ["relative", "whittaker", "auto"])
def test_lives_heaped_on_a_few_years_of_birth_give_no_certain_death(project, method):
    random, rows = np.random.default_rng(0), []
    for n in range(2000):
        end = date(2022, 1, 1) + timedelta(int(random.exponential(40_000)))
        exit_ = f"{end},death" if end.year < 2025 else ","
        rows.append(f"L{n},{(1955, 1970, 1985)[n % 3]}-01-01,M,2022-01-01,{exit_}")
    db = project.contracts(rows, "mortality_table", rest=f'[mortality]\nwindow_years = 3\nsmoothing = "{method}"')
    assert db.value("select max(q) from mortality_table where age <= 75") < 0.5


@pytest.mark.parametrize(("sum_for_women", "passed"), [(1, True), (5, False)])
def test_one_table_for_both_sexes_warns_when_the_cover_has_another_mix(project, sum_for_women, passed):
    rows = [f"{row},{sum_for_women if ',F,' in row else 1}" for row in sound_rows(400)]
    rest = "[mortality]\n[reserves.death]\nend_age = 80"
    project.contracts(rows, "death_reserves", header=HEADER + ",sum", columns='sum_insured = "sum"', rest=rest)
    assert project.verdict("death_mix_of_sexes").passed == passed


@pytest.mark.parametrize(("title", "passed"), [("Prime TTC", False), ("Prime unique", True), ("agency", True)])
def test_a_column_of_premiums_that_is_not_mapped_is_told(project, title, passed):
    rest = "[mortality]\n[reserves.death]\nend_age = 80"
    source = "defaults = { sum_insured = 1000 }"
    project.contracts(sound_rows(30, ",12"), header=f"{HEADER},{title}", rest=rest, source=source)
    verdict = project.verdict("death_premiums")
    assert (verdict.passed, title in verdict.message) == (passed, not passed)


@pytest.mark.parametrize(("table", "rest"), [("mortality_table", ""), ("projection_table", "[projection]")])
def test_the_first_death_of_a_sex_does_not_upset_its_table(project, table, rest):
    men = [row.replace(",F,", ",M,") for row in sound_rows(600)]
    women = [f"w{n},1960-01-01,F,2015-01-01,," for n in range(12)]
    rates = []
    for more in ([], ["x,1960-01-01,F,2015-01-01,2022-05-05,death"]):
        db = project.contracts([*men, *women, *more], table, rest='[mortality]\nsegments = ["sex"]\n' + rest)
        rates.append(db.value(f"select max(q) from {table} where sex = 'F' and age = 60"))
        assert project.verdict(table.replace("table", "fits")).passed == bool(more)
    assert rates[0] == pytest.approx(rates[1], rel=0.15)
