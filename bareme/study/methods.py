"""A choice among methods: each has its own keys, and may be set against others."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from bareme.core.errors import listing
from bareme.core.language import tr, word
from bareme.study.base import KeyProblem, Section, Whole

_OF_THE_COMPARISON = ("method", "candidates", "holdout_years")


class Method(Section):
    """A choice of method, which its name alone may stand for."""

    APPLIES: ClassVar[Mapping[str, tuple[str, ...]]] = {}  # for a key, the methods that read it
    EXCLUSIVE: ClassVar[tuple[tuple[str, ...], ...]] = ()  # groups of keys of which only one may be given

    method: str
    candidates: tuple[Any, ...] = ()
    holdout_years: Annotated[Whole, Field(ge=1, le=50)] | None = None
    """Candidates are ranked on so many last years of the window. Unset, each year is held out in turn."""

    @property
    def compares(self) -> bool:
        """Whether several methods are fitted and ranked."""
        return self.method == "auto" or bool(self.candidates)

    @property
    def label(self) -> str:
        """The method with the settings that are not its defaults, as in "whittaker (order 3)"."""
        settings = [
            f"{self._key(name)} {_shown(value)}".removesuffix(" True") for name, value in self._changed().items()
        ]
        if not settings:
            return self.method
        return f"{self.method} ({', '.join(settings)})"

    def needs(self) -> set[str]:
        """The keys of the tables that the method stands on."""
        raise NotImplementedError

    def usual_candidates(self) -> Collection[str]:
        """The names of the methods that `auto` tries when the study lists none."""
        raise NotImplementedError

    def contenders(self, tables: Collection[str]) -> dict[str, Self]:
        """Every method to fit, by its label, the study's own first. A comparison includes the reference as it is."""
        methods = [self, *self.candidates]
        if self.compares:
            usual = [type(self).model_validate(name) for name in self.usual_candidates()]
            possible = [each for each in usual if each.needs() <= set(tables)]
            if self.candidates:
                methods += [each for each in possible if each.method == "reference"]
            else:
                methods += possible
        return {each.label: each for each in methods if each.method != "auto"}

    def require(self, tables: Collection[str], key: str) -> None:
        """Refuse a method that stands on a table which its section does not give."""
        for each in (self, *self.candidates):
            if lacking := each.needs() - set(tables):
                raise KeyProblem(
                    key,
                    tr(
                        "{each} needs a `{lacking}`. Give one, or choose another method.",
                        each=each.label,
                        lacking=min(lacking),
                    ),
                )

    def _changed(self) -> dict[str, object]:
        """The method's own settings that are not at their defaults, with their values."""
        values = dict(self)
        return {
            name: values[name]
            for name, field in type(self).model_fields.items()
            if name not in _OF_THE_COMPARISON and values[name] != field.default
        }

    def _key(self, name: str) -> str:
        """A setting as the study file writes it: `lambda` for `penalty`."""
        return type(self).model_fields[name].alias or name

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {cls.model_fields["method"].alias or "method": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        changed = self._changed()
        for name in changed:
            methods = self.APPLIES.get(name)
            if methods is not None and self.method not in methods:
                raise KeyProblem(
                    self._key(name),
                    tr(
                        "{method} has no such setting. It is for {methods}.",
                        method=self.method,
                        methods=listing(methods),
                    ),
                )
        for group in self.EXCLUSIVE:
            keys = [self._key(name) for name in group if name in changed]
            if len(keys) > 1:
                raise KeyProblem(keys[1], tr("give only one of {keys}.", keys=word(" and ").join(keys)))
        if any(each.compares or each.holdout_years for each in self.candidates):
            raise KeyProblem("candidates", tr("a candidate is one method: it cannot be auto, or compare others."))
        return self


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, Method):
        return value.label
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value)
