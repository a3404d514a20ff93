"""A small inventory of format 1 still opens, and its study goes on.

format-1.tar.xz holds a synthetic workspace, and its quarter 2024Q2 as commit e1d6377 published it.
"""

import tarfile
from pathlib import Path

import duckdb
import pytest

from bareme import open_published
from bareme.inventory.published import Published
from bareme.inventory.verification import verify
from bareme.pipeline.explanation import explain
from bareme.pipeline.first_page.change import change_of_total
from bareme.pipeline.first_page.total import reserve_parts
from bareme.pipeline.reserves import provisions_of

STUDY = "synthetic_small"
PUBLISHED = {"death": 132_456, "disability": 734_413}  # on the experience basis, as that release printed them


@pytest.fixture
def stored(project):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extractall(project.folder, filter="data")
    project.path = project.folder / f"{STUDY}.toml"
    project.out = project.folder / "inventories"
    return project.out / STUDY / "2024Q2"


def columns(connection):
    return set(connection.sql("select table_name, column_name from information_schema.columns").fetchall())


def test_it_verifies_and_opens_whole(stored):
    told = []
    verify(stored, None, told.append)
    assert "is intact" in told[0]
    with duckdb.connect(stored / "inventory.duckdb", read_only=True) as published:
        promised = columns(published)
    with open_published(stored.parent) as views:
        assert promised <= columns(views)
        [(reserve,)] = views.sql("select sum(reserve) from death_reserves where basis = 'experience'").fetchall()
    assert reserve == pytest.approx(PUBLISHED["death"], abs=0.5)


def test_a_contract_is_explained_from_it(stored):
    assert "Rates of death read for synthetic_contracts.csv, line 3" in explain(Published(stored, 1), "L1")


@pytest.mark.slow
def test_its_next_quarter_follows_on_with_every_table_and_column(stored, project):
    with duckdb.connect(stored / "inventory.duckdb", read_only=True) as published:
        promised = columns(published)
    db = project.publish("2024Q3")
    for kind, reserve in PUBLISHED.items():
        steps = dict(db.rows(f"select step, amount from {kind}_change where basis = 'experience'"))
        assert steps["opening"] == pytest.approx(reserve, abs=0.5)
        assert "upgrade" in steps
        assert steps["residual"] == pytest.approx(0, abs=1e-6)
    moved = change_of_total(project.inventory, reserve_parts(db, provisions_of(project.inventory.study)))
    assert moved.opening == pytest.approx(sum(PUBLISHED.values()), abs=1)
    assert sum(moved.causes.values()) == pytest.approx(moved.closing - moved.opening)
    with duckdb.connect(stored.with_name("2024Q3") / "inventory.duckdb", read_only=True) as published:
        assert promised <= columns(published)
