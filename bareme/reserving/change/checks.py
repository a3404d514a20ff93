"""Warnings on the way from one inventory to the next."""

from collections.abc import Sequence
from functools import partial

from bareme.core.dates import Quarter
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.previous import PREVIOUS, UPGRADE
from bareme.inventory.working import Inventory
from bareme.reserving.change.absent import absent_rows
from bareme.reserving.change.stages import opening_of
from bareme.reserving.reserve import ReserveClass

_RESIDUAL = 1e-6  # of the reserve
_EXPLAINED = "The steps explain the whole change."
_STILL_THERE = "The rows that carried a reserve in the previous inventory are still in the extract."
_MOST_ABSENT = 0.005  # of the opening reserve, in an extract that records exits
# In one that does not, the share of the reserve that may well end in a quarter, and the fewest rows that tell anything.
_MOST_ENDING = {"contracts": 0.1, "claims": 0.5}
_FEWEST_ENDING = 10
_RESTATED = "What an upgrade moves, if there was one, is a step of its own."


def change_checks(reserves: Sequence[ReserveClass]) -> list[Check]:
    if not reserves:
        return []
    residuals = [
        Check(f"{kind}_change_residual", f"{kind}_change", _EXPLAINED, partial(_residual, kind))
        for kind in (reserve.kind for reserve in reserves)
    ]
    absences = [
        Check(f"{reserve.kind}_absent_rows", f"{reserve.kind}_change", _STILL_THERE, partial(_absent, reserve))
        for reserve in reserves
    ]
    return [
        *residuals,
        *absences,
        Check("previous_quarter", PREVIOUS, "No quarter is missing before this one.", _gap),
        Check("upgrade_restated", UPGRADE, _RESTATED, _upgrade),
    ]


def _absent(reserve: ReserveClass, inventory: Inventory) -> Verdict:
    opening = opening_of(inventory, reserve)
    if not opening:
        return Verdict(True, "There is no earlier reserve to start from.")
    absent = absent_rows(inventory, opening, reserve)
    if not absent.rows:
        return Verdict(True, _STILL_THERE)
    finding = tr(
        "Reserved in {quarter}, and now absent from the extract with no exit recorded: {rows}, with {share:.1%} of "
        "the opening reserve.",
        quarter=opening.quarter,
        rows=counted(absent.rows, reserve.source.removesuffix("s")),
        share=absent.share,
    )
    if absent.exits_are_recorded:
        is_suspect = absent.share > _MOST_ABSENT
        meaning = tr(
            "The extract does record other exits, so a part of it may be missing, or identifiers have changed."
        )
        comfort = tr("That is within the tolerance of {limit:.1%}.", limit=_MOST_ABSENT)
    else:
        limit = 1 - (1 - _MOST_ENDING[reserve.source]) ** (inventory.quarter - opening.quarter)
        is_suspect = absent.share > limit and absent.rows >= _FEWEST_ENDING
        meaning = tr("The extract holds only what is in force, so they may have ended, but that is many for the time.")
        comfort = tr("The extract holds only what is in force, so they are taken to have ended.")
    return warn_if(is_suspect, f"{finding} {meaning}", f"{finding} {comfort}", Gap(absent.reserve, "amount"))


def _gap(inventory: Inventory) -> Verdict:
    quarter = inventory.db.value("select quarter from previous_inventory")
    if not quarter:
        return Verdict(True, "No earlier quarter is published, so there is no analysis of change.")
    return warn_if(
        Quarter.parse(quarter) + 1 != inventory.quarter,
        tr(
            "{missing} is not published, so the change is analysed since {opening}. To have one quarter's, "
            "publish the missing quarter, then run this one again.",
            missing=inventory.quarter + -1,
            opening=quarter,
        ),
        tr("The change is analysed since {quarter}.", quarter=quarter),
    )


def _upgrade(inventory: Inventory) -> Verdict:
    note = inventory.db.value("select note from upgrade")
    warning = tr(
        "Another release made the previous inventory, and this one cannot compute it again: {note:s} What the upgrade "
        "moves is left in the other steps. To tell it apart, run the previous quarter again, then this one.",
        note=note or "",
    )
    return warn_if(note, warning, _RESTATED)


def _residual(kind: str, inventory: Inventory) -> Verdict:
    steps = inventory.db.read(f"{kind}_change")
    residuals = steps[steps["step"] == "residual"]
    if residuals["note"].any():
        return Verdict(
            False,
            tr(
                "The change in the {kind} reserves cannot be analysed: {note}",
                kind=kind,
                note=residuals["note"].iloc[0],
            ),
        )
    largest = residuals["amount"].abs().max()
    return warn_if(
        largest > max(_RESIDUAL * steps["amount"].abs().max(), 0.01),
        tr(
            "The steps leave {largest:,.2f} of the change in the {kind} reserves unexplained. The opening "
            "reserve is not found again from its own rows and tables.",
            largest=largest,
            kind=kind,
        ),
        _EXPLAINED if len(steps) else "There is no earlier reserve to start from.",
        Gap(largest, "amount"),
    )
