from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, CoxTimeVaryingFitter

from bareme import InputError
from bareme.core.sql import Database
from bareme.experience.factors.factors import Factors
from bareme.experience.factors.observation import Observation, decrement_spells
from bareme.experience.factors.report import risk_factor_sections
from bareme.experience.factors.tree_report import tree_blocks
from bareme.pipeline.stages import stages
from bareme.render.document import Section, render
from bareme.study.files import Reading
from tests.project import HEADER, claims_study, contracts_study

DAY, END = timedelta(days=1), date(2024, 12, 31)
JOBS = ["clerk", "<b>l'artisan</b>", "=1+1"]
COLUMNS = 'job = "job"\nweight = "weight"\ncountry = "country"'
CLAIMS = "person_id,occurrence_date,end_date,end_reason"
COX = """
[mortality]
[mortality.cox]
covariates = ["sex", "weight", "selection", "wear"]
baseline = { sex = "f", weight = 70 }
derived.selection = { of = "duration", cap = 2 }
derived.wear = { of = "age", ramp = [58, 62], where = { job = "Clerk" } }
[incidence]
exclude_time_on_claim = true
segments = ["incidence_leaf"]
cox.covariates = ["job"]
tree = { factors = ["job", "sex"], min_events = 10 }
[continuance]
segments = ["continuance_leaf"]
cox = { covariates = ["entry_age", "job"], strata = ["sex"], baseline = { job = "clerk", entry_age = 60 } }
tree = { factors = ["job", "sex"], min_events = 10 }
"""


def portfolio():
    """Clerks claim four times as often as the others, and for a fifth as long."""
    random, lives, claims = np.random.default_rng(3), [], []
    for number in range(240):
        birth, start = (
            date(1959, 1, 1) + int(random.integers(2500)) * DAY,
            date(2020, 1, 1) + int(random.integers(700)) * DAY,
        )
        birth, start = (day + DAY * (day.day == 29) for day in (birth, start))
        end, job = start + int(random.exponential(2500)) * DAY, JOBS[number % 3]
        lives.append(
            (number, birth, "MF"[number % 2], start, min(end, END), end <= END, job, round(random.normal(70, 9), 1))
        )
        free = start
        while (day := free + int(random.exponential(400 if job == "clerk" else 1600)) * DAY) <= min(end, END):
            free = day + (1 + int(random.exponential(20 if job == "clerk" else 100))) * DAY
            claims.append((number, day, free - DAY))
    columns = ["id", "birth", "sex", "start", "end", "dead", "job", "weight"]
    return pd.DataFrame(lives, columns=columns), pd.DataFrame(claims, columns=["id", "first", "last"])


LIVES, STOPPAGES = portfolio()


def study_text(rest):
    return contracts_study(columns=COLUMNS) + claims_study(CLAIMS, rest)


@pytest.fixture(scope="module")
def built(shared_project):
    rows = LIVES.assign(end=LIVES["end"].where(LIVES["dead"]), dead=LIVES["dead"].map({True: "death"}), country="FR")
    rows = rows.to_csv(index=False, header=False, decimal=",").splitlines()
    shared_project.write("contracts.csv", [f"{HEADER},job,weight,country", *rows])
    shared_project.write(
        "claims.csv", [CLAIMS, *(f"{n},{first},{last},recovery" for n, first, last in STOPPAGES.to_numpy())]
    )
    shared_project.study(study_text(COX))
    shared_project.build("mortality_cox", "incidence_cox", "continuance_cox", "continuance_crude_rates")
    return shared_project


def years_between(origin, day):
    return day.year - origin.year - ((day.month, day.day) < (origin.month, origin.day))


def test_covariates_that_vary_with_time_agree_with_lifelines(built):
    episodes = []
    for life in LIVES.itertuples():
        days = [origin.replace(year=year) for origin in (life.birth, life.start) for year in range(2020, 2025)]
        for first, past in pairwise(
            sorted({life.start, life.end + DAY, *(d for d in days if life.start < d <= life.end)})
        ):
            wear = (life.job == "clerk") * np.clip((years_between(life.birth, first) - 58) / 4, 0, 1)
            span = ((first - life.birth).days, (past - life.birth).days, life.dead and past > life.end)
            episodes.append((*span, life.sex == "M", life.weight, min(years_between(life.start, first), 2), wear))
    terms = ["sex=M", "weight", "selection", "wear"]
    oracle = CoxTimeVaryingFitter().fit(pd.DataFrame(episodes, columns=["start", "stop", "event", *terms]), "event")
    ours = built.db.read("mortality_cox")
    assert ours["term"].tolist() == terms
    assert ours[["coefficient", "se"]].to_numpy() == pytest.approx(
        oracle.summary[["coef", "se(coef)"]].to_numpy(), rel=1e-4
    )
    assert built.db.value("select log_likelihood from mortality_cox_fit") == pytest.approx(oracle.log_likelihood_)


def test_the_profiles_give_back_the_deaths_and_differ_by_the_hazard_ratios(built):
    actual, expected = built.db.rows("select sum(events), sum(weighted_exposure * hazard) from mortality_cox_baseline")[
        0
    ]
    assert [actual, expected] == pytest.approx([LIVES["dead"].sum()] * 2)
    male, weight, selection, wear = built.db.read("mortality_cox")["coefficient"]
    rows = built.db.frame(
        """select own.*, own.hazard / base.hazard as measured from mortality_cox_profiles own
        join mortality_cox_baseline base using (age) where age = 59 and sex = 'M' and job = 'clerk' and duration = 2"""
    )
    assert len(rows) == 3  # weights
    assert rows["measured"].to_numpy() == pytest.approx(
        np.exp(male + weight * (rows["weight"] - 70) + 2 * selection + wear / 4)
    )


def test_claims_in_strata_agree_with_lifelines(built):
    claims = STOPPAGES.merge(LIVES)
    claims["last"] = claims["last"].mask(claims["dead"] & (claims["end"] < claims["last"]), claims["end"])
    rows = pd.DataFrame(
        {
            "days": [(min(last, END) - first).days + 1 for first, last in claims[["first", "last"]].to_numpy()],
            "ended": claims["last"] <= END,
            "sex": claims["sex"],
            "entry_age": [years_between(birth, first) for birth, first in claims[["birth", "first"]].to_numpy()],
            **{f"job={job}": claims["job"] == job for job in JOBS[1:]},
        }
    )
    oracle = CoxPHFitter().fit(rows, "days", "ended", strata="sex", fit_options={"precision": 1e-9})
    ours = built.db.read("continuance_cox").set_index("term")
    assert ours["coefficient"].to_dict() == pytest.approx(oracle.params_.to_dict(), rel=1e-4)
    assert built.db.value("select concordance from continuance_cox_fit") == pytest.approx(oracle.concordance_index_)
    # The table of the baseline profile, after month 1: lifelines takes Breslow's steps, a little under Efron's.
    left = np.exp(-built.db.value("select hazard from continuance_cox_baseline where sex = 'F' and month = 0"))
    clerk = pd.DataFrame([{"sex": "F", "entry_age": 60, **{f"job={job}": False for job in JOBS[1:]}}])
    assert left == pytest.approx(oracle.predict_survival_function(clerk, [30]).iloc[0, 0], abs=0.01)


@pytest.mark.parametrize("excluded", [True, False])
def test_repeated_claims_leave_the_days_at_risk_that_the_incidence_table_counts(built, excluded):
    study = built.inventory.study.with_settings({"incidence.exclude_time_on_claim": excluded})
    spells = decrement_spells(built.db, study, "incidence", study.incidence.window_on(END))
    cells = Observation(Factors.of(built.db, "cleaned_contracts", study.contracts, []), spells, "age").cells({})
    covered = sum((life.end - life.start).days + 1 for life in LIVES.itertuples())
    away = sum(
        (min(last, end) - first).days
        for first, last, end in STOPPAGES.merge(LIVES)[["first", "last", "end"]].to_numpy()
    )
    assert cells["_events"].sum() == len(STOPPAGES)
    assert cells["_years"].sum() * 365.25 == pytest.approx(covered - away * excluded)


def test_leaves_serve_as_segments(built):
    for decrement, table, count in (("incidence", "exposure", "events"), ("continuance", "crude_rates", "exits")):
        leaves = built.db.rows(f"select leaf, events, rule from {decrement}_tree where leaf is not null")
        assert len(leaves) == 2
        assert "job: clerk" in [rule for _, _, rule in leaves]
        counted = built.db.rows(f"select {decrement}_leaf, sum({count}) from {decrement}_{table} group by 1 order by 1")
        assert counted == [leaf[:2] for leaf in leaves]
        assert built.verdict(f"{decrement}_tree_leaves").passed
    assert "incidence_tree" in next(s for s in stages(built.inventory.study) if s.name == "incidence_exposure").inputs


def test_a_tree_without_a_split_still_gives_a_segment_and_a_report(built):
    study = built.inventory.study.with_settings({"mortality.tree": {"factors": ["country", "job"]}})
    built.run_alone("mortality_tree", study)
    assert built.db.rows("select distinct mortality_leaf from cleaned_contracts") == [("1",)]
    assert "keeps 1 of" in render("", [], [Section("", tree_blocks(built.db, "mortality", study.mortality.tree))])


def test_the_report_keeps_a_category_as_text(built):
    study = built.inventory.study.with_settings(
        {"mortality.cox": None, "incidence.cox": None, "incidence.segments": []}
    )
    page = render("", [], risk_factor_sections(built.db, study))
    assert "Risk factors of continuance" in page
    assert "job: &lt;b&gt;l&#39;artisan&lt;/b&gt;" in page
    assert "<b>" not in page


def test_the_warnings_read_the_tests(built):
    assert built.verdict("mortality_cox_proportional").passed
    assert built.verdict("mortality_cox_events").passed
    built.db.run("begin")
    built.db.run("update mortality_cox_tests set p_value = 0.001 where covariate is null or covariate = 'wear'")
    built.db.run("update mortality_cox_fit set events = 39; delete from incidence_tree_tests")
    messages = [
        built.verdict(name) for name in ("mortality_cox_proportional", "mortality_cox_events", "incidence_tree_leaves")
    ]
    built.db.run("rollback")
    assert not any(verdict.passed for verdict in messages)
    assert "level, for wear." in messages[0].message


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariates": ["country"]}, r'mortality\.cox\.covariates: country is "FR" for everybody'),
        ({"covariates": ["job"], "baseline": {"job": "clerck"}}, r'baseline\.job: .*"clerck".*Did you mean "clerk"'),
        (
            {"covariates": ["x"], "derived": {"x": {"of": "job"}}},
            r"contracts\.csv, lines 2, 3.*job is empty or is not a number",
        ),
        ({"covariates": ["x"], "derived": {"x": {"of": "weight", "where": {"job": "cook"}}}}, r'where: .*"cook"'),
        ({"covariates": ["weight"], "baseline": {"weight": "70"}}, r"weight has \d+ categories"),
        (
            {"covariates": ["x"], "derived": {"x": {"of": "age", "bands": [55]}}, "axis": "duration"},
            "No finite estimate for x=under 55",
        ),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(built, settings, message):
    study = built.inventory.study.with_settings({"mortality.cox": settings})
    with pytest.raises(InputError, match=message):
        built.run_alone("mortality_cox", study)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (
            '[mortality.cox]\ncovariates = ["jobs"]',
            r'line \d+: mortality\.cox\.covariates: "jobs" is not mapped.*"job"',
        ),
        ('[mortality.cox]\ncovariates = ["age"]', "age is the model's axis"),
        ('[mortality.cox]\ncovariates = ["person_id"]', "cannot be a factor"),
        ('[mortality.cox]\ncovariates = ["sex"]\nstrata = ["sex"]', "listed twice"),
        ('[mortality.cox]\ncovariates = ["sex"]\nbaseline = { job = "a" }', "does not use it"),
        ('[mortality.tree]\nfactors = ["duration"]', "changes with time"),
        ('[mortality.tree]\nfactors = ["term_years"]', "needs term_date"),
        ('[mortality]\nsegments = ["mortality_leaf"]', r"Add a \[mortality\.tree\]"),
        ('[mortality.tree]\nfactors = ["sex"]\n[continuance]\nsegments = ["mortality_leaf"]', "not the claims"),
    ],
)
def test_a_faulty_section_is_refused_before_any_run(project, section, message):
    with pytest.raises(InputError, match=message):
        project.study(study_text(section))


def test_each_band_has_its_term_and_its_profile(built):
    cox = {"covariates": ["build"], "derived": {"build": {"of": "weight", "bands": [55, 58]}}, "axis": "duration"}
    built.db.run("begin")
    built.run_alone("mortality_cox", built.inventory.study.with_settings({"mortality.cox": cox}))
    terms, profiles = built.db.read("mortality_cox"), built.db.frame("from mortality_cox_profiles where duration = 0")
    built.db.run("rollback")
    assert terms["term"].tolist() == ["build=under 55", "build=55 to under 58"]
    assert profiles["relative_risk"].tolist() == pytest.approx([*terms["hazard_ratio"], 1])


def test_a_carried_column_is_a_number_only_if_it_has_many_and_no_leading_zero():
    db, numbers = Database(), range(1, 31)
    columns = {
        "size": [f"{n},5" for n in numbers],
        "code": [f"{n:02}" for n in numbers],
        "class": [str(n % 9) for n in numbers],
    }
    db.write("t", pd.DataFrame(columns))
    assert Factors.of(db, "t", Reading(), list(columns)).numbers == {"size"}
