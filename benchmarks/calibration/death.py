"""Term cover by sex, whose deaths follow the demo's Makeham laws, against TH00-02 and TF00-02.

A size is a number of contracts, of which the last ten years are observed. They are paid by a single premium: with
premiums still to come, a reserve is a small difference, and its error is a multiple of that of the table.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from assets.catalogue import stages
from assets.death_precision import precision
from assets.mortality import references
from bareme.dates import Quarter
from bareme.inventory.working import Inventory, open_inventory
from bareme.study.loading import load_study
from bareme.study.mortality import DeathReserves
from bareme.synthetic.contracts import TRUE_LAW, synthetic_contracts
from bareme.valuation.death import death_reserves
from benchmarks.calibration.trial import Trial

SIZES = (5_000, 15_000, 100_000)

_COVER = DeathReserves(rate=0.02, end_age=80)
_STUDY = f"""
[contracts]
file = "contracts.csv"
values.end_reason = {{ death = ["DC"], other = ["RES", "TERME"] }}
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
rate = {_COVER.rate}
end_age = {_COVER.end_age}
"""
_STAGES = (
    "raw_contracts",
    "cleaned_contracts",
    "mortality_reference",
    "mortality_exposure",
    "mortality_smoothed_rates",
    "mortality_table",
    "death_reserves",
)


def trial(size: int, seed: int) -> Trial:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        synthetic_contracts(size, seed).rows.to_csv(folder / "contracts.csv", index=False)
        (folder / "study.toml").write_text(_STUDY, "utf-8")
        study = load_study(folder / "study.toml")
        with open_inventory(study, Quarter(2025, 4), folder) as inventory:
            for stage in stages(study):
                if stage.name in _STAGES:
                    stage.build(inventory)
            reserve = _reserve(inventory)
            lower, upper = precision(inventory).interval()
            deaths = inventory.db.value("select sum(events) from mortality_fits")
            death_reserves(inventory.db, _COVER, inventory.day, ["sex"], _true_table(), references(inventory))
            return Trial(_reserve(inventory), reserve, lower, upper, deaths)


def _reserve(inventory: Inventory) -> float:
    return float(inventory.db.value("select sum(reserve) from death_reserves where basis = 'experience'"))


def _true_table() -> pd.DataFrame:
    ages = np.arange(111)
    return pd.concat(pd.DataFrame({"sex": sex, "age": ages, "q": law.q(ages)}) for sex, law in TRUE_LAW.items())
