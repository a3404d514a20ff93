"""Charts that are already drawn. One drawing serves Dagster's UI, the report, and the next run of the quarter."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import cloudpickle

from bareme.core.language import language
from bareme.core.version import installation_digest


@dataclass
class Gallery:
    """A folder of drawings, each named after all that it was drawn from."""

    folder: Path
    shown: set[Path] = field(default_factory=set)

    def drop_unshown(self) -> None:
        for path in set(self.folder.glob("*")) - self.shown:
            with suppress(OSError):
                path.unlink()


_GALLERY: ContextVar[Gallery | None] = ContextVar("gallery", default=None)


@contextmanager
def drawing_into(gallery: Gallery) -> Iterator[None]:
    token = _GALLERY.set(gallery)
    try:
        yield
    finally:
        _GALLERY.reset(token)


def drawn_once(chart: object, draw: Callable[[], str]) -> str:
    """The drawing of a chart with the same code, figures and words, or else a new one."""
    gallery = _GALLERY.get()
    if gallery is None:
        return draw()
    try:
        content = cloudpickle.dumps((chart, language(), installation_digest()))  # only hashed, and never loaded
    except (TypeError, pickle.PicklingError):  # it reads the database as it draws
        return draw()
    path = gallery.folder / f"{hashlib.sha256(content).hexdigest()[:32]}.svg"
    gallery.shown.add(path)
    if path.is_file() and (stored := path.read_text("utf-8", "replace")).rstrip().endswith("</svg>"):
        return stored
    drawing = draw()
    gallery.folder.mkdir(exist_ok=True)
    path.write_text(drawing, "utf-8")
    return drawing
