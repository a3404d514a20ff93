"""Experience tables and reserves: the actuarial library behind the `bareme` command."""

from bareme.errors import BaremeError, InputError
from bareme.version import __version__

__all__ = ["BaremeError", "InputError", "__version__"]
