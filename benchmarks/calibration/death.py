"""Term cover by sex, whose deaths follow the demo's Makeham laws, against TH00-02 and TF00-02.

A size is a number of contracts, of which the last ten years are observed. They are paid by a single premium: with
premiums still to come, a reserve is a small difference, and its error is a multiple of that of the table.
"""

import numpy as np
import pandas as pd

from bareme.inventory.working import Inventory
from bareme.lines.death.reserve import DeathReserve
from bareme.synthetic.contracts import TRUE_LAW, synthetic_contracts
from benchmarks.calibration.running import run
from benchmarks.calibration.trial import Trial

SIZES = (5_000, 15_000, 60_000)

_STUDY = """
[contracts]
file = "contracts.csv"
values.end_reason = { death = ["DC"], other = ["RES", "TERME"] }
[contracts.columns]
person_id = "person"
birth_date = "birth"
sex = "sex"
start_date = "start"
term_date = "term"
end_date = "end"
end_reason = "reason"
sum_insured = "sum"
sum_profile = "profile"
[mortality]
window_years = 10
segments = ["sex"]
[reserves.death]
rate = 0.02
end_age = 80
"""


def trial(size: int, seed: int) -> Trial:
    files = {"contracts.csv": synthetic_contracts(size, seed).rows}
    return run(DeathReserve, _STUDY, files, _true_tables, "select sum(events) from mortality_fits")


def _true_tables(_: Inventory) -> dict[str, pd.DataFrame]:
    ages = np.arange(111)
    tables = (pd.DataFrame({"sex": sex, "age": ages, "q": law.q(ages)}) for sex, law in TRUE_LAW.items())
    return {"mortality_table": pd.concat(tables)}
