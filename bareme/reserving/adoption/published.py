"""Finding the version of a table that a study adopts."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bareme.core.dates import Quarter
from bareme.core.errors import InputError, listing
from bareme.core.language import tr
from bareme.core.sql import Database, name
from bareme.core.trial import tables_of
from bareme.inventory.folders import Folders
from bareme.inventory.published import Published, settled_versions
from bareme.study.adoption import Adoption
from bareme.study.model import Study


def adopted_tables(
    db: Database, study: Study, folders: Folders, section: str, adoption: Adoption, tables: Sequence[str]
) -> tuple[Published, dict[str, pd.DataFrame]]:
    """The tables as they were published. One that was published again with other rates must be told by its version."""
    place = f"adopted.{section}"
    earlier = replace(folders, quarter=Quarter.parse(adoption.quarter))
    versions = [each for each in settled_versions(earlier) if adoption.version in (None, each.version)]
    if not versions:
        which = tr("version {version} of ", version=adoption.version) if adoption.version else ""
        raise InputError(
            tr(
                "{place}: {which}{quarter} is not published in {parent}. Publish it there, or correct `quarter` and "
                "`version`.",
                place=place,
                which=which,
                quarter=adoption.quarter,
                parent=earlier.published.parent,
            )
        )
    first, *others = (_read(db, each, tables) for each in versions)
    if not all(_same(first, other) for other in others):
        dates = listing(f"{each.version} ({each.manifest['created'][:10]})" for each in versions)
        raise InputError(
            tr(
                "{place}: {quarter} was published with different tables, in versions {dates}. Say which is adopted "
                "with `version`.",
                place=place,
                quarter=adoption.quarter,
                dates=dates,
            )
        )
    if lacking := set(tables) - set(first):
        raise InputError(
            tr(
                "{place}: the inventory of {quarter} has no {lacking}. Adopt another quarter's.",
                place=place,
                quarter=adoption.quarter,
                lacking=min(lacking),
            )
        )
    segments = versions[0].study.segments_of(section)
    if segments != study.segments_of(section):
        raise InputError(
            tr(
                "{place}: that table's segments are {segments}. Give the study the same, or adopt another.",
                place=place,
                segments=list(segments),
            )
        )
    adopted = versions[0].study.continuance
    if section == "continuance" and adopted and study.continuance:
        groups = adopted.invalidity_segments
        if set(groups) != set(study.continuance.invalidity_segments):
            raise InputError(
                tr(
                    "{place}: that table's invalidity_segments are {groups}. Give the study the same, or adopt "
                    "another.",
                    place=place,
                    groups=list(groups),
                )
            )
    return versions[0], first


def _read(db: Database, published: Published, tables: Sequence[str]) -> dict[str, pd.DataFrame]:
    with published.attached(db) as earlier:
        there = tables_of(db, earlier)
        return {key: db.frame("from {d}.{t}", d=earlier, t=name(key)) for key in tables if key in there}


def _same(first: dict[str, pd.DataFrame], second: dict[str, pd.DataFrame]) -> bool:
    return first.keys() == second.keys() and all(frame.equals(second[key]) for key, frame in first.items())
