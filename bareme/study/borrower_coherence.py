"""What the valuation of loans needs from the rest of a study."""

from typing import TYPE_CHECKING

from bareme.core.language import tr
from bareme.study.base import KeyProblem
from bareme.study.borrower import Borrower, ModelPoints
from bareme.study.continuance import Continuance
from bareme.study.factor_coherence import VARYING, cox_axis
from bareme.study.fields import LEAVES
from bareme.study.mortality import Mortality
from bareme.study.sources import Contracts

if TYPE_CHECKING:
    from bareme.study.model import Study


def tables_read(study: "Study") -> list[str]:
    """The sections whose experience tables the loans read."""
    borrower = study.section(Borrower)
    sections = []
    if borrower.mortality == "table":
        sections.append("mortality")
    if study.lapse and borrower.lapse_rate is None:
        sections.append("lapse")
    if borrower.incapacity:
        sections += ["incidence", "continuance"]
    return sections


def loan_segments(study: "Study") -> list[str]:
    """The columns by which a loan finds its tables. One that only claims have, such as `cause`, is summed over."""
    loan_columns = {*study.section(Contracts).given, *LEAVES}
    segments = ["sex"]
    for section in tables_read(study):
        for segment in study.segments_of(section):
            if segment in loan_columns and segment not in segments:
                segments.append(segment)
    return segments


def check_borrower(study: "Study") -> None:
    """Refuse a study whose loans lack a column or a table. `check_sections` has seen to contracts and mortality."""
    borrower = study.borrower
    reserves = study.reserves.increasing_risks
    if not borrower:
        if reserves:
            raise KeyProblem(
                "reserves.increasing_risks", tr("this section cannot stand alone. Add a [borrower] section.")
            )
        return
    mortality = study.section(Mortality)
    if mortality.margin:
        mortality.margin.require("up", "mortality.margin")
    if reserves or not borrower.model_points:
        for field in ("loan_amount", "loan_rate", "term_date"):
            study.section(Contracts).require("contracts", "[borrower]", field)
    has_cox_by_age = mortality.cox and cox_axis("mortality", mortality.cox) == "age"
    if borrower.mortality == "cox" and not has_cox_by_age:
        raise KeyProblem("borrower.mortality", tr("add a [mortality.cox] section, on the axis of age."))
    needs_lapses = borrower.profit or borrower.tariff.lapses or (reserves and reserves.lapses)
    if needs_lapses and borrower.lapse_rate is None and "lapse" not in tables_read(study):
        raise KeyProblem("borrower", tr("say how contracts lapse: add a [lapse] section, or set lapse_rate."))
    if borrower.incapacity:
        _check_incapacity(study)
    if borrower.invalidity:
        _check_invalidity(study.section(Continuance))
    if borrower.joins_heads:
        _check_heads(study.section(Contracts))
    tree_factors = _tree_factors(study)
    if borrower.tariff.male_share is not None and "sex" in tree_factors:
        raise KeyProblem(
            "borrower.tariff.male_share", tr("a tree sorts these loans by sex. Make sex a segment instead.")
        )
    if borrower.model_points:
        needed = [*loan_segments(study), *tree_factors]
        if mortality.cox and borrower.mortality == "cox":
            needed += mortality.cox.factors
        if borrower.incapacity:
            needed.append("waiting_days")
        _check_model_points(borrower.model_points, study.section(Contracts), needed)


def _tree_factors(study: "Study") -> list[str]:
    """The factors of the trees whose leaves are segments of the loans' tables."""
    trees = [study.decrements[LEAVES[segment]].tree for segment in loan_segments(study) if segment in LEAVES]
    return [factor for tree in trees if tree for factor in tree.factors]


def _check_model_points(points: ModelPoints, contracts: Contracts, needed: list[str]) -> None:
    """Model points must give each needed column that comes from the contracts."""
    for column in needed:
        if column in contracts.given and column not in VARYING:
            points.source.require("borrower.model_points", tr("finding the tables of a model point"), column)


def _check_incapacity(study: "Study") -> None:
    if not (study.incidence and study.continuance and study.contracts):
        raise KeyProblem(
            "borrower.incapacity", tr("this cover needs [incidence] and [continuance] sections. Add them.")
        )
    # Incidence counts the stoppages that were paid, so a claim's cost depends on how long those had already lasted.
    study.contracts.require("contracts", "[borrower.incapacity]", "waiting_days")
    for segment in study.continuance.segments:
        if segment not in (*study.contracts.given, *study.incidence.segments):
            raise KeyProblem(
                "continuance.segments",
                tr(
                    "a loan has no {segment}, so it cannot choose among these tables. Remove the segment or, if it is "
                    "a column of the claims, make it a segment of [incidence] too.",
                    segment=segment,
                ),
            )


def _check_invalidity(continuance: Continuance) -> None:
    reference = continuance.reference
    if not (reference and reference.transition and reference.invalidity):
        raise KeyProblem(
            "borrower.invalidity",
            tr("this cover needs the tables of transition and invalidity under [continuance.reference]. Add them."),
        )


def _check_heads(contracts: Contracts) -> None:
    """Two heads are known to share a loan by its amount, its term, and their contract or their line."""
    needed = ["loan_amount", "term_date"]
    if not contracts.second_life:
        needed.append("contract_id")
    for field in needed:
        contracts.require("contracts", "borrower.first_death", field)
