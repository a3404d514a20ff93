"""Tables other than mortality's are adopted: the next quarter keeps them, and sets its events against them."""

import numpy as np
import pytest

from bareme.experience.references.bcac import DurationTable, bcac_layout
from bareme.reserving.adoption.report import adoption_sections
from tests.project import HEADER, claims_study, contracts_study

pytestmark = pytest.mark.slow


def watched(db, section):
    return db.rows(f"select actual, expected from {section}_monitoring where breakdown = 'all'")[0]


def second_quarter(project, study):
    """The study's reference is `first` in the quarter that is adopted, and `second` in the next."""
    project.study(study.replace("REFERENCE", "first"))
    project.publish("2024Q2")
    project.study(study.replace("REFERENCE", "second"))
    return project.publish("2024Q3")


def test_a_projection(project):
    for file, q in (("first.csv", 0.1), ("second.csv", 0.2)):
        project.write(file, ["age,qx", *(f"{age},{q}" for age in range(120))])
    lives = ["a,1954-01-01,M,2015-01-01,,", "b,1954-01-01,M,2015-01-01,2024-07-31,death"]
    project.write("contracts.csv", [HEADER, *lives, "c,1954-01-01,M,2015-01-01,2022-05-05,death"])
    rest = """[mortality]\nreference = "REFERENCE.csv"\n[projection]\nmodel = "reference"
        [reserves.annuity]\nfrequency = "yearly"\ntiming = "arrears"\nage = "completed"
        [adopted.projection]\nquarter = "2024Q2" """
    source = "defaults = { annuity = 1000, annuity_start_date = 2015-10-01, term_date = 2026-09-30 }"
    db = second_quarter(project, contracts_study(rest, source))
    totals = dict(db.rows("select basis, reserve from reserve_summary"))
    assert totals == pytest.approx({"experience": 900 + 810, "reference": 800 + 640})
    assert db.value("select amount from annuity_change where basis = 'experience' and step = 'table'") == 0
    assert watched(db, "projection") == pytest.approx((1, -np.log(0.9) * (92 + 31) / 365.25))
    (section,) = adoption_sections(db, project.inventory.study)
    assert section.blocks[2].rows[0][:2] == ["1", "0.0"]


def test_a_law_of_lapse_and_an_incidence(project):
    for file, rate in (("first", 0.1), ("second", 0.3)):
        project.write(f"{file}_lapses.csv", ["duration,rate", *(f"{year},{rate}" for year in range(40))])
        project.write(f"{file}_claims.csv", ["age,rate", *(f"{age},{rate}" for age in range(18, 70))])
    ends = [*["2022-05-05,lapse"] * 5, *["2024-07-31,lapse"] * 8, *[","] * 7]
    project.write("contracts.csv", [HEADER, *(f"{n},1984-01-01,M,2020-01-01,{end}" for n, end in enumerate(ends))])
    days = ["2023-03-01", "2023-04-01", "2024-08-01"]
    project.write("claims.csv", ["person,day,end", *(f"{19 - n},{day},{day}" for n, day in enumerate(days))])
    rest = """[claims]\nfile = "claims.csv"
        columns = { person_id = "person", occurrence_date = "day", end_date = "end" }
        [lapse]\nsmoothing = "reference"\nreference = "REFERENCE_lapses.csv"\nmin_events = 1
        [incidence]\nsmoothing = "reference"\nreference = "REFERENCE_claims.csv"\nmin_events = 1
        [adopted]\nlapse.quarter = "2024Q2"\nincidence.quarter = "2024Q2" """
    db = second_quarter(project, contracts_study(rest))
    years = (7 * 92 + 8 * 31) / 365.25
    assert watched(db, "lapse") == pytest.approx((8, -np.log(0.9) * years))
    assert watched(db, "incidence") == pytest.approx((1, 0.1 * years))
    assert not project.verdict("lapse_drift").passed
    assert project.verdict("incidence_drift").passed


def test_the_tables_of_continuance(project):
    """No claim has ended by the first quarter, so its tables are its reference, in which nobody leaves."""
    tables = {"incapacity": (37, 1e4), "transition": (36, 0.0), "invalidity": (45, 1e4)}
    reference = project.reference(
        **{key: DurationTable(20, np.full((42, n), value)) for key, (n, value) in tables.items()}
    )
    project.write("first.csv", (project.folder / "incapacity.csv").read_bytes())
    halving = DurationTable(20, np.tile(1e4 * 0.5 ** np.arange(37), (42, 1)))
    project.write("second.csv", bcac_layout(halving, "period").to_csv(index=False))
    header = "occurrence_date,end_date,end_reason,monthly_benefit,birth_date"
    rows = ["2023-12-01,,open,1000,1984-01-01", "2024-05-01,2024-07-10,recovery,600,1984-01-01"]
    project.write("claims.csv", [header, *rows])
    rest = f"[continuance]\n{reference}[reserves.disability]\n[adopted.continuance]\nquarter = '2024Q2'"
    db = second_quarter(project, claims_study(header, rest.replace("incapacity.csv", "REFERENCE.csv")))
    totals = dict(db.rows("select basis, reserve from reserve_summary where kind = 'disability'"))
    assert totals == pytest.approx({"experience": 1000 * (36 - 305 / 30.4375), "reference": 1500}, rel=1e-6)
    assert db.value("select amount from disability_change where basis = 'experience' and step = 'table'") == 0
    paid = db.value("select sum(benefits) from cash_flows where kind = 'disability' and basis = 'experience'")
    assert paid == pytest.approx(totals["experience"])
