"""The back-test: what a table made on a past date predicted, against what was then paid."""

from datetime import date

import numpy as np
import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.clock import MONTHS
from bareme.core.dates import add_months
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.segments import by_segment
from bareme.core.sql import Database, Sql, leading
from bareme.data.claims.cleaned import claim_source, claims_as_of
from bareme.data.cleaning.refusals import refuse_rows
from bareme.experience.continuance.experience import IncapacityExperience
from bareme.experience.continuance.stages import reference_tables
from bareme.experience.references.bcac import DisabilityTables
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.disability.backtest_report import backtest_chart
from bareme.lines.disability.in_payment import NO_BENEFIT, in_payment
from bareme.lines.disability.scales import incapacity_scale
from bareme.reserving.discount import Discount
from bareme.study.disability import Backtest
from bareme.study.fields import BENEFITS
from bareme.study.model import Study

_COLUMNS = {
    "valuation_date": "datetime64[s]",
    "basis": "str",
    "claims": "int64",
    "predicted": "float64",
    "paid": "float64",
    "due": "float64",
    "not_yet_paid": "int64",
}


def backtest_stages(study: Study) -> list[Stage]:
    settings = study.backtest
    if not settings:
        return []
    tables = {
        "disability_backtest": "Incapacity benefits predicted at past dates, from what was known then, and those paid.",
        "disability_backtest_skipped": "The valuation dates that could not be tested, and why.",
    }
    stage = Stage(
        tables,
        group="reserves",
        build=_write_backtest,
        inputs=["cleaned_claims", "continuance_table", "continuance_reference"],
        settings=["backtest"],
        chart=lambda inventory: backtest_chart(inventory.db, settings.tolerance),
        judges_fit=True,
    )
    return [stage]


def _write_backtest(inventory: Inventory) -> None:
    db = inventory.db
    results, skipped = backtest(db, inventory.study, inventory.day, reference_tables(inventory))
    db.write("disability_backtest", results)
    db.run(
        "create or replace table disability_backtest_skipped as select unnest($why::varchar[]) as reason", why=skipped
    )


def valuation_dates(settings: Backtest, inventory_date: date) -> list[date]:
    last = add_months(inventory_date, -settings.horizon_months)
    return sorted(set(settings.dates)) or [add_months(last, -months) for months in (12, 6, 0)]


def backtest(
    db: Database, study: Study, inventory_date: date, reference: DisabilityTables
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each date and basis, and the reason for each date that cannot be tested."""
    assert study.backtest is not None
    rows, skipped = [], []
    for day in valuation_dates(study.backtest, inventory_date):
        if (horizon := add_months(day, study.backtest.horizon_months)) > inventory_date:
            skipped.append(tr("{day}: its horizon ends after the inventory date", day=day))
            continue
        claims_as_of(db, study, day, "claims_then")
        outcome = _test(db, study, day, horizon, reference)
        if isinstance(outcome, str):
            skipped.append(tr("{day}: {outcome}", day=day, outcome=outcome))
        else:
            rows += outcome
        db.drop("claims_then", "tested")
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return table.assign(ratio=ratio(table["predicted"], table["paid"])), skipped


def _test(
    db: Database, study: Study, day: date, horizon: date, reference: DisabilityTables
) -> list[tuple[object, ...]] | str:
    settings = study.continuance
    assert settings is not None
    assert study.backtest is not None
    if settings.smoothing.method != "auto":  # the other candidates would change nothing
        settings = settings.model_copy(update={"smoothing": settings.smoothing.model_copy(update={"candidates": ()})})
    try:
        tables = IncapacityExperience(db, "claims_then", settings, settings.window_on(day), reference).tables()
    except InputError:
        return tr("the window held no exit by then")
    # A claim that was within its waiting period is in the extract only because it went on, so it is left out.
    db.run(
        """
        create or replace temp table tested as
        with in_horizon as (
            select *, greatest(0, least(last_day, $horizon, occurrence_date + $last_day::int - 1)
                - greatest(first_day - 1, $day)) / days as _share
            from claim_periods join (select row_id, occurrence_date from cleaned_claims) using (row_id)
            where state != 'invalidity' and last_day > $day and first_day <= $horizon
                and (lines > 0 or $has_amounts)),
        paid as (select row_id, fsum(_share * amount) as _paid, fsum(_share * due) as _due from in_horizon group by 1)
        -- Two claims of that day may since have proved to be one. They share what it was paid.
        select earlier.*, later.first_paid_date > $day as _not_yet_paid,
            coalesce(_paid, 0) / count(*) over (partition by later.row_id) as _paid,
            coalesce(_due, 0) / count(*) over (partition by later.row_id) as _due
        from ({claims}) earlier left join (select row_id, into_row_id from claim_merges) using (row_id)
        join cleaned_claims later on later.row_id = coalesce(into_row_id, earlier.row_id)
        left join paid on paid.row_id = later.row_id
        where earlier.status = 'incapacity' and not earlier.maternity and not _within_waiting_period
        """,
        claims=in_payment("claims_then", settings.segments, day, study.claim_rules),
        day=day,
        horizon=horizon,
        last_day=MONTHS.last_day,
        # An extract with no amounts records days, not payments: only the days that it shows are counted.
        has_amounts=not claim_source(study).mapped.isdisjoint(BENEFITS),
    )
    refuse_rows(db, "tested", Sql("monthly_benefit is null"), *NO_BENEFIT)
    count, paid, due, not_yet_paid = db.rows(
        "select count(*), fsum(_paid), fsum(_due), count(*) filter (_not_yet_paid) from tested"
    )[0]
    if not count:
        return tr("no claim was in payment")
    cells = db.frame(
        "select {segments} _age, seniority, _left, _waiting, fsum(monthly_benefit) as _benefit from tested "
        "group by all order by all",
        segments=leading(settings.segments),
    )
    predicted = {"experience": 0.0, "reference": 0.0}
    for segment, rows in by_segment(cells, settings.segments):
        own = tables[segment].table if segment in tables else reference.incapacity
        left = np.minimum(rows["_left"], study.backtest.horizon_months)
        for basis, table in (("experience", own), ("reference", reference.incapacity)):
            scale = incapacity_scale(table, Discount())
            unpaid = scale.read(rows["_age"], rows["seniority"], np.minimum(rows["_waiting"], left))
            predicted[basis] += rows["_benefit"] @ (scale.read(rows["_age"], rows["seniority"], left) - unpaid)
    return [(day, basis, count, amount, paid, due, not_yet_paid) for basis, amount in predicted.items()]
