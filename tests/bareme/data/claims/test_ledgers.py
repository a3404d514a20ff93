"""From payment lines to claims and periods. The inventory date is 31 December 2024."""

import pytest

from bareme.core.dates import Quarter, Window
from bareme.experience.continuance.flows import invalidity_spells

LINE = "claim_id,person_id,occurrence_date,first_paid_date,end_date,end_reason,state"
PERIODS = 'rows = "periods"'
MONTH = 30.4375


def ledger(project, lines, amounts="monthly_benefit", source="", **study):
    """Each line is from its first paid day on, and belongs to claim A of 1 July."""
    rows = [f"A,P,2024-07-01,{line}" for line in lines]
    return project.claims(f"{LINE},{amounts}", rows, source=f"{PERIODS}\n{source}", **study)


def claim(db):
    return db.rows("select status, end_date::varchar, round(monthly_benefit, 2) from cleaned_claims")


@pytest.mark.parametrize(("source", "benefit"), [("", 1545), ('same_period = "last"', 45)])
def test_lines_of_one_period_add_up_unless_the_last_replaces(project, source, benefit):
    db = ledger(project, ["2024-07-01,2024-12-31,,,1500", "2024-07-01,2024-12-31,,,45"], source=source)
    assert claim(db) == [("incapacity", "2024-12-31", benefit)]
    assert db.value("select amount from claim_periods") == pytest.approx(benefit * 184 / MONTH)
    verdict = project.verdict("claim_added_amount")
    assert verdict.passed == bool(source)
    assert verdict.passed or verdict.message.startswith("1 row:")


def test_a_benefit_from_a_default_does_not_add_up(project):
    lines = ["2024-07-01,2024-12-31,,,a", "2024-07-01,2024-12-31,,,b"]
    db = ledger(project, lines, amounts="tranche", source="defaults = { monthly_benefit = 1000 }")
    assert claim(db) == [("incapacity", "2024-12-31", 1000)]


@pytest.mark.parametrize(
    "reversal",
    [["2024-08-01,2024-11-30,,,-1000"], ["2024-08-01,2024-09-14,,,-1000", "2024-09-15,2024-11-30,,,-1000"]],
)
def test_a_reversed_period_was_never_paid(project, reversal):
    db = ledger(project, ["2024-07-01,2024-07-31,,,1000", "2024-08-01,2024-11-30,,,1000", *reversal])
    assert claim(db) == [("closed", "2024-07-31", 1000)]
    assert db.rows("select days from claim_periods") == [(31,)]


def test_a_payment_that_is_reversed_and_made_again_is_no_duplicate(project):
    db = ledger(project, [f"2024-07-01,2024-12-31,,,{amount}" for amount in (1000, -1000, 1000)])
    assert claim(db) == [("incapacity", "2024-12-31", 1000)]
    assert {rule for _, rule, _ in project.findings("claim")} == {"reversed"}


def test_a_reversal_of_nothing_is_rejected_and_one_of_too_much_warned_of(project):
    rows = ["A,P,2024-07-01,2024-07-01,2024-07-31,,,-5", "B,Q,2024-07-01,2024-07-01,2024-08-31,,,1000"]
    project.claims(f"{LINE},monthly_benefit", [*rows, "B,Q,2024-07-01,2024-08-01,2024-08-31,,,-1200"], source=PERIODS)
    assert (2, "negative_amount", "rejected") in project.findings("claim")
    assert claim(project.db) == [("closed", "2024-07-31", 1000)]
    assert not project.verdict("claim_negative_period").passed


@pytest.mark.parametrize(
    ("december", "benefit", "one_off"),
    [
        (["2024-12-01,2024-12-31,,,1500", "2024-12-01,2024-12-31,,,500"], 1500, True),
        (["2024-12-01,2024-12-31,,,1500", "2024-12-20,2024-12-31,,,45"], 1500, True),
        (["2024-12-01,2024-12-31,,,15"], 1500, True),
        (["2024-12-01,2024-12-30,,,1500", "2024-12-31,2024-12-31,,,9000"], 1500, True),
        (["2024-12-01,2024-12-31,,,1500", "2024-12-01,2024-12-31,,,45"], 1545, False),
        (["2024-12-01,2024-12-31,,,750"], 750, False),  # back at work half the time
    ],
)
def test_a_one_off_is_not_the_benefit(project, december, benefit, one_off):
    db = ledger(project, ["2024-07-01,2024-11-30,,,1500", *december])
    assert claim(db) == [("incapacity", "2024-12-31", benefit)]
    assert project.verdict("claim_one_off_amount").passed != one_off


@pytest.mark.parametrize(
    ("field", "november", "december", "benefit", "paid"),
    [
        ("daily_benefit", 40, 40, 40 * MONTH, 2440),
        ("paid_amount", 1200, 1240, 40 * MONTH, 2440),
        ("paid_amount", 1000, 1000, 1000, 2000),
    ],
)
def test_amounts_come_as_files_give_them(project, field, november, december, benefit, paid):
    db = ledger(project, [f"2024-11-01,2024-11-30,,,{november}", f"2024-12-01,2024-12-31,,,{december}"], field)
    assert db.value("select monthly_benefit from cleaned_claims") == pytest.approx(benefit)
    assert db.value("select sum(amount) from claim_periods") == pytest.approx(paid)


def test_a_benefit_repeated_beside_the_sums_paid_does_not_add_up(project):
    lines = ["2024-12-01,2024-12-31,,,1500,1500", "2024-12-01,2024-12-31,,,1500,45"]
    db = ledger(project, lines, "monthly_benefit,paid_amount")
    assert claim(db) == [("incapacity", "2024-12-31", 1500)]
    assert db.value("select sum(amount) from claim_periods") == pytest.approx(1545)


@pytest.mark.parametrize("source", [PERIODS, ""])
@pytest.mark.parametrize("reason", ["recovery", "death", ""])
def test_later_lines_keep_a_claim_in_payment(project, source, reason):
    rows = [f"A,P,2024-07-01,{days},{reason},,1000" for days in ("2024-07-01,2024-12-31", "2025-01-01,2025-02-15")]
    assert claim(project.claims(f"{LINE},monthly_benefit", rows, source=source)) == [("incapacity", "2024-12-31", 1000)]


def test_a_relapse_after_the_closing_does_not(project):
    db = ledger(project, ["2024-07-01,2024-11-30,recovery,,1000", "2025-02-01,2025-02-15,recovery,,1000"])
    assert claim(db) == [("closed", "2024-11-30", 1000)]


def test_a_pension_that_starts_the_next_morning_is_known(project):
    db = ledger(project, ["2024-07-01,2024-12-31,invalidity,incapacity,1000", "2025-01-01,2025-01-31,,invalidity,800"])
    assert db.rows("select status, yearly_benefit from cleaned_claims") == [("invalidity", 9600)]


def test_a_ledger_that_is_not_declared_draws_a_warning(project):
    rows = [f"A,P,2024-07-01,{days},,,1000" for days in ("2024-07-01,2024-10-31", "2024-11-01,2024-11-30")]
    project.claims(f"{LINE},monthly_benefit", rows)
    assert 'claims.rows = "periods"' in project.verdict("claim_ledger").message


@pytest.mark.parametrize(
    ("first", "second", "leave"), [("maternity", "incapacity", None), ("incapacity", "maternity", "2024-11-01")]
)
def test_the_last_line_gives_the_state(project, first, second, leave):
    ledger(project, [f"2024-07-01,2024-10-31,,{first},1000", f"2024-11-01,2024-12-31,,{second},1000"])
    assert project.texts("select maternity_since from cleaned_claims") == [(leave,)]
    assert project.db.rows("select state from claim_periods") == [(first,), (second,)]


@pytest.mark.parametrize(("number", "occurred"), [("B", "2024-09-20"), ("A", "2024-09-20"), ("A", "2019-01-01")])
def test_an_invalid_may_have_a_sick_leave(project, number, occurred):
    rows = [
        "K,A,P,2019-01-01,2019-01-01,2019-12-31,,incapacity,1200",
        "K,A,P,2019-01-01,2020-01-01,2024-09-30,open,invalidity,1000",
        f"K,{number},P,{occurred},2024-09-20,2024-12-15,open,incapacity,400",
    ]
    project.claims(f"contract_id,{LINE},monthly_benefit", rows)
    assert project.texts("select occurrence_date, status, monthly_benefit, yearly_benefit from cleaned_claims") == [
        ("2019-01-01", "invalidity", "1200.0", "12000.0"),
        ("2024-09-20", "incapacity", "400.0", None),
    ]


def test_a_death_ends_all_of_a_person_s_claims(project):
    rows = [
        "K1,A,P,2024-07-01,2024-07-01,2024-11-15,death,,1000",
        "K2,B,P,2024-07-01,2024-07-01,2024-10-31,open,,3043.75",
        "K3,C,P,2024-12-01,2024-12-01,,,,1000",
        "K1,D,Q,2024-07-01,2024-07-01,,,,1000",
    ]
    db = project.claims(f"contract_id,{LINE},monthly_benefit", rows)
    assert project.texts("select claim_id, end_date, end_reason from cleaned_claims") == [
        ("A", "2024-11-15", "death"),
        ("B", "2024-11-15", "death"),
        ("D", None, "open"),
    ]
    assert db.value("select sum(due) from claim_periods") == pytest.approx(1500)  # B, from 1 to 15 November
    assert not project.verdict("claim_starts_after_death").passed


@pytest.mark.parametrize(
    ("end", "reason", "taken_as"),
    [
        ("2024-06-14", "", "retirement"),
        ("2024-05-31", "", "retirement"),
        ("2024-06-14", "recovery", "retirement"),
        ("2024-06-14", "death", "death"),
        ("2024-05-31", "recovery", "recovery"),
        ("2024-05-30", "", "recovery"),
    ],
)
def test_a_pension_that_stops_at_the_end_age_is_a_retirement(project, end, reason, taken_as):
    db = project.claims(f"{LINE},birth_date", [f"A,P,2015-01-01,2018-01-01,{end},{reason},invalidity,1962-06-15"])
    assert db.value("select end_reason from cleaned_claims") == taken_as


def test_a_pension_past_the_end_age_costs_nothing_more_and_is_warned_of(project):
    project.claims(f"{LINE},birth_date", ["A,P,2015-01-01,2018-01-01,,,invalidity,1961-06-15"])
    assert project.texts("select last_day from claim_periods") == [("2023-06-14",)]
    assert not project.verdict("claim_end_age").passed


def test_an_invalid_taken_over_is_at_risk_from_the_first_paid_day(project):
    project.claims("occurrence_date,first_paid_date,invalidity_date,end_date", ["2013-01-01,2023-01-01,2015-01-01,"])
    spells = invalidity_spells("cleaned_claims", Window(Quarter(2015, 1).start, Quarter(2024, 4).end))
    assert project.texts(f"select origin, first_day from ({spells})") == [("2015-01-01", "2023-01-01")]


def test_what_is_due_is_the_days_since_the_last_paid_and_the_lines_paid_later(project):
    lines = ["2024-07-01,2024-09-30,,,9200,2024-10-05", "2024-10-01,2024-11-30,,,6100,2025-01-05"]
    db = ledger(project, lines, "paid_amount,payment_date")
    assert db.rows("select days, round(amount), round(due), lines from claim_periods") == [
        (92, 9200, 0, 1),
        (61, 6100, 6100, 1),
        (31, 3100, 3100, 0),
    ]


def test_a_correction_after_the_closing_leaves_only_the_difference_due(project):
    amounts = ["1000,2024-12-31", "-1000,2025-01-20", "1100,2025-01-20"]
    db = ledger(project, [f"2024-12-01,2024-12-31,,,{each}" for each in amounts], "paid_amount,payment_date")
    assert db.rows("select round(amount), round(due) from claim_periods") == [(1100, 100)]


@pytest.mark.parametrize(("first", "paid_to"), [("2024-11-16", "2024-11-15"), ("2024-11-01", "2024-10-31")])
def test_a_death_coded_on_a_reversal_closes_the_claim(project, first, paid_to):
    lines = ["2024-07-01,2024-10-31,,,1000", "2024-11-01,2024-11-30,,,1000", f"{first},2024-11-30,death,,-1000"]
    assert claim(ledger(project, lines)) == [("closed", paid_to, 1000)]


def test_a_reversal_after_the_closing_makes_nothing_due(project):
    lines = [f"2024-12-01,2024-12-31,,,{each}" for each in ("1550,2024-12-31", "-1550,2025-01-10")]
    db = ledger(project, lines, "paid_amount,payment_date")
    assert db.rows("select round(amount), due from claim_periods") == [(1550, 0)]


def test_a_lump_sum_pays_no_day_of_benefit(project):
    db = ledger(project, ["2024-11-01,2024-11-30,,,1500", "2024-12-15,2024-12-15,,,500"], "paid_amount")
    assert db.value("select sum(due) from claim_periods") == pytest.approx(31 * 50)


def test_arrears_in_one_line_and_a_top_up_of_a_quarterly_pension_are_one_offs(project):
    db = ledger(project, ["2024-07-01,2024-11-30,,,1500", "2024-12-01,2024-12-31,,,4500"])
    assert db.value("select monthly_benefit from cleaned_claims") == 1500
    db = ledger(project, ["2024-07-01,2024-12-31,,invalidity,1000", "2024-10-01,2024-12-31,,invalidity,500"])
    assert db.value("select yearly_benefit from cleaned_claims") == 12_000


def test_a_renumbered_claim_is_one_claim_on_its_new_contract_s_terms(project):
    days = ["G,0.2,2024-07-01,2024-10-31,1500", "H,,2024-11-01,2024-12-31,1500", "H,,2024-10-01,2024-10-31,45"]
    header = "claim_id,occurrence_date,contract_id,ceded_share,first_paid_date,end_date,monthly_benefit"
    db = project.claims(header, [f"A,2024-07-01,{line}" for line in days], source=PERIODS)
    assert db.rows("select contract_id, ceded_share, monthly_benefit from cleaned_claims") == [("H", None, 1500)]


def test_two_pensions_paid_side_by_side_are_two_claims(project):
    rows = [
        f"K,{number},P,{day},{day},2024-12-31,,invalidity,{amount}"
        for number, day, amount in (("A", "2018-01-01", 1000), ("B", "2023-01-01", 400))
    ]
    db = project.claims(f"contract_id,{LINE},monthly_benefit", rows, source=PERIODS)
    assert db.rows("select monthly_benefit from cleaned_claims") == [(1000,), (400,)]


def test_a_pension_whose_early_lines_are_missing_is_warned_of(project):
    project.claims(LINE, ["A,P,2007-01-01,2024-01-01,,,invalidity"])
    assert "map invalidity_date" in project.verdict("claim_pension_start_unknown").message
    assert project.verdict("claim_longer_than_three_years").passed


def test_a_list_of_open_claims_needs_no_end_date(project):
    db = project.claims("occurrence_date", ["2024-07-01"], source='defaults = { end_reason = "open" }')
    assert db.value("select status from cleaned_claims") == "incapacity"
