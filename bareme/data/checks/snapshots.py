"""Warnings on a portfolio that is followed from one file to the next."""

from functools import partial

from bareme.core.dates import missing_snapshots
from bareme.core.errors import counted, listing
from bareme.core.language import tr
from bareme.core.sql import joined, name
from bareme.data.checks.extracts import finding_warning
from bareme.data.cleaning.accounting import describe_places
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.sources import Source

_NO_GAP = "No snapshot is missing from the series."
_SAME_SEGMENT = "No row changes its category from one snapshot to the next."
_SAME_NUMBER = "No row comes back under another identifier."
_UNDONE = (
    "a file shows a death, and the one that prevails does not, so the death does not count. If it is real, add it "
    "to the latest file, or list the file of deaths last."
)


def snapshot_checks(noun: str, source: Source) -> list[Check]:
    """The warnings on an extract that comes in several files."""
    stage = f"cleaned_{noun}s"
    checks = []
    if source.has_several_files:
        checks.append(finding_warning(noun, "death_undone", "No file undoes a death that another shows.", _UNDONE))
    if source.has_snapshots:
        checks.append(Check(f"{noun}_snapshot_gaps", stage, _NO_GAP, partial(_gaps, noun)))
        checks.append(Check(f"{noun}_renumbered", stage, _SAME_NUMBER, partial(_renumbered, noun, source)))
    if source.has_snapshots and source.carried and noun == "contract":
        checks.append(Check("contract_changing_segments", stage, _SAME_SEGMENT, partial(_changes, source)))
    return checks


def _gaps(noun: str, inventory: Inventory) -> Verdict:
    query = "select distinct as_of from {files} where as_of is not null order by 1"
    missing = missing_snapshots([day for (day,) in inventory.db.rows(query, files=name(f"{noun}_files"))])
    warning = tr(
        "There is no snapshot of {days}. What ended in that gap, and is in no later snapshot, is taken to have left "
        "without an event: the rates are too low. Add the missing file.",
        days=listing(missing),
    )
    return warn_if(missing, warning, _NO_GAP)


def _renumbered(noun: str, source: Source, inventory: Inventory) -> Verdict:
    """An identifier vanishes, and another with the same birth, sex and start appears after it."""
    places = inventory.db.rows(
        """with followed as (
            select birth_date, sex, {start}, min(as_of) as _first, max(as_of) as _last, min(row_id) as row_id
            from {raw} where as_of is not null group by {identifiers}, birth_date, sex, {start})
        select file, line, count(*) over () from {raw} where row_id in (
            select later.row_id from followed later join followed earlier using (birth_date, sex, {start})
            where earlier._last < later._first and {start} <= earlier._last)
        order by row_id limit 5""",
        raw=name(f"raw_{noun}s"),
        start=name(source.START),
        identifiers=joined(map(name, source.identifiers)) or name("sex"),
    )
    count = places[0][2] if places else 0
    warning = tr(
        "{rows} appear in a snapshot with the birth, sex and start of a row that has just vanished. If the identifiers "
        "have changed, their earlier days count twice, and the rates are too low. Use the same identifiers in every "
        "file. First: {places}.",
        rows=counted(count, "row"),
        places=describe_places([(file, line) for file, line, _ in places]),
    )
    return warn_if(places, warning, _SAME_NUMBER, Gap.in_rows(count, inventory.db.count(f"cleaned_{noun}s")))


def _changes(source: Source, inventory: Inventory) -> Verdict:
    changed = []
    for key in source.carried:
        rows = inventory.db.value(
            """select count(*) from (
                select 1 from raw_contracts where as_of is not null
                group by {identifiers}, start_date, birth_date having min({key}) != max({key}))""",
            identifiers=joined(map(name, source.identifiers)) or name("sex"),
            key=name(key),
        )
        if rows:
            changed.append(tr("{key:s} on {rows}", key=key, rows=counted(rows, "contract")))
    warning = tr(
        "A category changes between snapshots: {changed}. The latest takes all of a row's past exposure, so as a "
        "segment it gets rates that are too low, and the earlier one rates that are too high. Give the row the date "
        "of the change as its start_date: each period then keeps its own category.",
        changed=listing(changed),
    )
    return warn_if(changed, warning, _SAME_SEGMENT)
