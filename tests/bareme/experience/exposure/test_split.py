from collections import Counter
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bareme.core.dates import Window
from bareme.core.sql import Database, Sql
from bareme.experience.exposure.spells import within
from bareme.experience.exposure.split import split_exposure
from bareme.experience.rates.crude import crude_rates

DB = Database()


def spells_of(rows, window):
    """Rows are (birth, first day, last day, event)."""
    DB.run("create or replace table spells (origin date, first_day date, last_day date, event boolean)")
    DB.connection.executemany("insert into spells values (?, ?, ?, ?)", rows)
    return within(Sql("from spells"), Window(*(date.fromisoformat(str(day)) for day in window)))


def cells(rows, window=("2000-01-01", "2030-12-31")):
    frame = split_exposure(DB, spells_of(rows, window), [])
    return {(row.age, row.year): (row.days, row.events) for row in frame.itertuples()}


def test_a_29_february_birthday_falls_on_the_28th_in_common_years():
    found = cells([("1960-02-29", "2021-01-01", "2023-12-31", False)])
    assert found == {
        (60, 2021): (58, 0),
        (61, 2021): (307, 0),
        (61, 2022): (58, 0),
        (62, 2022): (307, 0),
        (62, 2023): (58, 0),
        (63, 2023): (307, 0),
    }
    assert sum(days for days, _ in found.values()) == 1095


def test_anniversaries_are_counted_from_the_origin_so_the_29th_comes_back():
    assert cells([("1960-02-29", "2024-02-28", "2024-02-29", False)]) == {(63, 2024): (1, 0), (64, 2024): (1, 0)}


def test_a_death_on_the_birthday_belongs_to_the_new_age():
    assert cells([("1960-06-15", "2020-06-14", "2020-06-15", True)]) == {(59, 2020): (1, 0), (60, 2020): (1, 1)}


@pytest.mark.parametrize(("death", "events"), [("2021-12-31", 1), ("2022-01-01", 0)])
def test_only_a_death_within_the_window_counts(death, events):
    assert cells([("1960-01-01", "2019-01-01", death, True)], ("2021-01-01", "2021-12-31")) == {
        (61, 2021): (365, events)
    }


def test_entering_and_dying_on_one_day_is_one_day_and_one_death():
    assert cells([("1960-01-01", "2020-05-05", "2020-05-05", True)]) == {(60, 2020): (1, 1)}


def test_age_is_completed_years_not_a_difference_of_years():
    assert DB.value("select completed_years(date '1980-12-31', date '2021-01-01')") == 40


def birthday(birth, year):
    try:
        return birth.replace(year=year)
    except ValueError:
        return date(year, 2, 28)


def days_at_risk(rows, window):
    """Each day that each life is observed, as (age, days since the birthday, year, died)."""
    for birth, first, last, event in rows:
        day = max(first, window[0])
        while day <= min(last or window[1], window[1]):
            year = day.year - (day < birthday(birth, day.year))
            yield year - birth.year, (day - birthday(birth, year)).days, day.year, event and day == last
            day += timedelta(days=1)


def awkward_days(first_year, last_year):
    years = range(first_year, last_year + 1)
    edges = [
        day
        for y in years
        for day in (date(y, 1, 1), date(y, 2, 28), date(y, 3, 1) - timedelta(1), date(y, 3, 1), date(y, 12, 31))
    ]
    return st.sampled_from(edges) | st.dates(date(first_year, 1, 1), date(last_year, 12, 31))


@st.composite
def portfolios(draw):
    base = draw(st.sampled_from([1892, 1992, 2012]))  # 1900 is a common year, and 2000 a leap year
    rows = []
    for _ in range(draw(st.integers(1, 8))):
        birth = draw(awkward_days(base, base + 5))
        first, last = sorted(draw(awkward_days(base + 5, base + 13)) for _ in range(2))
        first, last = max(first, birth), max(last, birth)
        rows.append((birth, first, *draw(st.sampled_from([(last, True), (last, False), (None, False)]))))
    return rows, sorted(draw(awkward_days(base + 5, base + 13)) for _ in range(2))


@settings(max_examples=150)
@given(portfolios())
def test_exposure_equals_a_day_by_day_count(portfolio):
    days, events = Counter(), Counter()
    for age, _, year, died in days_at_risk(*portfolio):
        days[age, year] += 1
        events[age, year] += died
    assert cells(*portfolio) == {cell: (days[cell], events[cell]) for cell in days}


@settings(max_examples=60)
@given(portfolios())
def test_kaplan_meier_by_age_equals_a_day_by_day_product(portfolio):
    observed = pd.DataFrame(days_at_risk(*portfolio), columns=["age", "day", "year", "died"])
    spells = spells_of(*portfolio)
    exposure = split_exposure(DB, spells, [])
    assert exposure.empty == observed.empty
    if len(observed):
        survival = (1 - observed.groupby(["age", "day"])["died"].mean()).groupby("age").prod()
        rates = crude_rates(DB, spells, exposure, []).set_index("age")
        assert rates["kaplan_meier"].to_dict() == pytest.approx((1 - survival).to_dict())
