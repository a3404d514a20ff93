"""What each section of a study needs from the others."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from bareme.core.errors import suggestion
from bareme.core.language import tr
from bareme.study.base import KeyProblem, Section
from bareme.study.continuance import DisabilityReference
from bareme.study.decrements import Decrement, Weighable
from bareme.study.disability import Incidence
from bareme.study.fields import BENEFITS, CLAIM_TERMS, LEAVES, OUTCOMES, RESULT_COLUMNS, UNGROUPABLE_KINDS
from bareme.study.late_claims import late_section, late_sections
from bareme.study.sources import Claims, Contracts, Source
from bareme.study.uncertainty import OWN_COLUMNS

if TYPE_CHECKING:
    from bareme.study.model import Study

_Section = TypeVar("_Section")


def check_sections(study: "Study") -> None:
    """Refuse a study in which a section lacks another section, or a column, that it needs."""
    if study.reads_no_extract and not any(late.settings.triangle for late in late_sections(study)):
        raise ValueError(tr("the study reads nothing. Add a [contracts], a [claims] or an [aggregates] section."))
    _check_mortality(study)
    _check_annuities(study)
    _check_estimation_risk(study)
    _check_lapse(study)
    _check_adoptions(study)
    _check_disability(study)
    _check_claim_totals(study)
    _check_lateness(study)
    if study.backtest:
        _check_backtest(study)


def _check_backtest(study: "Study") -> None:
    if study.continuance:
        _valued_claims(study, "backtest")
    elif not (follows_deaths(study) or follows_lapses(study) or late_sections(study)):
        raise KeyProblem(
            "backtest",
            tr(
                "there is nothing to test. Add [continuance] or [late_claims]; or [mortality] or [lapse] on contracts "
                "whose ends are mapped. Aggregates cannot be back-tested."
            ),
        )


def follows_deaths(study: "Study") -> bool:
    """Whether the study values lives on a table, and its contracts show which of them died, and when."""
    if not study.contracts or study.aggregated_deaths or not (study.mortality or study.reserves.annuity):
        return False
    mapped = study.contracts.mapped
    return "death_date" in mapped or ("end_date" in mapped and "end_reason" in study.contracts.given)


def follows_lapses(study: "Study") -> bool:
    """Whether the study builds a law of lapse on its contracts."""
    return bool(study.lapse and not study.aggregated_lapses)


def _check_estimation_risk(study: "Study") -> None:
    if not study.estimation_risk:
        return
    if not study.reserves.sections:
        raise KeyProblem("estimation_risk", tr("it is measured on reserves. Add a section under [reserves]."))
    sources = {column: source for source in study.extracts.values() for column in source.given}
    for column in study.estimation_risk.by:
        if column in OWN_COLUMNS:
            continue
        if column not in sources:
            known = [*sources, *OWN_COLUMNS]
            raise KeyProblem(
                "estimation_risk.by",
                tr('"{column}" is not mapped. {suggestion}', column=column, suggestion=suggestion(column, known)),
            )
        if column != "contract_id":
            _check_segments("estimation_risk.by", [column], list(sources), sources[column])


def _check_lateness(study: "Study") -> None:
    if study.late_deaths and study.late_events == "deaths":
        raise KeyProblem("late_deaths", tr("[late_claims] is about the deaths too. Keep one of the two sections."))
    for late in late_sections(study):
        if late.settings.triangle and study.reads_no_extract:
            continue
        source = _needed(study.extracts.get(late.extract), late.extract, late.key)
        late.require_delays(source)
        inherited = study.inherited if late.events == "claims" else []
        _check_segments(f"{late.key}.segments", late.settings.segments, [*source.given, *inherited], source)


def _check_mortality(study: "Study") -> None:
    if study.pricing:
        _needed(study.mortality, "mortality", "pricing")
    if study.projection:
        _needed(study.mortality, "mortality", "projection")
    if aggregates := study.aggregated_deaths:
        _check_aggregated("mortality", _needed(study.mortality, "mortality", "aggregates"), aggregates)
        if late := late_section(study, "deaths"):
            raise KeyProblem(late.key, tr("aggregates have no dates to complete. Add the late deaths to the file."))
    elif study.mortality:
        contracts = _needed(study.contracts, "contracts", "mortality")
        contracts.require("contracts", "[mortality]", "birth_date")
        # Annuities that are reserved on the reference as it is need no deaths.
        on_reference = study.projection is not None and study.projection.model.method == "reference"
        if study.reserves.death or not (study.reserves.annuity and on_reference):
            contracts.require("contracts", "[mortality]", "end_date", "death_date")
            contracts.require("contracts", "[mortality]", "end_reason", "death_date")
        _check_columns("mortality", study.mortality, contracts.given, contracts)
        _check_weights("mortality", study.mortality, study)
    if study.borrower:
        _valued_contracts(study, "borrower")
    if death := study.reserves.death:
        contracts = _valued_contracts(study, "reserves.death")
        contracts.require("contracts", "[reserves.death]", "sum_insured")
        if death.end_age is None and "term_date" not in contracts.given:
            raise KeyProblem("reserves.death", tr("say when cover stops: set end_age, or map term_date."))
        if study.mortality and study.mortality.margin:
            study.mortality.margin.require("up", "mortality.margin")


def _check_annuities(study: "Study") -> None:
    projection = study.projection
    if projection and study.mortality:
        projection.model.require(study.mortality.tables, "projection.model")
        if projection.women_not_above_men and "sex" not in study.mortality.segments:
            raise KeyProblem("projection.women_not_above_men", tr('add "sex" to mortality.segments.'))
    annuity = study.reserves.annuity
    if not annuity:
        return
    contracts = _needed(study.contracts, "contracts", "reserves.annuity")
    contracts.require("contracts", "[reserves.annuity]", "birth_date")
    if projection:
        _valued_contracts(study, "reserves.annuity")
    elif study.mortality and not study.reserves.death:
        raise KeyProblem(
            "reserves.annuity",
            tr(
                "add a [projection] section to reserve on the experience, or remove [mortality] for the reference "
                "alone."
            ),
        )
    if annuity.kinds:
        contracts.require("contracts", "[reserves.annuity.kinds]", "annuity_kind")
    amounts = ["points", "annuity"] if annuity.points else ["annuity"]
    contracts.require("contracts", "[reserves.annuity]", *amounts)
    if "points" in contracts.given and not annuity.points:
        raise KeyProblem(
            "reserves.annuity", tr("the contracts have points. Add [reserves.annuity.points] with their value.")
        )
    if study.borrower:
        raise KeyProblem(
            "reserves.annuity", tr("every contract of a study with [borrower] is a loan. Use two studies.")
        )
    if study.mortality and study.mortality.margin and not study.reserves.death:
        raise KeyProblem(
            "mortality.margin", tr("annuities are reserved on the projected table. Move it to [projection].")
        )
    if projection and projection.margin:
        projection.margin.require("down", "projection.margin")


def _valued_contracts(study: "Study", user: str) -> Contracts:
    """The contracts of a reserve, each of which must find its mortality table."""
    mortality = _needed(study.mortality, "mortality", user)
    contracts = _needed(study.contracts, "contracts", user)
    contracts.require("contracts", f"[{user}]", "birth_date")
    _check_segments("mortality.segments", mortality.segments, contracts.given, contracts)
    return contracts


def _check_adoptions(study: "Study") -> None:
    for key in study.adopted.sections:
        section: Section | None = study.projection if key == "projection" else study.decrements.get(key)
        _needed(section, key, f"adopted.{key}")
        if leaves := LEAVES.keys() & set(study.segments_of(key)):
            raise KeyProblem(
                f"adopted.{key}",
                tr("{leaf} changes with each tree. Segment on mapped columns instead.", leaf=min(leaves)),
            )
    if study.adopted.mortality and study.borrower and study.borrower.mortality == "cox":
        raise KeyProblem(
            "adopted.mortality", tr('loans on Cox\'s model do not read this table. Set borrower.mortality = "table".')
        )
    if study.adopted.mortality and study.reserves.annuity and not (study.adopted.projection or study.reserves.death):
        raise KeyProblem(
            "adopted.mortality", tr("annuities are reserved on the projected table. Write [adopted.projection].")
        )


def _check_lapse(study: "Study") -> None:
    if aggregates := study.aggregated_lapses:
        _check_aggregated("lapse", _needed(study.lapse, "lapse", "aggregates"), aggregates)
    elif study.lapse:
        _check_weights("lapse", study.lapse, study)
        contracts = _needed(study.contracts, "contracts", "lapse")
        for field in ("end_date", "end_reason"):
            contracts.require("contracts", "[lapse]", field)
        _check_columns("lapse", study.lapse, contracts.given, contracts)


def _check_aggregated(name: str, section: Weighable, aggregates: Source) -> None:
    _check_columns(name, section, aggregates.given, aggregates)
    if section.weights == "amount":
        raise KeyProblem(f"{name}.weights", tr("aggregates have no amount for each contract. Remove this key."))


def _check_weights(name: str, section: Weighable, study: "Study") -> None:
    if section.weights == "amount" and not study.amount:
        raise KeyProblem(f"{name}.weights", tr("there is no amount. Map sum_insured, annuity, points or loan_amount."))


def _check_disability(study: "Study") -> None:
    if study.claims and "birth_date" not in study.inherited:
        study.claims.require("claims", "a claim's age", "birth_date")
    if study.incidence:
        _check_incidence(study, study.incidence)
    if continuance := study.continuance:
        claims = _needed(study.claims, "claims", "continuance")
        given = [*claims.given, *study.inherited]
        _check_segments("continuance.segments", continuance.segments, given, claims)
        _check_segments("continuance.compare", continuance.compare or (), given, claims)
        _check_segments("continuance.invalidity_segments", continuance.invalidity_segments, given, claims)
    if study.reserves.disability:
        _check_claim_reserves(study)


def _check_incidence(study: "Study", incidence: Incidence) -> None:
    claims = _needed(study.claims, "claims", "incidence")
    contracts = _needed(study.contracts, "contracts", "incidence")
    contracts.require("contracts", "[incidence]", "birth_date")
    contracts.require("contracts", "[incidence]", "end_date", "term_date")
    _check_columns("incidence", incidence, [*claims.given, *study.inherited], claims)
    for column in set(incidence.compare).difference(LEAVES):
        contracts.require("contracts", tr("exposure by {column}", column=column), column)
    for segment in {"sex", "waiting_days"}.intersection(incidence.segments):
        contracts.require("contracts", tr("exposure by {column}", column=segment), segment)


def _valued_claims(study: "Study", user: str) -> tuple[Claims, DisabilityReference]:
    """The claims of a reserve or of a back-test, which need a benefit, and the reference that they are valued on."""
    continuance = _needed(study.continuance, "continuance", user)
    reference = _needed(continuance.reference, "continuance.reference", user)
    claims = _needed(study.claims, "claims", user)
    claims.require("claims", f"[{user}]", *BENEFITS)
    return claims, reference


def _check_claim_reserves(study: "Study") -> None:
    claims, reference = _valued_claims(study, "reserves.disability")
    if not (reference.transition and reference.invalidity):
        raise KeyProblem("continuance.reference", tr("the reserves need the transition and invalidity tables too."))
    if reference.death_in_incapacity:
        claims.require("claims", tr("the death cover of claimants"), "death_benefit")
    elif "death_benefit" in claims.given and "settlement_date" not in claims.given:
        raise KeyProblem(
            "continuance.reference", tr("death_benefit needs death_in_incapacity and death_in_invalidity.")
        )


def _check_claim_totals(study: "Study") -> None:
    settings = study.reserves.disability
    claims = study.claims
    if not (settings and claims):
        return
    given = [*claims.given, *study.inherited]
    for column in settings.totals_by:
        if column not in given:
            raise KeyProblem(
                "reserves.disability.totals_by",
                tr('"{column}" is not mapped. {suggestion}', column=column, suggestion=suggestion(column, given)),
            )
        if column not in ("contract_id", "sex", "waiting_days", *CLAIM_TERMS) and claims.field(column).kind != "text":
            raise KeyProblem(
                "reserves.disability.totals_by",
                tr("{column} makes no groups. Use contract_id or a carried column.", column=column),
            )
    if settings.ceded_shares:
        claims.require("claims", "ceded_shares", "contract_id")


def _needed(section: _Section | None, name: str, user: str) -> _Section:
    """The section [name], which the section [user] cannot do without."""
    if section is None:
        raise KeyProblem(user, tr("this section cannot stand alone. Add a [{name}] section.", name=name))
    return section


def _check_columns(name: str, section: Decrement, given: Sequence[str], source: Source) -> None:
    _check_segments(f"{name}.segments", section.segments, given, source)
    _check_segments(f"{name}.compare", section.compare, given, source)


def _check_segments(key: str, segments: Sequence[str], given: Sequence[str], source: Source) -> None:
    for segment in segments:
        if segment in LEAVES:  # `check_risk_factors` sees to those
            continue
        if segment not in given:
            raise KeyProblem(
                key,
                tr('"{segment}" is not mapped. {suggestion}', segment=segment, suggestion=suggestion(segment, given)),
            )
        if source.field(segment).kind in UNGROUPABLE_KINDS or segment in OUTCOMES:
            raise KeyProblem(key, tr("{segment} cannot be a segment. Use a column of categories.", segment=segment))
        if segment.casefold() in RESULT_COLUMNS:
            raise KeyProblem(
                key,
                tr(
                    'results already have a column "{segment}". Map it under another name, such as "{segment}_group".',
                    segment=segment,
                ),
            )
