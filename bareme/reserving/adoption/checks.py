"""Warnings on adopted tables."""

from functools import partial

from bareme.core.language import clauses, tr
from bareme.core.segments import by_segment, segment_name
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study

_VALID = "The adopted table is still valid."
_CLOSE = "Events stay close to the adopted table."


def adoption_checks(study: Study) -> list[Check]:
    checks = []
    for section in study.adopted.sections:
        checks.append(Check(f"{section}_adoption_validity", f"{section}_adoption", _VALID, partial(_validity, section)))
        checks.append(Check(f"{section}_drift", f"{section}_monitoring", _CLOSE, partial(_drift, section)))
    return checks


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
        _VALID,
    )


def _drift(section: str, inventory: Inventory) -> Verdict:
    tolerance = inventory.study.adopted.sections[section].tolerance
    segments = inventory.study.segments_of(section)
    totals = inventory.db.read(f"{section}_monitoring").query("breakdown == 'all'")
    beyond_chance = (totals["ratio_lower"] > 1) | (totals["ratio_upper"] < 1)
    apart = totals[beyond_chance & ((totals["ratio"] - 1).abs() > tolerance)]
    expected = totals["expected"].sum()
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
            faults=clauses(faults[:6]),
        ),
        _CLOSE if len(totals) else "There is nothing to set against the table yet.",
        Gap.in_rates(section, (apart["actual"] - apart["expected"]).abs().sum() / expected) if expected else None,
    )
