import numpy as np
import pandas as pd
import pytest

from bareme.synthetic.claims import TRUE_LAW
from bareme.synthetic.factor_claims import Departures, Job, factor_claims
from tests.pages import section_of

HEADER = "person_id,occurrence_date,end_date,end_reason,report_date,birth_date"
STUDY = "[continuance]\nwindow = [2019-01-01, 2024-12-31]\nsmoothing = { lambda = [1000, 10] }\n"
TEST_DATE = pd.Timestamp("2022-12-31")


@pytest.fixture(scope="module")
def claims():
    random, size = np.random.default_rng(5), 60_000
    occurred = pd.Timestamp("2016-01-01") + pd.to_timedelta(random.integers(0, 9 * 365, size), "D")
    age = random.integers(38, 43, size)
    days = np.ceil(20 * random.pareto(TRUE_LAW.alpha(age))).clip(1, 1095)
    return pd.DataFrame(
        {
            "person_id": range(size),
            "occurrence_date": occurred,
            "end_date": occurred + pd.to_timedelta(days - 1, "D"),
            "end_reason": "recovery",
            "report_date": occurred,
            "birth_date": occurred - pd.to_timedelta(age * 366 + 9, "D"),
        }
    )


def backtest(project, claims, settings="dates = [2022-12-31]"):
    header, *rows = claims.to_csv(index=False).splitlines()
    source = "defaults = { monthly_benefit = 100 }\nrelapse_days = 60"
    db = project.claims(
        header, rows, "disability_backtest", rest=f"{STUDY}{project.reference()}[backtest]\n{settings}", source=source
    )
    return db.read("disability_backtest").set_index("basis")


@pytest.mark.slow
def test_a_sound_table_predicts_what_is_paid_and_later_data_do_not_reach_it(project, claims):
    sound = backtest(project, claims)
    running = claims[(claims["occurrence_date"] <= TEST_DATE) & (claims["end_date"] > TEST_DATE)]
    days = (running["end_date"].clip(upper=pd.Timestamp("2023-12-31")) - TEST_DATE).dt.days
    assert sound["paid"].tolist() == pytest.approx([100 * days.sum() / 30.4375] * 2)
    assert project.verdict("disability_backtest").passed
    assert sound.loc["reference", "ratio"] > sound.loc["experience", "ratio"]

    # After the date: claims end otherwise, new ones differ, recovered people relapse, and old claims come to light.
    altered = claims.copy()
    altered.loc[altered["end_date"] > TEST_DATE, "end_reason"] = "invalidity"
    altered.loc[altered["end_date"] > TEST_DATE, "end_date"] += pd.Timedelta(days=200)
    lately = claims[claims["end_date"].between("2022-11-15", TEST_DATE)]
    relapses = lately.assign(
        **dict.fromkeys(["occurrence_date", "report_date"], pd.Timestamp("2023-01-02")),
        end_date=pd.Timestamp("2023-09-01"),
    )
    hidden = running.assign(person_id=-running["person_id"], report_date=pd.Timestamp("2023-01-01"))
    changed = backtest(project, pd.concat([altered, relapses, hidden]))
    assert changed["predicted"].tolist() == pytest.approx(sound["predicted"].tolist(), rel=1e-12)
    assert changed["paid"].iloc[0] > 1.2 * sound["paid"].iloc[0]


@pytest.mark.slow
def test_the_start_of_the_last_payment_period_taken_as_the_first_paid_day_is_caught(project, claims):
    new_year = pd.to_datetime(claims["end_date"].dt.year.astype(str) + "-01-01")
    result = backtest(project, claims.assign(first_paid_date=np.maximum(claims["occurrence_date"], new_year)))
    assert result.loc["experience", "ratio"] < 0.9
    verdict = project.verdict("disability_backtest")
    assert not verdict.passed
    assert "remove first_paid_date" in verdict.message
    assert not project.verdict("claim_entry_follows_exit").passed
    assert not project.verdict("claim_heaped_first_paid_dates").passed


def test_a_date_that_cannot_be_tested_is_said_not_passed(project, claims):
    assert backtest(project, claims.head(3000), "dates = [2010-12-31, 2024-06-30]").empty
    verdict = project.verdict("disability_backtest")
    assert not verdict.passed
    assert "2010-12-31: the window held no exit by then; 2024-06-30: its horizon ends after" in verdict.message


def test_a_window_that_opens_before_the_extract_records_exits_draws_a_warning(project, claims):
    backtest(project, claims[claims["end_date"] >= "2020-01-01"].head(5000))
    assert "open the window on 2020-01-01" in project.verdict("continuance_first_period").message


def with_factors(project, claims, keys=""):
    header, *rows = claims.to_csv(index=False).splitlines()
    rest = (
        f"[continuance]\n{keys}\n{project.reference()}[reserves.disability]\nrate = 0\n[backtest]\ndates = [2024-12-31]"
    )
    source = "defaults = { monthly_benefit = 100 }"
    project.claims(header, rows, "disability_backtest", quarter="2025Q4", rest=rest, source=source)
    outcomes = project.db.frame("from disability_backtest_outcomes where basis = 'experience'")
    return outcomes.set_index(["measure", "factor", "level"]).sort_index()


@pytest.mark.slow
def test_passages_are_tested_by_factor_and_no_multiplier_sees_the_future(project):
    claims = factor_claims(40_000, 1, Departures({"clerk": Job(0.6), "mason": Job(0.4, recovery=0.6, passage=2)}))
    plain = with_factors(project, claims)
    day = pd.Timestamp("2024-12-31")
    is_later = ~(claims["end_date"] <= day)
    running = claims[is_later & (day - claims["occurrence_date"]).dt.days.between(0, 1094)]
    passed = running[running["end_reason"] == "invalidity"].groupby("job").size()
    assert plain.loc[("passages", "job"), "actual"].to_dict() == passed.to_dict()
    assert plain.loc[("passages", "job", "clerk"), "ratio"] > 1.3
    assert "job clerk" in project.verdict("backtest_passages").message

    keys = 'factors = "auto"\nseason = true\nhalf_life_months = "auto"'
    multiplied = with_factors(project, claims, keys)
    by_job = multiplied.xs("job", level="factor")
    assert by_job["actual"].between(by_job["lower"], by_job["upper"]).all()
    assert project.verdict("backtest_passages").passed

    # After the date, nobody passes any more, and the region starts to tell when a claim ends.
    altered = claims.copy()
    altered.loc[is_later, "end_reason"] = "recovery"
    altered.loc[is_later, "end_date"] = np.maximum(claims["occurrence_date"], day) + pd.to_timedelta(
        np.where(claims["region"] == "north", 1, 300), "D"
    )
    changed = with_factors(project, altered, keys)
    # No claim of the north is left open, so the region now looks filled in on closing, and has no rows.
    unchanged = multiplied.drop("region", level="factor")
    assert changed["predicted"].tolist() == pytest.approx(unchanged["predicted"].tolist(), rel=1e-12)
    assert not project.verdict("backtest_passages").passed


@pytest.mark.slow
def test_invalids_are_tested_on_their_recoveries_and_deaths(project):
    random, size = np.random.default_rng(3), 4000
    claims = factor_claims(3000, 2, Departures()).query("end_reason != 'invalidity'")
    since = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(0, 3600, size), "D")
    until = since + pd.to_timedelta(np.ceil(random.exponential(3652.5, size)), "D")
    has_left = until <= "2025-12-31"
    invalids = pd.DataFrame(
        {
            "claim_id": 10_000 + np.arange(size),
            "birth_date": since - pd.to_timedelta(random.integers(30 * 365, 45 * 365, size), "D"),
            "occurrence_date": since - pd.Timedelta(days=700),
            "invalidity_date": since,
            "end_date": until.where(has_left),
            "end_reason": np.where(has_left, np.where(random.random(size) < 0.3, "death", "recovery"), "open"),
        }
    )
    found = with_factors(project, pd.concat([claims, invalids])).xs(("all", "all"), level=["factor", "level"])
    followed = invalids[~(invalids["end_date"] <= "2024-12-31")]
    assert found.loc["invalid_deaths", "actual"] == (followed["end_reason"] == "death").sum()
    assert found.loc["invalid_recoveries", "actual"] == (followed["end_reason"] == "recovery").sum()
    leaving = len(followed) * (1 - np.exp(-0.1))
    assert found.loc["invalid_exits", "predicted"] == pytest.approx(leaving, rel=0.1)
    assert found.loc["invalid_deaths", "predicted"] == pytest.approx(0.3 * leaving, rel=0.15)
    assert project.verdict("backtest_invalidity").passed

    project.build("report", quarter="2025Q4")
    section = section_of(project.inventory.folders.draft("report.html").read_text("utf-8"), "Back-test of disability")
    assert "This test covers 100% of the amount" in section
    assert "\nDeaths of invalids | 2024-12-31 | " in section
    assert "age band" in section.split("Groups are by ")[1].splitlines()[0]

    invalids.loc[invalids["end_date"] > "2025-03-31", ["end_date", "end_reason"]] = [pd.NaT, "open"]
    with_factors(project, pd.concat([claims, invalids]))
    assert "Fewer invalids left than predicted" in project.verdict("backtest_invalidity").message


@pytest.mark.slow
def test_neither_a_tree_nor_a_column_filled_in_later_brings_the_future_in(project):
    claims = factor_claims(12_000, 4, Departures({"clerk": Job(0.5), "mason": Job(0.5, recovery=0.6)}))
    keys = 'segments = ["continuance_leaf"]\ntree = { factors = ["job", "region"] }\nfactors = "auto"'
    sound = with_factors(project, claims, keys).loc[("benefits", "all", "all"), "predicted"]

    altered = claims.assign(motive=claims["end_reason"].replace("open", ""))
    is_new = (claims["occurrence_date"] > "2024-12-31") & (claims["region"] == "north")
    altered.loc[is_new, ["end_date", "end_reason", "motive"]] = [pd.NaT, "open", ""]
    changed = with_factors(project, altered, keys)
    assert changed.loc[("benefits", "all", "all"), "predicted"] == pytest.approx(sound, rel=1e-12)
    assert "motive" not in changed.index.get_level_values("factor")
