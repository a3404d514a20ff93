import pytest

from bareme import InputError

# The factors are 1.5 and 1.1, so 15 + 65 are to come.
COUNTS = ["100,150,165", "100,150,", "100,,"]
QUARTERS = ["2024Q2", "2024Q3", "2024Q4"]


def to_come(project, periods=QUARTERS, counts=COUNTS, delays="0,1,2", keys="", top="", quarter="2024Q4"):
    project.write(
        "t.csv", [f"period,{delays}", *(f"{period},{row}" for period, row in zip(periods, counts, strict=True))]
    )
    project.study(f'{top}\n[late_claims]\ntriangle = {{ file = "t.csv"{keys} }}\naverage_cost = 10')
    return project.build("late_claims_reserves", quarter=quarter).value("select to_come from late_claims_total")


@pytest.mark.parametrize(
    ("periods", "start"),
    [
        (["2022", "2023", "2024"], "2022-01-01"),
        (["1", "2", "3"], "2022-01-01"),
        (["T2 2024", "T3 2024", "T4 2024"], "2024-04-01"),
        (["2023S2", "2024S1", "2024S2"], "2023-07-01"),
        (["202410", "202411", "202412"], "2024-10-01"),
        (["2024-06-30", "2024-09-30", "2024-12-31"], "2024-04-01"),
        (["01/04/2024", "01/07/2024", "01/10/2024"], "2024-04-01"),
        (["oct. 2024", "nov. 2024", "déc. 2024"], "2024-10-01"),
    ],
)
@pytest.mark.parametrize("delays", ["0,1,2", "1,2,3", "N,N+1,N+2", "12,24,36"])
def test_a_triangle_alone_however_its_periods_are_named(project, periods, start, delays):
    assert to_come(project, periods, delays=delays) == pytest.approx(80)
    assert project.texts("select min(period_start) from late_claims_completeness") == [(start,)]


def test_a_triangle_alone_is_published_with_its_reserve(project):
    to_come(project)
    db = project.build(checks=True)
    assert db.value("select max(reserve) from late_claims_reserves") == pytest.approx(800)
    assert db.rows("from check_results where not passed") == []
    assert "80.0 claims are still" in (project.inventory.folders.published / "report.html").read_text("utf-8")


@pytest.mark.parametrize("future", ["", "0"])
def test_increments_are_refused_until_they_are_declared(project, future):
    increments = ["100,50,15", f"100,50,{future}", f"100,{future},{future}"]
    with pytest.raises(InputError, match=r"not cumulative.*cumulative = false"):
        to_come(project, counts=increments)
    assert to_come(project, counts=increments, keys=", cumulative = false") == pytest.approx(80)


def test_what_was_filled_in_after_the_inventory_is_left_out(project):
    filled = ["100,150,165", "100,150,150", "100,100,100"]
    assert to_come(project, counts=filled) == pytest.approx(80)
    assert "3 cells that could not be known on 2024-12-31" in project.verdict("late_claims_triangle").message
    assert to_come(project, counts=filled, top="hindsight_months = 6") == 0
    assert to_come(project, quarter="2024Q3") == pytest.approx(50)


def test_a_triangle_that_stops_short_or_skips_a_period_is_refused(project):
    with pytest.raises(InputError, match="none on the inventory date"):
        to_come(project, quarter="2025Q1")
    with pytest.raises(InputError, match="no row for the period after line 2"):
        to_come(project, ["2024Q1", "2024Q3", "2024Q4"])


def test_a_negative_count_to_come_is_remarked(project):
    assert to_come(project, counts=["100,98,98", "100,98,", "100,,"]) == pytest.approx(-2)
    assert "negative for 1 period" in project.verdict("late_claims_triangle").message
