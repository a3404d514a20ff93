"""The summary of the reserves, and its warnings."""

from unittest import mock

import numpy as np
import pytest

from bareme.core.errors import InputError
from bareme.reserving.checks import interval_check, unobserved_check
from bareme.reserving.precision import Precision
from bareme.reserving.provision import Provision
from bareme.reserving.summary import summary_table
from tests.project import sound_rows

DEATH = "[mortality]\nwindow_years = 9\n[reserves.death]\nrate = 0.015\nend_age = 65"


def provision(kind, experience, reference, **more):
    totals = {"experience": experience, "reference": reference}
    members = {"kind": kind, "title": f"{kind.capitalize()} reserves", "totals": lambda _: totals}
    return type(kind, (Provision,), {"is_in": None, "stages_read": None, **members, **more})


def summarise(project, *provisions):
    db = project.contracts(sound_rows(10), source="defaults = { sum_insured = 1 }", rest=DEATH)
    db.write("reserve_summary", summary_table([each(project.inventory) for each in provisions]))
    return db.rows("select * exclude (note) from reserve_summary")


def death(draws, unobserved_share=0.1):
    return provision("death", 1000, 3000, precision=lambda _: Precision(draws, unobserved_share))


def test_a_reserve_has_its_own_interval_or_another_s_or_is_certain(project):
    follower = provision("late_claims", 10, 30, expenses_of=("death",))
    kinds = [death(np.arange(500.0, 1501), 0.6), follower, provision("late_deaths", 70, 70)]
    assert summarise(project, *kinds) == [
        ("death", "experience", 1000, 525, 1475, 0.6),
        ("death", "reference", 3000, None, None, None),
        ("late_claims", "experience", 10, 5.25, 14.75, 0.6),
        ("late_claims", "reference", 30, None, None, None),
        ("late_deaths", "experience", 70, 70, 70, 0),
        ("late_deaths", "reference", 70, None, None, None),
    ]
    assert interval_check(kinds).judge(project.inventory).passed
    unobserved = unobserved_check(kinds).judge(project.inventory)
    assert unobserved.message.startswith("Death reserves: 60% of the amount rests on ages or durations")
    assert unobserved.gap.size == pytest.approx(600)


def test_a_precision_that_fails_leaves_the_reserve_and_a_warning(project):
    kind = provision("death", 1000, 3000, precision=mock.Mock(side_effect=InputError("no fit")))
    assert summarise(project, kind)[0] == ("death", "experience", 1000, None, None, None)
    assert "could not be measured (no fit)" in project.verdict("reserve_intervals").message


def test_a_reserve_outside_its_interval_draws_a_warning(project):
    summarise(project, death(np.arange(2000.0, 3001)))
    assert "point to 2,025 to 2,975, and the tables in use give 1,000" in project.verdict("reserve_intervals").message
    assert project.verdict("reserve_intervals").gap.size == 1025


def test_a_study_without_reserves_has_an_empty_summary(project):
    assert project.contracts(sound_rows(10), "reserve_summary", rest="[mortality]").count("reserve_summary") == 0


def test_a_large_error_is_skewed_as_the_gamma_law_is():
    exponential = -np.log([0.975, 0.025])
    assert Precision.from_error(100, 100).interval() == pytest.approx(100 * exponential, rel=0.02)
    assert np.isnan(Precision.from_error(100, np.nan).interval()).all()
