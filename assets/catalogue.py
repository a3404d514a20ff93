"""The stages that a study's sections call for, in an order in which they can run."""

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
    mortality,
    outputs,
    pricing,
    projection,
    risk_factors,
    sources,
    uncertainty,
)
from assets.stage import Stage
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
    found = [stage for module in _MODULES for stage in module.stages(study)]
    found += late_claims.reserve_stages(study)
    found = risk_factors.with_trees(
        study, found + risk_factors.stages(study) + borrower.stages(study) + uncertainty.stages(study)
    )
    found = adoption.with_adoptions(study, found) + change.stages(study, found)
    return found + outputs.stages(found)
