import threading

from assets.progress import progress
from bareme.core.sql import Database
from tests.project import contracts_study


def test_a_step_that_lasts_says_so(monkeypatch):
    monkeypatch.setattr("assets.progress.EVERY_SECONDS", 0.01)
    told, heard = [], threading.Event()
    with progress(Database(), "raw_contracts", lambda message: (told.append(message), heard.set())):
        assert heard.wait(60)
    assert "raw_contracts has run for" in told[0]


def test_what_exceeds_the_memory_limit_spills_beside_the_working_file(project, monkeypatch):
    monkeypatch.setenv("BAREME_MEMORY_LIMIT", "500MB")
    project.study(contracts_study())
    inventory = project.open()
    inventory.db.run("create temp table large as select range as a, range as b, range as c from range(25000000)")
    assert list((inventory.folders.scratch / "spilled").iterdir())
    assert inventory.db.value("select sum(c) from large") == 25_000_000 * 24_999_999 // 2
