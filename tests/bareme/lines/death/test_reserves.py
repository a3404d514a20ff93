from datetime import date

import numpy as np
import pandas as pd
import pytest

from bareme import InputError
from bareme.core.sql import Sql
from bareme.experience.references.catalogue import catalogue_table
from bareme.experience.references.life_table import LifeTable
from bareme.lines.death.reserve import DeathReserve
from bareme.lines.death.term_cover import SLACK_YEARS, Cover, Premiums
from bareme.lines.death.terms import Terms, write_contracts
from bareme.lines.death.valuation import unit_values
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.solvency.stress import Stress
from bareme.study.mortality import DeathReserves
from bareme.study.solvency import LineTerms
from tests.project import HEADER

GOMPERTZ = LifeTable("Tunisia", 0, np.append(1 - np.exp(-np.exp(-11.53986 + 0.1005649 * np.arange(110))), 1)[:, None])


@pytest.mark.parametrize(("age", "rate", "premium"), [(31, 0.01, 1.32130), (45, 0.03, 5.11568), (60, 0.045, 22.05256)])
def test_published_single_premiums(age, rate, premium):
    assert 1000 * Cover(GOMPERTZ, age, 5).value(rate) == pytest.approx(premium, rel=1e-5)


def test_published_reserves_of_a_falling_sum():
    years = np.arange(1, 5)
    reserves = Cover(GOMPERTZ, 40 + years, 5 - years, first_sum=10_000 - 2000 * years, decrease=2000).value(0.04)
    assert reserves == pytest.approx([12.54614, 8.15009, 4.41305, 1.59341], rel=1e-5)


@pytest.mark.parametrize("rate", [-0.02, 0, 0.03])
def test_the_commutation_columns_agree_with_a_sum_over_each_period(rate):
    table, random = catalogue_table("TGF05"), np.random.default_rng(1)
    for _ in range(60):
        age, years, first, born = *random.uniform([20, 0, 0], [110, 50, 1]), random.integers(1930, 2000)
        decrease = random.choice([0, 0.013, 0.1, 2])
        ends = np.minimum(np.append(0, first + np.arange(51)), years)
        deaths = -np.diff(table.survivors(age + ends, born)) * (1 + rate) ** -((ends[1:] + ends[:-1]) / 2)
        dues = np.arange(first / 4, years - SLACK_YEARS, 0.25)
        sums = [np.maximum(1 - decrease * np.arange(51), 0) @ deaths]
        sums.append(table.survivors(age + dues, born) @ (1 + rate) ** -dues / 4)
        assert [
            Cover(table, age, years, birth_year=born, first_period=first, decrease=decrease).value(rate),
            Premiums(table, age, years, birth_year=born, next_due=first / 4, frequency=4).value(rate),
        ] == pytest.approx(sums / table.survivors(age, born), rel=1e-10)


# The reference has q = 1% at 40, 2% at 41, 3% at 42, and so on. The inventory date is 2024-12-31.
TABLE = ["age,qx", *(f"{age},{max(age - 39, 0.1) / 100}" for age in range(18, 111))]
FIELDS = ("term_date", "sum_insured", "sum_profile", "yearly_decrease", "annual_premium", "premium_frequency")
V = 1 / 1.04


def reserves(project, contracts, settings=""):
    """The reference reserves of contracts, given by their fields."""
    defaults = {"birth": "1984-12-31", "start": "2023-01-01", "end": ",", "sum_insured": 1000}
    rows = ["dead,1970-01-01,M,2020-01-01,2023-05-05,death" + "," * len(FIELDS)]
    for number, contract in enumerate(contracts):
        given = defaults | contract
        rows.append(
            f"{number},{given['birth']},M,{given['start']},{given['end']},"
            + ",".join(str(given.get(f, "")) for f in FIELDS)
        )
    project.write("table.csv", TABLE)
    db = project.contracts(
        rows,
        "death_reserves",
        header=",".join([HEADER, *FIELDS]),
        columns="\n".join(f'{field} = "{field}"' for field in FIELDS),
        rest=f'[mortality]\nreference = "table.csv"\n[reserves.death]\nrate = 0.04\n{settings}',
    )
    return dict(db.rows("select person_id::int, reserve from death_reserves where basis = 'reference'"))


def test_a_book_in_several_batches_has_the_total_of_its_contracts(project, monkeypatch):
    monkeypatch.setattr("bareme.core.sql.BATCH_ROWS", 4)
    each = reserves(
        project, [{"annual_premium": n % 7 * 4, "yearly_decrease": n % 3} for n in range(30)], "end_age = 43"
    )
    assert 0 in each.values()
    assert DeathReserve(project.inventory).value(Assumptions("reference")) == pytest.approx(sum(each.values()))


def test_contracts_of_every_form_against_sums_on_paper(project, monkeypatch):
    monkeypatch.setattr("bareme.core.sql.BATCH_ROWS", 5)
    deaths = np.array([0.01 * V**0.5, 0.99 * 0.02 * V**1.5, 0.99 * 0.98 * 0.03 * V**2.5])
    cover, annuity = 1000 * deaths.sum(), 1 + 0.99 * V + 0.99 * 0.98 * V**2
    half = 181 / 365  # of a policy year that runs from 1 July, to come after 31 December
    cases = [
        ({}, cover),  # to the end age
        ({"term_date": "2026-12-31"}, 1000 * deaths[:2].sum()),
        ({"term_date": "2040-12-31"}, cover),  # the end age comes first
        ({"term_date": "2025-06-30"}, 1000 * 0.01 * half * V ** (half / 2)),
        ({"term_date": "2027-12-31", "sum_profile": "falling"}, deaths @ [600, 400, 200]),  # third year of five
        ({"yearly_decrease": 100}, deaths @ [800, 700, 600]),
        ({"yearly_decrease": 400}, deaths @ [200, 0, 0]),
        ({"annual_premium": 10}, cover - 10 * annuity),
        ({"annual_premium": 10, "premium_frequency": "Unique"}, cover),
        ({"annual_premium": 30}, 0),  # the premiums are worth more
        (
            {"annual_premium": 4, "term_date": "2025-12-31", "premium_frequency": "semestriel"},
            1000 * deaths[0] - 2 - 2 * 0.995 * V**0.5,
        ),
        (
            {"annual_premium": 4, "start": "2023-07-01", "term_date": "2026-06-30"},
            1000 * (deaths[0] + 0.99 * 0.02 * half * V ** (1 + half / 2)) - 4 * (1 - 0.01 * half) * V**half,
        ),
        (
            {"start": "2023-07-01", "term_date": "2026-06-30", "yearly_decrease": 300},
            700 * 0.01 * half * V ** (half / 2) + 400 * (0.01 * (1 - half) + 0.99 * 0.02 * half) * V ** (half + 0.5),
        ),
        ({"birth": "1982-01-14"}, 30 * (14 / 366) / (1 - 0.03 * 352 / 366) * V ** (7 / 366)),  # 43 in 14 days
        ({"birth": "1980-01-01"}, 0),  # past the end age
        ({"end": "2025-03-01,death"}, cover),  # not known yet
    ]
    found = reserves(project, [contract for contract, _ in cases], "end_age = 43")
    assert found == pytest.approx(dict(enumerate(value for _, value in cases)), rel=1e-12)


def test_a_term_on_the_anniversary_adds_no_premium_and_no_step(project):
    terms = [{"term_date": day, "annual_premium": 2, "sum_profile": "falling"} for day in ("2027-12-31", "2028-01-01")]
    found = reserves(project, terms)
    assert found[0] == pytest.approx(found[1], rel=1e-12)


@pytest.mark.parametrize("frequency", [2, 4, 12])
@pytest.mark.parametrize("ends_by", ["term", "age"])
def test_instalments_are_counted_on_the_calendar_whatever_the_day_of_the_start(project, frequency, ends_by):
    starts = pd.date_range("2023-01-01", "2023-12-31")
    contracts = []
    expected = []
    for start in starts:
        stop = start + pd.DateOffset(years=4)
        contract = {"start": start.date(), "annual_premium": frequency, "premium_frequency": frequency}
        if ends_by == "term":
            contract["term_date"] = (stop - pd.Timedelta(days=1)).date()
        else:
            contract["birth"] = (stop - pd.DateOffset(years=44)).date()
        contracts.append(contract)
        days = [start + pd.DateOffset(months=months) for months in range(0, 48, 12 // frequency)]
        expected.append(sum(day.year > 2024 for day in days))
    reserves(project, contracts, "end_age = 44")
    batches = DeathReserve(project.inventory).best_estimate(LineTerms())
    no_deaths = Stress(mortality=-1 + 1e-12)
    assert sum(batch.flows(no_deaths).premiums[0].amounts.sum() for batch in batches) == pytest.approx(sum(expected))

    write_contracts(project.db, settings := DeathReserves(rate=0, end_age=44), date(2024, 12, 31), Sql())
    terms = Terms.of(project.db.read("death_contracts"), settings, date(2024, 12, 31))
    immortal = LifeTable("immortal", 0, np.append(np.zeros(100), 1)[:, None])
    assert frequency * unit_values(immortal, 0, terms)[1] == pytest.approx(expected)


def test_only_contracts_in_force_after_the_inventory_date_are_reserved(project):
    contracts = [{"end": "2024-12-31,other"}, {"start": "2025-01-01"}, {"start": "2024-12-31"}]
    assert list(reserves(project, contracts, "end_age = 43")) == [2]


def test_completed_ages_and_negative_reserves_on_request(project):
    settings = 'end_age = 41\nage = "completed"\nfloor_at_zero = false'
    found = reserves(project, [{"birth": "1984-07-01"}, {"annual_premium": 30}], settings)
    assert found == pytest.approx({0: 10 * V**0.5, 1: 10 * V**0.5 - 30})


@pytest.mark.parametrize(
    ("contract", "settings", "message"),
    [
        ({"sum_insured": ""}, "end_age = 43", "line 3: there is no sum insured"),
        ({}, "", "line 3: there is no term date"),
        ({"annual_premium": 1, "premium_frequency": "weekly"}, "end_age = 43", 'line 3.*"weekly"'),
        ({"birth": "2014-01-01"}, "end_age = 43", "rates from 18"),
    ],
)
def test_a_contract_that_cannot_be_valued_stops_the_run(project, contract, settings, message):
    with pytest.raises(InputError, match=message):
        reserves(project, [contract], settings)
