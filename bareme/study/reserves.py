"""The section [reserves]."""

from typing import Any, ClassVar

from pydantic import ConfigDict, Field, create_model, model_validator

from bareme.study.annuities import AnnuityReserves
from bareme.study.base import Section
from bareme.study.borrower import IncreasingRiskReserves
from bareme.study.disability import DisabilityReserves
from bareme.study.discounting import ReserveSettings
from bareme.study.mortality import DeathReserves


class Reserves(Section):
    """The reserves to compute, each on the experience and the reference basis."""

    model_config = ConfigDict(extra="allow")

    # The settings of the reserves that `bareme.pipeline.reserves.register` has added, by their key.
    REGISTERED: ClassVar[dict[str, type[ReserveSettings]]] = {}

    death: DeathReserves | None = None
    """Term cover."""
    annuity: AnnuityReserves | None = None
    """Annuities, for life or for a time."""
    disability: DisabilityReserves | None = None
    """Claims in payment."""
    increasing_risks: IncreasingRiskReserves | None = None
    """Loans in force."""

    @property
    def sections(self) -> dict[str, ReserveSettings]:
        """Those that the study has, by their key."""
        return {key: settings for key, settings in self if settings}

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *cls.REGISTERED]

    @model_validator(mode="before")
    @classmethod
    def _read_registered(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key in given.keys() & cls.REGISTERED.keys():
            # Read under its key, so that a mistake is placed there.
            holder = create_model("Registered", settings=(cls.REGISTERED[key], Field(alias=key)))
            given = given | {key: dict(holder.model_validate({key: given[key]}))["settings"]}
        return given
