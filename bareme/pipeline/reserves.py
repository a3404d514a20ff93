"""The reserves that a study may ask for."""

from bareme.core.errors import BaremeError
from bareme.core.language import tr
from bareme.lines.annuity.reserve import AnnuityReserve
from bareme.lines.borrower.reserve import IncreasingRiskReserve
from bareme.lines.death.reserve import DeathReserve
from bareme.lines.disability.reserve import DisabilityReserve
from bareme.provisions.kinds import claim_provisions
from bareme.reserving.provision import Provision
from bareme.reserving.reserve import ReserveClass
from bareme.study.model import Study
from bareme.study.reserves import Reserves

RESERVES: list[ReserveClass] = [DeathReserve, AnnuityReserve, DisabilityReserve, IncreasingRiskReserve]


def register(reserve: ReserveClass) -> None:
    """Let a study file ask for another reserve, under [reserves] and the reserve's `key`."""
    if unwritten := sorted(reserve.__abstractmethods__):
        raise BaremeError(
            tr(
                "{reserve} lacks {unwritten}. See docs/architecture.md.",
                reserve=reserve.__name__,
                unwritten=", ".join(unwritten),
            )
        )
    if reserve.key in Reserves.known_keys() or reserve.kind in [other.kind for other in RESERVES]:
        raise BaremeError(
            tr("{reserve} has the kind or the key of another reserve. Give it its own.", reserve=reserve.__name__)
        )
    RESERVES.append(reserve)
    Reserves.REGISTERED[reserve.key] = reserve.settings_class


def reserves_of(study: Study) -> list[ReserveClass]:
    """The reserves that a study asks for."""
    return [reserve for reserve in RESERVES if reserve.is_in(study)]


def provisions_of(study: Study) -> list[type[Provision]]:
    """All that a study holds: its reserves, then what else is held for its claims."""
    return [*reserves_of(study), *claim_provisions(study)]
