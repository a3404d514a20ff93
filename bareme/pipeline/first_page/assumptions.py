"""The main assumptions of each reserve, in a line."""

from collections.abc import Iterator
from pathlib import PureWindowsPath

from bareme.core.errors import listing
from bareme.core.language import clauses, tr
from bareme.core.sql import name
from bareme.inventory.working import Inventory
from bareme.pipeline.reserves import reserves_of
from bareme.render.document import Block, Text
from bareme.reserving.reserve import ReserveClass
from bareme.study.annuities import AnnuityReserves
from bareme.study.disability import DisabilityReserves
from bareme.study.discounting import Discounting, ReserveSettings
from bareme.study.model import Study
from bareme.study.mortality import DeathReserves


def assumption_blocks(inventory: Inventory) -> list[Block]:
    return [
        Text(tr("{title}: {terms:s}.", title=reserve.title, terms=clauses(_assumptions(inventory, reserve))))
        for reserve in reserves_of(inventory.study)
    ]


def _assumptions(inventory: Inventory, reserve: ReserveClass) -> Iterator[str]:
    study = inventory.study
    settings = study.reserves.sections[reserve.key]
    yield _discount(inventory, settings)
    if isinstance(settings, Discounting) and settings.revaluation:
        yield tr("revalued by {rate:.2%} a year", rate=settings.revaluation)
    if end_age := _end_age(study, reserve):
        yield tr("end age {age}", age=end_age)
    if _has_other_terms(study, reserve):
        yield tr("some rows have their own terms")
    if references := _references(inventory, reserve):
        yield tr("reference {tables:s}", tables=listing(references, most=3))
    yield _observed(inventory, reserve)
    if isinstance(settings, DeathReserves) and "annual_premium" not in study.extracts["contracts"].given:
        yield tr("valued as paid up, since no premium is mapped")


def _discount(inventory: Inventory, settings: ReserveSettings) -> str:
    if isinstance(settings, Discounting) and settings.curve_file:
        file = inventory.locate(settings.curve_file.file).path.name
        return tr("discounted on the curve {file:s}", file=file)
    if isinstance(settings, AnnuityReserves) and settings.later_rate is not None:
        return tr(
            "discounted at {rate:.2%}, then at {later:.2%} after year {year}",
            rate=settings.spots[0],
            later=settings.later_rate,
            year=settings.later_rate_after,
        )
    if len(settings.spots) > 1:
        return tr(
            "discounted on a curve from {first:.2%} to {last:.2%}", first=settings.spots[0], last=settings.spots[-1]
        )
    return tr("discounted at {rate:.2%}", rate=settings.spots[0])


def _end_age(study: Study, reserve: ReserveClass) -> int | None:
    if reserve.key == "increasing_risks" and study.borrower:
        return study.borrower.death_end_age
    return getattr(study.reserves.sections[reserve.key], "end_age", None)


def _has_other_terms(study: Study, reserve: ReserveClass) -> bool:
    """Whether a column, or a table by year, prevails over the section's rate or end age."""
    settings = study.reserves.sections[reserve.key]
    if isinstance(settings, DisabilityReserves) and {"by_occurrence_year", "by_birth_year"} & settings.model_fields_set:
        return True
    given = [*study.extracts[reserve.source].given, *(study.inherited if reserve.source == "claims" else ())]
    return not isinstance(settings, DeathReserves) and any(key.endswith(("technical_rate", "end_age")) for key in given)


def _references(inventory: Inventory, reserve: ReserveClass) -> list[str]:
    study = inventory.study
    if reserve.rests_on == "continuance":
        files = study.continuance.reference if study.continuance else None
        tables = (files.incapacity, files.transition, files.invalidity) if files else ()
        return list(dict.fromkeys(_file_name(table.file) for table in tables if table))
    table = study.annuity_reference if reserve.rests_on == "projection" else f"{reserve.rests_on}_reference"
    if table not in inventory.db.tables() or "name" not in inventory.db.columns(table):
        return []
    # The table of an unknown sex is a mix of the two others.
    query = "select distinct name from {table} qualify sex != 'U' or bool_and(sex = 'U') over () order by name"
    return [_file_name(title) for (title,) in inventory.db.rows(query, table=name(table))]


def _file_name(path: str) -> str:
    """Without its folders, whichever way their slashes lean."""
    return PureWindowsPath(path).name


def _observed(inventory: Inventory, reserve: ReserveClass) -> str:
    study = inventory.study
    if not getattr(study, reserve.rests_on, None):
        return tr("no experience table")
    if reserve.rests_on in study.adopted.sections:
        adoption = f"{reserve.rests_on}_adoption"
        if inventory.db.value("select applies from {adoption}", adoption=name(adoption)):
            return tr("table adopted from {quarter}", quarter=study.adopted.sections[reserve.rests_on].quarter)
    return tr("observed from {window}", window=study.decrement_of(reserve.rests_on).window_at(inventory.quarter))
