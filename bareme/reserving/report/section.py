"""A reserve's section in the report."""

from typing import Any

from bareme.render.document import Section
from bareme.reserving.report.uncertainty import estimation_risk_blocks, sensitivity_blocks
from bareme.reserving.reserve import Reserve


def reserve_section(reserve: Reserve[Any]) -> Section:
    """Its amount, what the line says of it, then how far it could move."""
    blocks = [*reserve.conclusion(), *reserve.report(), *sensitivity_blocks(reserve.db, reserve.kind)]
    if reserve.study.estimation_risk:
        blocks += estimation_risk_blocks(reserve.db, reserve.kind, reserve.study.estimation_risk)
    return Section(reserve.title, blocks, "reserves")
