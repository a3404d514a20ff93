"""The warning on rows that were reserved, and are no longer in the extract."""

import pytest

from bareme.core.language import speaking
from bareme.inventory.check import Gap
from tests.bareme.reserving.test_change import quarter

pytestmark = pytest.mark.slow

UNIT = 0.1 + 0.9 * 0.1  # the reserve of 1 insured
IN_FORCE = [f"c{n},2010-01-01,,,100" for n in range(200)]
RECENT_DEATH = "dead,2010-01-01,2024-05-05,death,100"
OLD_DEATH = "old,2010-01-01,2020-05-05,death,100"


def verdict_on(project, rows):
    quarter(project, "2024Q3", rows)
    return project.verdict("death_absent_rows")


def test_lost_rows_are_counted_with_their_opening_reserve(project):
    others = ["moved,2010-01-01,,,900", "faulty,2010-01-01,,,900", "ending,2010-01-01,2024-08-31,other,900"]
    quarter(project, "2024Q2", [*IN_FORCE, *others, RECENT_DEATH, OLD_DEATH], "publication")
    assert project.verdict("death_absent_rows").passed
    still_there = ["moved,2011-01-01,,,900", "faulty,2010-01-01,2009-01-01,lapse,900", RECENT_DEATH]
    lost = verdict_on(project, [*IN_FORCE[7:], *still_there])
    assert (lost.passed, lost.gap) == (False, Gap(pytest.approx(700 * UNIT), "amount"))
    assert "no exit recorded: 7 contracts" in lost.message
    with speaking("fr"):
        assert "sans sortie enregistrée, 7 contrats" in project.verdict("death_absent_rows").message
    assert verdict_on(project, [*IN_FORCE[1:], *still_there]).passed


def test_an_extract_of_what_is_in_force_may_lose_the_rows_that_end(project):
    quarter(project, "2024Q2", [*IN_FORCE, OLD_DEATH], "publication")
    usual = verdict_on(project, [*IN_FORCE[12:], OLD_DEATH])
    assert usual.passed
    assert "taken to have ended" in usual.message
    halved = verdict_on(project, [*IN_FORCE[100:], OLD_DEATH])
    assert (halved.passed, halved.gap.size) == (False, pytest.approx(10_000 * UNIT))
