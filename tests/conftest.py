import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: each core already has its own worker

import pytest
from hypothesis import HealthCheck, settings

from tests.project import Project

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")
os.environ.pop("DAGSTER_HOME", None)  # a developer's own instance is not for tests
os.environ["LANGUAGE"] = "en"  # nor is their language


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path)
    with made.stack:
        yield made


@pytest.fixture(scope="module")
def shared_project(tmp_path_factory):
    made = Project(tmp_path_factory.mktemp("study"))
    with made.stack:
        yield made
