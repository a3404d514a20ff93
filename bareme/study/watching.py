"""Which keys of a study some work reads. Any other key may change without changing its result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from bareme.study.base import WATCHERS, Section

_WRITTEN = "__pydantic_fields_set__"  # the keys that the file writes, as against those left to their default
_WHOLE = ("__dict__", "__pydantic_extra__")  # pydantic reads these to copy, compare or list a whole section


@contextmanager
def keys_read(study: Section) -> Iterator[set[str]]:
    """Gives a set that, at the end, holds the dotted path of each key that was read meanwhile.

    >>> from bareme.study.reserves import Reserves
    >>> reserves = Reserves.model_validate({"death": {"rate": 0.02}})
    >>> with keys_read(reserves) as keys:
    ...     rate = reserves.death.rate
    >>> sorted(keys)
    ['death', 'death.rate']
    >>> with keys_read(reserves) as keys:
    ...     text = reserves.model_dump_json(exclude_unset=True)
    >>> keys == set(values_by_path(reserves))
    True
    """
    reads: set[tuple[int, str]] = set()
    paths: set[str] = set()
    watcher = object()
    WATCHERS[watcher] = reads
    try:
        yield paths
    finally:
        del WATCHERS[watcher]
    paths.update(_paths_read(study, "", reads))


def values_by_path(section: Section, prefix: str = "") -> dict[str, str]:
    """Every key's value, as text. That of a section only says that it is there."""
    values = {}
    for _, path, value in _keys(section, prefix):
        if isinstance(value, Section):
            values[path] = "present"
            values |= values_by_path(value, f"{path}.")
        else:
            values[path] = repr(value)
    return values


def paths_within(settings: Iterable[str], paths: Iterable[str]) -> set[str]:
    """The paths that lie in some settings, and the sections that lead to them."""
    dotted = [f"{setting}." for setting in settings]
    inside = tuple(dotted)
    return {path for path in paths if f"{path}.".startswith(inside) or any(s.startswith(f"{path}.") for s in dotted)}


def _paths_read(section: Section, prefix: str, reads: set[tuple[int, str]]) -> Iterator[str]:
    all_at_once = any((id(section), whole) in reads for whole in _WHOLE)
    for attribute, path, value in _keys(section, prefix):
        if (id(section), attribute) in reads or (all_at_once and attribute != _WRITTEN):
            yield path
        if isinstance(value, Section):
            yield from _paths_read(value, f"{path}.", reads)


def _keys(section: Section, prefix: str) -> Iterator[tuple[str, str, object]]:
    """The attribute, the dotted path and the value of each key."""
    fields = type(section).model_fields
    for attribute, value in section:
        alias = fields[attribute].alias if attribute in fields else None
        yield attribute, prefix + (alias or attribute), value
    yield _WRITTEN, f"{prefix}(keys written)", sorted(section.model_fields_set)
