"""Times 10,000 Brass draws on a synthetic scheme of 200,000 annuitants: python benchmarks/estimation_risk.py"""

import tempfile
import time
from pathlib import Path

from assets.catalogue import stages
from assets.stage import run_stage
from bareme.inventory.working import open_inventory
from bareme.study.loading import load_study
from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.workspace import QUARTER, study_text

ANNUITANTS, DRAWS = 200_000, 10_000
TIMED = ("annuity_reserves", "annuity_estimation_risk")


def main(folder: Path) -> None:
    members = synthetic_annuitants(3 * ANNUITANTS // 2, seed=1)
    members = members[(members["death"] == "").cumsum() <= ANNUITANTS]
    members.to_csv(folder / "synthetic_annuitants.csv", index=False)
    (folder / "study.toml").write_text(study_text("synthetic_pensions"), "utf-8")
    settings = {"projection.model": "brass", "estimation_risk.draws": DRAWS}
    study = load_study(folder / "study.toml").with_settings(settings)
    with open_inventory(study, QUARTER, folder) as inventory:
        for stage in stages(study):
            started = time.perf_counter()
            run_stage(inventory, stage, [], {})
            if stage.name in TIMED:
                print(f"{stage.name}: {time.perf_counter() - started:.1f} s")
            if stage.name == TIMED[-1]:
                break
        print(f"{inventory.db.count('annuity_reserves') // 2:,} annuitants")
        print(inventory.db.read("annuity_estimation_risk").iloc[0].to_string(float_format="{:,.4f}".format))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
