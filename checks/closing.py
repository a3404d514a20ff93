"""Warnings on the way from one inventory to the next."""

from functools import partial

from bareme.closing.adoption import segments_of
from bareme.dates import Quarter
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.segments import by_segment, segment_name
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if

_RESIDUAL = 1e-6  # of the reserve
_RESTATED = "What an upgrade moves, if there was one, is a step of its own."


def closing_checks(study: Study) -> list[Check]:
    found = [
        Check(
            f"{kind}_change_residual", f"{kind}_change", "The steps explain the whole change.", partial(_residual, kind)
        )
        for kind in study.reserve_kinds
    ]
    if found:
        found.append(Check("previous_quarter", "previous_inventory", "No quarter is missing before this one.", _gap))
        found.append(Check("upgrade_restated", "upgrade", _RESTATED, _upgrade))
    for section in study.adopted.sections:
        found += [
            Check(
                f"{section}_adoption_validity",
                f"{section}_adoption",
                "The adopted table is still valid.",
                partial(_validity, section),
            ),
            Check(
                f"{section}_drift",
                f"{section}_monitoring",
                "Events stay close to the adopted table.",
                partial(_drift, section),
            ),
        ]
    return found


def _gap(inventory: Inventory) -> Verdict:
    if not (quarter := inventory.db.value("select quarter from previous_inventory")):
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
        "The steps explain the whole change." if len(steps) else "There is no earlier reserve to start from.",
    )


def _validity(section: str, inventory: Inventory) -> Verdict:
    adoption = inventory.study.adopted.sections[section]
    return warn_if(
        adoption.valid_until and adoption.holds_in(inventory.quarter) and adoption.valid_until <= inventory.day,
        tr(
            "The {section} table adopted from {quarter} was valid until {valid_until}, and this inventory "
            "still uses it. Have a new one certified, and adopt it.",
            section=section,
            quarter=adoption.quarter,
            valid_until=adoption.valid_until,
        ),
        "The adopted table is still valid.",
    )


def _drift(section: str, inventory: Inventory) -> Verdict:
    tolerance, segments = inventory.study.adopted.sections[section].tolerance, segments_of(inventory.study, section)
    totals = inventory.db.read(f"{section}_monitoring").query("breakdown == 'all'")
    apart = totals[
        ((totals["ratio"] - 1).abs() > tolerance) & ((totals["ratio_lower"] > 1) | (totals["ratio_upper"] < 1))
    ]
    faults = [
        tr("{segment}: {ratio:.0%}", segment=segment_name(segments, key), ratio=rows["ratio"].iloc[0])
        for key, rows in by_segment(apart, segments)
        if len(rows)
    ]
    return warn_if(
        faults,
        tr(
            "Since the {section} table was adopted, actual over expected has drifted beyond chance "
            "({faults}). If late reports do not explain it, the table needs review.",
            section=section,
            faults="; ".join(faults[:6]),
        ),
        "Events stay close to the adopted table." if len(totals) else "There is nothing to set against the table yet.",
    )
