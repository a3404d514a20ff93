"""Experience tables and reserves: the actuarial library behind the `bareme` command."""

from typing import TYPE_CHECKING

from bareme.core.errors import BaremeError, InputError
from bareme.core.version import __version__

if TYPE_CHECKING:
    from bareme.inventory.views import open_published

__all__ = ["BaremeError", "InputError", "__version__", "open_published"]


def __getattr__(name: str) -> object:
    if name != "open_published":
        raise AttributeError(f"module 'bareme' has no attribute {name!r}")
    from bareme.inventory.views import open_published  # late, so that `bareme --help` loads neither DuckDB nor pandas

    return open_published
