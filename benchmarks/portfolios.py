"""The rows that the peers are timed on: the public French portfolios, or synthetic ones of their size and layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bareme.core.dates import Quarter
from bareme.inventory.stage import run_stage
from bareme.inventory.working import Inventory, open_inventory
from bareme.pipeline.stages import stages
from bareme.study.loading import load_study
from bareme.synthetic.claims import synthetic_disability
from bareme.synthetic.contracts import EXTRACTION, synthetic_contracts

QUARTER = Quarter(2008, 4)
EXAMPLES = Path(__file__).parents[1] / "examples"
CONTRACTS, CLAIMS = "french_contracts.csv.gz", "french_claims.csv.gz"


def example(study: str, data: Path, folder: Path) -> Path:
    """A copy of an example's study file that reads another folder."""
    text = (EXAMPLES / f"{study}.toml").read_text("utf-8")
    for kind, place in (("data", data.absolute()), ("tables", data.absolute().parent / "tables")):
        text = text.replace(f'"{kind}/', f'"{place.as_posix()}/')
    (folder / f"{study}.toml").write_text(text, "utf-8")
    return folder / f"{study}.toml"


@contextmanager
def cleaned(study_file: Path, section: str) -> Iterator[Inventory]:
    """An inventory as far as its cleaned `contracts` or `claims`."""
    study = load_study(study_file)
    with open_inventory(study, QUARTER, study_file.parent / "cleaned") as inventory:
        for stage in stages(study):
            if stage.name in (f"raw_{section}", f"cleaned_{section}"):
                run_stage(inventory, stage, [], {})
        yield inventory


def write_synthetic(folder: Path, share: float = 1.0) -> None:
    """Write both files, at a share of the real ones' size."""
    rows = synthetic_contracts(round(1_040_000 * share), seed=1, defect_share=0.001).rows
    contracts = {"PolicyID": rows["person"], "Gender": rows["sex"]}
    contracts["ExitStatus"] = rows["reason"].eq("DC").map({True: "deceased", False: "other"})
    _write(folder / CONTRACTS, contracts, BirthDate=rows["birth"], EntryDate=rows["start"], ExitDate=rows["end"])

    members, rows = synthetic_disability(round(710_000 * share), seed=1)
    rows = rows.merge(members[["contract", "birth", "sex", "occupation"]])
    invalid = rows["invalid"] != ""
    reasons = pd.Series("recovered", rows.index).mask(rows["end"] == "", "on-going").mask(invalid, "disabled")
    claims = {"Claim": rows["claim"], "Gender": rows["sex"], "JobType": rows["occupation"]}
    claims |= {"JobStopType": rows["cause"], "JobComebackType": reasons}
    ends = rows["end"].mask(invalid, rows["invalid"])
    _write(folder / CLAIMS, claims, BirthDate=rows["birth"], OccurDate=rows["occurred"], ExitDate=ends)


def _write(path: Path, columns: dict[str, pd.Series], **dates: pd.Series) -> None:
    """The dates go back so that the extraction falls on the examples' inventory date."""
    back = pd.Timedelta(EXTRACTION - QUARTER.end)
    moved = {key: pd.to_datetime(days, format="%Y-%m-%d", errors="coerce") - back for key, days in dates.items()}
    pd.DataFrame(columns | moved).to_csv(path, index=False, compression={"method": "gzip", "compresslevel": 1})
