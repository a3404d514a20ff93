"""The late reserve from one inventory to the next. One claim occurs each day, and is reported 30 days later."""

from datetime import date, timedelta

import pytest

from bareme.provisions.late_change_report import late_change_sections
from bareme.render.document import render
from tests.project import claims_study

pytestmark = pytest.mark.slow

HEADER = "claim_id,birth_date,occurrence_date,end_date,end_reason,report_date,monthly_benefit,job"


def write(project, late):
    """A claim is paid 100 a day for ten days."""
    rows = [HEADER]
    for n in range(821):
        day = date(2023, 1, 1) + timedelta(n)
        told = day + timedelta(30)
        rows.append(f"C{n},1980-01-01,{day},{day + timedelta(9)},recovery,{told},3043.75,any")
    project.write("claims.csv", rows)
    rest = f"[continuance]\nwindow_lag_months = 12\n{project.reference()}[reserves.disability]\nrate = 0.0\n"
    project.study(claims_study(HEADER, f"{rest}[late_claims]\nyears = 2\n{late}"))


def steps(db):
    rows = db.rows("select step, amount from late_claims_change where basis = 'reference'")
    return dict(rows)


def test_a_yearly_triangle_leaves_nothing_late_of_a_year_that_is_all_reported(project):
    write(project, 'period = "year"')
    project.publish("2024Q4")
    db = project.build("disability_run_off", "late_claims_change", quarter="2025Q1")
    opening = 1000 * 336 * 30 / 335  # 2024 is a leap year
    run_off = db.rows("select year, opening_late, closing_late, gain from disability_run_off where basis = 'reference'")
    assert run_off == [(2024, pytest.approx(opening), 0, pytest.approx(opening - 30_000))]
    closing = 1000 * 335 * 30 / 336
    assert steps(db) == pytest.approx(
        {
            "opening": opening,
            "reported": -30_000,
            "revision": 30_000 - opening,
            "new": closing,
            "cost": 0,
            "closing": closing,
        },
        abs=1e-6,
    )
    assert "Reported since" in render("", [], late_change_sections(db, project.inventory.study))


@pytest.mark.parametrize("segments", ["[]", '["job"]'])
def test_the_change_of_cost_comes_last_even_when_the_segments_change(project, segments):
    write(project, 'period = "year"\naverage_cost = 10')
    project.publish("2024Q4")
    write(project, f'period = "year"\naverage_cost = 12\nsegments = {segments}')
    amounts = steps(project.build("late_claims_change", quarter="2025Q1"))
    to_come = 335 * 30 / 336
    assert (amounts["reported"], amounts["new"], amounts["cost"]) == pytest.approx((-300, 10 * to_come, 2 * to_come))
    assert amounts.pop("closing") == pytest.approx(sum(amounts.values()))
