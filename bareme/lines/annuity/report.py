"""The report's section on annuity reserves."""

from collections.abc import Mapping

import pandas as pd

from bareme.core.errors import counted, listing
from bareme.core.language import clauses, figure, tr
from bareme.core.sql import Database
from bareme.lines.annuity.terms import follows_spouses
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    KeyFigures,
    Text,
    number,
    percent,
    precise,
    table,
)
from bareme.reserving.report.totals import basis_figures, basis_totals, discounting
from bareme.study.annuities import AnnuityReserves
from bareme.study.model import Study

_AGES = {"nearest_month": "to the nearest month", "exact": "exact", "completed": "in completed years"}
_ROLL_FORWARD = {
    "opening_reserve": "Special reserve (PTS) at the last closing",
    "net_contributions": "Contributions, less loading",
    "benefits": "Pensions paid",
    "management_charges": "Management charges",
    "profit_share": "Financial income credited",
    "special_reserve": "Special reserve (PTS)",
    "unrealised_gains": "Beside it: unrealised gains",
    "reversal_reserve": "Beside it: reversal reserve (PTSR)",
}


def _discounting(db: Database, settings: AnnuityReserves) -> str:
    text = discounting(db, "annuity")
    if settings.later_rate is not None:
        text += tr(
            " for {later_rate_after} years, then {later_rate:.2%}",
            later_rate_after=settings.later_rate_after,
            later_rate=settings.later_rate,
        )
    if db.value("select count(technical_rate) from annuity_reserves"):
        text += tr(" or at the contract's own rate")
    return text


def annuity_conclusion(db: Database, study: Study, settings: AnnuityReserves) -> list[Block]:
    totals = basis_totals(db, "annuity")
    if totals.empty:
        return [Text("No annuity is in force after the inventory date, so there is no annuity reserve.", "warning")]
    remark = tr(
        "{contracts} in force, {discounting}",
        contracts=counted(int(totals["contracts"].max()), "contract"),
        discounting=_discounting(db, settings),
    )
    blocks: list[Block]
    if study.projection:
        blocks = [basis_figures("Annuity reserves", totals["reserve"], remark)]
    else:
        blocks = [KeyFigures([("Annuity reserves, on the reference table", WHOLE(totals["reserve"].max()), remark)])]
    if settings.points:
        blocks += _points_figures(db)
    return blocks


def _points_figures(db: Database) -> list[Block]:
    """The coverage on the basis that the law sets, if the quarter has accounts."""
    scheme = db.read("points_scheme").query("regulatory").iloc[0]
    if pd.isna(scheme["coverage"]):
        return []
    figures = [
        ("Special reserve (PTS)", WHOLE(scheme["special_reserve"]), "rolled forward from the accounts"),
        (
            "Coverage ratio",
            percent()(scheme["coverage"]),
            tr("of the reserves on the {basis} basis (PMT)", basis=scheme["basis"]),
        ),
        ("Top-up (PTSC)", WHOLE(scheme["top_up"]), "what the special reserve lacks"),
    ]
    return [KeyFigures(figures)]


def _method(db: Database, study: Study, settings: AnnuityReserves) -> Text:
    sentences = [
        tr(
            "Each annuity is valued on the table of its generation, {discounting}, and revalued at {revaluation:.2%} a "
            "year. It is paid in {timing}, {frequency} unless its contract says otherwise. Ages at the inventory date "
            "are {ages}.",
            discounting=_discounting(db, settings),
            revaluation=settings.revaluation,
            timing=settings.timing,
            frequency=settings.frequency,
            ages=_AGES[settings.age],
        )
    ]
    if not study.projection:
        names = db.rows("select distinct name from annuity_reference where sex != 'U' order by name")
        tables = listing(name for (name,) in names)
        sentences.append(tr("No experience is used: the reserve is on {tables} alone.", tables=tables))
    sentences += _own_terms(db, study, settings)
    if db.value("select bool_or(years_to_term is not null) from annuity_reserves"):
        sentences.append(tr("A temporary annuity stops at its term or end age, and its last period is paid pro rata."))
    if settings.reversion_before_start:
        sentences.append(tr("A death before the start of an annuity leaves a reversion, from that start."))
    else:
        sentences.append(tr("A guarantee and a reversion need the annuitant to reach the start of the annuity."))
    if settings.retirement_factors:
        factors = _by_age(settings.retirement_factors, "g")
        sentences.append(tr("An annuity that has not started is multiplied by {factors}.", factors=factors))
    if study.reserves.death:
        sentences.append(tr("Contracts that hold death cover alone are in the death reserves."))
    if settings.expense_loading:
        expenses = "Management expenses are {share:.2%} of each instalment. Future contributions are left out."
        sentences.append(tr(expenses, share=settings.expense_loading))
    else:
        sentences.append(tr("Future contributions and expenses are left out."))
    return Text(" ".join(sentences))


def _own_terms(db: Database, study: Study, settings: AnnuityReserves) -> list[str]:
    """A sentence for each term that the contracts set for themselves, and for what a death changes."""
    named_tables, own_revaluations, dead_spouses = db.rows(
        """select count(contract_table), count(*) filter (revaluation_rate != $usual), count(*) filter (spouse_has_died)
        from annuity_reserves where basis = 'reference'""",
        usual=settings.revaluation,
    )[0]
    sentences = []
    if named_tables:
        sentences.append(tr("A contract that names a table takes it in place of the reference."))
    if own_revaluations:
        sentences.append(tr("A contract that has its own indexation is revalued by it."))
    if follows_spouses(study):
        ended = "The spouse's death has ended the reversion of {contracts}. Every other spouse is taken as alive."
        sentences.append(tr(ended, contracts=counted(dead_spouses, "contract")))
    if settings.prorata_at_death:
        sentences.append(tr("A death earns the part of the instalment that was lived, and is taken at mid-period."))
    return sentences


def _by_terms(db: Database, study: Study) -> list[Block]:
    """The reserves by rate, indexation and table, unless all the contracts take those of the study."""
    terms = db.frame(
        """select contract_table, try_cast(technical_rate as double) as technical_rate,
            try_cast(revaluation_rate as double) as revaluation_rate,
            count(*) filter (basis = 'reference') as contracts, fsum(annuity) filter (basis = 'reference') as annuity,
            fsum(reserve) filter (basis = 'experience') as experience,
            fsum(reserve) filter (basis = 'reference') as reference,
            fsum(on_regulatory_table) filter (basis = 'reference') as on_regulatory_table
        from annuity_reserves where status != 'ended' group by all order by all"""
    )
    if len(terms) < 2 and not terms[["contract_table", "technical_rate"]].notna().any(axis=None):
        return []
    columns: Columns = {
        "contract_table": ("Table", str),
        "technical_rate": ("Rate", percent(2)),
        "revaluation_rate": ("Revaluation", percent(2)),
        "contracts": ("Contracts", WHOLE),
        "annuity": ("Yearly annuities", WHOLE),
        "experience": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
        "on_regulatory_table": ("On the regulatory table", WHOLE),
    }
    hidden = set() if study.projection else {"experience"}
    if terms["contract_table"].isna().all():
        hidden |= {"contract_table", "on_regulatory_table"}
    shown = {key: column for key, column in columns.items() if key not in hidden}
    return [table("Reserves by the contracts' terms. A dash means that the study's own applies", terms, shown)]


def _by_age(values: Mapping[int, float], form: str) -> str:
    """Such as "80% at 18; 50% at 21"."""
    return clauses(tr("{value:s} at {age}", value=figure(values[age], form), age=age) for age in sorted(values))


def _kinds(db: Database, settings: AnnuityReserves) -> list[Block]:
    """The terms and the reserves of each kind of annuity, unless all are pensions for life."""
    kinds = db.frame(
        """select kind, count(*) filter (basis = 'reference') as contracts, avg(age) as mean_age,
            avg(years_to_term) as years_to_term, fsum(annuity) filter (basis = 'reference') as annuity,
            fsum(reserve) filter (basis = 'experience') as experience,
            fsum(reserve) filter (basis = 'reference') as reference
        from annuity_reserves where status != 'ended' group by kind order by kind"""
    )
    if set(kinds["kind"]) <= {"life"}:
        return []
    columns: Columns = {
        "kind": "Kind",
        "contracts": ("Contracts", WHOLE),
        "mean_age": ("Mean age", number(1)),
        "years_to_term": ("Mean years to the term", number(1)),
        "annuity": ("Yearly annuities", WHOLE),
        "experience": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
    }
    blocks: list[Block] = [table("Reserves by kind of annuity", kinds, columns)]
    if settings.kinds:
        rows = [
            (name, kind.end_age, _by_age(kind.steps, "g") or None, _by_age(kind.still_studying, ".0%") or None)
            for name, kind in settings.kinds.items()
        ]
        columns = {"kind": "Kind", "end": ("End age", WHOLE), "steps": "Steps", "studying": "Still studying"}
        blocks.append(table("The terms of each kind", pd.DataFrame(rows, columns=list(columns)), columns))
    return blocks


def annuity_blocks(db: Database, study: Study, settings: AnnuityReserves) -> list[Block]:
    totals = db.read("annuity_reserve_totals")
    if not study.projection:
        totals = totals[totals["basis"] == "reference"]
    columns: Columns = {
        "basis": "Basis",
        "kind": "Kind",
        "status": "Status",
        "contracts": ("Contracts", WHOLE),
        "mean_age": ("Mean age", number(1)),
        "annuity": ("Yearly annuities", WHOLE),
        "annuity_value": ("Their value", WHOLE),
        "reversion_value": ("Reversions", WHOLE),
        "expense_value": ("Expenses", WHOLE),
        "reserve": ("Reserve", WHOLE),
    }
    if not settings.expense_loading:
        columns = {key: column for key, column in columns.items() if key != "expense_value"}
    blocks: list[Block] = [
        _method(db, study, settings),
        *_kinds(db, settings),
        table("Reserves by segment, basis and status", totals, columns, study.annuity_segments),
        *_by_terms(db, study),
    ]
    if (totals["status"] == "after death").any():
        text = tr(
            "After a death, what is left of the guarantee and the reversion stay on the annuitant's row, unless the "
            "beneficiary has one."
        )
        if not follows_spouses(study):
            text += tr(" The spouse is counted by the chance of having lived since.")
        blocks.append(Text(text))
    if settings.points:
        blocks += _points_blocks(db)
    return blocks


def _points_blocks(db: Database) -> list[Block]:
    scheme = db.read("points_scheme")
    if scheme.empty:
        return []
    columns: Columns = {
        "basis": "Basis",
        "points": ("Points", WHOLE),
        "service_value": ("Service value", precise),
        "theoretical_reserve": ("Theoretical reserve (PMT)", WHOLE),
        "coverage": ("Coverage", percent()),
        "top_up": ("Top-up (PTSC)", WHOLE),
        "top_up_change": ("Its change", WHOLE),
    }
    lawful = scheme.loc[scheme["regulatory"], "basis"].iloc[0]
    steps = pd.DataFrame({"step": _ROLL_FORWARD.values(), "amount": scheme[list(_ROLL_FORWARD)].iloc[0].to_numpy()})
    return [
        Heading("The points scheme"),
        table("The special reserve", steps, {"step": "Item", "amount": ("Amount", WHOLE)}),
        table(tr("Coverage of the rights. The law takes the {basis} basis", basis=lawful), scheme, columns),
    ]
