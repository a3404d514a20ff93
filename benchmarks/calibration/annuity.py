"""Pensions by sex, whose deaths follow the demo's Gompertz laws and fall by 2% a year, against TGH05 and TGF05.

A size is a number of members, of whom the last ten years are observed. The truth also improves faster than the
reference at great ages, and for ever, which no ten years can show.
"""

import pandas as pd

from bareme.core.arrays import to_probability
from bareme.inventory.working import Inventory
from bareme.lines.annuity.reserve import AnnuityReserve
from bareme.synthetic.annuitants import TRUE_LAW, synthetic_annuitants
from benchmarks.calibration.running import run
from benchmarks.calibration.trial import Trial

SIZES = (1_000, 5_000, 30_000)

_STUDY = """
[contracts]
file = "members.csv"
[contracts.columns]
contract_id = "member"
birth_date = "birth"
sex = "sex"
start_date = "joined"
death_date = "death"
annuity_start_date = "retirement"
annuity = "points"
[mortality]
window_years = 10
segments = ["sex"]
[projection]
[reserves.annuity]
rate = 0.02
"""


def trial(size: int, seed: int) -> Trial:
    files = {"members.csv": synthetic_annuitants(size, seed)}
    return run(AnnuityReserve, _STUDY, files, _true_tables, "select sum(events) from projection_fits")


def _true_tables(inventory: Inventory) -> dict[str, pd.DataFrame]:
    """Those born in `year − age` are in the middle of that year of age as the year ends."""
    tables = []
    for sex, law in TRUE_LAW.items():
        cells = inventory.db.frame("select sex, age, year from projection_table where sex = $sex", sex=sex)
        tables.append(cells.assign(q=to_probability(law.hazard(cells["age"] + 0.5, cells["year"] + 1))))
    return {"projection_table": pd.concat(tables)}
