"""The stages that a study's sections call for, in an order in which they can run."""

from assets import death_reserves, mortality, outputs, sources
from assets.stage import Stage
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    found = [stage for module in (sources, mortality, death_reserves) for stage in module.stages(study)]
    return found + outputs.stages(found)
