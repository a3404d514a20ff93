"""What Cox's model, a tree and a ranking need from the rest of a study."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from bareme.core.errors import suggestion
from bareme.core.language import tr
from bareme.study.base import KeyProblem
from bareme.study.continuance import CATEGORY
from bareme.study.fields import LEAVES, OUTCOMES, RESULT_COLUMNS, UNGROUPABLE_KINDS
from bareme.study.risk_factors import Cox

if TYPE_CHECKING:
    from bareme.study.model import Study


class AtRisk(NamedTuple):
    extract: str  # that holds those at risk of a decrement
    axis: str  # along which its table runs


DECREMENTS = {
    "mortality": AtRisk("contracts", "age"),
    "lapse": AtRisk("contracts", "duration"),
    "incidence": AtRisk("contracts", "age"),
    "continuance": AtRisk("claims", "month"),
}
VARYING = ("age", "duration", "year", "month")  # the factors that change with time
_PROFILE_COLUMNS = ("profile", "relative_risk", "weighted_exposure")
_CAUSE_COLUMNS = {"cause", "share", "cumulative"}
# Each built-in factor, with the field that it needs.
_BUILT_IN = {
    "contracts": {
        "entry_age": "birth_date",
        "term_years": "term_date",
        "age": "birth_date",
        "duration": "",
        "year": "",
    },
    "claims": {"entry_age": "", "age": "", "year": "", "month": ""},
}


def cox_axis(decrement: str, cox: Cox) -> str:
    """The periods along which a model runs: those of the table, unless it names others. Claims always run by month."""
    table_axis = DECREMENTS[decrement].axis
    if table_axis == "month":
        return table_axis
    return cox.axis or table_axis


def check_risk_factors(study: "Study") -> None:
    """Refuse a model, a tree, a ranking or a leaf that the extracts cannot support."""
    _check_cause_of_lapse(study)
    for key, section in study.decrements.items():
        extract = DECREMENTS[key].extract
        _check_leaves(study, f"{key}.segments", extract, section.groupings)
        explained = section.cox or section.tree or section.ranking
        if study.is_aggregated(key) and (explained or LEAVES.keys() & section.groupings):
            raise KeyProblem(
                key, tr("risk factors and leaves need a row for each contract, which aggregates do not have.")
            )
        if key == "incidence" and not study.link and explained:
            raise KeyProblem(key, tr("risk factors need each claim's contract. Map contract_id or person_id in both."))
        if section.tree:
            _check_splitting_factors(study, f"{key}.tree.factors", extract, section.tree.factors)
        if section.ranking:
            _check_splitting_factors(study, f"{key}.ranking.factors", extract, section.ranking.factors)
        if section.cox:
            _check_cox(study, key, section.cox)
    if study.continuance:
        _check_multiplied_factors(study, study.continuance.named_factors, study.continuance.segments)


def _check_multiplied_factors(study: "Study", factors: tuple[str, ...], segments: tuple[str, ...]) -> None:
    key = "continuance.factors"
    for factor in factors:
        if factor == "auto":
            raise KeyProblem(key, tr('"auto" stands alone. Write factors = "auto", or name the columns.'))
        if factor in segments:
            raise KeyProblem(
                key,
                tr("{factor} is a segment, so each of its levels has a table already. Leave it out.", factor=factor),
            )
        if factor in _BUILT_IN["claims"] and factor not in _mapped(study, "claims"):
            raise KeyProblem(
                key, tr("{factor} is not a mapped column. The table holds the entry age and the month.", factor=factor)
            )
        if factor == CATEGORY:
            raise KeyProblem(
                key,
                tr("a claim in incapacity has no {category} yet. Move it to invalidity_segments.", category=CATEGORY),
            )
        if factor == "season":
            raise KeyProblem(key, tr("for the calendar month, write season = true. Map a column under another name."))
    _check_splitting_factors(study, key, "claims", factors)


def _check_cause_of_lapse(study: "Study") -> None:
    """The cause is known only once a contract has lapsed, so nothing that predicts an exit may rest on it."""
    cause = study.lapse.cause if study.lapse else None
    if cause is None:
        return
    if study.aggregated_lapses:
        raise KeyProblem("lapse.cause", tr("causes need a row for each contract, which aggregates do not have."))
    contracts = study.extracts["contracts"]
    if cause in contracts.FIELDS:
        raise KeyProblem(
            "lapse.cause",
            tr('{cause} has a meaning of its own. Map its column again, under a name such as "motive".', cause=cause),
        )
    if cause not in contracts.carried:
        raise KeyProblem(
            "lapse.cause",
            tr('"{cause}" is not mapped. {suggestion}', cause=cause, suggestion=suggestion(cause, contracts.carried)),
        )
    for key, section in study.decrements.items():
        used = list(section.groupings)
        for model in (section.cox, section.tree, section.ranking):
            used += model.factors if model else ()
        if cause in used and key in ("lapse", "mortality"):
            raise KeyProblem(
                key, tr("{cause} tells the outcome, so it cannot be a segment or a factor. Leave it out.", cause=cause)
            )
    if taken := _CAUSE_COLUMNS.intersection(study.segments_of("lapse")):
        raise KeyProblem(
            "lapse.segments",
            tr('results already have a column "{taken}". Map it under another name.', taken=min(taken)),
        )


def _check_splitting_factors(study: "Study", key: str, extract: str, factors: tuple[str, ...]) -> None:
    if len(set(factors)) < len(factors):
        raise KeyProblem(key, tr("a factor is listed twice."))
    _check_factors(study, key, extract, factors, fixed=True)


def _check_leaves(study: "Study", key: str, extract: str, segments: Iterable[str]) -> None:
    leaves = [segment for segment in segments if segment in LEAVES]
    for leaf in leaves:
        owner = LEAVES[leaf]
        section = study.decrements.get(owner)
        if not (section and section.tree):
            raise KeyProblem(key, tr("{leaf} comes from a tree. Add a [{owner}.tree] section.", leaf=leaf, owner=owner))
        if DECREMENTS[owner].extract != extract:
            raise KeyProblem(
                key,
                tr(
                    "{leaf} sorts the {extract}, not the {other_extract}. Remove it.",
                    leaf=leaf,
                    extract=DECREMENTS[owner].extract,
                    other_extract=extract,
                ),
            )


def _check_cox(study: "Study", decrement: str, cox: Cox) -> None:
    key = f"{decrement}.cox"
    extract = DECREMENTS[decrement].extract
    axis = cox_axis(decrement, cox)
    if cox.axis == "age" and extract == "claims":
        raise KeyProblem(f"{key}.axis", tr("a claim's risk sets run along its duration. Make entry_age a covariate."))
    if cox.positioning and axis == "month":
        raise KeyProblem(f"{key}.positioning", tr("the baseline of claims is the model's own. Remove this key."))
    if cox.positioning and axis != DECREMENTS[decrement].axis:
        raise KeyProblem(
            f"{key}.positioning", tr("no table runs along {axis} to stand on. Remove this key, or `axis`.", axis=axis)
        )
    if axis == "age":
        study.extracts[extract].require(extract, tr("[{key}] on the axis of age", key=key), "birth_date")
    _check_factors(study, f"{key}.strata", extract, cox.strata, fixed=True)
    for covariate in cox.covariates:
        made = cox.made(covariate)
        place = f"{key}.covariates"
        if covariate in cox.derived:
            place = f"{key}.derived.{covariate}"
            if covariate in (*_mapped(study, extract), *_BUILT_IN[extract]):
                raise KeyProblem(place, tr("a factor already has this name. Choose another."))
            if made.of in (*cox.strata, *made.where):
                raise KeyProblem(
                    place, tr("{of} cannot be both a number and a category. Map it twice, under two names.", of=made.of)
                )
        _check_factors(study, place, extract, [made.of], fixed=False)
        _check_factors(study, place, extract, made.where, fixed=True)
        if made.of == axis and not made.where:
            raise KeyProblem(
                place, tr("{axis} is the model's axis, whose effect is in the baseline. Leave it out.", axis=axis)
            )
    if axis in cox.profiles:
        raise KeyProblem(f"{key}.profiles.{axis}", tr("every profile's table runs along {axis}. Remove it.", axis=axis))


def _mapped(study: "Study", extract: str) -> list[str]:
    """The fields of an extract, with those that a claim takes from its contract."""
    given = study.extracts[extract].given
    return given + study.inherited if extract == "claims" else given


def _check_factors(study: "Study", key: str, extract: str, factors: Iterable[str], *, fixed: bool) -> None:
    """Each factor must be mapped or built in; if `fixed`, it may not change with time."""
    source = study.extracts[extract]
    mapped = _mapped(study, extract)
    built_in = _BUILT_IN[extract]
    for factor in factors:
        if factor in mapped:
            if source.field(factor).kind in UNGROUPABLE_KINDS:
                raise KeyProblem(
                    key, tr("{factor} cannot be a factor. Use a column of categories or of numbers.", factor=factor)
                )
            if factor in OUTCOMES:
                raise KeyProblem(
                    key, tr("{factor} tells the outcome, so it cannot be a factor. Leave it out.", factor=factor)
                )
            if factor.casefold() in (*RESULT_COLUMNS, *_PROFILE_COLUMNS, *built_in):
                raise KeyProblem(
                    key,
                    tr(
                        'Bareme has its own "{factor}". Map the column under another name, such as "source_{factor}".',
                        factor=factor,
                    ),
                )
        elif factor not in built_in:
            raise KeyProblem(
                key,
                tr(
                    '"{factor}" is not mapped. {suggestion}',
                    factor=factor,
                    suggestion=suggestion(factor, [*mapped, *built_in]),
                ),
            )
        elif fixed and factor in VARYING:
            raise KeyProblem(
                key,
                tr("{factor} changes with time, and a fixed factor is needed here, such as entry_age.", factor=factor),
            )
        elif built_in[factor]:
            source.require(extract, factor, built_in[factor])
