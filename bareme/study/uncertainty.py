"""The sections on how far the reserves could move."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from bareme.core.errors import suggestion
from bareme.core.language import tr
from bareme.study.base import Number, Section, Texts, Whole, as_list

_PRESETS = {"mortality": {"mortality": 0.15}, "longevity": {"mortality": -0.2}, "recovery": {"recovery": -0.2}}
OWN_COLUMNS = ("status", "kind")  # those of a table of reserves by which the estimation risk may be given
Change = Annotated[Number, Field(gt=-1, le=5)]
Shift = Annotated[Number, Field(ge=-0.1, le=0.1)]


class Shock(Section):
    """A change to the tables, and to the rate. The presets `"mortality"` (+15%), `"longevity"` (−20%) and
    `"recovery"` (−20%) stand for one."""

    name: str = ""
    """Its name in the report. Unset, what it changes."""
    mortality: Change = 0
    """The change in every yearly probability of death: 0.15 for 15% more."""
    recovery: Change = 0
    """The change in every chance of leaving incapacity or invalidity, other than by a passage from one to the other."""
    rate: Shift = 0
    """What is added to every discount rate: -0.01 for one point less."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in _PRESETS:
            raise ValueError(
                tr('"{given}" is not a preset. {suggestion}', given=given, suggestion=suggestion(given, _PRESETS))
            )
        return _PRESETS[given] if isinstance(given, str) else given

    @property
    def changes(self) -> dict[str, float]:
        """What it changes, among "mortality", "recovery" and "rate", and by how much."""
        sizes = {"mortality": self.mortality, "recovery": self.recovery, "rate": self.rate}
        return {key: size for key, size in sizes.items() if size}

    @property
    def label(self) -> str:
        """Its name, or else what it changes: "mortality +15%, rate −1 pt"."""
        words = {"mortality": "mortality {:+g}%", "recovery": "recovery {:+g}%", "rate": "rate {:+g} pt"}
        changes = [words[key].format(100 * size) for key, size in self.changes.items()]
        return self.name or ", ".join(changes).replace("-", "−")


class Sensitivities(Section):
    """Every reserve is valued again under each shock that bears on it, on both bases."""

    rates: Annotated[tuple[Shift, ...], BeforeValidator(as_list)] = (-0.01, 0.01)
    """What is added to every discount rate, in turn."""
    shocks: Annotated[tuple[Shock, ...], BeforeValidator(as_list)] = tuple(map(Shock.model_validate, _PRESETS))
    """The shocks to the tables. Unset, the three presets."""

    def scenarios(self, *tables: str) -> list[Shock]:
        """Each shock to the rate or to one of these kinds of table."""
        every = [*(Shock(rate=shift) for shift in self.rates), *self.shocks]
        return [shock for shock in every if any(key in shock.changes for key in (*tables, "rate"))]


class EstimationRisk(Section):
    """How much the reserves owe to the luck of the sample, over the tables that it could as well have given."""

    draws: Annotated[Whole, Field(ge=200, le=1_000_000)] = 1000
    """The number of samples. The 99.5% quantile rests on one draw in two hundred."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """The same seed gives the same figures."""
    precision: Annotated[Number, Field(gt=0, lt=1)] = 0.02
    """The report gives the size of portfolio whose 95% interval is within this share of the reserve."""
    by: Texts = ()
    """Columns for each of whose values the risk is also given: `["product", "status"]`. Each is a mapped column, or
    `status` or `kind`, as in the table of reserves."""
