"""The whole chain on synthetic claims with mixed waiting periods, whose law and defects are known."""

import numpy as np
import pytest

from bareme.core.paths import InputFile
from bareme.experience.references.bcac import DurationTable, read_bcac
from bareme.study.files import TableFile
from bareme.synthetic import workspace
from bareme.synthetic.claims import TRUE_LAW, WAITING_DAYS
from bareme.synthetic.ledger import synthetic_ledger

pytestmark = pytest.mark.slow

TRUTH = TRUE_LAW.tables()
AGES = np.arange(25, 58)


@pytest.fixture(scope="module")
def portfolio():
    return synthetic_ledger(120_000, seed=3, defect_share=0.001)


@pytest.fixture(scope="module")
def db(shared_project, portfolio):
    shared_project.write("synthetic_members.csv", portfolio[0].to_csv(index=False))
    shared_project.write("synthetic_claims.csv", portfolio[1].rows.to_csv(index=False))
    for name, content in workspace.reference_files().items():
        shared_project.write(name, content)
    shared_project.study(workspace.study_text("synthetic_disability"))
    return shared_project.build(quarter="2025Q4", checks=True)


def table(db, name, unit="month", column="survivors"):
    return DurationTable.from_frame(db.read(name), unit, column)


def test_the_defects_are_found_and_no_warning_fires(db, portfolio):
    found = db.rows(
        "select rule, list(line order by line) from claim_findings where action != 'kept' and rule != 'payment_period' "
        "group by 1"
    )
    assert dict(found) == portfolio[1].defects
    assert db.rows("select message from check_results where not passed") == []


def test_continuance_is_recovered_through_the_waiting_periods(db):
    errors = table(db, "continuance_table").on(AGES).values / TRUTH.incapacity.on(AGES).values - 1
    # The mean survival at a year rests on some 8,000 claims, and that at three years on some 1,500.
    assert np.abs(errors.mean(axis=0)[:13]).max() < 0.03
    assert np.abs(errors.mean(axis=0)[:36]).max() < 0.07


def test_passages_and_invalidity_are_recovered(db):
    passages = table(db, "transition_table", column="passages")
    assert passages.on(AGES).values.sum() == pytest.approx(TRUTH.transition.on(AGES).values.sum(), rel=0.06)
    assert (passages.values <= -np.diff(table(db, "continuance_table").values)).all()
    exits = db.value("select events from invalidity_fits")
    hazard = -np.log(table(db, "invalidity_table", "year").on(AGES[10:25]).values[:, 3] / 10_000).mean() / 3
    assert hazard == pytest.approx(TRUE_LAW.invalidity_hazard, rel=3 / np.sqrt(exits))


@pytest.mark.parametrize("waiting", WAITING_DAYS)
def test_incidence_is_recovered_for_each_waiting_period(db, waiting):
    rates = db.frame(
        "from incidence_table join incidence_crude_rates using (waiting_days, age) where waiting_days = $w and age "
        "between 25 and 57",
        w=str(waiting),
    )
    truth = TRUE_LAW.incidence(rates["age"]) * TRUE_LAW.survival(rates["age"], waiting)
    assert rates["exposure"] @ ((rates["rate"] - truth) ** 2 / truth) < len(rates) / 2


def test_groups_that_share_the_law_may_be_pooled(db):
    assert db.value("select min(p_value) from continuance_pooling_tests") > 0.01


def test_the_exports_read_back_as_a_reference(db, shared_project):
    folder = shared_project.inventory.folders.published / "bcac"
    own = {
        "incapacity": table(db, "continuance_table"),
        "transition": table(db, "transition_table", column="passages"),
        "invalidity": table(db, "invalidity_table", "year"),
    }
    for kind, expected in own.items():
        read = read_bcac(InputFile(folder / f"{kind}.csv", kind), TableFile(file=kind), kind)
        np.testing.assert_allclose(read.values, expected.values, rtol=1e-12)
    assert (
        (folder / "scale_pending_invalidity-experience.csv").read_text("utf-8").startswith("entry age,month 0,month 1,")
    )
