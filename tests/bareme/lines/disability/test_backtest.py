import numpy as np
import pandas as pd
import pytest

from bareme.synthetic.claims import TRUE_LAW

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
