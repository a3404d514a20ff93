"""The report's section on the reserve for increasing risks."""

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.document import WHOLE, Block, Columns, Text, table
from bareme.reserving.report.totals import basis_figures, basis_totals
from bareme.study.borrower import IncreasingRiskReserves, Tariff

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


def increasing_risk_blocks(db: Database, tariff: Tariff, settings: IncreasingRiskReserves) -> list[Block]:
    method = tr(
        "Each loan in force is reserved for its future claims less its future premiums net of loadings, "
        "discounted at {rate:.2%}, {lapses} lapses. The premiums are the same on both bases. A negative "
        "reserve is held at zero, so no loan pays for another, and a basis that tells risks apart can "
        "give the higher total. Claims that have already occurred, and unearned premiums, are not in it.",
        rate=settings.rate,
        lapses="with" if settings.lapses else "without",
    )
    by_year = db.read("increasing_risk_reserve_totals")
    return [
        Text(method),
        *_deformation(tariff),
        table("By basis", basis_totals(db, "increasing_risk").reset_index(), {"basis": "Basis", **_AMOUNTS}),
        table("By year of writing", by_year, {"basis": "Basis", "year": ("Year", str), **_AMOUNTS}, folded=True),
    ]


def _deformation(tariff: Tariff) -> list[Block]:
    if tariff.deformed_since:
        return [Text(tr("The loans that started on {day} or later pay deformed premiums.", day=tariff.deformed_since))]
    if tariff.deformation:
        return [Text("The tariff's deformation is for new business: no loan in force is taken to have it.")]
    return []
