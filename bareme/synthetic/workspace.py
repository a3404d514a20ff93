"""The demo's workspace."""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import resources
from pathlib import Path

import pandas as pd

from bareme.core.dates import Quarter
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.experience.references.bcac import bcac_layout
from bareme.synthetic.annuitants import synthetic_annuitants
from bareme.synthetic.claims import REFERENCE_LAW
from bareme.synthetic.contracts import EXTRACTION, synthetic_contracts
from bareme.synthetic.ledger import synthetic_ledger
from bareme.synthetic.loans import model_points, synthetic_loans

QUARTER = Quarter.of(EXTRACTION)
LOANS = (30_000, 1)  # their number, and the seed
_STUDIES = ("synthetic_mortality", "synthetic_disability", "synthetic_pensions", "synthetic_borrower")


def study_text(study: str) -> str:
    return (resources.files("bareme.synthetic") / "studies" / f"{study}.toml").read_text("utf-8")


def reference_files() -> dict[str, str]:
    """The synthetic reference tables, each under a title that says so."""
    files = {}
    for kind, table in REFERENCE_LAW.tables().by_kind.items():
        layout = bcac_layout(table, "year" if "invalidity" in kind else "month")
        files[f"synthetic_reference_{kind}.csv"] = "Synthetic table: not for reserving\n" + _csv(layout.round(2))
    return files


def write_workspace(folder: Path, studies: Sequence[str] = _STUDIES) -> list[Path]:
    """Write the files of some studies that are not there yet, so that a user's edits survive. Gives the study files."""
    contents = {file: content for study in studies for file, content in _files_of(study).items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            if not (folder / name).exists():
                draft = folder / f"{name}.{os.getpid()}.partial"  # the demo has two processes
                draft.write_text(content(), encoding="utf-8")
                draft.replace(folder / name)
    except OSError as error:
        raise InputError(
            tr(
                "{folder}: the demo cannot be written here ({strerror}). Name another folder.",
                folder=folder,
                strerror=error.strerror,
            )
        ) from None
    return [folder / f"{study}.toml" for study in studies]


def _files_of(study: str) -> dict[str, Callable[[], str]]:
    """Each file has a function that makes its text, so that nothing is simulated for a file that is already there."""
    files: dict[str, Callable[[], str]] = {}
    match study:
        case "synthetic_mortality":
            files["synthetic_contracts.csv"] = lambda: _csv(
                synthetic_contracts(120_000, seed=1, defect_share=0.001).rows
            )
        case "synthetic_disability":
            ledger = cache(lambda: synthetic_ledger(80_000, seed=1, defect_share=0.001))
            files["synthetic_members.csv"] = lambda: _csv(ledger()[0])
            files["synthetic_claims.csv"] = lambda: _csv(ledger()[1].rows)
            files |= {file: partial(str, text) for file, text in reference_files().items()}
        case "synthetic_pensions":
            files["synthetic_annuitants.csv"] = lambda: _csv(synthetic_annuitants(60_000, seed=1))
        case "synthetic_borrower":
            files["synthetic_loans.csv"] = lambda: _csv(synthetic_loans(*LOANS))
            files["synthetic_model_points.csv"] = lambda: _csv(model_points())
    files[f"{study}.toml"] = partial(study_text, study)
    return files


def _csv(frame: pd.DataFrame) -> str:
    return frame.to_csv(index=False, lineterminator="\n")
