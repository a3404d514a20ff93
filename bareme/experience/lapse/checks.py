"""Warnings on a law of lapse."""

from functools import partial

from bareme.experience.graduation.fit_checks import decrement_checks
from bareme.experience.graduation.stages import rate_graduation
from bareme.experience.graduation.table_checks import first_duration_checks, table_checks
from bareme.inventory.check import Check
from bareme.study.model import Study


def lapse_checks(study: Study) -> list[Check]:
    if not study.lapse:
        return []
    return [
        *decrement_checks("lapse", study.lapse),
        *first_duration_checks(study),
        *table_checks("lapse", study.lapse, partial(rate_graduation, name="lapse")),
    ]
