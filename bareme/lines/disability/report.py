"""The report's section on disability reserves."""

from collections.abc import Sequence

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.continuance.experience import rests_on_reference
from bareme.render.digest import filled, in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    KeyFigures,
    Text,
    number,
    percent,
    table,
)
from bareme.reserving.report.totals import basis_figures, basis_totals, discounting
from bareme.study.continuance import Continuance
from bareme.study.disability import DisabilityReserves
from bareme.study.model import Study

_EVIDENCE = {
    "no_end": "No end date",
    "paid_later": "Paid for days after the inventory date",
    "paid_recently": "Marked open, and paid recently",
    "reported_later": "Reported after the inventory date",
    "stale": "Marked open, but not paid lately: left out",
}
_AMOUNTS = {
    "claims": "Claims",
    "incapacity": "Incapacity",
    "pending_invalidity": "Pending invalidity",
    "invalidity": "Invalidity",
    "death_cover": "Death cover",
    "reserve": "Reserve",
}


def on_reference_alone(db: Database) -> bool:
    """Whether the claims held no experience, so that the two bases are one."""
    totals = basis_totals(db, "disability")["reserve"]
    return rests_on_reference(db) and totals.max() - totals.min() < 0.5


def disability_conclusion(db: Database, *, tested: bool) -> list[Block]:
    totals = basis_totals(db, "disability")
    if totals.empty:
        return [Text("No claim is in payment at the inventory date, so there is no disability reserve.", "warning")]
    remark = tr(
        "{claims} in payment, {discounting}",
        claims=counted(int(totals["claims"].max()), "claim"),
        discounting=discounting(db, "disability"),
    )
    if on_reference_alone(db):
        return [KeyFigures([("Disability reserves, on the reference tables", WHOLE(totals["reserve"].max()), remark)])]
    blocks: list[Block] = [basis_figures("Disability reserves", totals["reserve"], remark)]
    if not tested:
        blocks.append(
            Text("The table has not been set against benefits actually paid. Add a [backtest] section.", "warning")
        )
    return blocks


def disability_blocks(db: Database, study: Study) -> list[Block]:
    settings = study.section(DisabilityReserves)
    continuance = study.section(Continuance)
    segments = continuance.segments
    totals = db.read("disability_reserve_totals")
    amounts = {column: (heading, WHOLE) for column, heading in _AMOUNTS.items()}
    leaves = int(totals.loc[totals["basis"] == "reference", "maternity_leaves"].sum())
    return [
        _method(db, settings, continuance, leaves),
        *_reserves_by_terms(db, settings),
        table(
            "Reserves by segment and basis",
            totals.groupby([*segments, "basis"], as_index=False).sum(),
            filled(totals, {"basis": "Basis", **amounts}, "death_cover"),
            segments,
        ),
        _evidence_table(db, study.hindsight_months),
        table(
            "Reserves by year of occurrence",
            totals.groupby(["year", "basis"], as_index=False)[list(amounts)].sum(),
            {"year": "Year", "basis": "Basis", **amounts},
            folded=True,
        ),
        _scales_table(db, segments),
        Text(
            "The folder “bcac” holds the tables and their reserving factors, laid out as the BCAC publishes its own. "
            "The BCAC (Bureau commun d'assurances collectives) makes the French regulatory tables of incapacity and "
            "invalidity."
        ),
        in_workbook("disability_reserve_totals", "disability_scales"),
    ]


def _method(db: Database, settings: DisabilityReserves, continuance: Continuance, leaves: int) -> Text:
    text = tr(
        "Each claim is valued at its exact entry age and time on claim. Benefits are discounted "
        "{discounting} and revalued at {revaluation:.2%} a year; pensions stop at {end_age}, or when "
        "cover ends. ",
        discounting=discounting(db, "disability"),
        revaluation=settings.revaluation,
        end_age=settings.end_age,
    )
    if continuance.has_multipliers:
        text += tr("On the experience basis each claim has its own multipliers, which the exported factors leave out. ")
    if leaves:
        text += tr(
            "{leaves} run for {maternity_days} days. ",
            leaves=counted(leaves, "maternity leave"),
            maternity_days=settings.maternity_days,
        )
    files = ""
    if continuance.reference:
        files = ", ".join(entry.file for _, entry in continuance.reference if entry)
    if files:
        text += tr("The reference tables are {files:s}.", files=files)
    return Text(text)


def _evidence_table(db: Database, hindsight: int) -> Block:
    caption = tr("Which claims are taken as in payment")
    if hindsight:
        caption += tr(", with {hindsight} months of hindsight", hindsight=hindsight)
    columns: Columns = {
        "evidence": "Evidence",
        "claims": ("Claims", WHOLE),
        "experience": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
    }
    return table(caption, db.read("disability_open_claims").replace({"evidence": _EVIDENCE}), columns)


def _scales_table(db: Database, segments: Sequence[str]) -> Block:
    """The scales at a few entry ages and months."""
    scales = db.frame(
        """from disability_scales where kind in ('incapacity', 'pending_invalidity') and entry_age in (30, 45, 55)
        and seniority in (0, 3, 12, 24, 35)"""
    ).pivot(index=[*segments, "kind", "entry_age", "basis"], columns="seniority", values="factor")
    months = {str(month): (tr("Month {month}", month=month), number(3)) for month in scales.columns}
    return table(
        "Reserving factors: incapacity for 1 a month, pending invalidity for 1 a year",
        scales.rename(columns=str).reset_index().replace({"kind": _AMOUNTS}),
        {"kind": "Reserve", "entry_age": ("Entry age", WHOLE), "basis": "Basis", **months},
        segments,
        folded=True,
    )


def _reserves_by_terms(db: Database, settings: DisabilityReserves) -> list[Block]:
    """The reserves by set of terms, if some claims have other terms than the section's."""
    terms = db.frame(
        """select technical_rate, revaluation_rate, pension_end_age, count(distinct row_id) as claims,
            fsum(reserve) filter (basis = 'experience') as experience,
            fsum(reserve) filter (basis = 'reference') as reference
        from disability_reserves group by all order by all"""
    )
    usual = [settings.revaluation, settings.end_age]
    has_other_rate = terms["technical_rate"].notna()
    has_other_terms = (terms[["revaluation_rate", "pension_end_age"]] != usual).any(axis=1)
    if not (has_other_rate | has_other_terms).any():
        return []
    columns: Columns = {
        "technical_rate": ("Rate", percent(2)),
        "revaluation_rate": ("Revaluation", percent(2)),
        "pension_end_age": ("End age", number(2)),
        "claims": ("Claims", WHOLE),
        "experience": ("Experience basis", WHOLE),
        "reference": ("Reference basis", WHOLE),
    }
    return [
        Text("Some claims have terms of their own, which prevail. Where no rate is shown, it is the one above."),
        table("Reserves by terms", terms, columns),
    ]
