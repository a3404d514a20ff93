"""The stages that a study's sections call for, in an order in which they can run."""

from collections.abc import Mapping
from dataclasses import replace

from assets import (
    adoption,
    annuity_reserves,
    borrower,
    change,
    continuance,
    death_reserves,
    disability_reserves,
    incidence,
    lapse,
    late_claims,
    loan_effects,
    mortality,
    outputs,
    pricing,
    projection,
    provisions,
    risk_factors,
    sources,
    summary,
    uncertainty,
)
from assets.stage import Stage
from bareme.inventory.working import Inventory
from bareme.language import speaking
from bareme.study.model import Study

_MODULES = (
    sources,
    late_claims,
    mortality,
    projection,
    pricing,
    death_reserves,
    annuity_reserves,
    lapse,
    incidence,
    continuance,
    disability_reserves,
)


def stages(study: Study) -> list[Stage]:
    valuing = _valuing(study)
    found = adoption.with_adoptions(study, valuing) + change.stages(study, valuing, _on_adopted_tables)
    found += late_claims.change_stages(study) + provisions.change_stages(study)
    return [_spoken(stage) for stage in found + outputs.stages(found)]


def _valuing(study: Study) -> list[Stage]:
    """From the files to the reserves, on the inventory's own tables."""
    found = [stage for module in _MODULES for stage in module.stages(study)]
    found += late_claims.reserve_stages(study) + provisions.stages(study)
    found += [stage for module in (risk_factors, borrower, loan_effects, uncertainty) for stage in module.stages(study)]
    found += summary.stages(study, found)
    return risk_factors.with_trees(study, found)


def _on_adopted_tables(study: Study) -> list[Stage]:
    return adoption.with_adoptions(study, _valuing(study))


def _spoken(stage: Stage) -> Stage:
    """Any stage may leave a note for the report, so each runs in its language."""

    def build(inventory: Inventory) -> Mapping[str, str | float] | None:
        with speaking(inventory.study.language):
            return stage.build(inventory)

    return replace(stage, build=build, settings=[*stage.settings, "language"])
