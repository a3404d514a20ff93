"""A choice among methods: each has its own keys, and may be set against others."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from bareme.core.errors import listing
from bareme.study.base import KeyProblem, Section, Whole

_OF_THE_COMPARISON = ("method", "candidates", "holdout_years")


class Method(Section):
    """A choice of method, which its name alone may stand for."""

    APPLIES: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # for a key, the methods that read it
    EXCLUSIVE: ClassVar[tuple[tuple[str, ...], ...]] = ()

    method: str
    candidates: tuple[Any, ...] = ()
    holdout_years: Annotated[Whole, Field(ge=1, le=50)] | None = None
    """Candidates are ranked on so many last years of the window. Unset, each year is held out in turn."""

    @property
    def compares(self) -> bool:
        return self.method == "auto" or bool(self.candidates)

    @property
    def label(self) -> str:
        """The method with the settings that are not its defaults, as in "whittaker (order 3)"."""
        settings = [
            f"{self._key(name)} {_shown(getattr(self, name))}".removesuffix(" True") for name in self._changed()
        ]
        return self.method + f" ({', '.join(settings)})" * bool(settings)

    def needs(self) -> set[str]:
        """The keys of the tables that the method stands on."""
        raise NotImplementedError

    def usual_candidates(self) -> Collection[str]:
        raise NotImplementedError

    def contenders(self, tables: Collection[str]) -> dict[str, Self]:
        """Every method to fit, by its label, the study's own first. A comparison includes the reference as it is."""
        usual = [type(self).model_validate(name) for name in self.usual_candidates()] if self.compares else []
        usual = [each for each in usual if each.needs() <= set(tables)]
        others = (
            [*self.candidates, *(each for each in usual if each.method == "reference")] if self.candidates else usual
        )
        return {each.label: each for each in (self, *others) if each.method != "auto"}

    def require(self, tables: Collection[str], key: str) -> None:
        """Refuse a method that stands on a table which its section does not give."""
        for each in (self, *self.candidates):
            if lacking := each.needs() - set(tables):
                raise KeyProblem(key, f"{each.label} needs a `{min(lacking)}`. Give one, or choose another method.")

    def _changed(self) -> list[str]:
        fields = type(self).model_fields.items()
        return [
            name for name, field in fields if name not in _OF_THE_COMPARISON and getattr(self, name) != field.default
        ]

    def _key(self, name: str) -> str:
        return type(self).model_fields[name].alias or name

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {cls.model_fields["method"].alias or "method": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        changed = self._changed()
        for name in changed:
            if self.method not in (methods := self.APPLIES.get(name, (self.method,))):
                raise KeyProblem(self._key(name), f"{self.method} has no such setting. It is for {listing(methods)}.")
        for group in self.EXCLUSIVE:
            if len(keys := [self._key(name) for name in group if name in changed]) > 1:
                raise KeyProblem(keys[1], f"give only one of {' and '.join(keys)}.")
        if any(each.compares or each.holdout_years for each in self.candidates):
            raise KeyProblem("candidates", "a candidate is one method: it cannot be auto, or compare others.")
        return self


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return value.label if isinstance(value, Method) else f"{value:.10g}" if isinstance(value, float) else str(value)
