"""Warnings on death reserves."""

import re

from bareme.core.language import tr
from bareme.data.reading.layout import header_key
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.reserving.checks import own_table_check, repeated_check
from bareme.study.model import Study

_SAME_MIX = "The cover that is reserved has the mix of sexes on which its table was built."
_MIX_GAP = 0.1
_NO_PREMIUM_LEFT = "The extract has no column of premiums that the study leaves out."
_UNMAPPED = "select unmapped_columns from contract_files"
_YEARLY_PREMIUM = re.compile("(?!.*(?:single|unique)).*(?:premium|prime|cotisation)")


def death_checks(study: Study) -> list[Check]:
    checks = [own_table_check("death_reserves", "contract", "in force"), repeated_check("death_reserves")]
    if "sex" not in study.segments_of("mortality"):
        checks.append(Check("death_mix_of_sexes", "death_reserves", _SAME_MIX, _mix_of_sexes))
    if study.contracts and "annual_premium" not in study.contracts.given:
        checks.append(Check("death_premiums", "death_reserves", _NO_PREMIUM_LEFT, _premiums_left_out))
    return checks


def _premiums_left_out(inventory: Inventory) -> Verdict:
    """Cover without a premium is valued as paid up, which is far too much if premiums are still to come."""
    unmapped = [title for (titles,) in inventory.db.rows(_UNMAPPED) for title in titles.splitlines()]
    suspects = [title for title in dict.fromkeys(unmapped) if _YEARLY_PREMIUM.match(header_key(title))]
    warning = tr(
        "No premium is mapped, so all cover is valued as paid up, yet the extract has {columns:s}. If premiums are "
        "still to come, the reserve is too high: map the yearly net premium as annual_premium. If none is, write "
        "annual_premium = 0 under [contracts.defaults].",
        columns=", ".join(f'"{title}"' for title in suspects),
    )
    return warn_if(suspects, warning, _NO_PREMIUM_LEFT)


def _mix_of_sexes(inventory: Inventory) -> Verdict:
    """One table for both sexes gives the right total only for the mix on which it was built."""
    observed, covered = inventory.db.rows(
        """select
            (select fsum(exposure * (sex = 'M')::int) / fsum(exposure) from mortality_exposure_by_sex where sex != 'U'),
            (select fsum(cover_value * (sex = 'M')::int) / nullif(fsum(cover_value), 0) from death_reserves
                where sex != 'U' and basis = 'experience')"""
    )[0]
    if observed is None or covered is None or abs(observed - covered) < _MIX_GAP:
        return Verdict(True, _SAME_MIX)
    warning = tr(
        "One table serves both sexes. Men are {observed:.0%} of the exposure that it was built on, and hold "
        '{covered:.0%} of the cover that is reserved, so the total is off. Add "sex" to mortality.segments.',
        observed=observed,
        covered=covered,
    )
    return Verdict(False, warning)
