"""A study: the whole of one study file."""

from collections.abc import Mapping
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from bareme.dates import Quarter
from bareme.errors import InputError, suggestion
from bareme.study.base import KeyProblem, Observed, Section, Whole
from bareme.study.gates import Checks, ControlTotals
from bareme.study.mortality import DeathReserves, Mortality
from bareme.study.sources import Contracts, Source


def _usable_name(name: str) -> str:
    if not (name.isascii() and name.replace("-", "_").isidentifier()):
        raise ValueError(f'"{name}" cannot name a study. Start with a letter, then use letters, digits, - and _.')
    return name


def _quarter(text: str) -> str:
    try:
        return str(Quarter.parse(text))
    except InputError:
        raise ValueError("control totals belong to a quarter. Put them under [control_totals.2008Q4].") from None


class Reserves(Section):
    """The reserves to compute, each on the experience and the reference basis."""

    death: DeathReserves | None = None
    """Term cover."""


class Study(Section):
    """What to read, what to estimate and what to reserve. Each section that is present adds its assets."""

    name: Annotated[str, AfterValidator(_usable_name)]
    """The name of the study's assets and of its folder of inventories. By default, the file's name."""
    description: str = ""
    """A line for the top of the report."""
    hindsight_months: Annotated[Whole, Field(ge=0, le=120)] = 0
    """Events that happened by the inventory date count if they were reported within this time after it."""
    contracts: Contracts | None = None
    """The extract of contracts."""
    mortality: Mortality | None = None
    """A mortality table."""
    reserves: Reserves = Reserves()
    """The reserves."""
    checks: Checks = Checks()
    """The gates."""
    control_totals: dict[Annotated[str, AfterValidator(_quarter)], ControlTotals] = {}
    """For a quarter, such as `[control_totals.2008Q4]`, the figures that its extracts must agree with."""

    _path: Path = PrivateAttr(Path("study.toml"))

    @property
    def path(self) -> Path:
        return self._path

    @property
    def folder(self) -> Path:
        """Where the study's relative paths start."""
        return self._path.parent

    @property
    def observed(self) -> list[Observed]:
        return [section for _, section in self if isinstance(section, Observed)]

    @property
    def first_quarter(self) -> Quarter:
        """The first quarter that can have an inventory."""
        starts = [Quarter.of(section.window[0]) for section in self.observed if section.window]
        return max(starts, default=Quarter(1990, 1))

    def check_quarter(self, quarter: Quarter) -> None:
        """Refuse a quarter that can have no data."""
        for section in self.observed:
            section.window_at(quarter)
        if not self.first_quarter <= quarter <= (current := Quarter.of(date.today())):
            raise InputError(
                f"There is no data for {quarter}. Choose a quarter from {self.first_quarter} to {current}."
            )

    def setting(self, path: str) -> Any:
        """The value at a dotted path, as JSON holds it."""
        value: Any = self.model_dump(mode="json", by_alias=True)
        for key in path.split("."):
            value = (value or {}).get(key)
        return value

    def with_settings(self, changes: Mapping[str, object]) -> "Study":
        """The study with other values at some dotted paths, validated as the file was."""
        content = self.model_dump(by_alias=True, exclude_unset=True)
        for path, value in changes.items():
            *sections, key = path.split(".")
            reduce(lambda table, section: table.setdefault(section, {}), sections, content)[key] = value
        changed = Study.model_validate(content)
        changed._path = self._path
        return changed

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.contracts:
            raise ValueError("the study reads nothing. Add a [contracts] section.")
        if self.mortality:
            contracts = _source(self.contracts, "contracts", "mortality")
            contracts.require("contracts", "[mortality]", "birth_date")
            contracts.require("contracts", "[mortality]", "end_date", "death_date")
            contracts.require("contracts", "[mortality]", "end_reason", "death_date")
            _check_segments("mortality", self.mortality, contracts)
        if death := self.reserves.death:
            if not self.mortality:
                raise KeyProblem("reserves.death", "these reserves need a table. Add a [mortality] section.")
            self.contracts.require("contracts", "[reserves.death]", "sum_insured")
            if death.end_age is None and "term_date" not in self.contracts.given:
                raise KeyProblem("reserves.death", "say when cover stops: set end_age, or map term_date.")
        return self


def _source(source: Source | None, name: str, user: str) -> Source:
    if source is None:
        raise KeyProblem(user, f"this section needs a [{name}] section.")
    return source


def _check_segments(name: str, section: Observed, source: Source) -> None:
    for segment in section.segments:
        if segment not in source.given:
            raise KeyProblem(f"{name}.segments", f'"{segment}" is not mapped. {suggestion(segment, source.given)}')
        if source.field(segment).kind in ("identifier", "social_security_number", "date") or segment == "end_reason":
            raise KeyProblem(f"{name}.segments", f"{segment} cannot be a segment. Use a column of categories.")
