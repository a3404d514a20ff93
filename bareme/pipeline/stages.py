"""The stages that a study's sections call for, in an order in which they can run."""

from collections.abc import Mapping
from dataclasses import replace

from bareme.core.errors import BaremeError
from bareme.core.language import speaking, tr
from bareme.data.stages import data_stages
from bareme.experience.continuance.stages import continuance_stages
from bareme.experience.factors.stages import factor_stages, with_trees
from bareme.experience.incidence.stages import incidence_stages
from bareme.experience.lapse.stages import lapse_stages
from bareme.experience.lateness.stages import lateness_stages
from bareme.experience.mortality.stages import mortality_stages
from bareme.experience.multipliers.revisions import revision_stages
from bareme.experience.multipliers.stages import multiplier_stages
from bareme.experience.projection.stages import projection_stages
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.lines.annuity.contract_tables import contract_table_stages
from bareme.lines.borrower.stages import borrower_stages
from bareme.lines.death.pricing_stage import pricing_stages
from bareme.pipeline.backtests import stages_of_backtests
from bareme.pipeline.outputs import output_stages
from bareme.pipeline.reserves import provisions_of, reserves_of
from bareme.provisions.change_stages import provision_change_stages
from bareme.provisions.stages import provision_stages
from bareme.reserving.adoption.stages import with_adoptions
from bareme.reserving.change.stages import change_stages
from bareme.reserving.change.upgrade import Plan
from bareme.reserving.solvency.change import best_estimate_change_stages
from bareme.reserving.solvency.stages import solvency_stages
from bareme.reserving.stages import reserve_stages
from bareme.reserving.summary import summary_stages
from bareme.study.model import Study


def stages(study: Study) -> list[Stage]:
    """All the stages of a study, from reading its files to publishing."""
    computing = [
        *_up_to_reserves(study),
        *change_stages(reserves_of(study), Plan(_up_to_reserves, reserves_of)),
        *provision_change_stages(study),
        *best_estimate_change_stages(study, provisions_of(study)),
        *revision_stages(study),
    ]
    _refuse_unknown_inputs(computing)
    return [_spoken(stage) for stage in [*computing, *output_stages(computing)]]


def _up_to_reserves(study: Study) -> list[Stage]:
    """From the files to the reserves and the tariffs, on the adopted tables if there are any."""
    in_order = [
        *data_stages(study),
        *lateness_stages(study),
        *mortality_stages(study),
        *projection_stages(study),
        *lapse_stages(study),
        *incidence_stages(study),
        *continuance_stages(study),
        *multiplier_stages(study),
        *factor_stages(study),
        *pricing_stages(study),
        *contract_table_stages(study),
        *(stage for reserve in reserves_of(study) for stage in reserve_stages(study, reserve)),
        *provision_stages(study),
        *stages_of_backtests(study),
        *borrower_stages(study),
        *solvency_stages(study, provisions_of(study)),
        *summary_stages(study, provisions_of(study)),
    ]
    return with_adoptions(study, with_trees(study, in_order))


def _refuse_unknown_inputs(computing: list[Stage]) -> None:
    built = [stage.name for stage in computing]
    for stage in computing:
        for needed in stage.inputs:
            if needed not in built:
                raise BaremeError(
                    tr(
                        "{stage} needs {needed}, which this study does not build. Add the section that builds it, or "
                        "correct the name. Its stages are {built}.",
                        stage=stage.name,
                        needed=needed,
                        built=", ".join(built),
                    )
                )


def _spoken(stage: Stage) -> Stage:
    """Any stage may leave a note for the report, so each runs in its language."""

    def build(inventory: Inventory) -> Mapping[str, str | float] | None:
        with speaking(inventory.study.language):
            return stage.build(inventory)

    return replace(stage, build=build, settings=[*stage.settings, "language"])
