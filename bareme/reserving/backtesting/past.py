"""An inventory of a past day, built by the usual stages from what the extracts could have shown on that day."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

from bareme.core.dates import Quarter, months_between
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.core.sql import Database, Sql, compose, day, name
from bareme.core.trial import show_as, trial
from bareme.data.claims.cleaned import clean_claims_to_count
from bareme.data.stages import data_stages
from bareme.experience.factors.stages import with_trees
from bareme.experience.lapse.stages import lapse_stages
from bareme.experience.lateness.completeness import develop
from bareme.experience.lateness.stages import lateness_stages
from bareme.experience.lateness.triangle import Triangle
from bareme.experience.lateness.triangles import stored_triangles
from bareme.experience.mortality.stages import mortality_stages
from bareme.experience.projection.stages import projection_stages
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.reserving.backtesting.dates import Untestable
from bareme.reserving.backtesting.past_study import study_on
from bareme.stats.smoothing.fit import NoFit
from bareme.study.late_claims import LateSection, late_section
from bareme.study.model import Study


@dataclass(frozen=True)
class QuarterUpTo(Quarter):
    """A quarter whose inventory is taken on any of its days."""

    last_day: date

    @property
    def end(self) -> date:
        return self.last_day


@contextmanager
def past_inventory(inventory: Inventory, valued: date, wanted: Sequence[str]) -> Iterator[Inventory]:
    """Within it, queries see the tables that the `wanted` stages would have built on a day. Raises Untestable."""
    db = inventory.db
    study = study_on(inventory.study, valued)
    quarter = Quarter.of(valued)
    then = replace(inventory, study=study, quarter=QuarterUpTo(quarter.year, quarter.number, valued))
    stages = _needed(study, wanted)
    from_file = {}
    late = late_section(study, "deaths")
    if late and late.settings.triangle and any(stage.name == late.table("completeness") for stage in stages):
        from_file[late.table("completeness")] = (late, file_triangle_on(db, late, valued))
    with trial(db) as home, untestable_if_refused():
        for stage in stages:
            if stage.group == "raw":
                show_as(db, {table: _known_on(db, home, table, valued) for table in stage.assets})
            elif stage.name == "cleaned_claims":  # here they only feed a triangle
                clean_claims_to_count(db, study, valued)
            elif stage.name in from_file:
                section, triangle = from_file[stage.name]
                db.write(stage.name, develop(section, {(): triangle})["completeness"])
            else:
                stage.build(then)
        yield then


@contextmanager
def untestable_if_refused() -> Iterator[None]:
    """What would have stopped the run of a past date does not stop today's."""
    try:
        yield
    except (InputError, NoFit) as error:
        problem = str(error).split(". ")[0]
        raise Untestable(tr("too little was known by then ({problem:s})", problem=problem)) from None


def file_triangle_on(db: Database, late: LateSection, valued: date) -> Triangle:
    """The triangle of a section's file, without what was filled in after a day."""
    triangle = stored_triangles(db, late)[()]
    earlier = triangle.earlier(months_between(valued, triangle.inventory_date) // triangle.months)
    if earlier.inventory_date != valued:
        raise Untestable(tr("no period of the triangle ends on that day"))
    if len(earlier.counts) < 2:
        raise Untestable(tr("the triangle did not span two periods by then"))
    return earlier


def _needed(study: Study, wanted: Sequence[str]) -> list[Stage]:
    """The wanted stages and all that they read, in order."""
    every = [
        *data_stages(study),
        *lateness_stages(study),
        *mortality_stages(study),
        *projection_stages(study),
        *lapse_stages(study),
    ]
    stages = with_trees(study, every)
    needed = set(wanted)
    for stage in reversed(stages):
        if stage.name in needed:
            needed.update(stage.inputs)
    return [stage for stage in stages if stage.name in needed]


def _known_on(db: Database, home: Sql, table: str, valued: date) -> Sql:
    """A table that was read from files, as it would have been on a day. A reference table stays as it is."""
    rows = compose("from {home}.{table}", home=home, table=name(table))
    if table not in ("raw_contracts", "raw_claims", "contract_files", "claim_files"):
        return rows
    snapshots = db.rows("select distinct as_of from ({rows}) where as_of is not null", rows=rows)
    if len(snapshots) > 1:
        if (valued,) not in snapshots:
            raise Untestable(tr("there is no snapshot of that day"))
        rows = compose("from ({rows}) where coalesce(as_of <= {valued}, true)", rows=rows, valued=day(valued))
    if table == "raw_contracts":
        return compose(_CONTRACTS_THEN, rows=rows, valued=day(valued))
    if table == "raw_claims":  # their cleaning leaves out whatever was reported or paid later
        return compose("from ({rows}) where occurrence_date <= {valued}", rows=rows, valued=day(valued))
    return rows


_CONTRACTS_THEN = """
    with dated as (
        select *, coalesce(death_date, if(end_reason = 'death', end_date, null)) as _death,
            coalesce(_death > {valued} or (_death is not null and report_date > {valued}), false) as _dies_later,
            coalesce(end_date > {valued} or (_dies_later and (end_reason = 'death' or end_date >= _death)), false)
                as _ends_later
        from ({rows}) where start_date <= {valued})
    select * exclude (_death, _dies_later, _ends_later) replace (
        if(_dies_later, null, death_date) as death_date,
        if(_dies_later, null, report_date) as report_date,
        if(_ends_later, null, end_date) as end_date,
        if(_ends_later and end_reason is distinct from 'void', 'open', end_reason) as end_reason)
    from dated
"""
