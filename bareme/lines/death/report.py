"""The report's section on death reserves."""

from collections.abc import Sequence

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.digest import filled
from bareme.render.document import WHOLE, Block, Columns, Text, table
from bareme.reserving.report.totals import basis_figures, basis_totals
from bareme.study.mortality import DeathReserves


def death_conclusion(db: Database, settings: DeathReserves) -> list[Block]:
    totals = basis_totals(db, "death")
    if totals.empty:
        return [Text("No contract is in force after the inventory date, so there is no death reserve.", "warning")]
    remark = tr(
        "{contracts} in force, at {rate:.2%}",
        contracts=counted(int(totals["contracts"].max()), "contract"),
        rate=settings.rate,
    )
    return [basis_figures("Death reserves", totals["reserve"], remark)]


def death_blocks(db: Database, settings: DeathReserves, segments: Sequence[str]) -> list[Block]:
    ends = tr("its term date")
    if settings.end_age:
        ends += tr(" or age {end_age}, whichever comes first", end_age=settings.end_age)
    ages = "in completed years" if settings.age == "completed" else "exact"
    floor = (
        "A negative reserve is held at zero." if settings.floor_at_zero else "Negative reserves are left as they are."
    )
    method = tr(
        "Each contract is valued until {ends}: its cover less its remaining premiums, discounted at "
        "{rate:.2%}, with deaths in mid-year. Ages at the inventory date are {ages}. With no premium "
        "given, the reserve is the value of the remaining cover. {floor} There is no loading.",
        ends=ends,
        rate=settings.rate,
        ages=ages,
        floor=floor,
    )
    columns: Columns = {
        "basis": "Basis",
        "contracts": ("Contracts", WHOLE),
        "with_cover_left": ("With cover left", WHOLE),
        "sum_at_risk": ("Sum at risk", WHOLE),
        "cover_value": ("Value of cover", WHOLE),
        "premium_value": ("Value of premiums", WHOLE),
        "added_by_floor": ("Added by the floor", WHOLE),
        "reserve": ("Reserve", WHOLE),
    }
    totals = db.read("death_reserve_totals")
    if totals.empty:
        return []
    shown = filled(totals, columns, "premium_value", "added_by_floor")
    return [Text(method), table("Reserves by segment and basis", totals, shown, segments)]
