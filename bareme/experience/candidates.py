"""The whole tables that each candidate graduation would give, so that reserves can be valued on them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from bareme.core.arrays import ratio, to_hazard
from bareme.core.errors import InputError
from bareme.core.segments import Segment, by_segment
from bareme.experience.continuance.passages import endings, passages_among
from bareme.experience.continuance.shocks import with_exits_scaled
from bareme.experience.continuance.stages import with_best
from bareme.experience.graduation.graduation import Graduation
from bareme.experience.graduation.rate_tables import extended_rates
from bareme.experience.graduation.stages import rate_graduation
from bareme.experience.mortality.experience import MortalityExperience
from bareme.experience.mortality.stages import experience
from bareme.experience.projection.results import projected_rates
from bareme.experience.projection.stages import prospective
from bareme.experience.references.bcac import DisabilityTables, tables_by_segment
from bareme.inventory.working import Inventory
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.selection import chosen_labels
from bareme.study.continuance import Continuance
from bareme.study.projection import Projection

# For the name of a stored table, the rows that take the place of some segments' own.
StandIns = Mapping[str, Mapping[Segment, pd.DataFrame]]


@dataclass(frozen=True)
class Candidate:
    """One method on one segment. Its `tables` have the study's extension and margin.

    It has no tables if that extension cannot carry its rates on.
    """

    segment: Segment
    label: str
    tables: StandIns


def candidates(inventory: Inventory, section: str) -> list[Candidate]:
    """Those that a section compares. There is none if it names one method alone."""
    study = inventory.study
    if section == "projection":
        return _projections(inventory) if study.section(Projection).model.compares else []
    if not study.decrements[section].smoothing.compares:
        return []
    if section == "continuance":
        return _continuances(inventory)
    return _yearly_tables(inventory, section)


def _yearly_tables(inventory: Inventory, section: str) -> list[Candidate]:
    graduation = graduation_of(inventory, section)
    keys = [*graduation.settings.segments, "candidate"]
    compared = []
    for key, rows in by_segment(inventory.db.read(f"{section}_candidate_rates"), keys):
        segment = key[:-1]
        label = key[-1]
        try:
            table = _extended(graduation, segment, rows.set_index(graduation.axis)["q"], label)
        except InputError:
            compared.append(Candidate(segment, label, {}))
        else:
            compared.append(Candidate(segment, label, {f"{section}_table": {segment: table}}))
    return compared


def graduation_of(inventory: Inventory, section: str) -> Graduation:
    """That of mortality, of lapse or of incidence."""
    return experience(inventory) if section == "mortality" else rate_graduation(inventory, section)


def _extended(graduation: Graduation, segment: Segment, q: pd.Series, label: str) -> pd.DataFrame:
    if isinstance(graduation, MortalityExperience):
        return graduation.full_table(segment, q, label)
    return extended_rates(graduation, segment, pd.Series(to_hazard(q), q.index), label)


def _continuances(inventory: Inventory) -> list[Candidate]:
    """Each candidate keeps the chosen table's share of passages to invalidity among the exits."""
    db = inventory.db
    settings = inventory.study.section(Continuance)
    chosen = tables_by_segment(db.read("continuance_table"), settings.segments, "best_estimate_survivors")
    chosen_passages = tables_by_segment(db.read("transition_table"), settings.segments, "best_estimate_passages")
    stored = db.read("continuance_candidate_tables")
    compared = []
    for key, survivors in tables_by_segment(stored, [*settings.segments, "candidate"], "survivors").items():
        segment = key[:-1]
        share = ratio(chosen_passages[segment].values, endings(chosen[segment].values), otherwise=0)
        passages = passages_among(survivors, share)
        prudent = with_exits_scaled(DisabilityTables(survivors, passages), settings.exit_factor)
        tables = {
            "continuance_table": {segment: with_best(prudent.incapacity, survivors, "month", "survivors")},
            "transition_table": {segment: with_best(prudent.transition or passages, passages, "month", "passages")},
        }
        compared.append(Candidate(segment, key[-1], tables))
    return compared


def _projections(inventory: Inventory) -> list[Candidate]:
    """A model stands in for every segment that it fits, so that spouses are on it too."""
    projection = prospective(inventory)
    labels = chosen_labels(inventory.db.read("projection_fits"), projection.segments)
    chosen = {segment: projection.fit(segment, label).hazard for segment, label in labels.items()}
    compared = []
    for label in projection.methods:
        fitted = {}
        for segment in projection.grids:
            with suppress(NoFit):
                fitted[segment] = projection.fit(segment, label).hazard
        tables = {"projection_table": projected_rates(projection, chosen | fitted)}
        compared += [Candidate(segment, label, tables) for segment in fitted]
    return compared
