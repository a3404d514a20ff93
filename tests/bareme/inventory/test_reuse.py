"""A run that reuses stages publishes what a fresh run publishes, whatever was changed in between."""

import os
import re
import shutil
from contextlib import ExitStack

import pandas as pd
import pytest

from bareme.core import version
from bareme.core.errors import BaremeError, InputError
from bareme.core.sql import Sql
from bareme.inventory.digests import table_digests
from bareme.inventory.published import versions
from bareme.inventory.reuse import stage_outcome, verdicts_of
from bareme.inventory.stage import checks_step
from bareme.pipeline.stages import stages
from bareme.study.model import Study
from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.contracts import synthetic_contracts
from bareme.synthetic.ledger import synthetic_ledger
from bareme.synthetic.loans import synthetic_loans
from bareme.synthetic.workspace import reference_files, study_text
from checks.catalogue import checks_by_stage
from tests.project import HEADER, Project, contracts_study, empty_documents, sound_rows

COVER = contracts_study(
    '[mortality]\nwindow = [2016-01-01, 2024-12-31]\nreference = "reference.csv"\n'
    "[reserves.death]\nrate = 0.01\nend_age = 80\n",
    source="defaults = { sum_insured = 1000 }",
)
AGGREGATES = """
[aggregates]
file = "deaths.csv"
columns = { age = "age", events = "deaths", exposure = "years" }
[mortality]
window = [2015-01-01, 2024-12-31]
"""


def reference(level):
    return ["age,q", *(f"{age},{min(1, level * 1.1**age)}" for age in range(121))]


def published_digests(project, quarter, fresh=False):
    """Run, and give the stages that were reused and the digest of each published table."""
    with empty_documents():
        reused = project.rerun(quarter, fresh)
    with versions(project.inventory.folders)[-1].attached(project.db) as catalogue:
        digests = table_digests(project.db, catalogue.strip('"'), every=True)
    assert "check_results" in digests
    return reused, digests


def rerun_and_compare(project, quarter="2024Q4"):
    """Run on the working file, then in a copy of the output folder that has none. Gives what the first reused."""
    other = Project(project.folder)
    other.out = project.folder / "other"
    shutil.rmtree(other.out, ignore_errors=True)
    if project.out.exists():
        shutil.copytree(project.out, other.out, ignore=shutil.ignore_patterns(".work"))
    reused, digests = published_digests(project, quarter)
    with other.stack:
        assert published_digests(other, quarter) == ([], digests)
    return reused, digests


@pytest.fixture
def cover(project):
    project.write("contracts.csv", [HEADER, *sound_rows(400)])
    project.write("reference.csv", reference(5e-5))
    project.study(COVER)
    project.digests = published_digests(project, "2024Q4")[1]
    return project


@pytest.mark.slow
def test_a_change_of_rate_reuses_all_that_comes_before_the_reserves(cover):
    cover.study(COVER.replace("rate = 0.01", "rate = 0.03"))
    reused, digests = rerun_and_compare(cover)
    assert {"raw_contracts", "cleaned_contracts", "mortality_exposure", "mortality_table"} <= set(reused)
    assert digests["death_reserves"] != cover.digests["death_reserves"]
    assert published_digests(cover, "2024Q4", fresh=True) == ([], digests)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "table"),
    [
        ("contracts.csv", b"L7,1957", b"L7,1967", "raw_contracts"),
        ("reference.csv", b"\n0,5", b"\n0,6", "mortality_reference"),
    ],
)
def test_a_file_is_read_again_even_if_it_keeps_its_size_and_its_date(cover, file, old, new, table):
    path = cover.folder / file
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    reused, digests = rerun_and_compare(cover)
    assert digests[table] != cover.digests[table]
    assert ("raw_contracts" in reused) == (file == "reference.csv")


@pytest.mark.slow
def test_files_that_come_and_go_are_noticed(cover):
    cover.study(COVER.replace('"contracts.csv"', '"contracts*.csv"'))
    published_digests(cover, "2024Q4")
    more = cover.write("contracts-2.csv", [HEADER, "X1,1960-01-01,M,2018-01-01,,"])
    assert published_digests(cover, "2024Q4")[1]["raw_contracts"]["rows"] == 401
    more.unlink()
    assert published_digests(cover, "2024Q4")[1]["raw_contracts"]["rows"] == 400
    (cover.folder / "contracts.csv").unlink()
    with pytest.raises(InputError, match="contracts"):
        cover.rerun()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value"), [("__version__", "9.9"), ("source_digest", lambda: "edited")])
def test_another_version_reuses_nothing(cover, monkeypatch, name, value):
    with ExitStack() as stack:
        stack.callback(version.installation_digest.cache_clear)
        stack.enter_context(monkeypatch.context()).setattr(version, name, value)
        version.installation_digest.cache_clear()
        assert published_digests(cover, "2024Q4") == ([], cover.digests)


@pytest.mark.slow
def test_a_gate_is_judged_again_when_its_tolerance_changes(cover):
    cover.write("contracts.csv", [HEADER, *sound_rows(400), "X1,1960-01-01,M,2018-01-01,2017-01-01,other"])
    published_digests(cover, "2024Q4")
    cover.study(COVER + "[checks]\ndates = 0.0")
    for _ in range(2):
        with pytest.raises(BaremeError, match="the gate contract_dates has failed"):
            cover.rerun()
    cover.study(COVER + "[checks]\ndates = 0.0\nwaivers.contract_dates = 'known'")
    assert "cleaned_contracts" in rerun_and_compare(cover)[0]


@pytest.mark.slow
def test_what_the_launchpad_overrode_is_not_reused(cover):
    cover.run("death_reserves", launched={"rate": 0.05})
    assert published_digests(cover, "2024Q4")[1] == cover.digests


@pytest.mark.slow
def test_an_earlier_quarter_that_is_published_meanwhile_is_noticed(cover):
    published_digests(cover, "2024Q3")
    reused, digests = rerun_and_compare(cover)
    assert "death_reserves" in reused
    assert cover.digests["death_change"]["rows"] == 0 < digests["death_change"]["rows"]
    cover.study(COVER + '[adopted.mortality]\nquarter = "2024Q3"')
    assert rerun_and_compare(cover)[1]["death_reserves"] != digests["death_reserves"]


def without(text, *sections):
    """A study's text without some sections, which would only make it slow."""
    blocks = text.replace("\n[", "\n\0[").split("\0")
    return "".join(block for block in blocks if not block.startswith(tuple(f"[{section}" for section in sections)))


def write_csv(project, file, frame):
    project.write(file, frame.to_csv(index=False))


def mortality(project):
    write_csv(project, "synthetic_contracts.csv", synthetic_contracts(3000, seed=1).rows)
    return study_text("synthetic_mortality").replace("smoothing = {", "# {")


def disability(project):
    members, claims = synthetic_ledger(1500, seed=1)
    write_csv(project, "synthetic_members.csv", members)
    write_csv(project, "synthetic_claims.csv", claims.rows)
    for file, text in reference_files().items():
        project.write(file, text)
    text = without(study_text("synthetic_disability"), "backtest", "solvency")
    return text.replace("rebase_waiting_days = [90]", "").replace(
        "required_completeness = 0.95", 'treatment = "gross_up"'
    )


def pensions(project):
    write_csv(project, "synthetic_annuitants.csv", synthetic_annuitants(2000, seed=1))
    return without(study_text("synthetic_pensions"), "solvency").replace("model = {", "# {")


def loans(project):
    write_csv(project, "synthetic_loans.csv", synthetic_loans(3000, seed=1))
    left_out = ("model_points", "profit", "dynamic_lapse", "optimisation", "portability")
    return without(study_text("synthetic_borrower"), "solvency", "lapse.ranking", *(f"borrower.{s}" for s in left_out))


def aggregates(project):
    ages = range(40, 90)
    deaths = [round(1.1**age / 10) for age in ages]
    write_csv(project, "deaths.csv", pd.DataFrame({"age": ages, "deaths": deaths, "years": 2000, "more": 2500}))
    return AGGREGATES


# For each study, the changes that are made in turn: the section, a text of the file, and what replaces it.
CHANGES = {
    mortality: [
        ("contracts", 'annual_premium = "premium"', ""),
        ("mortality", "unisex = true", "unisex = true\nages = [30, 60]"),
        ("lapse", "[lapse]\nwindow = [2016", "[lapse]\nwindow = [2018"),
        ("pricing", "years = [10, 20]", "years = [5]"),
        ("solvency", "contract_expenses = 25", "contract_expenses = 40"),
        ("sensitivities", "[checks]", "[sensitivities]\nrates = [0.005]\n[checks]"),
        ("checks", "duplicates = 0.05", "duplicates = 0.05\nsocial_security = 0.5"),
        ("control_totals", "[checks]", "[control_totals.2025Q4]\ncontract_rows = 3000\n[checks]"),
        ("backtest", "[checks]", "[backtest]\ndates = [2023-12-31]\n[checks]"),
        ("language", "description =", 'language = "fr"\ndescription ='),
    ],
    disability: [
        ("claims", 'death_benefit = "capital"', 'death_benefit = "capital"\njob = "cause"'),
        ("late_claims", "[late_claims]", "[late_claims]\naverage_cost = 5000"),
        ("incidence", "exclude_time_on_claim = true", ""),
        ("continuance", "window_lag_months = 3", "window_lag_months = 9"),
        ("reserves", "end_age = 62", "end_age = 60"),
        ("hindsight_months", "description =", "hindsight_months = 3\ndescription ="),
    ],
    pensions: [
        ("projection", "women_not_above_men = true", 'women_not_above_men = true\nmodel = "brass"'),
        ("estimation_risk", "draws = 400", "draws = 200"),
        ("reserves", "service_value = 0.62", "service_value = 0.7"),
    ],
    loans: [
        ("borrower", "loading = 0.4", "loading = 0.3"),
        ("lapse", 'segments = ["lapse_leaf"]', ""),
        ("lapse", '[lapse.tree]\nfactors = ["channel", "entry_age", "term_years", "loan_amount"]', ""),
    ],
    aggregates: [("aggregates", 'exposure = "years"', 'exposure = "more"')],
}


@pytest.mark.slow
@pytest.mark.parametrize("portfolio", CHANGES, ids=lambda portfolio: portfolio.__name__)
def test_a_change_to_any_section_gives_what_a_fresh_run_gives(project, portfolio):
    text = portfolio(project)
    project.study(text)
    digests = published_digests(project, "2025Q4")[1]
    for section, old, new in CHANGES[portfolio]:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
        project.study(text)
        before, (_, digests) = digests, rerun_and_compare(project, "2025Q4")
        assert digests != before or section in ("checks", "hindsight_months"), f"{new} changes nothing"


def test_every_section_is_changed_by_some_test():
    changed = {section for changes in CHANGES.values() for section, _, _ in changes}
    assert set(Study.model_fields) - changed == {"adopted", "name", "description", "currency", "late_deaths"}


@pytest.mark.slow
@pytest.mark.parametrize("portfolio", CHANGES, ids=lambda portfolio: portfolio.__name__)
def test_a_step_that_may_be_reused_reads_no_table_but_those_of_the_stages_before_it(project, portfolio, monkeypatch):
    study = project.study(portfolio(project))
    project.open("2025Q4")
    made_by = {table: stage.name for stage in stages(study) for table in stage.assets}
    words = set()
    run = project.db.run

    def noting(query, /, **arguments):
        text = " ".join([query, *(part for part in arguments.values() if isinstance(part, Sql))])
        words.update(re.findall(r"\w+", text))
        return run(query, **arguments)

    def stages_read(step):
        read = {made_by[word] for word in words if word in made_by}
        words.clear()
        return read - set(ledger.require([step])) if ledger.entries()[step].recipe else set()

    monkeypatch.setattr(project.db, "run", noting)
    ledger = project.inventory.ledger
    by_stage = checks_by_stage(study)
    strays = {}
    for stage in stages(study)[:-2]:
        stage_outcome(project.inventory, stage, list(by_stage), {}, fresh=True)
        strays[stage.name] = stages_read(stage.name)
        if stage.name in by_stage:
            verdicts_of(project.inventory, by_stage[stage.name], fresh=True)
            strays[checks_step(stage.name)] = stages_read(checks_step(stage.name))
    assert {step: read for step, read in strays.items() if read} == {}
