"""The stages that a study's sections call for, in an order in which they can run."""

from assets import (
    annuity_reserves,
    borrower,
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
    found += late_claims.reserve_stages(study) + uncertainty.stages(study)
    found = risk_factors.with_trees(study, found + risk_factors.stages(study) + borrower.stages(study))
    return found + outputs.stages(found)
