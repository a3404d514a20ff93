"""The resource through which a run's steps share one open inventory, and report to whoever launched them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg
import duckdb
from filelock import FileLock
from xlsxwriter.exceptions import FileCreateError

from assets.progress import progress
from bareme.core.dates import Quarter
from bareme.core.errors import BaremeError
from bareme.core.language import speaking, tr
from bareme.core.memory import VARIABLE
from bareme.inventory.locks import is_held
from bareme.inventory.working import Inventory, open_inventory
from bareme.render.gallery import Gallery, drawing_into
from bareme.study.loading import load_study
from bareme.study.model import Study

RESOURCE = "warehouse"  # a step finds it as context.resources.warehouse
# On a full disk, DuckDB fails to write, to commit or to checkpoint, depending on the moment.
_OUT_OF_ROOM = (
    OSError,
    FileCreateError,
    duckdb.IOException,
    duckdb.TransactionException,
    duckdb.FatalException,
)


def storage_failure(error: BaseException, out: Path) -> BaremeError:
    """What to tell a user whose run could not write to `out`."""
    return BaremeError(
        tr(
            "The run stopped: {error}. No published inventory is harmed. Check the free space and the rights of "
            "{out}, then run again.",
            error=_first_line(error),
            out=out,
        )
    )


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]


@dataclass
class Listener:
    """The command line's view of a run."""

    tell: Callable[[str], None] = lambda message: None
    reading: Callable[[], object] = lambda: None  # called before an extract is read
    reused: list[str] = field(default_factory=list)  # stages
    errors: list[BaseException] = field(default_factory=list)
    figures: dict[str, str | float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Warehouse:
    """Holds each inventory open, and locked, from a run's first step to its end."""

    def __init__(self, out: Path, listener: Listener, stack: ExitStack, *, fresh: bool = True) -> None:
        self.out = out
        self.listener = listener
        self.stack = stack  # closes the inventories when the run ends
        self.fresh = fresh  # whether each step is built, even if the working file already holds it
        self.galleries: dict[Path, Gallery] = {}
        self.open: dict[tuple[Path, str], Inventory] = {}

    @contextmanager
    def step(self, name: str, loaded: Study, quarter: str, log: Callable[[str], None]) -> Iterator[Inventory]:
        """Give a step its inventory, on the study file as it is now.

        An error that the user can mend, such as a bad file or a full disk, fails the step with a message and no retry.
        """
        with speaking(loaded.language), self._step(name, loaded.path, quarter, log) as inventory:
            yield inventory

    @contextmanager
    def _step(self, name: str, study_file: Path, quarter: str, log: Callable[[str], None]) -> Iterator[Inventory]:
        def tell(message: str) -> None:
            log(message)
            self.listener.tell(message)

        try:
            inventory = self._inventory(study_file, quarter, tell)
            with progress(inventory.db, name, tell), drawing_into(self._gallery(inventory)):
                yield inventory
            return
        except BaremeError as error:
            failure = error
        except (duckdb.OutOfMemoryException, MemoryError) as error:
            failure = BaremeError(
                tr(
                    "{name} ran out of memory, or of disk to spill to: {error}. No published inventory is harmed. "
                    "Check the free space of {out}, and set --memory-limit or {variable} to about half of the "
                    "machine's memory.",
                    name=name,
                    error=_first_line(error),
                    out=self.out,
                    variable=VARIABLE,
                )
            )
        except _OUT_OF_ROOM as error:
            failure = storage_failure(error, self.out)
        except Exception as error:
            self.listener.errors.append(error)
            raise
        self.listener.errors.append(failure)
        raise dg.Failure(str(failure), allow_retries=False)

    def _inventory(self, study_file: Path, quarter: str, tell: Callable[[str], None]) -> Inventory:
        """Opened by the first step that asks for it."""
        if (study_file, quarter) not in self.open:
            opening = open_inventory(load_study(study_file), Quarter.parse(quarter), self.out, tell)
            self.open[study_file, quarter] = self.stack.enter_context(opening)
        return self.open[study_file, quarter]

    def _gallery(self, inventory: Inventory) -> Gallery:
        """The charts of the last run. Those that this run does not show are dropped at its end."""
        folder = inventory.folders.charts
        if folder not in self.galleries:
            self.galleries[folder] = Gallery(folder)
            if self.fresh:
                self.galleries[folder].drop_unshown()
            self.stack.callback(self.galleries[folder].drop_unshown)
        return self.galleries[folder]


def is_alive(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether a run's process is at work, on whichever machine."""
    return is_held(_run_lock(instance, run_id))


def _run_lock(instance: dg.DagsterInstance, run_id: str) -> Path:
    return Path(instance.root_directory) / "running" / run_id


@contextmanager
def _sign_of_life(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Hold a lock while the run lasts. The system frees it if the process dies, which is how `is_alive` knows."""
    path = _run_lock(instance, run_id)
    with FileLock(path, thread_local=False):
        yield
    with suppress(OSError):
        path.unlink()


def _is_whole_inventory(run: dg.DagsterRun | None) -> bool:
    """A user who picks some assets, some checks or some steps wants them built."""
    return run is not None and not (run.asset_selection or run.asset_check_selection or run.op_selection)


def warehouse_resource(out: Path, listener: Listener | None = None) -> dg.ResourceDefinition:
    """The Dagster resource that gives each run its own `Warehouse`."""

    fresh = dg.Field(bool, default_value=False, description="Build every stage, even those that could be reused.")

    @dg.resource(description=f"The working and published inventories, in {out}.", config_schema={"fresh": fresh})
    def warehouse(context: dg.InitResourceContext) -> Iterator[Warehouse]:
        with ExitStack() as stack:
            if context.instance and context.run:
                stack.enter_context(_sign_of_life(context.instance, context.run.run_id))
            builds_all = context.resource_config["fresh"] or not _is_whole_inventory(context.run)
            yield Warehouse(out, listener or Listener(), stack, fresh=builds_all)

    return warehouse
