"""The layout of the output folder."""

from dataclasses import dataclass
from pathlib import Path

from bareme.dates import Quarter

DEFAULT_OUT = "inventories"


@dataclass(frozen=True)
class Folders:
    """The places of one study's quarter."""

    out: Path
    study: str
    quarter: Quarter

    @property
    def published(self) -> Path:
        return self.out / self.study / str(self.quarter)

    @property
    def history(self) -> Path:
        """The versions that a later run replaced."""
        return self.out / self.study / "history" / str(self.quarter)

    @property
    def blocked(self) -> Path:
        """The rows that made a gate fail."""
        return self.out / self.study / "blocked" / str(self.quarter)

    @property
    def work(self) -> Path:
        return self.out / ".work" / self.study / str(self.quarter)

    def draft(self, document: str) -> Path:
        """A document that awaits publication."""
        return self.work / f"draft-{document}"

    @property
    def scratch(self) -> Path:
        return self.work / "scratch"

    @property
    def staging(self) -> Path:
        """A publication in the making. It lies beside its target, so that a rename is enough."""
        return self.out / self.study / f".{self.quarter}.staging"
