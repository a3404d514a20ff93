"""The back-tests of deaths, of annuitants and of lapses."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bareme.core.errors import InputError
from bareme.reserving.backtesting.rates import DRAWS, Rates
from tests.pages import section_of
from tests.project import HEADER, contracts_study

DAY = date(2022, 12, 31)
HORIZON = date(2023, 12, 31)
BACKTEST = "[backtest]\ndates = [2022-12-31]\n"
COLUMNS = 'sum_insured = "amount"\njob = "job"\nreport_date = "report"'
PREDICTION = ["basis", "measure", "factor", "level", "predicted", "lower", "upper"]


def book(size=1500, exits=0.1):
    """Synthetic lives of 50 to 80, who die at 4% a year. Deaths are reported within 60 days."""
    random = np.random.default_rng(1)
    lives = []
    for number in range(size):
        start = date(2016, 1, 1) + timedelta(int(random.integers(3000)))
        years = {"death": random.exponential(25), "lapse": random.exponential(1 / exits) if exits else 99}
        reason = min(years, key=years.get)
        end = start + timedelta(int(365.25 * years[reason]))
        if end > date(2024, 12, 31):
            end, reason = None, ""
        report = end + timedelta(int(random.integers(60))) if reason == "death" else None
        birth = start - timedelta(int(random.uniform(50, 75) * 365.25))
        sex, job = "MF"[number % 2], "abc"[number % 3]
        lives.append([f"L{number}", birth, sex, start, end, reason, 1000 * (1 + number % 7), job, report])
    return pd.DataFrame(lives, columns=[*HEADER.split(","), "amount", "job", "report"], dtype=object)


def run(project, lives, target, rest, columns=COLUMNS, top=""):
    project.write("contracts.csv", lives.to_csv(index=False))
    project.study(top + contracts_study(rest + BACKTEST, columns=columns))
    return project.build(target).read(target)


def total(outcomes, measure, basis="experience"):
    return outcomes.query("factor == 'all' and measure == @measure and basis == @basis").iloc[0]


def in_force(lives):
    return [life for life in lives.itertuples() if life.start <= DAY and (life.end is None or life.end > DAY)]


def with_another_future(lives):
    """Whatever came to light after the valuation date is changed: new contracts, exits, and deaths reported late."""
    changed = lives[lives["start"] <= DAY].copy()
    later = [(life.report or life.end or date.max) > DAY for life in changed.itertuples()]
    changed.loc[later, ["end", "reason", "report"]] = [None, "", None]
    first, second = changed.index[later][:100], changed.index[later][100:300]
    changed.loc[first, ["end", "reason", "report"]] = [DAY, "death", date(2023, 1, 1)]
    changed.loc[second[::2], ["end", "reason", "report"]] = [date(2023, 1, 1), "death", date(2023, 1, 1)]
    changed.loc[second[1::2], ["end", "reason"]] = [date(2023, 1, 1), "lapse"]
    return changed


def test_a_cell_meets_each_year_s_hazard_and_its_error_for_the_time_that_it_spends_there():
    hazards = {40: 0.1, 41: 0.2, 42: 0.4}
    errors = pd.DataFrame(np.ones((3, DRAWS)), list(hazards))
    errors.loc[41, 0] = 1.5

    def table(group, ages, born):
        return 1 - np.exp(-np.vectorize(lambda age: hazards.get(age, 9))(ages))

    rates = Rates([], [], {"experience": table}, {(): errors})
    cells = pd.DataFrame({"_start": [40.75, 41.5], "_years": [1.0, 0.25], "_born": 0})
    assert rates.cumulative_hazard("experience", cells) == pytest.approx([0.025 + 0.15, 0.05])
    drawn = rates.hazard_errors(cells, np.array([10.0, 100]), np.array([0, 0]))
    assert drawn[0, :2] == pytest.approx([10 * 0.075 + 100 * 0.025, 0])


def test_a_back_test_needs_something_to_test_but_no_claims(project):
    assert project.study(contracts_study("[lapse]\n[backtest]")).backtest
    with pytest.raises(InputError, match="there is nothing to test"):
        project.study(contracts_study("[backtest]"))


@pytest.mark.slow
def test_deaths_are_predicted_on_the_table_that_an_inventory_of_that_date_gives(project):
    lives = book(exits=0)
    twice = lives[:50].assign(start=date(2022, 1, 1), amount=500)  # second contracts, of the same lives
    twice = twice[[end is None or end > DAY for end in twice["end"]]]
    rest = '[mortality]\nsegments = ["sex"]\nmargin = 0.3\n[reserves.death]\nend_age = 78\n'
    both = pd.concat([lives, twice], ignore_index=True)
    outcomes = run(project, both, "death_backtest", rest)
    table = project.build("mortality_table", quarter="2022Q4").read("mortality_table")
    hazard = -np.log1p(-table.set_index(["sex", "age"])["best_estimate_q"].clip(upper=0.99))

    chance, died, insured = {}, {}, {}
    for life in both.itertuples():
        if life.start > DAY or (life.end and life.report <= DAY):
            continue
        ages = [((DAY - life.birth).days + 1.5 + day) / 365.25 for day in range(365)]
        yearly = {age: hazard[life.sex, age] for age in (int(ages[0]), int(ages[-1]))}
        chance[life.id] = 1 - np.exp(-sum(yearly[int(age)] for age in ages if age < 78) / 365.25)
        died[life.id] = bool(life.end and DAY < life.end <= HORIZON and (life.end - life.birth).days < 78 * 365.25)
        insured[life.id] = insured.get(life.id, 0) + life.amount
    deaths, amount = total(outcomes, "deaths"), total(outcomes, "amount")
    assert deaths["predicted"] == pytest.approx(sum(chance.values()), rel=0.003)
    assert amount["predicted"] == pytest.approx(sum(chance[life] * insured[life] for life in chance), rel=0.003)
    assert deaths["actual"] == sum(died.values())
    assert amount["actual"] == sum(died[life] * insured[life] for life in died)
    # The table rests on about 100 deaths, so its own error widens the range well beyond Poisson's.
    assert deaths["upper"] - deaths["lower"] > 1.1 * 3.92 * deaths["predicted"] ** 0.5
    by_factor = outcomes.query("basis == 'experience' and measure == 'deaths'").groupby("factor")
    assert set(by_factor.groups) == {"all", "sex", "job", "sum_insured", "age_band"}
    assert by_factor["predicted"].sum().tolist() == pytest.approx([deaths["predicted"]] * 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "rest", "columns"),
    [
        ("death_backtest", '[mortality]\n[late_deaths]\ntreatment = "gross_up"\n', COLUMNS),
        (
            "annuity_backtest",
            "[mortality]\n[projection]\n[reserves.annuity]\n",
            COLUMNS.replace("sum_insured", "annuity"),
        ),
        ("lapse_backtest", '[lapse]\nsegments = ["job"]\n', COLUMNS),
    ],
)
def test_another_future_changes_nothing_in_the_prediction(project, target, rest, columns):
    lives = book(800)
    first = run(project, lives, target, rest, columns, "hindsight_months = 3")
    second = run(project, with_another_future(lives), target, rest, columns, "hindsight_months = 3")
    pd.testing.assert_frame_equal(first[PREDICTION], second[PREDICTION], rtol=1e-9)
    assert second["actual"][0] > first["actual"][0] > 0
    verdict = project.verdict(target)
    assert not verdict.passed
    assert "Outside both 90% to 110% and the range of chance" in verdict.message


@pytest.mark.slow
def test_snapshots_give_what_one_extract_does_and_later_ones_are_not_read(project):
    lives = book(600).drop(columns="report")
    columns = 'sum_insured = "amount"\njob = "job"'
    whole = run(project, lives, "lapse_backtest", "[lapse]\n", columns)
    lapsed = [life for life in in_force(lives) if life.reason == "lapse" and life.end <= HORIZON]
    assert total(whole, "lapses")["actual"] == len(lapsed)

    for year in (2022, 2023, 2024):
        seen = lives[lives["start"] <= date(year, 12, 31)].copy()
        seen.loc[[bool(end and end.year > year) for end in seen["end"]], ["end", "reason"]] = [None, ""]
        if year > 2022:
            seen = seen.assign(amount=1, job="z")
        project.write(f"contracts_{year}.csv", seen.to_csv(index=False))
    study = contracts_study("[lapse]\n[backtest]\ndates = [2022-12-31, 2023-06-30]", columns=columns)
    project.study(study.replace("contracts.csv", "contracts_{year}.csv"))
    db = project.build("lapse_backtest")
    pd.testing.assert_frame_equal(db.read("lapse_backtest"), whole, rtol=1e-9)
    assert db.rows("from lapse_backtest_skipped") == [("2023-06-30: there is no snapshot of that day",)]


@pytest.mark.slow
def test_exits_at_the_end_of_the_year_take_no_time_from_it_and_those_at_its_start_do(project):
    def predicted(month, day):
        lives = book(600, exits=0)
        for year, leaving in ((2022, lives.index[::4]), (2023, lives.index[1::4])):
            end = date(year, month, day)
            stayed = [
                life.Index for life in lives.loc[leaving].itertuples() if life.start < date(year, 1, 1) and not life.end
            ]
            lives.loc[stayed, ["end", "reason"]] = [end, "other"]
        deaths = total(run(project, lives, "death_backtest", "[mortality]\n"), "deaths", "reference")
        return deaths["predicted"]

    # The same lives are in force on the valuation date. A quarter of them are expected to leave, less those who die.
    assert predicted(1, 1) / predicted(12, 31) == pytest.approx(0.78, abs=0.03)


@pytest.mark.slow
def test_the_french_report_gives_the_share_tested_and_the_dates_left_out(project):
    project.write("contracts.csv", book(600).to_csv(index=False))
    rest = """[mortality]\nwindow_lag_months = 6\nexcluded_years = [2021]\n[reserves.death]\nend_age = 90
        [backtest]\ndates = [2014-12-31, 2020-12-31, 2022-12-31, 2023-12-31]"""
    project.study('language = "fr"' + contracts_study(rest, columns=COLUMNS))
    db = project.build("report", checks=True)
    page = project.inventory.folders.draft("report.html").read_text("utf-8")
    section = section_of(page, "Test rétrospectif des décès")
    share = db.value(
        "select sum(present_value * (year = 1)::int) / sum(present_value) from cash_flows where basis = 'experience'"
    )
    assert f"Ce test porte sur {100 * share:.0f} % du montant" in section
    assert "31/12/2014 : trop peu était connu" in section
    assert "31/12/2020 : son horizon touche une année exclue" in section
    assert "31/12/2023 : son horizon finit dans les mois" in section
    assert "\nDécès en montant | 31/12/2022 | " in section
    assert "job" in section.split("Les groupes sont formés selon")[1].splitlines()[0]
    assert "Test rétrospectif des décès | Décès" in section_of(page, "Conclusion")


@pytest.mark.slow
def test_annuities_are_tested_on_their_contract_s_table_and_not_by_a_column_written_at_their_exit(project):
    lives = book(400, exits=0)
    lives = lives.assign(table=["TH00-02", "TH00-02", None, None] * 100, status=lives["reason"].replace("", "alive"))
    columns = 'annuity = "amount"\nannuity_table = "table"\nlast_state = "status"'
    named = run(project, lives, "annuity_backtest", "[reserves.annuity]\n", columns)
    assert "last_state" not in set(named["factor"])
    by_table = named.query("basis == 'experience' and measure == 'deaths' and factor == 'annuity_table'")
    on_the_period_table, on_the_default = by_table["predicted"]
    assert on_the_period_table > 1.5 * on_the_default  # the whole population of 2000, against annuitants of today
