"""Cox's model, a survival tree and a ranking of factors, for each decrement that asks for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bareme.core.arrays import to_hazard
from bareme.core.sql import Sql
from bareme.experience.factors import profiles
from bareme.experience.factors.cox_report import ratio_chart
from bareme.experience.factors.design import varying_ranges
from bareme.experience.factors.factors import Factors, cox_models, rankings, trees
from bareme.experience.factors.forest import rank_factors
from bareme.experience.factors.leaves import log_rank_tests, with_rules, write_leaves
from bareme.experience.factors.model import CoxModel
from bareme.experience.factors.observation import Observation, decrement_spells
from bareme.experience.factors.positioning import positioned_by_method
from bareme.experience.factors.tree import SurvivalTree
from bareme.experience.factors.tree_report import ranking_chart, tree_chart
from bareme.experience.lateness.stages import grossing_up, late_inputs
from bareme.experience.references.references import References
from bareme.inventory.stage import Override, Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.factor_coherence import DECREMENTS, cox_axis
from bareme.study.fields import LEAVES
from bareme.study.model import Study

GROUP = "risk_factors"
_LATE_EVENTS = {"mortality": "deaths", "incidence": "claims"}  # those that may be grossed up


def factor_stages(study: Study) -> list[Stage]:
    """The stages of Cox's models and of the rankings. Those of the trees are placed by `with_trees`."""
    stages = []
    for key, section in study.decrements.items():
        if section.cox:
            stages.append(_Decrement(key).cox_stage(study))
        if section.ranking:
            stages.append(_Decrement(key).ranking_stage())
    return stages


def with_trees(study: Study, others: Sequence[Stage]) -> list[Stage]:
    """Trees follow the cleaning. Where their leaves are segments, whatever reads the cleaned rows waits for them."""
    tree_stages = [_Decrement(key).tree_stage() for key in trees(study)]
    segments = {column for section in study.decrements.values() for column in section.groupings}
    segmenting = [_Decrement(key) for leaf, key in LEAVES.items() if leaf in segments]

    def after_trees(stage: Stage) -> Stage:
        awaited = [f"{decrement.key}_tree" for decrement in segmenting if decrement.table in stage.inputs]
        return replace(stage, inputs=[*stage.inputs, *awaited])

    cleanings = [place for place, stage in enumerate(others) if stage.name.startswith("cleaned_")]
    past_cleaning = max(cleanings, default=-1) + 1
    later = [after_trees(stage) for stage in others[past_cleaning:]]
    # A tree adds its leaves to the cleaned table, which is then no longer what the cleaning built.
    altered = {_Decrement(key).table for key in trees(study)}
    earlier = [replace(stage, reusable=False) if stage.name in altered else stage for stage in others[:past_cleaning]]
    return [*earlier, *tree_stages, *later]


@dataclass(frozen=True)
class _Decrement:
    """The stages of one decrement. `key` is its section, such as "mortality"."""

    key: str

    @property
    def extract(self) -> str:
        return DECREMENTS[self.key].extract

    @property
    def table(self) -> str:
        return f"cleaned_{self.extract}"

    @property
    def axis(self) -> str:
        return DECREMENTS[self.key].axis

    def _stage(self, assets: dict[str, str], build: Callable[[Inventory], dict[str, float] | None]) -> Stage:
        model = next(iter(assets))  # the first asset has the name of its section: cox, tree or ranking
        span = "durations" if self.key == "lapse" else "ages"
        inputs = [self.table]
        settings = [f"{self.key}.{model}", *observation_settings(self.key), f"{self.key}.{span}"]
        if self.key == "incidence":
            inputs.append("cleaned_claims")
            settings.append("incidence.exclude_time_on_claim")
        return Stage(
            {f"{self.key}_{asset}": description for asset, description in assets.items()},
            group=GROUP,
            build=build,
            inputs=inputs,
            settings=settings,
        )

    def cox_stage(self, study: Study) -> Stage:
        assets = {
            "cox": "Each term's coefficient, hazard ratio and test of proportional hazards.",
            "cox_fit": "The events, likelihood and concordance of the model.",
            "cox_tests": "Likelihood-ratio, Wald, score and proportional-hazards tests.",
            "cox_covariance": "The covariance of each pair of coefficients.",
            "cox_residuals": "Schoenfeld's residuals by term and period.",
            "cox_baseline": "The hazard of the baseline profile.",
            "cox_profiles": "A table for each profile.",
        }
        if cox_models(study)[self.key].positioning:
            assets["cox_positioning"] = "For each way to position the baseline, its rank and the tests of its fit."
            assets["cox_parameters"] = "The parameters of each way, with their standard errors."
        stage = self._stage(assets, self._cox)
        late = late_inputs(study, _LATE_EVENTS[self.key]) if self.key in _LATE_EVENTS else []
        return replace(
            stage,
            inputs=[*stage.inputs, *late, *self._guides(study)],
            overrides={"ties": Override(f"{self.key}.cox.ties", "efron or breslow.")},
            chart=lambda inventory: ratio_chart(inventory.db.read(f"{self.key}_cox")),
        )

    def tree_stage(self) -> Stage:
        assets = {
            "tree": "The nodes of the pruned survival tree, with their rules.",
            "tree_pruning": "The best subtree for each complexity.",
            "tree_tests": "Log-rank tests between the leaves.",
        }
        return replace(
            self._stage(assets, self._tree),
            overrides={"complexity": Override(f"{self.key}.tree.complexity", "The complexity to which it is pruned.")},
            chart=lambda inventory: tree_chart(inventory.db.read(f"{self.key}_tree")),
        )

    def ranking_stage(self) -> Stage:
        stage = self._stage({"ranking": "Candidate factors, by their importance in a random forest."}, self._ranking)
        return replace(stage, chart=lambda inventory: ranking_chart(inventory.db.read(f"{self.key}_ranking")))

    def _factors(self, inventory: Inventory, names: Sequence[str], categories: Sequence[str] = ()) -> Factors:
        source = inventory.study.extracts[self.extract]
        return Factors.of(inventory.db, self.table, source, names, categories=categories)

    def _spells(self, inventory: Inventory) -> Sql:
        window = inventory.study.decrements[self.key].window_at(inventory.quarter)
        return decrement_spells(inventory.db, inventory.study, self.key, window)

    def _observe(self, inventory: Inventory, factors: Factors, axis: str) -> Observation:
        return Observation(factors, self._spells(inventory), axis)

    def _guides(self, study: Study) -> list[str]:
        """The stages of the table on which the baseline is positioned, if one runs along the model's axis."""
        if self.axis == "month" or cox_axis(self.key, cox_models(study)[self.key]) != self.axis:
            return []
        return [f"{self.key}_exposure", "mortality_reference" if self.key == "mortality" else f"{self.key}_table"]

    def _guide(self, inventory: Inventory) -> pd.Series | None:
        """The hazard by period on which the baseline is positioned, if there is one."""
        db = inventory.db
        if not self._guides(inventory.study):
            return None
        if self.key == "mortality":
            q = References.from_frame(db.read("mortality_reference")).for_segment(db.read("mortality_exposure_by_sex"))
            return pd.Series(to_hazard(q), q.index)
        table = db.read(f"{self.key}_table")
        exposure = db.read(f"{self.key}_exposure")
        return profiles.pooled_hazard(table, exposure, list(inventory.study.segments_of(self.key)), self.axis)

    def _cox(self, inventory: Inventory) -> dict[str, float]:
        db = inventory.db
        cox = cox_models(inventory.study)[self.key]
        key = f"{self.key}.cox"
        axis = cox_axis(self.key, cox)
        source = inventory.study.extracts[self.extract]
        spells = self._spells(inventory)
        if self.key in _LATE_EVENTS:
            spells = grossing_up(inventory.study, _LATE_EVENTS[self.key])(spells)
        observation = Observation(Factors.of_model(db, self.table, source, cox), spells, axis)
        model = CoxModel(observation, cox, key)
        if axis == "month":
            baseline = model.monthly_baseline()
        else:
            cells = observation.cells(varying_ranges(cox))
            baseline = profiles.positioned_baseline(cells, model.design, axis, self._guide(inventory), model.dispersion)
        if cox.positioning:
            positioned = positioned_by_method(baseline, cox, axis, model.dispersion, of_deaths=self.key == "mortality")
            baseline = positioned["baseline"]
            db.write(f"{self.key}_cox_positioning", positioned["positioning"])
            db.write(f"{self.key}_cox_parameters", positioned["parameters"])
        chosen = profiles.profiles(model.intervals, model.design, axis, key)
        tables = {
            "": model.coefficients(),
            "_fit": model.summary(),
            "_tests": model.tests(),
            "_covariance": model.covariance(),
            "_residuals": model.residuals(),
            "_baseline": baseline,
            "_profiles": profiles.profile_tables(chosen, model.design, baseline, axis),
        }
        for part, frame in tables.items():
            db.write(f"{self.key}_cox{part}", frame)
        return {"concordance": round(float(tables["_fit"]["concordance"].iloc[0]), 4)}

    def _tree(self, inventory: Inventory) -> dict[str, float]:
        db = inventory.db
        settings = trees(inventory.study)[self.key]
        leaf = f"{self.key}_leaf"
        factors = self._factors(inventory, settings.factors)
        tree = SurvivalTree(self._observe(inventory, factors, self.axis).cells({}), settings)
        nodes = with_rules(tree.table())
        write_leaves(factors, nodes, leaf)
        by_leaf = self._observe(inventory, self._factors(inventory, [leaf], categories=[leaf]), self.axis)
        db.write(f"{self.key}_tree", nodes)
        db.write(f"{self.key}_tree_pruning", tree.pruning())
        db.write(f"{self.key}_tree_tests", log_rank_tests(by_leaf.intervals({}), leaf))
        return {"leaves": len(tree.kept) + 1}

    def _ranking(self, inventory: Inventory) -> None:
        settings = rankings(inventory.study)[self.key]
        cells = self._observe(inventory, self._factors(inventory, settings.factors), self.axis).cells({}, halved=True)
        inventory.db.write(f"{self.key}_ranking", rank_factors(cells, settings.factors, f"{self.key}.ranking"))
