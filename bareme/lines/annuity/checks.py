"""Warnings on annuity reserves."""

from collections.abc import Sequence
from functools import partial

from bareme.core.errors import counted, listing
from bareme.core.language import clauses, tr
from bareme.core.segments import by_segment, segment_name
from bareme.core.sql import Sql, name
from bareme.data.checks.extracts import finding_warning
from bareme.data.cleaning.accounting import describe_places
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.lines.annuity.contract_tables import names_tables
from bareme.lines.annuity.points import is_reformed
from bareme.reserving.checks import own_table_check, repeated_check
from bareme.study.annuities import AnnuityReserves
from bareme.study.model import Study

_END_OF_STUDIES = 26
_AFTER_DEATH = "Nothing that is owed after a death is in doubt."
_HAVE_TERMS = "No child's annuity is valued for life."
_GENERATIONAL = "The regulatory table is generational."
_PRUDENT = "The experience basis is at least as prudent as the regulatory one."
_TABLES_PRUDENT = "No contract's own table gives less than the regulatory one."
_LAWFUL_BASIS = "The rights in points are valued on the basis that the law sets."


def annuity_checks(study: Study) -> list[Check]:
    settings = study.section(AnnuityReserves)
    checks = [
        repeated_check("annuity_reserves"),
        finding_warning(
            "contract",
            "placeholder_date",
            "The start of each annuity and each spouse's birth date are plausible.",
            "the annuity's start or the spouse's birth date cannot be real, like 01/01/1900 or 31/12/2099. It is taken "
            "as empty, so retirement_age or spouse_age_gap stands in.",
        ),
        Check("annuity_reference", "annuity_reserves", _GENERATIONAL, _generational),
        Check("annuity_after_death", "annuity_reserves", _AFTER_DEATH, partial(_after_death, settings)),
        Check("annuity_without_term", "annuity_reserves", _HAVE_TERMS, _without_term),
    ]
    if study.projection:
        checks.append(own_table_check("annuity_reserves", "contract", "in force"))
        checks.append(
            Check("annuity_prudence", "annuity_reserves", _PRUDENT, partial(_prudence, study.annuity_segments))
        )
    if names_tables(study):
        checks.append(Check("annuity_contract_tables", "annuity_reserves", _TABLES_PRUDENT, _contract_tables))
    if settings.points:
        checks.append(Check("points_coverage", "annuity_reserves", "The special reserve covers the rights.", _coverage))
        checks.append(Check("points_basis", "annuity_reserves", _LAWFUL_BASIS, partial(_points_basis, settings)))
    return checks


def _after_death(settings: AnnuityReserves, inventory: Inventory) -> Verdict:
    count, reserve, lacking = inventory.db.rows(
        """select count(*) filter (reserve > 0), fsum(reserve), count(*) filter (lacks_terms)
        from annuity_reserves where basis = 'reference' and status = 'after death'"""
    )[0]
    faults = []
    if count and settings.beneficiaries_have_rows is None:
        faults.append(
            tr(
                "A guarantee or a reversion is still owed on {contracts} after the annuitant's death, and no row was "
                "found for the beneficiary: {reserve:,.0f} is reserved for them. If beneficiaries have rows of their "
                "own, that counts twice. Set reserves.annuity.beneficiaries_have_rows to true, or else to false.",
                contracts=counted(count, "contract"),
                reserve=reserve,
            )
        )
    if lacking:
        faults.append(
            tr(
                "On {contracts} of dead annuitants, the guarantee or the reversion cannot be valued, and is not "
                "reserved ({places:s}). Fill in their amount, their dates and the spouse's birth date.",
                contracts=counted(lacking, "contract"),
                places=_places(inventory, Sql("lacks_terms")),
            )
        )
    return warn_if(faults, " ".join(faults), _AFTER_DEATH, None if lacking else Gap(reserve or 0, "bound"))


def _without_term(inventory: Inventory) -> Verdict:
    young = Sql(f"status = 'in payment' and years_to_term is null and age < {_END_OF_STUDIES} and reserve > 0")
    count, reserve = inventory.db.rows(
        "select count(*), fsum(reserve) from annuity_reserves where basis = 'reference' and {young}", young=young
    )[0]
    warning = tr(
        "An annuity is paid to someone under {age} and has no end, on {contracts} ({places:s}). It is valued for life. "
        "If it is an education annuity, map its term_date or its annuity_end_age, or give its kind an end_age.",
        age=_END_OF_STUDIES,
        contracts=counted(count, "contract"),
        places=_places(inventory, young) if count else "",
    )
    return warn_if(count, warning, _HAVE_TERMS, Gap(reserve or 0, "bound"))


def _places(inventory: Inventory, condition: Sql) -> str:
    query = "select file, line from annuity_reserves where basis = 'reference' and {condition} order by row_id limit 5"
    return describe_places(inventory.db.rows(query, condition=condition))


def _prudence(segments: Sequence[str], inventory: Inventory) -> Verdict:
    faults = []
    shortfall = 0.0
    for segment, rows in by_segment(inventory.db.read("annuity_reserve_totals"), segments):
        totals = rows.groupby("basis")["reserve"].sum()
        if totals.empty:
            continue
        gap = totals["reference"] - totals["experience"]
        if gap > 1e-9 * totals["reference"]:
            shortfall += gap
            faults.append(
                tr(
                    "{segment}: by {gap:,.0f}, or {share:.1%}",
                    segment=segment_name(segments, segment),
                    gap=gap,
                    share=gap / totals["reference"],
                )
            )
    return warn_if(
        faults,
        tr(
            "The experience basis is less prudent than the regulatory one ({faults}). Where the regulatory "
            "table is a minimum, book the reference basis, or set `cap` under [projection].",
            faults=clauses(faults[:6]),
        ),
        _PRUDENT,
        Gap(shortfall, "amount"),
    )


def _contract_tables(inventory: Inventory) -> Verdict:
    shortfalls = inventory.db.rows(
        """select contract_table, count(*), fsum(on_regulatory_table - reserve) from annuity_reserves
        where basis = 'reference' and on_regulatory_table > reserve * (1 + 1e-9) group by 1 order by 3 desc"""
    )
    faults = [
        tr("{table:s}: by {gap:,.0f} on {contracts}", table=table, gap=gap, contracts=counted(count, "contract"))
        for table, count, gap in shortfalls
    ]
    warning = tr(
        "Some contracts are reserved on a table of their own that gives less than the regulatory one ({faults:s}). "
        "Where that is a minimum, book the difference too, or leave their annuity_table empty.",
        faults=clauses(faults[:6]),
    )
    return warn_if(faults, warning, _TABLES_PRUDENT, Gap(sum(gap for _, _, gap in shortfalls), "amount"))


def _generational(inventory: Inventory) -> Verdict:
    of_mortality = inventory.study.annuity_reference == "mortality_reference"
    key = "mortality.reference" if of_mortality else "reserves.annuity.reference"
    tables = inventory.db.rows(
        "select distinct name from {reference} where birth_year is null and sex != 'U'",
        reference=name(inventory.study.annuity_reference),
    )
    return warn_if(
        tables,
        tr(
            "{tables} allows for no improvement in mortality, so annuity reserves on it are too low. Remove "
            "{key:s} to use TGH05 and TGF05.",
            key=key,
            tables=listing(sorted(table for (table,) in tables)),
        ),
        _GENERATIONAL,
    )


def _points_basis(settings: AnnuityReserves, inventory: Inventory) -> Verdict:
    projection = inventory.study.projection
    cures = []
    if not (settings.curve or settings.curve_file):
        cures.append(tr("give the risk-free curve as reserves.annuity.curve_file"))
    if inventory.db.value("select count(technical_rate) from annuity_reserves"):
        cures.append(tr("leave technical_rate empty"))
    if not projection:
        cures.append(tr("add a [projection], unless the reference is your best estimate"))
    elif projection.margin:
        cures.append(tr("remove projection.margin"))
    warning = tr(
        "Since September 2017, the rights of a points scheme are valued on the tables and the risk-free curve of the "
        "best estimate (Code des assurances, A441-4). This coverage is on another basis: {cures}.",
        cures=clauses(cures),
    )
    return warn_if(cures and is_reformed(inventory.quarter), warning, _LAWFUL_BASIS)


def _coverage(inventory: Inventory) -> Verdict:
    covered = inventory.db.rows("select coverage, top_up from points_scheme where regulatory and coverage is not null")
    if not covered:
        return Verdict(
            False,
            tr(
                "The special reserve is not known for this quarter, so neither is its coverage. Add "
                "[reserves.annuity.points.accounts.{quarter}].",
                quarter=inventory.quarter,
            ),
        )
    coverage, top_up = covered[0]
    text = tr("The special reserve covers {coverage:.1%} of the rights", coverage=coverage)
    warning = tr("{text}. A top-up of {top_up:,.0f} is due.", text=text, top_up=top_up)
    return warn_if(top_up > 0, warning, f"{text}.", Gap(top_up, "amount"))
