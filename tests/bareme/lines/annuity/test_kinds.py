"""Temporary annuities, what a death leaves to pay, and studies that hold no experience or two kinds of cover."""

import re

import pytest

from bareme import InputError
from bareme.experience.references.catalogue import catalogue_table
from bareme.inventory.published import versions
from bareme.pipeline.explanation import explain
from tests.project import HEADER, contracts_study, sound_rows

STUDY = """
{top}
[contracts]
file = "contracts.csv"
defaults = {{ {defaults} }}
[contracts.columns]
{columns}
[reserves.annuity]
reference = "flat.csv"
rate = 0
{settings}
"""
EDUCATION = "[reserves.annuity.kinds.education]\nend_age = 21\n"


def build(project, header, rows, settings="", target="annuity_reserves", quarter="2024Q4", top="", checks=False):
    """No deaths are observed, nothing is discounted, and at each age one in ten dies."""
    project.write("flat.csv", ["age,qx", *(f"{age},0.1" for age in range(120))])
    project.write("contracts.csv", [header, *rows])
    defaults = {"sex": '"M"', "start_date": "2020-01-01", "annuity": "1000"}
    project.study(
        STUDY.format(
            top=top,
            defaults=", ".join(f"{key} = {value}" for key, value in defaults.items() if key not in header.split(",")),
            columns="\n".join(f'{key} = "{key}"' for key in header.split(",")),
            settings=settings,
        )
    )
    if target == "publication":
        return project.publish(quarter)
    return project.build(target, quarter=quarter, checks=checks)


def reserves(db):
    return db.frame("from annuity_reserves where basis = 'experience'")["reserve"].tolist()


def test_an_annuity_stops_at_its_term_or_its_end_age_whichever_is_first(project):
    rows = ["1970-01-01,2027-12-31,", "1970-01-01,,58", "1970-01-01,2026-12-31,58", "1970-01-01,2027-06-30,"]
    db = build(project, "birth_date,term_date,annuity_end_age", rows)
    assert reserves(db) == pytest.approx([1000 + 900 + 810, 2710, 1900, 1900 + 810 / 2])
    assert reserves(build(project, "birth_date,term_date", [rows[0][:-1]], 'timing = "arrears"')) == pytest.approx(
        [2439]
    )


def test_a_far_term_means_for_life(project):
    rows = ["1997-01-01,2099-12-31", "1997-01-01,"]
    far, none = reserves(build(project, "birth_date,term_date", rows, "retirement_age = 30"))
    assert far == none == pytest.approx(1000 * 0.9**2 * 10, rel=1e-3)


def test_an_education_annuity_takes_its_steps_and_ends_with_the_studies(project):
    terms = EDUCATION + "steps = { 0 = 10, 18 = 15 }\nstill_studying = { 20 = 0.5 }"
    db = build(project, "birth_date,annuity_kind", ["2008-01-01,Education", "2003-06-01,education"], terms)
    assert reserves(db) == pytest.approx([1000 + 1500 * (0.9 + 0.81 + 0.729 / 2), 0])
    assert db.rows("select distinct kind, status from annuity_reserves order by 2") == [
        ("education", "ended"),
        ("education", "in payment"),
    ]


def test_a_kind_that_the_study_does_not_describe_is_refused(project):
    with pytest.raises(InputError, match=r"line 2: the annuity_kind is none of life.*education"):
        build(project, "birth_date,annuity_kind", ["2008-01-01,orphan"], EDUCATION)


def test_a_child_s_annuity_without_an_end_draws_a_warning(project):
    build(project, "birth_date,annuity_end_age", ["2008-01-01,21", "2008-01-01,"])
    assert "1 contract (contracts.csv, line 3)" in project.verdict("annuity_without_term").message


DEATHS = "contract_id,birth_date,sex,start_date,death_date,annuity,reversion_rate,spouse_birth_date,guaranteed_years"
DEAD = "a,1958-01-01,M,2023-01-01,2024-06-30,1000,0.6,1960-01-01,5"


def test_a_dead_annuitant_s_guarantee_and_reversion_are_reserved(project):
    db = build(project, DEATHS, [DEAD, "b,1950-01-01,M,2010-01-01,2024-06-30,1000,0,,5"])
    assert reserves(db) == pytest.approx([3 * 1000 + 600 * (0.9**3 - 0.9**56) / 0.1])
    assert "7,358 is reserved" in project.verdict("annuity_after_death").message
    assert reserves(build(project, DEATHS, [DEAD], "beneficiaries_have_rows = true")) == []


@pytest.mark.parametrize("contract", ["a", "other"])
def test_a_reversion_that_has_its_own_row_counts_once(project, contract):
    db = build(project, DEATHS, [DEAD, f"{contract},1960-01-01,F,2024-07-01,,600,0,,0"])
    assert db.rows("select distinct line, status from annuity_reserves") == [(3, "in payment")]
    assert project.verdict("annuity_after_death").passed


def test_a_new_member_of_the_group_is_not_taken_for_the_widow(project):
    members = [f"a,196{n}-05-05,F,2024-07-01,,600,0,,0" for n in range(8)]
    assert build(project, DEATHS, [DEAD, *members]).count("annuity_reserves") == 2 * 9


def test_a_reversion_that_cannot_be_valued_after_a_death_is_named(project):
    db = build(project, DEATHS, [DEAD.replace("1960-01-01", "")], "beneficiaries_have_rows = false")
    assert reserves(db) == [3000]
    assert (
        "cannot be valued, and is not reserved (contracts.csv, line 2)"
        in project.verdict("annuity_after_death").message
    )


def test_placeholder_dates_are_taken_as_empty_and_an_annuity_of_zero_leaves_the_points(project):
    header = "birth_date,annuity,points,annuity_start_date,reversion_rate,spouse_birth_date"
    terms = ["1000,,,0.6,", "0,2000,,0.6,", "1000,,1900-01-01,0.6,", "1000,,2099-12-31,0.6,", "1000,,,0.6,1900-01-01"]
    settings = "retirement_age = 65\nspouse_age_gap = 3\npoints.service_value = 0.5"
    found = reserves(build(project, header, [f"1974-12-31,{each}" for each in terms], settings))
    assert found == [found[0]] * 5
    assert project.findings() == [(line, "placeholder_date", "kept") for line in (4, 5, 6)]


@pytest.mark.parametrize("age", ["nearest_month", "exact", "completed"])
def test_the_retirement_factor_is_that_of_the_age_on_the_starting_day(project, age):
    rows = ["1965-02-01,2030-02-01", "1964-02-01,2026-02-01"]
    db = build(
        project, "birth_date,annuity_start_date", rows, f'age = "{age}"\nretirement_factors = {{ 60 = 0.8, 65 = 1 }}'
    )
    assert db.frame("from annuity_reserves")["annuity"].tolist() == pytest.approx([1000, 880] * 2)


def test_by_default_a_life_is_valued_at_its_age_to_the_month(project):
    db = build(project, "birth_date", ["1960-07-03", "1960-12-31", "1961-01-01"])
    assert db.frame("from annuity_reserves")["age"].tolist() == [64.5, 64, 64] * 2


def test_the_change_of_temporary_annuities_is_explained(project):
    header = "contract_id,birth_date,annuity_kind,annuity,death_date,reversion_rate,spouse_birth_date"
    settings = 'frequency = "quarterly"\n' + EDUCATION + "steps = { 0 = 10, 18 = 15 }"
    opening = [
        "step,2007-02-15,education,1000,,,",
        "end,2004-03-01,education,1500,,,",
        "dies,1950-01-01,,10,,1,1950-01-01",
    ]
    closing = ["step,2007-02-15,education,1500,,,", opening[1], "dies,1950-01-01,,10,2025-02-02,1,1950-01-01"]
    build(project, header, opening, settings, "publication")
    assert "Rates of death read" in explain(versions(project.inventory.folders)[0], "step")
    db = build(project, header, closing, settings, "annuity_change", "2025Q1")
    steps = db.frame("from annuity_change where basis = 'experience'").set_index("step")
    # The step in the amount and the end at 21 were foreseen. The death is an exit, though it leaves a reversion.
    assert steps["amount"][["data", "new", "residual"]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert steps["rows"]["exits"] == 1
    paid = (1000 + 1500) / 2 / 4 + 1500 * 2 / 12 + 10 / 4
    assert steps["amount"]["expected_run_off"] == pytest.approx(-paid, rel=0.01)


def test_the_report_of_a_study_without_experience_shows_each_kind_in_french(project):
    rows = ["2008-01-01,education,", "1970-01-01,life,2030-01-01"]
    settings = EDUCATION + "steps = { 0 = 10, 18 = 15 }\n[estimation_risk]"
    build(project, "birth_date,annuity_kind,term_date", rows, settings, "report", top='language = "fr"', checks=True)
    page = project.inventory.folders.draft("report.html").read_text("utf-8")
    assert "Provisions par nature de rente" in page
    shown = re.findall(r">([^<>]+)<", re.sub(r"(?s)<style.*?</style>", "", page))
    assert [text for text in shown if re.search(r"(?i)(?<![.\w])(the|of|and|is|with|by)\b", text)] == []


def test_in_a_study_of_both_each_contract_is_valued_by_what_it_holds(project):
    holdings = [",1000,", ",,100", ",1000,100", ",0,100", ",1000,0"]
    rows = [*sound_rows(200, ",1,"), *(f"h{n},1960-01-01,M,2020-01-01,,{each}" for n, each in enumerate(holdings))]
    project.write("contracts.csv", [HEADER + ",sum,annuity", *rows])
    rest = "[mortality]\n[reserves.death]\nend_age = 66\n[reserves.annuity]\nrate = 0"
    project.study(contracts_study(rest, columns='sum_insured = "sum"\nannuity = "annuity"'))
    db = project.build("death_reserves", "annuity_reserves")
    query = "select person_id, reserve from query_table($t) where basis = 'reference' and person_id like 'h%'"
    cover = 1000 * catalogue_table("TH00-02").rates(65)
    annuity = 100 * (1 + catalogue_table("TGH05").expectancy(65, 1960))
    assert dict(db.rows(query, t="annuity_reserves")) == pytest.approx(dict.fromkeys(["h1", "h2", "h3"], annuity))
    deaths = dict(db.rows(query, t="death_reserves"))
    assert list(deaths) == ["h0", "h2", "h4"]
    assert min(deaths.values()) > 0.9 * cover
