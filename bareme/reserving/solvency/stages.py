"""The stages of [solvency]."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from bareme.core.errors import InputError, suggestion
from bareme.core.language import tr
from bareme.inventory.stage import Stage
from bareme.inventory.working import Inventory
from bareme.reserving.curves import read_curve
from bareme.reserving.discount import Discount, spot_table
from bareme.reserving.provision import Provision
from bareme.reserving.solvency import tables
from bareme.reserving.solvency.capital import capital_by_risk
from bareme.reserving.solvency.line import terms_of, valued
from bareme.reserving.solvency.risk_margin import future_capital
from bareme.study.model import Study
from bareme.study.solvency import Solvency

_TABLES = {
    "technical_provisions": "Each line's best estimate, gross, ceded and net, and its risk margin.",
    "solvency_capital": "The standard formula's capital for each risk, each module and the whole.",
    "solvency_shocks": "What each line loses under each shock, net of reinsurance.",
    "solvency_bridge": "From each statutory reserve to its technical provision, a cause at a time.",
    "solvency_curve": "The risk-free spot rates, and the same without the volatility adjustment.",
    "future_capital": "The capital that each line needs in each year to come, and its cost, which is the risk margin.",
    "future_cash_flows": "The best estimate's flows, not discounted, by year as the annual returns ask for them.",
    "best_estimate_flows": "The flows by nature and by date, with their present values. Premiums are negative.",
}


def solvency_stages(study: Study, provisions: Sequence[type[Provision]]) -> list[Stage]:
    """`provisions` are those that the study holds."""
    if not study.solvency:
        return []
    _refuse_unknown_lines(study, [provision.kind for provision in provisions if not provision.expenses_of])
    inputs = dict.fromkeys(stage for provision in provisions for stage in provision.best_estimate_inputs(study))
    build = partial(_build, provisions)
    return [Stage(_TABLES, group="reserves", build=build, inputs=list(inputs), settings=["solvency", "reserves"])]


def _refuse_unknown_lines(study: Study, kinds: Sequence[str]) -> None:
    if not kinds:
        raise InputError(
            tr("{path}: [solvency] has no reserve to value. Add a section under [reserves].", path=study.path)
        )
    for kind in study.section(Solvency).lines:
        if kind not in kinds:
            raise InputError(
                tr(
                    "{path}, solvency.lines.{kind}: the study has no such line. {suggestion}",
                    path=study.path,
                    kind=kind,
                    suggestion=suggestion(kind, kinds),
                )
            )


def _build(kinds: Sequence[type[Provision]], inventory: Inventory) -> dict[str, float]:
    db = inventory.db
    settings = inventory.study.section(Solvency)
    given = settings.given_at(inventory.quarter)
    spots, basic_spots = _curves(inventory, settings)
    discounts = [Discount(curve) for curve in dict.fromkeys([spots, basic_spots])]
    lines = []
    on_basic_curve = []
    for kind in kinds:
        if not kind.expenses_of:
            provision = kind(inventory)
            on_each_curve = valued(provision, terms_of(provision, settings), discounts)
            lines += on_each_curve[0]
            on_basic_curve += on_each_curve[-1]
    capital = capital_by_risk(lines, given, inventory.quarter)
    run_off = future_capital(on_basic_curve, given, inventory.quarter)

    db.write("technical_provisions", tables.technical_provisions(lines, run_off))
    db.write("solvency_capital", pd.DataFrame(capital.items(), columns=["risk", "capital"]))
    db.write("solvency_shocks", tables.shocks(lines))
    db.write("solvency_bridge", tables.bridge([kind(inventory) for kind in kinds], lines, run_off))
    db.write("solvency_curve", spot_table(spots).assign(basic_rate=basic_spots))
    db.write("future_capital", run_off)
    db.write("best_estimate_flows", tables.monthly_flows(lines))
    db.write("future_cash_flows", tables.annual_return(db))
    return {
        "best estimate": round(sum(line.best_estimate for line in lines), 2),
        "risk margin": round(float(run_off["cost"].sum()), 2),
        "solvency capital": round(capital["total"], 2),
    }


def _curves(inventory: Inventory, settings: Solvency) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The spot rates of the best estimate, and those of the risk margin, which never has the volatility adjustment."""
    options = settings.curve_file
    if not options:
        return settings.curve, settings.curve
    file = inventory.locate(options.file)
    spots = read_curve(file, options).spots
    if not options.volatility_adjustment:
        return spots, spots
    return spots, read_curve(file, options.model_copy(update={"volatility_adjustment": False})).spots
