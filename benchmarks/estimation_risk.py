"""10,000 Brass draws on a synthetic scheme of 200,000 annuitants."""

from functools import partial

from bareme.inventory.stage import run_stage
from bareme.inventory.working import open_inventory
from bareme.pipeline.stages import stages
from bareme.study.loading import load_study
from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.workspace import QUARTER, study_text
from benchmarks.timing import Bench

ANNUITANTS, DRAWS, TARGET_SECONDS = 200_000, 10_000, 30


def run(bench: Bench) -> None:
    members = synthetic_annuitants(3 * ANNUITANTS // 2, seed=1)
    members = members[(members["death"] == "").cumsum() <= ANNUITANTS]
    members.to_csv(bench.folder / "synthetic_annuitants.csv", index=False)
    (path := bench.folder / "pensions.toml").write_text(study_text("synthetic_pensions"), "utf-8")
    study = load_study(path).with_settings({"projection.model": "brass", "estimation_risk.draws": DRAWS})
    with open_inventory(study, QUARTER, bench.folder) as inventory:
        for stage in stages(study):
            seconds = bench.timed(partial(run_stage, inventory, stage, [], {}), once=True)[0]
            if stage.name == "annuity_estimation_risk":
                break
        lives = inventory.db.count("annuity_reserves") // 2
    bench.ours(f"Estimation risk, once: {DRAWS:,} Brass draws on {lives:,} synthetic annuitants", seconds)
    print(f"  target {TARGET_SECONDS} s: {'met' if seconds <= TARGET_SECONDS else 'MISSED'}")
