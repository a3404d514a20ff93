"""What Cox's model, a tree and a ranking need from the rest of a study."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from bareme.core.errors import suggestion
from bareme.study.base import KeyProblem
from bareme.study.fields import LEAVES, RESULT_COLUMNS
from bareme.study.risk_factors import Cox, Explained
from bareme.study.sources import Source

if TYPE_CHECKING:
    from bareme.study.model import Study

# For each decrement, the extract that holds those at risk, and the periods of its table.
DECREMENTS = {
    "mortality": ("contracts", "age"),
    "lapse": ("contracts", "duration"),
    "incidence": ("contracts", "age"),
    "continuance": ("claims", "month"),
}
VARYING = ("age", "duration", "year", "month")
_PROFILE_COLUMNS = ("profile", "relative_risk", "weighted_exposure")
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


def decrements(study: "Study") -> Iterator[tuple[str, Explained]]:
    return ((key, section) for key, section in study if isinstance(section, Explained))


def cox_axis(decrement: str, cox: Cox) -> str:
    """The periods along which a model runs."""
    own = DECREMENTS[decrement][1]
    return own if own == "month" else cox.axis or own


def check_risk_factors(study: "Study") -> None:
    for key, section in decrements(study):
        extract = DECREMENTS[key][0]
        _check_leaves(study, f"{key}.segments", extract, section.groupings)
        explained = section.cox or section.tree or section.ranking
        if study.is_aggregated(key) and (explained or LEAVES.keys() & section.groupings):
            raise KeyProblem(key, "risk factors and leaves need a row for each contract, which aggregates do not have.")
        if key == "incidence" and not study.link and explained:
            raise KeyProblem(key, "risk factors need each claim's contract. Map contract_id or person_id in both.")
        for part, settings in (("tree", section.tree), ("ranking", section.ranking)):
            if settings:
                if len(set(settings.factors)) < len(settings.factors):
                    raise KeyProblem(f"{key}.{part}.factors", "a factor is listed twice.")
                _check_factors(study, f"{key}.{part}.factors", extract, settings.factors, fixed=True)
        if section.cox:
            _check_cox(study, key, section.cox)


def _check_leaves(study: "Study", key: str, extract: str, segments: Iterable[str]) -> None:
    for leaf in (segment for segment in segments if segment in LEAVES):
        owner = LEAVES[leaf]
        if not ((section := getattr(study, owner)) and section.tree):
            raise KeyProblem(key, f"{leaf} comes from a tree. Add a [{owner}.tree] section.")
        if DECREMENTS[owner][0] != extract:
            raise KeyProblem(key, f"{leaf} sorts the {DECREMENTS[owner][0]}, not the {extract}. Remove it.")


def _check_cox(study: "Study", decrement: str, cox: Cox) -> None:
    key, extract, axis = f"{decrement}.cox", DECREMENTS[decrement][0], cox_axis(decrement, cox)
    if cox.axis == "age" and extract == "claims":
        raise KeyProblem(f"{key}.axis", "a claim's risk sets run along its duration. Make entry_age a covariate.")
    if axis == "age":
        getattr(study, extract).require(extract, f"[{key}] on the axis of age", "birth_date")
    _check_factors(study, f"{key}.strata", extract, cox.strata, fixed=True)
    for covariate in cox.covariates:
        made = cox.derived.get(covariate)
        place = f"{key}.derived.{covariate}" if made else f"{key}.covariates"
        if made and covariate in (*_mapped(study, extract), *_BUILT_IN[extract]):
            raise KeyProblem(place, "a factor already has this name. Choose another.")
        if made and made.of in (*cox.strata, *made.where):
            raise KeyProblem(place, f"{made.of} cannot be both a number and a category. Map it twice, under two names.")
        _check_factors(study, place, extract, [made.of if made else covariate], fixed=False)
        _check_factors(study, place, extract, made.where if made else (), fixed=True)
        if (made.of if made else covariate) == axis and not (made and made.where):
            raise KeyProblem(place, f"{axis} is the model's axis, whose effect is in the baseline. Leave it out.")
    if axis in cox.profiles:
        raise KeyProblem(f"{key}.profiles.{axis}", f"every profile's table runs along {axis}. Remove it.")


def _mapped(study: "Study", extract: str) -> list[str]:
    return [*getattr(study, extract).given, *(study.inherited if extract == "claims" else ())]


def _check_factors(study: "Study", key: str, extract: str, factors: Iterable[str], *, fixed: bool) -> None:
    source: Source = getattr(study, extract)
    mapped, built_in = _mapped(study, extract), _BUILT_IN[extract]
    for factor in factors:
        if factor in mapped:
            if source.field(factor).kind in ("identifier", "social_security_number", "date"):
                raise KeyProblem(key, f"{factor} cannot be a factor. Use a column of categories or of numbers.")
            if factor in ("end_reason", "state"):
                raise KeyProblem(key, f"{factor} tells the outcome, so it cannot be a factor. Leave it out.")
            if factor.casefold() in (*RESULT_COLUMNS, *_PROFILE_COLUMNS, *built_in):
                raise KeyProblem(
                    key, f'Bareme has its own "{factor}". Map the column under another name, such as "source_{factor}".'
                )
        elif factor not in built_in:
            raise KeyProblem(key, f'"{factor}" is not mapped. {suggestion(factor, [*mapped, *built_in])}')
        elif fixed and factor in VARYING:
            raise KeyProblem(key, f"{factor} changes with time, and a fixed factor is needed here, such as entry_age.")
        elif built_in[factor]:
            source.require(extract, factor, built_in[factor])
