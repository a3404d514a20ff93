"""The layout of the output folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from bareme.core.dates import Quarter

DEFAULT_OUT = "inventories"


@dataclass(frozen=True)
class Folders:
    """The places of one study's quarter."""

    out: Path
    study: str
    quarter: Quarter

    @property
    def usual(self) -> Path:
        """Where the published inventory lies, unless an open file keeps an earlier version there."""
        return self.out / self.study / str(self.quarter)

    def aside(self, version: int) -> Path:
        """Where a version lies until the usual place is free."""
        return self.usual.with_name(f"{self.quarter}.v{version}")

    @property
    def versions(self) -> list[Path]:
        """The published versions that are not in the history yet, from the oldest."""
        waiting = [self.aside(number) for number in version_numbers(self.usual.parent, f"{self.quarter}.v")]
        return [self.usual, *waiting] if self.usual.is_dir() else waiting

    @property
    def published(self) -> Path:
        """The version in force. It does not exist if the quarter was never published."""
        versions = self.versions
        return versions[-1] if versions else self.usual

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
        """Where the quarter is built, before it is published."""
        return self.out / ".work" / self.study / str(self.quarter)

    @property
    def charts(self) -> Path:
        """The charts that the quarter's last run drew."""
        return self.work / "charts"

    @property
    def lock(self) -> Path:
        """Held by the run that is building this quarter."""
        return self.work / "lock"

    @property
    def launch_lock(self) -> Path:
        """Held by a command from its first moment, seconds before its run takes `lock`."""
        return self.work / "launched"

    def draft(self, document: str) -> Path:
        """A document that awaits publication."""
        return self.work / f"draft-{document}"

    @property
    def restated(self) -> Path:
        """After an upgrade, the previous inventory as this release computes it."""
        return self.work / "restated.duckdb"

    @property
    def scratch(self) -> Path:
        """Temporary files. It is emptied at the start of each run."""
        return self.work / "scratch"

    @property
    def staging(self) -> Path:
        """A publication in the making. It lies beside its target, so that a rename is enough."""
        return self.out / self.study / f".{self.quarter}.staging"


def version_numbers(folder: Path, prefix: str) -> list[int]:
    """The numbers that follow a prefix in the names of a folder's subfolders."""
    endings = (path.name.removeprefix(prefix) for path in folder.glob(f"{prefix}*") if path.is_dir())
    return sorted(int(ending) for ending in endings if re.fullmatch(r"[1-9][0-9]*", ending))


def quarter_at(path: Path) -> Folders | None:
    """The study and quarter of a folder such as inventories/portfolio/2008Q4 or 2008Q4.v2. None for another name."""
    named = re.fullmatch(r"([12][0-9]{3})Q([1-4])(\.v[1-9][0-9]*)?", path.name)
    if not named:
        return None
    quarter = Quarter(int(named[1]), int(named[2]))
    return Folders(out=path.parent.parent, study=path.parent.name, quarter=quarter)


def published_quarters(study_folder: Path) -> list[Folders]:
    """Each quarter that a study has published, in order."""
    quarters = {quarter_at(path) for path in study_folder.glob("*") if path.is_dir()}
    return sorted(filter(None, quarters), key=lambda folders: folders.quarter)
