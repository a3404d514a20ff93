"""Each section of the report shows the figures of the inventory, in French. The studies are the demo's, made small."""

import re
from contextlib import ExitStack

import numpy as np
import openpyxl
import pytest

from bareme.inventory.manifest import describe
from bareme.pipeline.report import report_html
from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.ledger import synthetic_ledger
from bareme.synthetic.loans import model_points, synthetic_loans
from bareme.synthetic.workspace import reference_files, study_text
from tests.pages import lines_of, section_of
from tests.project import Project

pytestmark = pytest.mark.slow

FRENCH = 'language = "fr"\n'


def written(number, digits=0):
    """As a French reader expects it: 1 234,5."""
    return f"{number:,.{digits}f}".replace(",", " ").replace(".", ",").replace("-", "−")


class Report:
    def __init__(self, project, files, study, quarters=("2025Q4",)):
        for name, rows in files.items():
            project.write(f"synthetic_{name}.csv", rows.to_csv(index=False))
        project.study(FRENCH + re.sub(r"(?m)^description.*", "", study))
        for quarter in quarters[:-1]:
            project.publish(quarter)
        self.db = project.build("report", quarter=quarters[-1], checks=True)
        self.page = project.inventory.folders.draft("report.html").read_text("utf-8")
        self.inventory = project.inventory

    def section(self, title):
        return section_of(self.page, title)


@pytest.fixture(scope="module")
def new_project(tmp_path_factory):
    def make():
        project = Project(tmp_path_factory.mktemp("report"))
        opened.enter_context(project.stack)
        return project

    with ExitStack() as opened:
        yield make


@pytest.fixture(scope="module")
def loans(new_project):
    files = {"loans": synthetic_loans(4000, seed=1), "model_points": model_points()}
    return Report(new_project(), files, study_text("synthetic_borrower"))


@pytest.fixture(scope="module")
def pensions(new_project):
    study = re.sub(r"(?m)^model = .*", 'model = "lee_carter"', study_text("synthetic_pensions"))
    study = study.replace("[mortality]", "[mortality]\nages = [60, 95]")  # Lee-Carter needs deaths at each age
    return Report(new_project(), {"annuitants": synthetic_annuitants(20_000, seed=1)}, study)


@pytest.fixture(scope="module")
def claims(new_project):
    project = new_project()
    for name, text in reference_files().items():
        project.write(name, text)
    members, ledger = synthetic_ledger(3000, seed=1, defect_share=0)
    files = {"members": members, "claims": ledger.rows}
    return Report(project, files, study_text("synthetic_disability"), quarters=("2025Q3", "2025Q4"))


@pytest.fixture(params=["loans", "pensions", "claims"])
def report(request):
    return request.getfixturevalue(request.param)


def test_no_english_and_no_missing_value_is_left(report):
    english_or_missing = r"(?i)(?<!\.)\b(the|of|and|is|with|by|from|years|rates|nan|none|inf)\b|\{\w+\}"
    before_the_settings = report.page.rsplit("<section", 1)[0]
    assert [line for line in lines_of(before_the_settings) if re.search(english_or_missing, line)] == []


def identifiers_in(page, study):
    """The words in snake_case, less those that the reader must type or look for, and those that the user chose."""
    page = page.rsplit("<section", 1)[0]  # the last appendix lists the study's keys
    page = re.sub(r"(?s)<figure.{0,200}?(The gates|contrôles bloquants).*?</figure>", "", page)  # names, for a waiver
    text = "\n".join(line for line in lines_of(page) if "tables.xlsx" not in line)
    text = re.sub(r"\w+\.csv|\w+_findings|\[?\b[a-z_]+(\.[a-z_]+)+\]?", "", text)  # files, and keys with their section
    return set(re.findall(r"\b[A-Za-z0-9]+(?:_[A-Za-z0-9]+)+\b", text)) - {study.name}


def test_no_identifier_is_left_in_either_language(report):
    inventory = report.inventory
    english = report_html(inventory, describe(inventory, inventory.ledger.entries()))
    assert "Full figures in" in english
    assert identifiers_in(report.page, inventory.study) == set()
    assert identifiers_in(english, inventory.study) == set()
    spoilt = english.replace("<h2>1. ", "<h2>1. sum_insured ")
    assert identifiers_in(spoilt, inventory.study) == {"sum_insured"}


def test_each_sheet_that_a_section_names_is_in_the_workbook(report):
    named = re.findall(r"dans tables.xlsx : (.*)\.", "\n".join(lines_of(report.page)))
    sheets = {sheet for sentence in named for sheet in sentence.split(", ")}
    book = openpyxl.load_workbook(report.inventory.folders.draft("tables.xlsx"), read_only=True)
    assert len(sheets) > 10
    assert sheets - set(book.sheetnames) == set()
    book.close()


def test_no_table_is_empty(report):
    assert not re.search(r"<tbody>\s*</tbody>", report.page)


def test_the_conclusion_has_each_reserve_and_its_interval(report):
    conclusion = report.section("Conclusion")
    amounts = report.db.frame(
        "select reserve, reserve_lower, reserve_upper from reserve_summary where basis = 'experience'"
    )
    for amount in amounts.to_numpy().ravel():
        assert written(amount) in conclusion
    total, lower, upper = map(written, amounts.sum())
    assert f"{total} EUR\n95 % : de {lower} à {upper}" in conclusion


def test_the_conclusion_explains_the_change_of_all_that_is_held(claims):
    conclusion = claims.section("Conclusion")
    opening, closing = claims.db.rows(
        """select sum(opening_gross), sum(closing_gross) from claim_provisions_change
        where basis = 'experience' and grouped_by is null"""
    )[0]
    assert re.search(rf"Variation depuis 2025Q3\n\+?{written(closing - opening)} EUR", conclusion)
    causes = re.findall(r"(?m)^\D+ \| ([+−][\d ]+)$", conclusion)
    causes = [int(cause.replace(" ", "").replace("−", "-")) for cause in causes]
    assert sum(causes) == pytest.approx(closing - opening, abs=2.5)  # five figures are rounded
    steps = claims.db.read("disability_change").query("basis == 'experience' and step not in ('opening', 'closing')")
    assert causes[0] == round(max(steps["amount"], key=abs))


def test_the_cash_flows_give_each_reserve_and_its_duration(report):
    rows = report.section("Flux de trésorerie").splitlines()
    for kind, basis, reserve in report.db.rows("select kind, basis, reserve from reserve_summary where reserve > 0"):
        flows = report.db.frame("from cash_flows where kind = $kind and basis = $basis", kind=kind, basis=basis)
        duration = np.average(flows["year"] - 0.5, weights=flows["present_value"])
        assert any(row.endswith(f"| {written(reserve)} | {written(duration, 1)}") for row in rows)


def test_cox_s_section_has_each_hazard_ratio(loans):
    section = loans.section(r"Facteurs de risque\s: mortalité")
    for term, ratio in loans.db.rows("select term, exp(coefficient) from mortality_cox"):
        in_words = term.replace("sex=", "sexe : ")
        assert re.search(rf"(?m)^{in_words} \|.*\| {written(ratio, 3)} \|", section)


def test_the_section_on_lapses_has_each_leaf_and_the_ranking(loans):
    section = loans.section(r"Facteurs de risque\s: résiliation")
    for exposure, events in loans.db.rows("select exposure, events from lapse_tree where leaf is not null"):
        assert f"| {written(exposure)} | {written(events)} |" in section
    ranked = re.findall(r"(?m)^(channel|âge à l’entrée|sexe|region)$", section)  # the labels of the chart
    assert ranked[:2] == ["channel", "âge à l’entrée"]  # as the loans were simulated


def test_the_sections_on_loans_have_their_reserve_their_value_and_their_gain(loans):
    reserve = loans.db.value("select sum(reserve) from increasing_risk_reserves where basis = 'reference'")
    assert f"| {written(reserve)}\n" in loans.section("Provision pour risques croissants")
    profits, cost_of_capital = loans.db.rows("select pvfp, cost_of_capital from borrower_value")[0]
    best = loans.db.value("select rho from borrower_optimisation where optimal")
    for figure in (written(profits), written(profits - cost_of_capital), written(best, 3)):
        assert figure in loans.section("Rentabilité")
    today, _, stable = loans.db.read("portability_stable_phase")["nbv"]
    assert f"| {written(stable - today)}\n" in loans.section("Portabilité")


def test_the_projection_s_section_has_the_drift_of_each_index(pensions):
    drifts = pensions.db.rows("select sex, drift from projection_index_tests")
    assert {sex for sex, _ in drifts} == {"F", "M"}
    for sex, drift in drifts:
        shown = f"{drift:.6g}".replace(".", ",").replace("-", "−")
        assert re.search(rf"(?m)^{sex} \|.*\| {shown} \|", pensions.section("Projection"))


def test_the_run_off_adds_up_across_its_row(claims):
    [row] = re.findall(r"(?m)^expérience \| ensemble \| (.*)", claims.section("Analyse de variation"))
    opening, interest, paid, closing, gain = (int(cell.replace(" ", "").replace("−", "-")) for cell in row.split("|"))
    assert gain == pytest.approx(opening + interest - paid - closing, abs=2.5)  # five figures are rounded
    assert paid == round(claims.db.value("select sum(paid) from disability_run_off where basis = 'experience'"))


def test_the_change_in_provisions_ends_on_what_is_held(claims):
    held = claims.db.value("select sum(gross) from claim_provisions where basis = 'experience'")
    assert written(held) in claims.section("Variation des provisions de sinistres")
