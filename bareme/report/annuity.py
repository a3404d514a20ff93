"""The report's section on annuity reserves."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from bareme.errors import counted
from bareme.language import tr
from bareme.report.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    KeyFigures,
    Section,
    Text,
    number,
    percent,
    precise,
    table,
)
from bareme.report.reserves import basis_figures, basis_totals, discounting
from bareme.sql import Database
from bareme.study.annuities import AnnuityReserves

_ROLL_FORWARD = {
    "opening_reserve": "Special reserve (PTS) at the last closing",
    "net_contributions": "Contributions, less loading",
    "benefits": "Pensions paid",
    "profit_share": "Share of financial income",
    "special_reserve": "Special reserve (PTS)",
}


def _discounting(db: Database, settings: AnnuityReserves) -> str:
    later = (
        tr(
            " for {later_rate_after} years, then {later_rate:.2%}",
            later_rate_after=settings.later_rate_after,
            later_rate=settings.later_rate,
        )
        if settings.later_rate is not None
        else ""
    )
    return discounting(db, "annuity") + later


def annuity_conclusion(db: Database, settings: AnnuityReserves) -> list[Block]:
    if (totals := basis_totals(db, "annuity")).empty:
        return [Text("No annuity is in force after the inventory date, so there is no annuity reserve.", "warning")]
    remark = tr(
        "{contracts} in force, {discounting}",
        contracts=counted(int(totals["contracts"].max()), "contract"),
        discounting=_discounting(db, settings),
    )
    blocks: list[Block] = [basis_figures("Annuity reserves", totals["reserve"], remark)]
    if settings.points and pd.notna((scheme := db.read("points_scheme").iloc[-1])["coverage"]):
        figures = [
            ("Special reserve (PTS)", WHOLE(scheme["special_reserve"]), "rolled forward from the accounts"),
            ("Coverage ratio", percent()(scheme["coverage"]), "of the reserves on the reference basis (PMT)"),
            ("Top-up (PTSC)", WHOLE(scheme["top_up"]), "what the special reserve lacks"),
        ]
        blocks.append(KeyFigures(figures))
    return blocks


def annuity_section(db: Database, settings: AnnuityReserves, segments: Sequence[str], day: date) -> Section:
    ages = "in completed years" if settings.age == "completed" else "exact"
    factors = ", ".join(
        tr("{factor:g} at {age}", factor=factor, age=age) for age, factor in sorted(settings.retirement_factors.items())
    )
    successors = db.value(
        """select count(*) from cleaned_contracts where end_reason = 'death' and end_date <= $day and (reversion_rate >
        0
            or after_years(coalesce(annuity_start_date, start_date), guaranteed_years) > $day)""",
        day=day,
    )
    columns: Columns = {
        "basis": "Basis",
        "status": "Status",
        "contracts": ("Contracts", WHOLE),
        "mean_age": ("Mean age", number(1)),
        "annuity": ("Yearly annuities", WHOLE),
        "annuity_value": ("Their value", WHOLE),
        "reversion_value": ("Reversions", WHOLE),
        "reserve": ("Reserve", WHOLE),
    }
    blocks: list[Block] = [
        Text(
            tr(
                "Each annuity is valued for life on the table of its generation, {discounting}, and revalued at "
                "{revaluation:.2%} a year. It is paid in {timing}, {frequency} unless its contract says "
                "otherwise. Ages at the inventory date are {ages}. A guarantee and a reversion need the annuitant "
                "to reach the start of the annuity",
                discounting=_discounting(db, settings),
                revaluation=settings.revaluation,
                timing=settings.timing,
                frequency=settings.frequency,
                ages=ages,
            )
            + (
                tr(", but for the reversion, which is then due from that start.")
                if settings.reversion_before_start
                else "."
            )
            + tr(" An annuity that has not started is multiplied by {factors}.", factors=factors) * bool(factors)
            + tr(" Future contributions and expenses are left out.")
        ),
        table("Reserves by segment, basis and status", db.read("annuity_reserve_totals"), columns, segments),
    ]
    if successors:
        blocks.append(
            Text(
                tr(
                    "{contracts} with a reversion or a running guarantee ended by a death. What is still paid on them "
                    "is reserved only if the extract has a row for the beneficiary.",
                    contracts=counted(successors, "contract"),
                )
            )
        )
    if settings.points and len(scheme := db.read("points_scheme")):
        columns = {
            "basis": "Basis",
            "points": ("Points", WHOLE),
            "service_value": ("Service value", precise),
            "theoretical_reserve": ("Theoretical reserve (PMT)", WHOLE),
            "coverage": ("Coverage", percent()),
            "top_up": ("Top-up (PTSC)", WHOLE),
            "top_up_change": ("Its change", WHOLE),
        }
        steps = pd.DataFrame({"step": _ROLL_FORWARD.values(), "amount": scheme[list(_ROLL_FORWARD)].iloc[0].to_numpy()})
        blocks += [
            Heading("The points scheme"),
            table("The special reserve", steps, {"step": "Item", "amount": ("Amount", WHOLE)}),
            table("Coverage of the rights. The reference basis is the regulatory one", scheme, columns),
        ]
    return Section("Annuity reserves", blocks, "reserves")
