"""What the valuation of loans needs from the rest of a study."""

from typing import TYPE_CHECKING

from bareme.study.base import KeyProblem
from bareme.study.factor_coherence import VARYING, cox_axis
from bareme.study.fields import LEAVES

if TYPE_CHECKING:
    from bareme.study.model import Study


def tables_read(study: "Study") -> list[str]:
    """The sections whose experience tables the loans read."""
    assert study.borrower is not None
    read = ["mortality"] * (study.borrower.mortality == "table")
    read += ["lapse"] * bool(study.lapse and study.borrower.lapse_rate is None)
    return read + ["incidence", "continuance"] * bool(study.borrower.incapacity)


def loan_segments(study: "Study") -> list[str]:
    """The columns by which a loan finds its tables. One that only claims have, such as `cause`, is summed over."""
    assert study.contracts is not None
    segments = (segment for key in tables_read(study) for segment in getattr(study, key).segments)
    return [s for s in dict.fromkeys(["sex", *segments]) if s in ("sex", *study.contracts.given, *LEAVES)]


def check_borrower(study: "Study") -> None:
    borrower, reserves = study.borrower, study.reserves.increasing_risks
    if not borrower:
        if reserves:
            raise KeyProblem("reserves.increasing_risks", "this section cannot stand alone. Add a [borrower] section.")
        return
    assert study.contracts is not None
    assert study.mortality is not None
    if study.mortality.margin:
        study.mortality.margin.require("up", "mortality.margin")
    if reserves or not borrower.model_points:
        for field in ("loan_amount", "loan_rate", "term_date"):
            study.contracts.require("contracts", "[borrower]", field)
    cox = study.mortality.cox
    if borrower.mortality == "cox" and not (cox and cox_axis("mortality", cox) == "age"):
        raise KeyProblem("borrower.mortality", "add a [mortality.cox] section, on the axis of age.")
    needs_lapses = borrower.profit or borrower.tariff.lapses or (reserves and reserves.lapses)
    if needs_lapses and borrower.lapse_rate is None and "lapse" not in tables_read(study):
        raise KeyProblem("borrower", "say how contracts lapse: add a [lapse] section, or set lapse_rate.")
    if borrower.incapacity:
        _check_incapacity(study)
    trees = [getattr(study, LEAVES[leaf]).tree for leaf in loan_segments(study) if leaf in LEAVES]
    sorting = [factor for tree in trees for factor in tree.factors]
    if borrower.tariff.male_share is not None and "sex" in sorting:
        raise KeyProblem("borrower.tariff.male_share", "a tree sorts these loans by sex. Make sex a segment instead.")
    if points := borrower.model_points:
        needed = [*loan_segments(study), *sorting, *(cox.factors if cox and borrower.mortality == "cox" else ())]
        for column in (*needed, *["waiting_days"] * bool(borrower.incapacity)):
            if column in study.contracts.given and column not in VARYING:
                points.source.require("borrower.model_points", "finding the tables of a model point", column)


def _check_incapacity(study: "Study") -> None:
    if not (study.incidence and study.continuance and study.contracts):
        raise KeyProblem("borrower.incapacity", "this cover needs [incidence] and [continuance] sections. Add them.")
    # Incidence counts the stoppages that were paid, so a claim's cost depends on how long those had already lasted.
    study.contracts.require("contracts", "[borrower.incapacity]", "waiting_days")
    for segment in study.continuance.segments:
        if segment not in (*study.contracts.given, *study.incidence.segments):
            raise KeyProblem(
                "continuance.segments",
                f"a loan has no {segment}, so it cannot choose among these tables. Remove the segment or, if it is a "
                "column of the claims, make it a segment of [incidence] too.",
            )
