"""`bareme explain`: one person, contract or claim, followed from its source lines to its reserves."""

from collections.abc import Collection, Iterator
from contextlib import closing

import numpy as np
import pandas as pd

from bareme.core.clock import MONTHS
from bareme.core.dates import Window
from bareme.core.language import figure, language, speaking, tr, word
from bareme.core.sql import Database, Sql, compose, literal, name
from bareme.core.trial import tables_of
from bareme.data.cleaning.rules import RULES
from bareme.experience.continuance.flows import as_flows, count_flows, incapacity_spells
from bareme.experience.exposure.spells import lives, policies
from bareme.experience.exposure.split import split_exposure
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.inventory.columns.labels import label
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory
from bareme.pipeline.one_person import FINDINGS, narrowed_inventory, row_sources
from bareme.pipeline.reserves import reserves_of
from bareme.reserving.reserve import Shown
from bareme.study.continuance import Continuance

_HIDDEN = ["row_id", "fingerprint", "source_rank", "social_security_number", "stoppage", "contract_row_id"]


def explain(published: Published, wanted: str) -> str:
    """The text that the command prints. `wanted` is an identifier, or a place such as contracts.csv:12."""
    with speaking(published.study.language):
        return _explanation(published, wanted)


def _explanation(published: Published, wanted: str) -> str:
    with closing(Database()) as db, published.attached(db) as catalogue:
        inventory = narrowed_inventory(db, published, catalogue, wanted)
        parts = list(_parts(inventory, tables_of(db, catalogue)))
    title = tr(
        "{wanted} in {study}, {quarter}, version {version}",
        wanted=wanted,
        study=published.study.name,
        quarter=published.quarter,
        version=published.version,
    )
    own = {column for extract in published.study.extracts.values() for column in extract.carried}
    paragraphs = [f"{heading}\n{_table_text(frame, own)}" for heading, frame in parts]
    return "\n\n".join([title, *paragraphs])


def _parts(inventory: Inventory, published_tables: Collection[str]) -> Iterator[Shown]:
    """Each heading with its rows, from an inventory that is narrowed to one person."""
    db = inventory.db
    sources = row_sources(inventory.study)
    for source in sources:
        yield from _cleaning(db, source)
    if "claim_periods" in published_tables:
        yield tr("Periods paid or due"), _with_lines(db, "claim_periods", "claims")
    yield from _exposures(inventory)
    yield from _reserves(inventory)
    if "claim_provisions" in published_tables:
        for source in sources:
            yield from _provisions(db, source)


def _cleaning(db: Database, source: str) -> Iterator[Shown]:
    """The person's lines in an extract, the rules that applied to them, and what came out."""
    raw_rows = db.read(f"raw_{source}")
    if raw_rows.empty:
        return
    findings = db.frame("select file, line, rule, action from {findings}", findings=name(FINDINGS[source]))
    meanings = [word(RULES[rule].meaning) for rule in findings["rule"]]
    yield tr("Source lines, {source}", source=source), raw_rows
    yield tr("Rules applied"), findings.assign(action=findings["action"].map(word), meaning=meanings)
    yield tr("Cleaned {source}", source=source), db.read(f"cleaned_{source}")


def _exposures(inventory: Inventory) -> Iterator[Shown]:
    """The days and the events that the person brings to each table."""
    db = inventory.db
    study = inventory.study
    if study.mortality and not study.is_aggregated("mortality"):
        window = study.mortality.window_at(inventory.quarter)
        segments = study.mortality.segments
        yield _days_in("mortality", window, split_exposure(db, lives(segments, window), segments, "age"))
    if study.lapse and not study.is_aggregated("lapse"):
        window = study.lapse.window_at(inventory.quarter)
        segments = study.lapse.segments
        yield _days_in("lapse", window, split_exposure(db, policies(segments, window), segments, "duration"))
    if study.incidence:
        window = study.incidence.window_at(inventory.quarter)
        yield _days_in("incidence", window, IncidenceSpells(db, study, window).by_age())
    if study.continuance:
        window = study.continuance.window_at(inventory.quarter)
        yield (
            tr("Days at risk in continuance, {window}", window=window),
            _days_in_incapacity(db, study.continuance, window),
        )


def _days_in(section: str, window: Window, cells: pd.DataFrame) -> Shown:
    heading = tr("Days in {section}_exposure, {window}", section=section, window=window)
    return heading, cells.drop(columns="exposure").query("days > 0 or events > 0")


def _days_in_incapacity(db: Database, continuance: Continuance, window: Window) -> pd.DataFrame:
    """The days at risk and the exits, for each entry age and month that has any day."""
    spells = incapacity_spells("cleaned_claims", [], window)
    flows = as_flows(count_flows(db, spells, [], censoring=continuance.censoring))
    days = MONTHS.total(flows.curve.at_risk)
    exits = MONTHS.total(flows.curve.events)
    ages, months = np.nonzero(days)
    return pd.DataFrame(
        {"entry_age": flows.ages[ages], "month": months, "days": days[ages, months], "exits": exits[ages, months]}
    )


def _reserves(inventory: Inventory) -> Iterator[Shown]:
    """For each reserve of the study, how the person's is computed, then its amount."""
    for reserve in reserves_of(inventory.study):
        rows = inventory.db.read(f"{reserve.kind}_reserves")
        if not rows.empty:
            yield from reserve(inventory).explain(rows)
        english = f"{reserve.kind.replace('_', ' ').capitalize()} reserves"
        yield english if language() == "en" else word(reserve.title), rows


def _provisions(db: Database, source: str) -> Iterator[Shown]:
    of_source = compose("source = {source}", source=literal(source))
    provisions = _with_lines(db, "claim_provisions", source, of_source)
    if not provisions.empty:
        yield tr("Provisions, {source}", source=source), provisions.drop(columns="source")


def _with_lines(db: Database, table: str, source: str, condition: Sql = Sql("true")) -> pd.DataFrame:
    """The person's rows of a table, in their stored order, each with the line of its claim or contract."""
    return db.frame(
        """select line, stored.* exclude (_place)
        from (select *, row_number() over () as _place from {table} where {condition}
            and row_id in (select row_id from {cleaned})) stored
        join {cleaned} using (row_id) order by _place""",
        table=name(table),
        cleaned=name(f"cleaned_{source}"),
        condition=condition,
    )


def _table_text(frame: pd.DataFrame, own: Collection[str]) -> str:
    """A table without its empty columns. A wide and short one is turned, so that each of its rows is a column.

    `own` are the user's own columns, which keep their names in any language.
    """
    if frame.empty:
        return tr("  (none)")
    cells = frame.drop(columns=_HIDDEN, errors="ignore").dropna(axis=1, how="all").astype(object)
    cells = cells.map(_cell_text, na_action="ignore").fillna("")
    cells = cells.rename(columns=lambda column: column if column in own else label(str(column)))
    is_wide = len(cells.columns) > 7 and len(cells) <= 6
    text = cells.T.to_string(header=False) if is_wide else cells.to_string(index=False)
    return "\n".join(f"  {line}".rstrip() for line in text.splitlines())


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return figure(value, ",.2f" if abs(value) >= 1000 else ".6g")
    if isinstance(value, bool | np.bool_) and language() != "en":
        return tr("yes") if value else tr("no")
    if isinstance(value, pd.Timestamp):
        return figure(value.date())
    return "".join(character for character in str(value) if character.isprintable())
