"""Each line's cash flows against plain loops. Discounted, they give its reserve back."""

from datetime import date, timedelta
from functools import partial
from itertools import pairwise, product

import numpy as np
import pytest

from bareme.core.arrays import added
from bareme.experience.references.catalogue import catalogue_table
from bareme.lines.death.term_cover import SLACK_YEARS, Cover, Premiums
from bareme.pipeline.reserves import provisions_of
from bareme.reserving.report.cash_flows import cash_flow_sections
from tests.bareme.lines.annuity import test_kinds as annuities
from tests.bareme.lines.borrower import test_loans as loans
from tests.bareme.lines.death import test_reserves as deaths
from tests.bareme.lines.disability import test_reserves as claims
from tests.project import contracts_study


def flows(project, kind, basis="reference"):
    """A kind's rows by year, once it is seen that every provision's present values add up to it."""
    project.run_alone("cash_flows")
    db = project.db
    for provision in provisions_of(project.inventory.study):
        for each, total in provision(project.inventory).totals().items():
            query = "select coalesce(sum(present_value), 0) from cash_flows where kind = $kind and basis = $basis"
            assert db.value(query, kind=provision.kind, basis=each) == pytest.approx(total, rel=1e-10, abs=1e-6)
    return db.frame("from cash_flows where kind = $kind and basis = $basis", kind=kind, basis=basis).set_index("year")


@pytest.mark.parametrize("rate", [0, 0.03])
def test_cover_and_premiums_by_year_agree_with_a_loop_over_each_period(rate):
    table, random = catalogue_table("TGF05"), np.random.default_rng(2)
    age, years, first, sums = random.uniform([20, 0, 0, 1], [110, 30, 1, 9], (50, 4)).T
    born, decrease = random.integers(1930, 2000, 50), random.choice([0, 0.013, 0.1, 2], 50)
    cover, premiums = np.zeros(130), np.zeros(130)
    for n in range(50):
        alive = partial(table.survivors, birth_years=born[n])
        weight = sums[n] / alive(age[n])
        ends = np.unique(np.minimum(np.append(0, first[n] + np.arange(31)), years[n]))
        for period, (start, stop) in enumerate(pairwise(ends)):
            cost = weight * max(1 - period * decrease[n], 0) * (alive(age[n] + start) - alive(age[n] + stop))
            shares = np.diff(np.clip(np.arange(131), start, stop)) / (stop - start)
            cover += shares * cost * (1 + rate) ** -((start + stop) / 2)
        for due in np.arange(first[n] / 4, years[n] - SLACK_YEARS, 0.25):
            premiums[int(due)] += weight / 4 * alive(age[n] + due) * (1 + rate) ** -due
    ours = Cover(table, age, years, born, first_period=first, decrease=decrease).by_year(rate, sums)
    assert added(ours, np.zeros(130)) == pytest.approx(cover, abs=1e-10)
    ours = Premiums(table, age, years, born, next_due=first / 4, frequency=4).by_year(rate, sums)
    assert added(ours, np.zeros(130)) == pytest.approx(premiums, abs=1e-10)


@pytest.mark.parametrize(("floor", "counted"), [("true", [10]), ("false", [10, 30])])
def test_death_cover_leaves_out_a_contract_that_is_held_at_zero(project, floor, counted):
    deaths.reserves(project, [{"annual_premium": 10}, {"annual_premium": 30}], f"end_age = 43\nfloor_at_zero = {floor}")
    years, alive = flows(project, "death"), np.array([1, 0.99, 0.99 * 0.98])
    assert years["benefits"].tolist() == pytest.approx(len(counted) * 1000 * alive * [0.01, 0.02, 0.03])
    assert years["premiums"].tolist() == pytest.approx(sum(counted) * alive)


def test_an_annuity_is_revalued_and_not_discounted(project):
    annuities.build(project, "birth_date,term_date", ["1954-12-31,2027-12-31"])
    settings = 'rate = 0.03\nrevaluation = 0.01\nfrequency = "yearly"\ntiming = "arrears"'
    project.study(project.path.read_text().replace("rate = 0\n", f"{settings}\n"))
    project.build("annuity_reserves")
    years, expected = flows(project, "annuity"), 1000 * (0.9 * 1.01) ** np.arange(1, 4)
    assert years["benefits"].tolist() == pytest.approx(expected)
    assert years["present_value"].tolist() == pytest.approx(expected / 1.03 ** np.arange(1, 4))


@pytest.mark.slow
def test_a_claim_pays_what_its_scales_add_with_each_year_of_cover(project):
    rows = ["2024-03-10,,,1980-07-01,1000,0,0,,,,", "2019-01-01,,,1980-07-01,0,12000,0,2021-06-15,,,"]
    claims.reserves(project, rows)
    project.build("claim_provisions")

    def age(day):
        return (day - date(1980, 7, 1)).days / 365.25

    def paid_within(years):
        incapacity = partial(claims.incapacity, v=lambda _: 1, months=12 * years)
        pension = partial(claims.invalidity, v=lambda _: 1, years=years)
        on_leave = 1000 * claims.bilinear(incapacity, age(date(2024, 3, 10)), 297 / 30.4375)
        return on_leave + 12_000 * claims.bilinear(pension, age(date(2021, 6, 15)), 1296 / 365.25)

    expected = np.diff([paid_within(years) for years in range(20)])
    assert flows(project, "disability")["benefits"].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_claims_of_every_form_and_their_expenses(project):
    rows = [
        "2024-03-10,,,1980-07-01,1000,,50000,,,,",
        "2020-01-01,,,1980-07-01,1000,,0,,,,",
        "2024-11-01,,,1990-07-01,1000,,0,,maternite,,",
        "2024-12-22,,,1980-07-01,1000,,0,,,90,",
        "2024-03-10,,,1970-07-01,1000,,0,,,,2029-01-10",
        "2015-01-01,,,1963-03-01,1000,,0,2017-01-01,,,",
    ]
    settings = "rate = 0.02\nrevaluation = 0.01\nexpense_loading = 0.03\nby_birth_year.end_age = { 1980 = 62.5 }"
    claims.reserves(project, rows, settings)
    project.build("claim_provisions")
    years = flows(project, "disability")
    at_mid_year = years["benefits"] @ 1.02 ** -(years.index - 0.5)
    assert at_mid_year == pytest.approx(years["present_value"].sum(), rel=0.002)
    benefits = project.db.frame("select year, sum(benefits) from cash_flows where basis = 'reference' group by 1")
    assert flows(project, "claims_expenses")["expenses"].to_dict() == pytest.approx(
        {year: 0.03 * amount for year, amount in benefits.to_numpy()}
    )


@pytest.mark.slow
def test_late_claims_owe_their_past_benefits_and_then_pay_as_the_known_ones(project):
    rows = [
        f"{n},2024-{1 + n % 12:02}-10,{date(2024, 1 + n % 12, 10) + timedelta(n % 5 * 30)},,1000" for n in range(60)
    ]
    rest = f"[late_claims]\n[continuance]\n{project.reference()}[reserves.disability]\nrate = 0.02"
    header = "claim_id,occurrence_date,report_date,end_date,monthly_benefit"
    db = project.claims(header, rows, "claim_provisions", rest=rest)
    late_per_known = db.value("select to_come from late_claims_total") / db.count("cleaned_claims")
    expected = late_per_known * flows(project, "disability")["benefits"]
    expected[1] += late_per_known * db.value("select sum(amount) from claim_periods")
    assert late_per_known > 0.05
    assert flows(project, "late_claims")["benefits"].tolist() == pytest.approx(expected.tolist())


def test_a_loan_s_stoppages_are_paid_in_the_months_that_follow_them(project):
    loan = "loan_amount = 1e5, loan_rate = 0.06, term_date = 2027-06-30, premium_rate = 0.0012, waiting_days = 45"
    rest = f"[mortality]\n{loans.INCAPACITY}[borrower]\nincapacity.end_age = 43\ntariff.loading = 0.25\n"
    rest += "[reserves.increasing_risks]\nrate = 0.02"
    project.write("contracts.csv", ["id,birth,sex,start,end,reason", "a,1984-04-01,F,2024-07-01,,"])
    project.study(contracts_study(rest, f"defaults = {{ {loan} }}"))
    loans.write_tables(project.build("cleaned_contracts"))
    project.run_alone("increasing_risk_reserves")

    paid = loans.SURVIVORS.copy()
    paid[:2] = paid[1] * (paid[2] / paid[1]) ** (45 / 30.4375 - 1)
    shares = (paid[:-1] + paid[1:]) / 2 / paid[0] * np.array([0, 2 - 45 / 30.4375, *[1] * 34])
    instalment = 100_000 * 0.005 / (1 - 1.005**-36)
    benefits, premiums = np.zeros(3), np.zeros(3)
    for month, left, death, _, _ in loans.by_hand(start=6, times=1, rate=0, lapse=0):
        benefits[(month - 6) // 12] += death
        premiums[(month - 6) // 12] += left * 10
        starting = left * (40 + (3 + month) // 12) / 2000 / 12
        for lasted, half in product(range(36), (0, 1)):
            if month + lasted + half < 33:  # the cover stops at 43
                benefits[(month + lasted + half - 6) // 12] += starting * instalment * shares[lasted] / 2
    years = flows(project, "increasing_risk", "experience")
    assert years["benefits"].tolist() == pytest.approx(benefits)
    assert years["premiums"].tolist() == pytest.approx(premiums)
    assert years["expenses"].tolist() == pytest.approx(premiums / 4)


def test_the_report_gives_the_totals_and_the_duration(project):
    annuities.build(
        project, "birth_date,term_date", ["1954-12-31,2026-12-31"], 'frequency = "yearly"\ntiming = "arrears"'
    )
    project.run_alone("cash_flows")
    (section,) = cash_flow_sections(project.db, provisions_of(project.inventory.study))
    finding, totals, chart, by_year, *_ = section.blocks
    assert finding.text.endswith("expect to pay 1,710, of which 900 in the first year.")
    # 900 in the first year and 810 in the second: (900 × 0.5 + 810 × 1.5) / 1,710 = 0.97.
    assert totals.rows[0] == ["Annuity reserves", "experience", "1,710", "1,710", "1.0"]  # no expenses, no premiums
    assert [row[:2] for row in by_year.rows] == [["1", "900"], ["2", "810"]]
    assert "Year to come" in chart.svg()
