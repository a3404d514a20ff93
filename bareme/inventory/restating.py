"""The study on which an inventory of an earlier release is computed again."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from bareme.inventory.published import Published
from bareme.study.model import Study

# Keys that an earlier release did not have, and that bring back one of its methods. See docs/upgrading.md.
_FORMER_METHODS = (
    "borrower.tariff.deformed_since",
    "claims.same_period",
    "reserves.annuity.beneficiaries_have_rows",
)


def restating_study(opening: Published, current: Study) -> Study:
    """The opening's own study file, read with this release's defaults.

    A choice that it left to the default, and that the current file names in order to keep it, is named here too. A user
    who keeps the former method then sees no upgrade, in place of an upgrade and a change of table that cancel out.
    """
    in_effect = dict(_by_path(opening.manifest["settings"]))
    named_then = dict(_by_path(opening.study.model_dump(mode="json", by_alias=True, exclude_unset=True)))
    named_now = dict(_by_path(current.model_dump(mode="json", by_alias=True, exclude_unset=True)))
    study = opening.study.beside(current)
    for path, value in named_now.items():
        keeps_former = path in _FORMER_METHODS or (path in in_effect and in_effect[path] == value)
        has_section = study.setting(path.rpartition(".")[0] or path) is not None
        if keeps_former and has_section and path not in named_then:
            with suppress(ValidationError):  # it does not go with the opening's other keys
                study = study.with_settings({path: value})
    return study


def _by_path(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if "." in key:  # a user's own word, such as the name of a column, and not a setting
            continue
        if isinstance(value, dict):
            yield from _by_path(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
