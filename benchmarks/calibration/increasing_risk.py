"""The demo's loans under Cox's model, with the covariates that they really have, against TH00-02 and TF00-02.

A size is a number of loans, of which the last twelve years are observed. Their premiums are a third of the demo's, so
that most hold a reserve. It is a difference between cover and premiums, so its error is a multiple of the table's.
"""

import numpy as np
import pandas as pd

from bareme.inventory.working import Inventory
from bareme.lines.borrower.reserve import IncreasingRiskReserve
from bareme.synthetic.loans import HAZARD_RATIOS, baseline_hazard, synthetic_loans
from benchmarks.calibration.running import run
from benchmarks.calibration.trial import Trial

SIZES = (5_000, 15_000, 40_000)

_STUDY = """
[contracts]
file = "loans.csv"
values.end_reason = { death = ["DC"], lapse = ["RES"], other = ["TERME"] }
[contracts.columns]
contract_id = "contract"
birth_date = "birth"
sex = "sex"
start_date = "start"
term_date = "term"
end_date = "end"
end_reason = "reason"
loan_amount = "amount"
loan_rate = "rate"
premium_rate = "premium"
smoker = "smoker"
[mortality]
window_years = 12
[mortality.cox]
covariates = ["sex", "selection", "smoking"]
baseline = { sex = "F" }
derived.selection = { of = "duration", cap = 3 }
derived.smoking = { of = "age", ramp = [40, 60], where = { smoker = "yes" } }
[borrower]
mortality = "cox"
[reserves.increasing_risks]
rate = 0.01
"""


def trial(size: int, seed: int) -> Trial:
    loans = synthetic_loans(size, seed)
    files = {"loans.csv": loans.assign(premium=(loans["premium"] / 3).round(6))}
    return run(IncreasingRiskReserve, _STUDY, files, _true_tables, "select events from mortality_cox_fit")


def _true_tables(inventory: Inventory) -> dict[str, pd.DataFrame]:
    terms, baseline = inventory.db.read("mortality_cox"), inventory.db.read("mortality_cox_baseline")
    return {
        "mortality_cox": terms.assign(coefficient=np.log(terms["term"].map(HAZARD_RATIOS))),
        "mortality_cox_baseline": baseline.assign(hazard=baseline_hazard(baseline["age"])),
    }
