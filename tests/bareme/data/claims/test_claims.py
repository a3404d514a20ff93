import pytest

from bareme.experience.continuance.flows import stoppages
from tests.project import HEADER, claims_study, contracts_study

SIMPLE = "occurrence_date,end_date,end_reason"
PERIODS = "claim_id,occurrence_date,first_paid_date,end_date,end_reason,monthly_benefit"


def test_payment_periods_become_one_claim(project):
    rows = [
        "A,2024-01-10,2024-03-01,2024-03-20,recovery,1100",
        "A,2024-01-10,2024-01-13,2024-01-31,,1000",
        "A,2024-01-10,2024-02-01,2024-03-05,,1000",
        "B,2024-10-01,2024-10-01,2024-11-30,,500",  # paid lately: open
        "C,2024-01-01,2024-01-01,2024-02-29,,500",  # not paid for ten months: recovered
        "D,2024-11-01,2024-11-01,2024-12-31,,500",
        "D,2024-11-01,2025-01-01,2025-01-15,recovery,500",  # not known yet
    ]
    project.claims(PERIODS, rows, source='rows = "periods"')
    assert project.texts(
        "select claim_id, first_paid_date, end_date, end_reason, monthly_benefit, status from cleaned_claims"
    ) == [
        ("A", "2024-01-13", "2024-03-20", "recovery", "1100.0", "closed"),
        ("B", "2024-10-01", "2024-11-30", "open", "500.0", "incapacity"),
        ("C", "2024-01-01", "2024-02-29", "recovery", "500.0", "closed"),
        ("D", "2024-11-01", "2024-12-31", "open", "500.0", "incapacity"),
    ]
    assert project.findings("claim") == [
        (2, "added_amount", "merged"),
        (4, "payment_period", "merged"),
        (8, "after_inventory", "excluded"),
    ]


def test_relapses_chain_within_the_set_days_and_for_one_cause(project):
    rows = [
        "p,2024-01-01,2024-01-10,recovery,illness",
        "p,2024-02-10,2024-02-20,recovery,illness",  # 30 days later
        "p,2024-02-21,2024-03-01,recovery,illness",
        "p,2024-04-02,2024-04-10,recovery,illness",  # 31 days later
        "p,2024-04-15,2024-04-20,recovery,accident",
        "q,2024-01-11,2024-01-12,recovery,illness",
    ]
    project.claims(f"person_id,{SIMPLE},cause", rows, source="relapse_days = 30")
    assert project.texts("select line, end_date from cleaned_claims") == [
        ("2", "2024-03-01"),
        ("5", "2024-04-10"),
        ("6", "2024-04-20"),
        ("7", "2024-01-12"),
    ]
    assert project.db.rows("select line, into_row_id from claim_merges") == [(3, 2), (4, 2)]


@pytest.mark.parametrize("contracts", [("K1", "K2"), ("", "")])
def test_a_stoppage_under_two_contracts_is_reserved_twice_and_counted_once(project, contracts):
    rows = [
        f"p,{contracts[0]},2024-01-01,2024-03-01,end_of_loan,90,500",
        f"p,{contracts[1]},2024-01-01,2024-06-30,recovery,30,1000",
    ]
    rows[0] = rows[0].replace("2024-03-01", "2024-05-01")
    db = project.claims(
        f"person_id,contract_id,{SIMPLE},waiting_days,monthly_benefit", rows, source="relapse_days = 30"
    )
    assert db.value("select sum(monthly_benefit) from cleaned_claims") == 1500
    assert (2, "same_stoppage", "kept") in project.findings("claim")
    assert project.texts(
        f"select first_paid_date, incapacity_end, incapacity_reason from ({stoppages('cleaned_claims')})"
    ) == [("2024-01-31", "2024-06-30", "recovery")]


def test_overlapping_claims_of_one_contract_are_one_claim(project):
    project.claims(f"contract_id,{SIMPLE}", ["K,2024-01-01,2024-03-01,recovery", "K,2024-02-01,2024-04-01,death"])
    assert project.texts("select occurrence_date, end_date, end_reason from cleaned_claims") == [
        ("2024-01-01", "2024-04-01", "death")
    ]


def test_the_first_paid_day_follows_the_waiting_period(project):
    rows = [
        "2024-01-01,2024-06-01,recovery,,30",
        "2024-01-01,2024-06-02,recovery,2024-01-04,30",
        "2024-01-01,2024-01-30,recovery,,30",
        "2024-01-01,2024-06-03,recovery,,",
    ]
    project.claims(f"{SIMPLE},first_paid_date,waiting_days", rows)
    assert [day for (day,) in project.texts("select first_paid_date from cleaned_claims")] == [
        "2024-01-31",
        "2024-01-04",
        "2024-01-31",
        "2024-01-01",
    ]
    assert [found[:2] for found in project.findings("claim")] == [
        (2, "first_paid_filled"),
        (4, "first_paid_filled"),
        (4, "within_waiting_period"),
    ]


@pytest.mark.parametrize(("setting", "stale"), [("", "open"), ('stale_open = "recovery"', "recovery")])
def test_which_claims_are_in_payment(project, setting, stale):
    rows = {
        "2024-01-01,,,": ("open", "incapacity"),
        "2024-01-01,2024-09-01,open,": ("open", "incapacity"),
        "2024-01-01,2024-08-31,open,": (stale, "closed"),
        "2024-01-01,2024-12-31,recovery,": ("recovery", "closed"),
        "2024-01-01,2025-01-01,recovery,": ("recovery", "incapacity"),
        "2024-01-01,2024-12-30,retirement,": ("retirement", "closed"),
        "2024-01-01,,,2024-11-30": ("end_of_cover", "closed"),
        "2024-01-01,,,2025-11-30": ("open", "incapacity"),
    }
    db = project.claims(f"{SIMPLE},cover_end_date", list(rows), source=setting)
    assert db.rows("select end_reason, status from cleaned_claims") == list(rows.values())


def test_invalidity_from_a_date_a_state_or_a_reason(project):
    rows = [
        "A,2021-01-01,,,,2023-01-01,",
        "B,2021-01-01,,2022-12-31,invalidity,,",
        "B,2021-01-01,2023-01-01,2024-05-05,death,,invalidity",
        "C,2021-01-01,,2022-12-31,invalidity,,",  # not followed
        "D,2024-01-01,2024-04-01,,,2024-02-01,",  # direct
        "E,2024-01-01,,,,2025-03-01,",  # not known yet
        "F,2021-01-01,,2022-12-31,invalidity,2023-01-01,",
    ]
    project.claims("claim_id,occurrence_date,first_paid_date,end_date,end_reason,invalidity_date,state", rows)
    assert project.texts(
        "select claim_id, incapacity_end, incapacity_reason, end_reason, status from cleaned_claims"
    ) == [
        ("A", "2022-12-31", "invalidity", "open", "invalidity"),
        ("B", "2022-12-31", "invalidity", "death", "closed"),
        ("C", "2022-12-31", "invalidity", "invalidity", "closed"),
        ("D", "2024-01-31", "invalidity", "open", "invalidity"),
        ("E", None, "open", "open", "incapacity"),
        ("F", "2022-12-31", "invalidity", "open", "invalidity"),
    ]
    assert (6, "direct_invalidity", "kept") in project.findings("claim")


BAD = {
    "end_before_start": "K,2024-01-02,2024-01-01,recovery,,,,,",
    "start_before_birth": "K,2024-01-02,,,2024-02-01,,,,",
    "paid_before_occurrence": "K,2024-01-02,,,,2024-01-01,,,",
    "term_before_start": "K,2024-01-02,,,,,2024-01-01,,",
    "invalidity_before_start": "K,2024-01-02,,,,,,2024-01-01,",
    "end_before_invalidity": "K,2024-01-02,2024-02-01,death,,,,2024-03-01,",
    "reported_before_event": "K,2024-01-02,,,,,,,2024-01-01",
    "unreadable_date": "K,2024-13-02,,,,,,,",
    "missing_value": "K,2024-01-02,,recovery,,,,,",
    "implausible_age": "K,2024-01-02,,,1654-01-01,,,,",
    "no_contract": "X,2024-01-02,,,,,,,",
    "outside_cover": "K,2014-12-31,,,,,,,",
}


def test_faulty_claims_are_rejected_and_trip_their_gates(project):
    header = f"contract_id,{SIMPLE},birth_date,first_paid_date,cover_end_date,invalidity_date,report_date"
    project.write("claims.csv", [header, *BAD.values(), "K,2024-05-05,,,,,,,"])
    project.write("contracts.csv", [HEADER, "K,1970-02-03,F,2015-01-01,,"])
    project.study(contracts_study().replace("person_id", "contract_id") + claims_study(header))
    project.build("cleaned_claims")
    assert [rule for _, rule, _ in project.findings("claim")] == list(BAD)
    assert project.texts("select birth_date, sex from cleaned_claims") == [("1970-02-03", "F")]
    messages = [project.verdict(f"claim_{gate}") for gate in ("dates", "missing_values", "plausibility", "orphans")]
    assert [(verdict.passed, verdict.message[:7]) for verdict in messages] == [
        (False, f"{n} of 13") for n in (8, 1, 1, 2)
    ]
    assert all(f"{rule} 1" in " ".join(verdict.message for verdict in messages) for rule in BAD)


def test_carried_columns_may_bear_any_everyday_name(project):
    names = "name,reason,head,gap,broken,member,claim,year,text,day"
    rows = [f"p,2024-0{month}-01,2024-0{month}-20,recovery" + ",x" * 10 for month in (1, 2)]
    db = project.claims(f"person_id,{SIMPLE},{names}", rows, source="relapse_days = 30")
    assert db.rows("select end_date::varchar, name from cleaned_claims") == [("2024-02-20", "x")]
