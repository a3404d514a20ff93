"""The release number, and a digest that tells apart two states of one release."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.2.0"
_LIBRARIES = ("duckdb", "pandas", "numpy", "scipy", "scikit-learn", "pymort", "dagster", "great_expectations")


@cache
def source_digest() -> str:
    """A hash of the library's code, which may change with a `git pull` while the release number does not."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def installed_versions() -> dict[str, str]:
    """Those of Bareme, of Python, and of the libraries that shape the figures."""
    import platform
    from importlib.metadata import version

    libraries = {library: version(library) for library in _LIBRARIES}
    return {"bareme": __version__, "python": platform.python_version()} | libraries


@cache
def installation_digest() -> str:
    """A hash of all the code that a run goes through: the library, its French, the gates, and the other packages."""
    import sys
    import sysconfig

    digest = hashlib.sha256(f"{__version__} {source_digest()} {sys.version}".encode())
    library = Path(__file__).parents[1]
    for path in sorted([*library.rglob("*.toml"), *library.parent.glob("checks/*.py")]):
        digest.update(path.read_bytes())
    # Each installed package has a folder that bears its name and its version.
    packages = Path(sysconfig.get_path("purelib")).glob("*.dist-info")
    digest.update(str([sorted(path.name for path in packages), installed_versions()]).encode())
    return digest.hexdigest()
