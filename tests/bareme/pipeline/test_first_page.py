"""The report's first page: its figures against the inventory's tables, and its warnings on amounts that are known."""

import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bareme.core.errors import InputError
from bareme.core.language import speaking, word
from bareme.inventory.check import Check, Gap, Verdict, run_checks
from bareme.pipeline.first_page.advice import ADVICE, advice_on
from bareme.pipeline.first_page.alerts import checks_section, first_alerts
from bareme.pipeline.first_page.assumptions import assumption_blocks
from bareme.pipeline.first_page.change import Change, cause_blocks, change_of_total, run_off_result
from bareme.pipeline.first_page.page import fitted
from bareme.pipeline.first_page.prediction import digest
from bareme.pipeline.first_page.stakes import ranked_checks, store_stakes
from bareme.pipeline.first_page.total import reserve_parts, total_of
from bareme.pipeline.reserves import provisions_of
from bareme.render.document import Alert, Heading, KeyFigures, Section, Table, Text, render
from bareme.reserving.backtesting.checks import backtest_verdict
from bareme.reserving.backtesting.outcomes import Measure
from tests.pages import lines_of, section_of
from tests.project import HEADER, contracts_study, sound_rows
from tests.texts import ROOT

AMOUNT = "defaults = { sum_insured = 1e5 }"
TABLE = "[mortality]\nwindow_years = 9\n"
DEATH = TABLE + "[reserves.death]\nrate = 0.015\nend_age = 65\n"
BACKWARDS = "x{},1960-01-01,M,2015-01-01,2014-01-01,other"


def conclusion(project):
    return section_of(project.inventory.folders.draft("report.html").read_text("utf-8"), "Conclusion")


def held(project, basis="experience"):
    return project.db.value("select sum(reserve) from reserve_summary where basis = $basis", basis=basis)


def judged(project, *verdicts):
    """Store some verdicts, each given as a check's name, its stage and its gap. Gives the ranked warnings."""
    project.db.run("delete from check_results")
    by_stage = {}
    for name, stage, gap in verdicts:
        check = Check(name, stage, "", lambda _, gap=gap: Verdict(False, "It failed. Here is more.", gap=gap))
        by_stage.setdefault(stage, []).append(check)
    for checks in by_stage.values():
        run_checks(project.inventory, checks)
    return ranked_checks(project.inventory)


@pytest.fixture
def reserved(project):
    project.write("contracts.csv", [HEADER, *sound_rows(200), "y,1960-01-01,M,2015-01-01,2020-01-01,lapse"])
    project.study(contracts_study(DEATH + "[lapse]\nwindow_years = 9", AMOUNT))
    project.build("reserve_summary", "death_sensitivities", "mortality_actual_expected", "lapse_exposure")
    return project


def test_the_total_adds_the_parts_and_the_ends_of_their_intervals():
    parts = pd.DataFrame(
        {"reserve": [100, 10], "reserve_lower": [90, 7], "reserve_upper": [115, 14], "reference": [130, 12]}
    )
    assert total_of(parts).tolist() == [110, 97, 129, 142]
    assert np.isnan(total_of(parts.assign(reserve_lower=[90, np.nan]))["reserve_lower"])


@pytest.mark.parametrize("correlation", [1, 0.5, 0, -1])
def test_the_total_s_interval_holds_the_sum_however_the_parts_are_linked(correlation):
    draws = np.exp(
        0.2 * np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 20_000)
    )
    draws *= [100, 30]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    total = total_of(pd.DataFrame({"reserve": 0, "reserve_lower": lower, "reserve_upper": upper, "reference": 0}))
    covered = pd.Series(draws.sum(axis=1)).between(total["reserve_lower"], total["reserve_upper"]).mean()
    assert covered == pytest.approx(0.95, abs=0.001) if correlation == 1 else covered > 0.95


def test_the_smaller_causes_are_gathered_and_the_whole_adds_up():
    causes = {"a": 5, "b": -700, "c": 60, "d": 0, "e": 900, "f": -20, "g": 8}
    [shown] = cause_blocks(Change("2024Q3", 1000, 1253, causes), "EUR")
    assert shown.rows == [
        ["e", "+900"],
        ["b", "−700"],
        ["c", "+60"],
        ["f", "−20"],
        ["The other causes together", "+13"],
    ]


@pytest.mark.slow
def test_warnings_are_ranked_by_amount_and_a_doubt_never_passes_a_measured_fault(reserved):
    whole = held(reserved)
    shocked = reserved.db.value(
        "select reserve from death_sensitivities where basis = 'experience' and scenario = 'mortality +15%'"
    )
    ranked = judged(
        reserved,
        ("contract_two_digit_years", "cleaned_contracts", None),
        ("lapse_durations", "lapse_exposure", None),
        ("contract_precedence", "cleaned_contracts", Gap(0.01, "reserve")),
        ("death_reserves_tables", "death_reserves", Gap(whole / 2, "bound")),
        ("death_reserves_repeated_contracts", "death_reserves", Gap(12, "amount")),
        ("mortality_calendar_years", "mortality_actual_expected", Gap(-0.3, "mortality")),
        ("contract_excel_row_limit", "cleaned_contracts", None),
    )
    assert list(ranked[["name", "amount", "measured"]].itertuples(index=False, name=None)) == [
        ("contract_excel_row_limit", whole, False),  # a sure fault
        ("mortality_calendar_years", pytest.approx(2 * (shocked - whole)), True),
        ("contract_precedence", pytest.approx(whole / 100), True),
        ("death_reserves_repeated_contracts", 12, True),
        ("contract_two_digit_years", whole, False),
        ("death_reserves_tables", whole / 2, False),
        ("lapse_durations", 0, False),  # these death reserves take no lapses
    ]
    alerts = [block for block in first_alerts(ranked, "CHF", 4) if isinstance(block, Alert)]
    assert [(alert.amount, alert.is_bound) for alert in alerts[::3]] == [(f"{whole:,.0f} CHF", True), ("12 CHF", False)]
    assert alerts[0].remark.startswith("not measured")
    assert alerts[0].finding == "It failed."
    assert sum(isinstance(block, Alert) for block in checks_section(ranked, "CHF").blocks) == 7


@pytest.mark.slow
def test_the_verdicts_of_an_earlier_release_are_weighed_and_stored(reserved):
    reserved.db.run(
        """create or replace table check_results as select 'mortality_shape' as name, 'warning' as severity,
        false as passed, 'It falls.' as message, 'mortality_table' as asset, null::varchar as waiver"""
    )
    for _ in range(2):
        store_stakes(reserved.inventory)
        assert reserved.db.rows("select title, cure, amount, measured from check_results") == [
            ("Mortality: rates that fall with age", ADVICE["shape"].cure, held(reserved), False)
        ]


def test_missing_deaths_are_measured_against_those_of_the_window(project):
    # 2,000 lives of one age. 100 die at the start of each of three years, and none in the last.
    ends = [f"{2021 + n // 100}-01-01,death" if n < 300 else "," for n in range(2000)]
    rows = [f"L{n},1950-01-01,M,2021-01-01,{end}" for n, end in enumerate(ends)]
    project.contracts(rows, "mortality_exposure", rest="[mortality]\nwindow_years = 4")
    missing = 1700 * 300 / (1900 + 1800 + 1700)
    gap = project.verdict("mortality_last_period").gap
    assert (gap.size, gap.of) == (pytest.approx(missing / 300, rel=0.005), "mortality")


@pytest.mark.slow
def test_rows_set_aside_are_valued_at_the_average_reserve(project):
    project.write("contracts.csv", [HEADER, *sound_rows(200), *map(BACKWARDS.format, range(20))])
    waiver = '[checks.waivers]\ncontract_dates = "Old. Void."'
    project.study('currency = "CHF"' + contracts_study(DEATH + waiver, AMOUNT))
    db = project.build("report", checks=True)
    stored = db.rows("select amount, measured from check_results where name = 'contract_dates'")
    assert stored == [(pytest.approx(held(project) / 10), True)]
    page = conclusion(project)
    [(lower, upper)] = db.rows("select reserve_lower, reserve_upper from reserve_summary where basis = 'experience'")
    assert f"Total reserve, experience basis\n{held(project):,.0f} CHF\n95%: {lower:,.0f} to {upper:,.0f}" in page
    assert f"On the reference basis\n{held(project, 'reference'):,.0f} CHF" in page
    assert "end before start 20. This gate failed, and was waived: “Old. Void.”" in page
    assert "This is a first quarter" in page
    assert "add [backtest]" in page
    assert [name for (name,) in db.rows("select name from check_results") if name in page] == []
    assert db.rows("select name from check_results where not passed and cure is null") == []
    whole_report = project.inventory.folders.draft("report.html").read_text("utf-8")
    assert "| contract_dates" in section_of(whole_report, "Checks")
    assert set(re.findall(r'href="#(section-\d+)"', whole_report)) == set(
        re.findall(r'id="(section-\d+)"', whole_report)
    )


@pytest.mark.slow
def test_the_change_starts_from_the_published_total_even_if_a_reserve_is_dropped(project):
    project.write("contracts.csv", [HEADER, *sound_rows(200)])
    amounts = "defaults = { sum_insured = 1e5, annuity = 1000 }"
    project.study(contracts_study(DEATH + "[reserves.annuity]\nrate = 0.01", amounts))
    project.publish("2024Q3")
    opening = held(project)
    annuities = project.db.value("select reserve from reserve_summary where kind = 'annuity' and basis = 'experience'")
    project.study(contracts_study(DEATH.replace("0.015", "0.03"), amounts))
    db = project.build("reserve_summary", "death_change")
    moved = change_of_total(project.inventory, reserve_parts(db, provisions_of(project.inventory.study)))
    assert (moved.quarter, moved.opening, moved.closing) == ("2024Q3", pytest.approx(opening), held(project))
    assert sum(moved.causes.values()) == pytest.approx(held(project) - opening)
    assert moved.causes["Reserves that the study no longer holds"] == -annuities
    rate = db.value("select amount from death_change where basis = 'experience' and step = 'rate'")
    assert moved.causes["Change of discount rate"] == rate < 0


@pytest.mark.slow
def test_a_study_without_reserves_leads_with_its_table_and_ranks_by_the_gaps(project):
    project.contracts(sound_rows(200), "report", checks=True, rest=TABLE)
    expected = project.db.value(
        "select sum(expected) from mortality_actual_expected where breakdown = 'all' and basis = 'reference'"
    )
    page = conclusion(project)
    assert "Deaths observed\n20\n2016-01-01 to 2024-12-31" in page
    assert f"Actual over the reference\n{20 / expected:.1%}" in page
    assert "EUR" not in page
    project.build("mortality_table")  # without the checks, which the next line replaces
    ranked = judged(
        project,
        ("mortality_shape", "mortality_table", None),
        ("contract_precedence", "cleaned_contracts", Gap(0.01, "reserve")),
        ("mortality_last_period", "mortality_exposure", Gap(0.2, "mortality")),
    )
    assert [block.amount for block in first_alerts(ranked, "EUR", 5)[2:]] == ["20.0%", "1.0%", "–"]


def test_a_currency_is_three_capitals(project):
    with pytest.raises(InputError, match=r'"euros" is not the code of a currency'):
        project.study('currency = "euros"' + contracts_study(TABLE))


def test_a_title_cannot_leave_the_footer_s_quotes():
    page = render('"; } </style><script>', [], [Section("One")], "EUR")
    assert "<script>" not in page
    assert page.count("</style>") == 1


def test_every_check_in_the_manual_has_its_own_advice():
    manual = (ROOT / "docs/checks.md").read_text("utf-8")
    cells = re.findall(r"(?m)^\| (`[^|]*`) \|", manual)
    names = [name.replace("*", "death") for cell in cells for name in re.findall(r"`([a-z*]+_[a-z_*]+)`", cell)]
    assert len(names) > 100
    assert [name for name in names if advice_on(name) not in ADVICE.values()] == []


def test_a_back_test_is_digested_to_its_worst_measure_and_its_gap():
    measures = [Measure("deaths", "Deaths"), Measure("amount", "Deaths by amount")]
    rows = [("deaths", 100, 98), ("deaths", 100, 104), ("amount", 100, 125), ("amount", 100, 101)]
    outcomes = pd.DataFrame(rows, columns=["measure", "predicted", "actual"]).assign(
        basis="experience", factor="all", level="all", lower=85, upper=115, valuation_date=pd.Timestamp("2023-12-31")
    )
    outcomes["ratio"] = outcomes["predicted"] / outcomes["actual"]
    assert digest(outcomes, measures, 0.1) == ("Deaths by amount: 80% to 99%", "Missed: 1 out of 4")
    assert digest(outcomes, measures, 0.3) == ("Deaths: 96% to 102%", "No miss out of 4")
    assert digest(outcomes[:0], measures, 0.1) == (None, "No date could be tested")
    gap = backtest_verdict(outcomes, measures, 0.1, [], too_high="", too_low="").gap
    assert gap == Gap((25 + 1) / 200, "mortality")


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs Chromium and Poppler")
@pytest.mark.parametrize(("provisions", "backtests"), [(1, 1), (8, 6)])
def test_the_longest_texts_print_on_one_page(tmp_path, provisions, backtests):
    def grid(rows, *cells):
        return Table("", list(cells), [False] * len(cells), [list(cells)] * rows)

    sentence = "Des décès manquent, " * 20
    amount = "1\u00a0234\u00a0567\u00a0890"
    opening = [
        *[Heading("La provision")] * 3,
        KeyFigures([("Provision totale, base d'expérience", f"{amount} EUR", f"95 % : de {amount} à {amount}")] * 3),
        grid(provisions + 1, "Frais de gestion des sinistres", *[amount] * 5),
        Text(sentence + sentence[:100], "remark"),
        Text(sentence[:220]),
        grid(5, "Cause", amount),
        grid(backtests, "Test rétrospectif des sinistres tardifs", "Décès en montant : 80 % à 120 %", "Écarts"),
        Text(sentence[:90], "remark"),
    ]
    with speaking("fr"):
        longest = {
            "title": "Provision pour risques croissants : " + max((word(a.title) for a in ADVICE.values()), key=len),
            "cure": max((word(advice.cure) for advice in ADVICE.values()), key=len),
        }
        checks = pd.DataFrame([longest] * 9).assign(
            passed=False, waiver=None, message=sentence, amount=1234567890.0, measured=False
        )
        page = fitted(opening, checks, SimpleNamespace(description=sentence[:200], currency="EUR"))
        markup = render("Inventaire", [sentence[:200], "Trimestre"], [page, Section("Suite")], "EUR")
    (tmp_path / "report.html").write_text(markup, "utf-8")
    offline = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path / 'user'}"]
    subprocess.run(["chromium", *offline, "--print-to-pdf=report.pdf", "report.html"], cwd=tmp_path, check=True)
    first, *others = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"]).decode().split("\f")
    assert first.count("Que faire") >= 3
    assert "Que faire" not in "".join(others)
    assert page.scale > 0.8


def test_causes_that_offset_each_other_and_changes_of_method_keep_their_lines():
    large = {"a": 9000, "b": -8000, "c": 7000, "d": 6000}
    causes = large | {"expenses": 532, "exits": -383, "e": 50, "f": 25, "rate": 3}
    [shown] = cause_blocks(Change("2024Q3", 0, sum(causes.values()), causes, frozenset({"rate"})), "EUR")
    assert shown.rows[4:] == [
        ["expenses", "+532"],
        ["exits", "−383"],
        ["rate", "+3"],
        ["The other causes together", "+75"],
    ]


@pytest.mark.parametrize(
    ("language", "gain", "said"), [("en", 30, "a gain (boni) of 20 EUR"), ("fr", -30, "mali de 40 EUR")]
)
def test_the_run_off_is_that_of_the_experience_basis(project, language, gain, said):
    project.study(contracts_study(TABLE))
    db = project.open().db
    db.write("disability_run_off", pd.DataFrame({"basis": [*["experience"] * 2, "reference"], "gain": [gain, -10, 7]}))
    study = SimpleNamespace(currency="EUR", reserves=SimpleNamespace(disability=True))
    with speaking(language):
        [text] = run_off_result(SimpleNamespace(db=db, study=study))
    assert said in text.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "line"),
    [
        (
            "en",
            "discounted at 1.50%; end age 65; reference TF00-02, TH00-02; observed from 2016-01-01 to 2024-12-31; "
            "valued as paid up",
        ),
        (
            "fr",
            "actualisation à 1,50 % ; âge limite 65 ans ; référence TF00-02, TH00-02 ; observation du 01/01/2016 au "
            "31/12/2024 ; garantie évaluée comme libérée",
        ),
    ],
)
def test_the_assumptions_are_on_the_first_page_and_the_written_keys_are_printed(project, language, line):
    project.write("contracts.csv", [HEADER, *sound_rows(200)])
    project.study(f'language = "{language}"' + contracts_study(DEATH, AMOUNT))
    project.build("report")
    assert line in conclusion(project)
    page = project.inventory.folders.draft("report.html").read_text("utf-8")
    printed = lines_of(re.sub(r"(?s)<details.*?</details>", "", page))
    assert "reserves.death.end_age | 65" in printed
    assert not any(row.startswith("reserves.death.floor_at_zero") for row in printed)


def test_a_curve_is_named_by_this_quarter_s_file(project):
    project.write("curves/2024Q4.csv", ["maturity,rate", "1,0.02"])
    annuities = '[reserves.annuity]\ncurve_file = "curves/{quarter}.csv"'
    project.study(contracts_study(annuities, "defaults = { annuity = 1000 }"))
    [line] = assumption_blocks(project.open())
    assert line.text == "Annuity reserves: discounted on the curve 2024Q4.csv; no experience table."
