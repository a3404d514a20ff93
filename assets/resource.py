"""The resource through which a run's steps share one open inventory, and report to whoever launched them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg
import duckdb

from bareme.dates import Quarter
from bareme.errors import BaremeError
from bareme.inventory.working import Inventory, open_inventory
from bareme.study.loading import load_study

RESOURCE = "warehouse"


@dataclass
class Listener:
    """The command line's view of a run."""

    tell: Callable[[str], None] = lambda message: None
    errors: list[BaseException] = field(default_factory=list)
    figures: dict[str, str | float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Warehouse:
    """Holds each inventory open, and locked, from a run's first step to its end."""

    def __init__(self, out: Path, listener: Listener, stack: ExitStack) -> None:
        self.out, self.listener, self.stack = out, listener, stack
        self.open: dict[tuple[Path, str], Inventory] = {}

    @contextmanager
    def step(self, study_file: Path, quarter: str, log: Callable[[str], None]) -> Iterator[Inventory]:
        """The inventory, on the study file as it is now. What a user can mend becomes a failure with its message."""

        def tell(message: str) -> None:
            log(message)
            self.listener.tell(message)

        try:
            if (study_file, quarter) not in self.open:
                opening = open_inventory(load_study(study_file), Quarter.parse(quarter), self.out, tell)
                self.open[study_file, quarter] = self.stack.enter_context(opening)
            yield self.open[study_file, quarter]
            return
        except BaremeError as error:
            failure = error
        except (OSError, duckdb.IOException, duckdb.OutOfMemoryException) as error:
            failure = BaremeError(
                f"The run stopped, and the published inventory is unchanged: {str(error).splitlines()[0]}. "
                f"Check the free space and the rights of {self.out}, then run again."
            )
        except Exception as error:
            self.listener.errors.append(error)
            raise
        self.listener.errors.append(failure)
        raise dg.Failure(str(failure), allow_retries=False)


def warehouse_resource(out: Path, listener: Listener | None = None) -> dg.ResourceDefinition:
    @dg.resource(description=f"The working and published inventories, in {out}.")
    def warehouse() -> Iterator[Warehouse]:
        with ExitStack() as stack:
            yield Warehouse(out, listener or Listener(), stack)

    return warehouse
