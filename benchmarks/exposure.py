"""Exposure by sex, age and calendar year."""

from bareme.core.sql import EXACT, Sql
from bareme.experience.exposure.spells import lives
from bareme.experience.exposure.split import split_exposure
from bareme.inventory.working import Inventory
from benchmarks.portfolios import QUARTER
from benchmarks.timing import Bench

# The usual way: a row for each life and year, on either side of the birthday.
_LIFE_YEARS = """
    with years as (select *, unnest(range(year(first_day), year(last_day) + 1))::int as year from spells),
    halves as (select *, year - year(origin) as n, after_years(origin, n) as birthday, unnest([0, 1]) as past
        from years),
    parts as (select *, greatest(first_day, if(past = 1, birthday, make_date(year, 1, 1))) as first,
        least(last_day, if(past = 1, make_date(year, 12, 31), birthday - 1)) as last from halves)
    select sex, n - 1 + past as age, year, sum(last - first + 1) as days,
        count_if(event and last = last_day) as events
    from parts where first <= last group by all order by all {exact}
"""
_FOR_R = """select sex, first_day - origin as age, first_day - date '1970-01-01' as day,
    last_day - first_day + 1 as days, event::int as event from spells"""


def run(bench: Bench, inventory: Inventory) -> None:
    db, settings = inventory.db, inventory.study.mortality
    assert settings is not None
    db.run("create temp table spells as {lives}", lives=lives(["sex"], settings.window_at(QUARTER)))
    ours, cells = bench.timed(lambda: split_exposure(db, Sql("from spells"), ["sex"]))
    bench.ours(f"Exposure by sex, age and year: {db.count('spells'):,} spells", ours)

    if found := bench.in_r("pyears", db.frame(_FOR_R)):
        bench.peer("survival::pyears", found[0], ours, target=10)
        theirs = found[1].query("days > 0")
        by_year = (each.groupby(["sex", "year"])[["days", "events"]].sum() for each in (cells, theirs))
        bench.agree("days and deaths by sex and year", next(by_year), next(by_year), 1e-3)
        # Its birthdays, every 365.25 days, are up to a day from the real ones.
        mine, other = (each.groupby("age")["days"].sum().loc[20:70] for each in (cells, theirs))
        bench.agree("days by age, as a ratio", other / mine, mine / mine, 2 / 365)

    seconds, plain = bench.timed(lambda: db.frame(_LIFE_YEARS, exact=EXACT))
    bench.peer("DuckDB, a row for each life and year", seconds, ours)
    bench.agree("every cell", cells[["age", "year", "days", "events"]], plain.drop(columns="sex"), 0)
    scan = "select sex, year(origin), year(first_day), year(last_day), count(*) from spells group by all"
    bench.peer("DuckDB, one grouped scan", bench.timed(lambda: db.frame(scan))[0], ours)
