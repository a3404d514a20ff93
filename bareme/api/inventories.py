"""Running a study, and reading what it published."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bareme.api.result import Summary, drawn
from bareme.core.dates import Quarter
from bareme.core.errors import InputError, suggestion
from bareme.core.language import speaking, tr
from bareme.core.process import command
from bareme.core.sql import Database, name
from bareme.inventory import working
from bareme.inventory.folders import DEFAULT_OUT, Folders, quarter_at
from bareme.inventory.ledger import Ledger
from bareme.inventory.published import Published, versions
from bareme.inventory.views import attach
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks
from bareme.study.loading import load_study

_RESERVES = "reserve_summary"


def run(study: str | Path, quarter: str, *, out: str | Path | None = None, fresh: bool = False) -> "Inventory":
    """Build and publish one quarter of a study file, such as "2025Q4", and give its inventory.

    This is the command `bareme run`, in a process of its own: it has the same gates, and Dagster's UI shows it.
    `out` is where inventories are published: by default, "inventories" beside the study file.
    A stage whose inputs have not changed since the last run is reused, unless `fresh` is true.
    Raises InputError for a bad study or input file, and BaremeError if a gate blocks the run.
    """
    loaded = load_study(Path(study).expanduser())
    folder = Path(out).expanduser().absolute() if out else loaded.folder / DEFAULT_OUT
    with speaking(loaded.language):
        period = Quarter.parse(str(quarter))
        loaded.check_quarter(period)
        options = ["--fresh"] if fresh else []
        with command("run", str(loaded.path), "--quarter", str(period), "--out", str(folder), *options) as process:
            for line in process.stdout or ():
                print(line, end="", flush=True)
    return Inventory(Folders(folder, loaded.name, period))


def read_inventory(folder: str | Path) -> "Inventory":
    """A quarter that is already published, from its folder: "inventories/portfolio/2025Q4"."""
    folders = quarter_at(Path(folder).expanduser().absolute())
    if not folders or not versions(folders):
        raise InputError(
            tr(
                "{folder} is not a published quarter. Name a folder such as inventories/portfolio/2025Q4.",
                folder=folder,
            )
        )
    return Inventory(folders)


class Inventory:
    """One published version of a quarter. It holds no file open, and stays that version if the quarter is run again."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        published = versions(folders)[-1]
        self._version = published.version
        self._language = published.manifest["settings"].get("language", "en")

    @property
    def report(self) -> Path:
        """The path of the report."""
        return self._published.folder / "report.html"

    @property
    def tables(self) -> list[str]:
        """The names of its tables."""
        with self._opened() as (_, tables):
            return tables

    @property
    def warnings(self) -> dict[str, str]:
        """The message of each check that failed, by its name."""
        failed = self.table("check_results").query("not passed")
        return dict(zip(failed["name"], failed["message"], strict=True))

    def table(self, table: str) -> pd.DataFrame:
        """One of its tables, such as "death_reserves"."""
        with self._opened() as (db, tables):
            if table not in tables:
                raise InputError(
                    tr(
                        'This inventory has no table "{table}". {suggestion}',
                        table=table,
                        suggestion=suggestion(table, tables),
                    )
                )
            return db.read(table)

    def to_frame(self) -> pd.DataFrame:
        """Each reserve on each basis, with its interval. It has no row if the study computes no reserve."""
        if _RESERVES in self.tables:
            return self.table(_RESERVES)
        return pd.DataFrame(columns=["kind", "basis", "reserve", "reserve_lower", "reserve_upper"])

    def plot(self, table: str | None = None) -> Figure:
        """The chart of a table, such as "mortality_smoothed_rates". Unset, the reserves, or else the smoothed rates."""
        from bareme.pipeline.stages import stages  # late, since it loads every line of business

        reserves = self.to_frame()
        if table in (None, _RESERVES) and len(reserves):
            return drawn(_reserves_chart(reserves))
        study = self._published.study
        quarter = self._folders.quarter
        with self._opened() as (db, tables):
            charts = {stage.name: stage.chart for stage in stages(study) if stage.chart and stage.name in tables}
            if table is None:
                graduations = [key for key in charts if key.endswith(("_smoothed_rates", "continuance_table"))]
                table = next(iter([*graduations, *reversed(charts)]), "")
            if table not in charts:
                raise InputError(
                    tr(
                        'There is no chart of "{table}". {suggestion}',
                        table=table,
                        suggestion=suggestion(table, charts),
                    )
                )
            with closing(Database()) as scratch:  # a published file has no ledger, and takes none
                inventory = working.Inventory(study, quarter, self._folders, db, Ledger(scratch, study, quarter))
                return drawn(charts[table](inventory))

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        reserves = self.to_frame()
        return Summary(
            f"Inventory of {self._folders.study}, {self._folders.quarter}",
            [
                f"Version {self._version}, with {len(self.tables)} tables, which .tables names.",
                f"Report: {self.report}",
            ],
            [reserves] if len(reserves) else [],
            self.warnings,
        )

    @property
    def _published(self) -> Published:
        for published in versions(self._folders):
            if published.version == self._version:
                return published
        with speaking(self._language):
            raise InputError(
                tr(
                    "Version {version} of {folder} is no longer there. Run the quarter again.",
                    version=self._version,
                    folder=self._folders.usual,
                )
            )

    @contextmanager
    def _opened(self) -> Iterator[tuple[Database, list[str]]]:
        with speaking(self._language), closing(Database()) as db:
            tables = attach(db, self._published.folder, "published")
            db.run("use {catalog}", catalog=name("published"))
            yield db, sorted(tables)


def _reserves_chart(reserves: pd.DataFrame) -> Chart:
    kinds = list(dict.fromkeys(reserves["kind"]))

    def draw(axes: Axes) -> None:
        for basis, colour, shift in (("experience", BLUE, -0.2), ("reference", ORANGE, 0.2)):
            rows = reserves[reserves["basis"] == basis]
            places = rows["kind"].map(kinds.index) + shift
            axes.barh(places, rows["reserve"], height=0.38, color=colour, label=f"{basis.capitalize()} basis")
            axes.hlines(places, rows["reserve_lower"], rows["reserve_upper"], color="black")
        axes.set_yticks(range(len(kinds)), [kind.replace("_", " ").capitalize() for kind in kinds])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.locator_params(axis="x", nbins=6)
        label_ticks(axes.xaxis, "{x:,.0f}")

    return Chart("The reserves, with their 95% intervals", [("", draw)], height=1.2 + 0.6 * len(kinds), margin=1.5)
