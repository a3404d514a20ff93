"""Finding the version of a table that a study adopts."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bareme.dates import Quarter
from bareme.errors import InputError, listing
from bareme.inventory.folders import Folders
from bareme.inventory.published import Published, settled_versions
from bareme.inventory.trial import tables_of
from bareme.sql import Database, name
from bareme.study.adoption import Adoption
from bareme.study.model import Study


def adopted_tables(
    db: Database, study: Study, folders: Folders, section: str, adoption: Adoption, tables: Sequence[str]
) -> tuple[Published, dict[str, pd.DataFrame]]:
    """The tables as they were published. One that was published again with other rates must be told by its version."""
    place, earlier = f"adopted.{section}", replace(folders, quarter=Quarter.parse(adoption.quarter))
    found = [each for each in settled_versions(earlier) if adoption.version in (None, each.version)]
    if not found:
        which = f"version {adoption.version} of " if adoption.version else ""
        raise InputError(
            f"{place}: {which}{adoption.quarter} is not published in {earlier.published.parent}. Publish it there, "
            "or correct `quarter` and `version`."
        )
    read = [_read(db, each, tables) for each in found]
    if any(not _same(read[0], other) for other in read[1:]):
        dates = listing(f"{each.version} ({each.manifest['created'][:10]})" for each in found)
        raise InputError(
            f"{place}: {adoption.quarter} was published with different tables, in versions {dates}. Say which is "
            "adopted with `version`."
        )
    if lacking := set(tables) - set(read[0]):
        raise InputError(
            f"{place}: the inventory of {adoption.quarter} has no {min(lacking)}. Adopt another quarter's."
        )
    if (then := segments_of(found[0].study, section)) != segments_of(study, section):
        raise InputError(f"{place}: that table's segments are {list(then)}. Give the study the same, or adopt another.")
    return found[0], read[0]


def segments_of(study: Study, section: str) -> tuple[str, ...]:
    return tuple(getattr(study, "mortality" if section == "projection" else section).segments)


def _read(db: Database, published: Published, tables: Sequence[str]) -> dict[str, pd.DataFrame]:
    with published.attached(db) as earlier:
        there = tables_of(db, earlier)
        return {key: db.frame("from {d}.{t}", d=earlier, t=name(key)) for key in tables if key in there}


def _same(first: dict[str, pd.DataFrame], second: dict[str, pd.DataFrame]) -> bool:
    return first.keys() == second.keys() and all(frame.equals(second[key]) for key, frame in first.items())
