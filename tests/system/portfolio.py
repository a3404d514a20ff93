"""The small study that these tests run."""

from bareme.inventory.verification import verify
from bareme.inventory.versions import check_format
from tests.project import HEADER, contracts_study, sound_rows

STUDY = contracts_study(
    "[mortality]\nwindow = [2016-01-01, 2024-12-31]\nages = [40, 70]\n[reserves.death]\nrate = 0.01\nend_age = 65",
    "defaults = { sum_insured = 1000.1 }",
)
BAD_ROWS = [f"x{n},1960-01-01,M,2015-01-01,2014-01-01,other" for n in range(30)]
QUARTERS = ["2024Q1", "2024Q2", "2024Q3", "2024Q4"]


def extract(count=300, more=()):
    return [HEADER, *sound_rows(count), *more]


def intact(folder):
    """The manifest of a folder that `bareme verify` accepts."""
    verify(folder, None, print)
    return check_format(folder)


def contracts_in(folder):
    return intact(folder)["tables"]["raw_contracts"]["rows"]
