"""The demo's workspace."""

from collections.abc import Callable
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
FOLLOWED = "synthetic_disability"  # the demo also runs its quarter before, to show an analysis of change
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


def write_workspace(folder: Path) -> list[Path]:
    """Write the files that are not there yet, so that a user's edits survive. Gives the study files."""
    # Each file has a function that makes its text, so that nothing is simulated for a file that is already there.
    disability = cache(lambda: synthetic_ledger(80_000, seed=1, defect_share=0.001))
    contents: dict[str, Callable[[], str]] = {
        "synthetic_contracts.csv": lambda: _csv(synthetic_contracts(120_000, seed=1, defect_share=0.001).rows),
        "synthetic_members.csv": lambda: _csv(disability()[0]),
        "synthetic_claims.csv": lambda: _csv(disability()[1].rows),
        "synthetic_annuitants.csv": lambda: _csv(synthetic_annuitants(60_000, seed=1)),
        "synthetic_loans.csv": lambda: _csv(synthetic_loans(*LOANS)),
        "synthetic_model_points.csv": lambda: _csv(model_points()),
        **{file: partial(str, text) for file, text in reference_files().items()},
        **{f"{study}.toml": partial(study_text, study) for study in _STUDIES},
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            if not (folder / name).exists():
                draft = folder / f"{name}.partial"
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
    return [folder / f"{study}.toml" for study in _STUDIES]


def _csv(frame: pd.DataFrame) -> str:
    return frame.to_csv(index=False, lineterminator="\n")
