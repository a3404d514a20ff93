"""Tests on real processes. A plain `pytest` leaves them out: `make test-system` and `make test-cluster` name them."""

import pytest

collect_ignore_glob = ["*.py"]


@pytest.fixture
def processes(tmp_path_factory):
    from tests.system.processes import Processes  # late, because a plain `pytest` loads this file, on Windows too

    with Processes(tmp_path_factory.mktemp("logs")) as started:
        yield started
