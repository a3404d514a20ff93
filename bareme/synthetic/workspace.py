"""The demo's workspace."""

from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path

from bareme.dates import Quarter
from bareme.errors import InputError
from bareme.synthetic.contracts import EXTRACTION, synthetic_contracts

QUARTER = Quarter.of(EXTRACTION)
_STUDIES = ("synthetic_mortality",)


def study_text(study: str) -> str:
    return (resources.files("bareme.synthetic") / "studies" / f"{study}.toml").read_text("utf-8")


def write_workspace(folder: Path) -> list[Path]:
    """Write the files that are not there yet, so that a user's edits survive. Gives the study files."""
    contents: dict[str, Callable[[], str]] = {
        "synthetic_contracts.csv": lambda: synthetic_contracts(120_000, seed=1, defect_share=0.001).rows.to_csv(
            index=False, lineterminator="\n"
        ),
    }
    for study in _STUDIES:
        contents[f"{study}.toml"] = partial(study_text, study)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            if not (folder / name).exists():
                draft = folder / f"{name}.partial"
                draft.write_text(content(), encoding="utf-8")
                draft.replace(folder / name)
    except OSError as error:
        raise InputError(
            f"{folder}: the demo cannot be written here ({error.strerror}). Name another folder."
        ) from None
    return [folder / f"{study}.toml" for study in _STUDIES]
