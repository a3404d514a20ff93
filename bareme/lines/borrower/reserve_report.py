"""The report's section on the reserve for increasing risks."""

import pandas as pd

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.document import WHOLE, Block, Columns, Text, table
from bareme.reserving.report.totals import basis_figures, basis_totals
from bareme.study.borrower import Borrower, IncreasingRiskReserves, Tariff

_AMOUNTS: Columns = {
    "contracts": ("Loans", WHOLE),
    "with_reserve": ("With a reserve", WHOLE),
    "outstanding": ("Outstanding", WHOLE),
    "cover_value": ("Value of cover", WHOLE),
    "premium_value": ("Value of premiums", WHOLE),
    "reserve": ("Reserve", WHOLE),
}


def increasing_risk_conclusion(db: Database, settings: IncreasingRiskReserves) -> list[Block]:
    totals = basis_totals(db, "increasing_risk")
    if totals.empty:
        return []
    loans = counted(int(totals["contracts"].max()), "loan")
    remark = tr("{loans} in force, at {rate:.2%}", loans=loans, rate=settings.rate)
    return [basis_figures("Increasing risks", totals["reserve"], remark)]


def covers_text(borrower: Borrower) -> str:
    """What is paid, as a sentence without its full stop."""
    text = tr("The cover pays the outstanding capital on death")
    if borrower.death_end_age:
        text += tr(" before age {end_age}", end_age=borrower.death_end_age)
    if incapacity := borrower.incapacity:
        text += tr(
            ", and the instalments during incapacity, up to month {max_months} and age {end_age}",
            max_months=incapacity.max_months,
            end_age=incapacity.end_age,
        )
        if invalidity := borrower.invalidity:
            end_age = invalidity.end_age or incapacity.end_age
            if invalidity.benefit == "capital":
                text += tr(". Invalidity before age {end_age} pays the outstanding capital", end_age=end_age)
            else:
                text += tr(". Invalidity pays the instalments while it lasts, up to age {end_age}", end_age=end_age)
    return text


def increasing_risk_blocks(db: Database, borrower: Borrower, settings: IncreasingRiskReserves) -> list[Block]:
    method = tr(
        "Each loan in force is reserved for its future claims less its future premiums net of loadings, "
        "discounted at {rate:.2%}, {lapses} lapses. The experience and reference bases share the same "
        "premiums. A negative reserve is held at zero, so no loan pays for another. A table that separates good risks "
        "from bad can therefore give the higher total. Claims that have already occurred, and unearned premiums, are "
        "not in this reserve.",
        rate=settings.rate,
        lapses="with" if settings.lapses else "without",
    )
    totals = basis_totals(db, "increasing_risk").reset_index()
    by_year = db.read("increasing_risk_reserve_totals")
    return [
        Text(method),
        Text(tr("{covers}. A loan's own covers, shares and end ages prevail.", covers=covers_text(borrower))),
        *_loan_terms(db, borrower),
        *_deformation(borrower.tariff),
        table("By basis", totals, {"basis": "Basis", **_AMOUNTS}),
        *(_by_cover(totals) if borrower.incapacity else []),
        table("By year of writing", by_year, {"basis": "Basis", "year": ("Year", str), **_AMOUNTS}, folded=True),
    ]


def _by_cover(totals: pd.DataFrame) -> list[Block]:
    death = totals.assign(
        cover=tr("Death"),
        cover_value=totals["cover_value"] - totals["incapacity_cover_value"],
        premium_value=totals["premium_value"] - totals["incapacity_premium_value"],
        reserve=totals["death_reserve"],
    )
    incapacity = totals.assign(
        cover=tr("Incapacity and invalidity"),
        cover_value=totals["incapacity_cover_value"],
        premium_value=totals["incapacity_premium_value"],
        reserve=totals["incapacity_reserve"],
    )
    amounts = {key: _AMOUNTS[key] for key in ("cover_value", "premium_value", "reserve")}
    text = tr(
        "Death and incapacity are reserved apart, so neither pays for the other. Where the extract does not split a "
        "premium, they share it as they do the tariff's. Incapacity or invalidity is still insured on {loans}.",
        loans=counted(int(max(totals["with_incapacity"], default=0)), "loan"),
    )
    covers = pd.concat([death, incapacity]).sort_values("basis", kind="stable")
    return [Text(text), table("By cover", covers, {"basis": "Basis", "cover": "Cover", **amounts})]


def _loan_terms(db: Database, borrower: Borrower) -> list[Block]:
    """How many loans are valued on the bank's capital, and with their other head."""
    stated, joined = db.rows(
        """select count(stated_over_scheduled), count(*) filter (ends_with_other_head)
        from increasing_risk_reserves where basis = 'reference'"""
    )[0]
    texts = []
    if stated:
        loans = counted(stated, "loan")
        texts.append(tr("The schedule is scaled to the capital that the bank states, on {loans}.", loans=loans))
    if joined:
        if borrower.first_death == "ends_both":
            sentence = tr("The death of the other head ends the cover, on {rows}.", rows=counted(joined, "row"))
        else:
            sentence = tr(
                "The death of the other head leaves insured only what is still owed, on {rows}.",
                rows=counted(joined, "row"),
            )
        texts.append(sentence)
    return [Text(" ".join(texts))] if texts else []


def _deformation(tariff: Tariff) -> list[Block]:
    if tariff.deformed_since:
        return [Text(tr("The loans that started on {day} or later pay deformed premiums.", day=tariff.deformed_since))]
    if tariff.deformation:
        return [Text("The tariff's deformation is for new business: no loan in force is taken to have it.")]
    return []
