"""The report's section on Solvency II."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from bareme.core.errors import listing
from bareme.core.language import tr
from bareme.inventory.working import Inventory
from bareme.render.digest import filled, in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Format,
    Heading,
    KeyFigures,
    Section,
    Table,
    Text,
    number,
    percent,
    table,
)
from bareme.reserving.provision import Provision
from bareme.reserving.solvency.change import CHANGE
from bareme.reserving.solvency.line import terms_of
from bareme.reserving.solvency.regulation import cost_of_capital
from bareme.study.solvency import Solvency

Titles = Mapping[str, str]  # by kind

_MODULES = {"life": "Life", "health_slt": "Health, SLT", "health_non_slt": "Health, non-SLT"}
_BOUNDARIES = {"term": "The term", "anniversary": "The next anniversary"}
_LAPSES = {True: "By the table", False: "No lapse"}
_RISKS = {
    "mortality": "Life: mortality",
    "longevity": "Life: longevity",
    "disability": "Life: disability",
    "expense": "Life: expenses",
    "revision": "Life: revision",
    "lapse": "Life: lapse",
    "catastrophe": "Life: catastrophe",
    "life": "Life module",
    "health_mortality": "SLT: mortality",
    "health_longevity": "SLT: longevity",
    "health_disability": "SLT: disability",
    "health_expense": "SLT: expenses",
    "health_revision": "SLT: revision",
    "health_lapse": "SLT: lapse",
    "health_slt": "Health, SLT",
    "health_premium_reserve": "Non-SLT: premiums and reserves",
    "health_non_slt_lapse": "Non-SLT: lapse",
    "health_non_slt": "Health, non-SLT",
    "health_catastrophe": "Health catastrophe, as given",
    "health": "Health module",
    "market": "Market, as given",
    "default": "Counterparty default, as given",
    "basic": "Basic capital, after diversification",
    "operational": "Operational risk",
    "total": "Total",
}
_SHOCKS = {
    "mortality": "Higher mortality",
    "longevity": "Lower mortality",
    "catastrophe": "Catastrophe",
    "disability": "More and longer claims",
    "expense": "Higher expenses",
    "revision": "Revised annuities",
    "lapse_up": "More lapses",
    "lapse_down": "Fewer lapses",
    "mass_lapse": "Mass lapse",
}
_BRIDGE = {
    "reserve": "Reserve, reference basis",
    "table": "Experience tables",
    "margin": "Margins, floors and future premiums",
    "rate": "Risk-free curve",
    "expenses": "Expenses and commissions",
    "risk_margin": "Risk margin",
    "technical_provision": "Technical provision",
}
_CHANGE = {
    "opening": "Opening best estimate",
    "interest": "Interest",
    "expected_flows": "Flows expected in the period",
    "experience": "Experience, against that expected",
    "new": "New business or claims",
    "table": "Change of table",
    "assumptions": "Change of expenses or other terms",
    "unexplained": "Portfolio, tables and terms together",
    "curve": "Change of curve",
    "closing": "Closing best estimate",
}


def _key_figures(inventory: Inventory) -> KeyFigures:
    totals = inventory.db.read("technical_provisions").sum(numeric_only=True)
    capital = inventory.db.value("select capital from solvency_capital where risk = 'total'")
    net = tr("{net:,.0f} net of reinsurance", net=totals["net_best_estimate"]) if totals["ceded"] else ""
    figures = [
        ("Best estimate", WHOLE(totals["best_estimate"]), net),
        ("Risk margin", WHOLE(totals["risk_margin"]), ""),
        ("Technical provision", WHOLE(totals["technical_provision"]), ""),
        ("Solvency capital", WHOLE(capital), "for this study's lines alone"),
    ]
    return KeyFigures(figures)


def solvency_sections(inventory: Inventory, provisions: Sequence[type[Provision]]) -> list[Section]:
    if not inventory.study.solvency:
        return []
    db = inventory.db
    titles = {provision.kind: provision.title for provision in provisions}
    blocks = [
        _key_figures(inventory),
        *_provisions(inventory, titles),
        _terms(inventory, provisions),
        Heading("From the statutory reserve to the technical provision"),
        Text(
            "The steps are taken in the order shown. “Margins, floors and future premiums” removes the tables' "
            "margins, the floors at zero and the loadings. It adds the lapses, and all the premiums within each "
            "contract's boundary."
        ),
        _by_line("Gross of reinsurance", db.read("solvency_bridge"), "step", _BRIDGE, titles),
        *_capital(inventory, titles),
        *_risk_margin(inventory, titles),
        *_change(inventory, titles),
        in_workbook("technical_provisions", "solvency_capital", "solvency_shocks", "future_capital", "cash_flows"),
    ]
    return [Section("Solvency II", blocks, "reserves")]


def _not_computed(inventory: Inventory) -> Text:
    given = inventory.study.section(Solvency).given_at(inventory.quarter)
    risks = {"market": "market risk", "default": "counterparty default", "health_catastrophe": "health catastrophe"}
    text = tr(
        "Bareme does not compute market, counterparty default or health catastrophe risk, nor the losses that taxes "
        "and profit sharing absorb."
    )
    if missing := [risks[risk] for risk, capital in given if capital is None]:
        text += tr(" Not given, and so left out of the capital: {risks}.", risks=listing(missing))
    return Text(text)


def _provisions(inventory: Inventory, titles: Titles) -> list[Block]:
    rows = inventory.db.read("technical_provisions")
    rows = rows.assign(title=rows["kind"].map(titles), module=rows["module"].map(_MODULES))
    if len(rows) > 1:
        rows = pd.concat([rows, pd.DataFrame([{**rows.sum(numeric_only=True), "title": "Total", "module": ""}])])
    columns: Columns = {
        "title": "Reserve",
        "module": "Module",
        "best_estimate": ("Best estimate", WHOLE),
        "risk_margin": ("Risk margin", WHOLE),
        "technical_provision": ("Technical provision", WHOLE),
        "ceded": ("Ceded", WHOLE),
        "net_best_estimate": ("Net best estimate", WHOLE),
    }
    rates = inventory.db.read("solvency_curve")["rate"].to_numpy()
    method = tr(
        "The best estimate discounts the flows of the experience tables, without margins or floors, on the risk-free "
        "curve: {first:.3%} at one year and {tenth:.3%} at ten.",
        first=rates[0],
        tenth=rates[:10][-1],
    )
    options = inventory.study.section(Solvency).curve_file
    if options and options.volatility_adjustment:
        method += tr(" It has the volatility adjustment, which the risk margin never has.")
    if rows["ceded"].any():
        method += tr(" What is ceded is not adjusted for the reinsurers' default.")
    else:
        columns = {key: column for key, column in columns.items() if key not in ("ceded", "net_best_estimate")}
    return [Text(method), replace(table("Technical provisions", rows, columns), ends_on_total=len(rows) > 1)]


def _terms(inventory: Inventory, provisions: Sequence[type[Provision]]) -> Block:
    settings = inventory.study.section(Solvency)
    rows = [
        {"kind": provision.kind, "title": provision.title, **dict(terms_of(provision(inventory), settings))}
        for provision in provisions
        if not provision.expenses_of
    ]
    columns: Columns = {
        "title": "Reserve",
        "benefit_expenses": ("On benefits", percent()),
        "premium_expenses": ("On premiums", percent()),
        "commission": ("Commission", percent()),
        "contract_expenses": ("For a contract, a year", number(2)),
        "inflation": ("Inflation", percent()),
    }
    terms = pd.DataFrame(rows)
    paying = [
        kind for (kind,) in inventory.db.rows("select distinct kind from best_estimate_flows where flow = 'premiums'")
    ]
    if paying:
        pays = terms["kind"].isin(paying)
        lapses = [
            percent()(rate) if pd.notna(rate) else _LAPSES[bool(inventory.study.lapse)] for rate in terms["lapse_rate"]
        ]
        terms = terms.assign(
            lapses=pd.Series(lapses).where(pays), boundary=terms["boundary"].map(_BOUNDARIES).where(pays)
        )
        columns = {**columns, "lapses": "Lapses", "boundary": "Boundary"}
    shown = filled(terms, columns, "premium_expenses", "commission", "contract_expenses", "inflation")
    return table("Expenses, commissions and other terms", terms, shown)


def _by_line(caption: str, rows: pd.DataFrame, key: str, labels: Mapping[str, str], titles: Titles) -> Table:
    """A row for each label and a column for each line, with their total."""
    kinds = list(rows["kind"].unique())
    amounts = rows.pivot_table(index=key, columns="kind", values="amount", aggfunc="sum", fill_value=0)
    amounts = amounts.loc[[label for label in labels if label in amounts.index]]
    is_shown = (amounts.abs() >= 0.5).any(axis=1) | amounts.index.isin([*amounts.index[:1], *amounts.index[-1:]])
    amounts = amounts[is_shown]
    columns: dict[str, str | tuple[str, Format]] = {"label": "Shock" if key == "shock" else "Step"}
    columns |= {kind: (titles[kind], WHOLE) for kind in kinds}
    if len(kinds) > 1:
        columns["total"] = ("Total", WHOLE)
    shown = table(caption, amounts.assign(total=amounts.sum(axis=1), label=amounts.index.map(labels)), columns)
    return replace(shown, ends_on_total=key == "step")


def _capital(inventory: Inventory, titles: Titles) -> list[Block]:
    capital = inventory.db.read("solvency_capital").query("capital > 0 or risk == 'total'")
    columns: Columns = {"risk": "Risk", "capital": ("Capital", WHOLE)}
    blocks: list[Block] = [
        Heading("Capital under the standard formula"),
        Text(
            "Each shock bears on the contracts whose provision it raises, and its loss is net of reinsurance. The "
            "risks of a module, and then the modules, are combined with the regulation's correlations."
        ),
        _not_computed(inventory),
        replace(
            table("Capital by risk", capital.assign(risk=capital["risk"].map(_RISKS)), columns), ends_on_total=True
        ),
    ]
    if capital["risk"].str.startswith("health_").any():
        blocks.append(
            Text("SLT is health insurance that is run on techniques similar to those of life insurance.", "remark")
        )
    shocks = inventory.db.frame("select kind, shock, loss as amount from solvency_shocks where loss != 0")
    if len(shocks):
        blocks.append(replace(_by_line("Loss under each shock", shocks, "shock", _SHOCKS, titles), folded=True))
    return blocks


def _risk_margin(inventory: Inventory, titles: Titles) -> list[Block]:
    rule = cost_of_capital(inventory.day)
    years = inventory.db.read("future_capital")
    method = tr("The risk margin is the cost of the future capital, at {rate:.2%} a year.", rate=rule.rate)
    if rule.decay < 1:
        method += tr(
            " The capital of year t is weighted by {decay} to the power t, and by {floor} at least.",
            decay=rule.decay,
            floor=rule.floor,
        )
    method += tr(
        " That capital leaves out market risk. It is shared among the lines in proportion to what each would need "
        "alone, and each share then runs off as the line's net best estimate does."
    )
    blocks: list[Block] = [Heading("Risk margin"), Text(method)]
    for kind in years.query("driver == 'benefits' and capital > 0")["kind"].unique():
        remark = tr(
            "{title}: the best estimate is not always positive, or premiums build it up. The capital runs off as the "
            "value of the benefits and expenses does.",
            title=titles[kind],
        )
        blocks.append(Text(remark))
    by_year = years.groupby("year", as_index=False)[["capital", "cost"]].sum()
    columns: Columns = {"year": ("Year", WHOLE), "capital": ("Capital", WHOLE), "cost": ("Discounted cost", WHOLE)}
    return [*blocks, table("Future capital", by_year, columns, folded=True)]


def _change(inventory: Inventory, titles: Titles) -> list[Block]:
    db = inventory.db
    if CHANGE not in db.tables() or not db.count(CHANGE):
        return []
    steps = db.read(CHANGE)
    method = tr(
        "Interest and the expected flows are those that the inventory of {quarter} foresaw. The next steps are valued "
        "on its forward rates. “Experience” is all else that changed on the contracts and claims of that date: exits, "
        "late reports, corrections, and new settings of the reserves. For late and unpaid claims, it also includes "
        "the new ones.",
        quarter=db.value("select quarter from previous_inventory"),
    )
    labels = _CHANGE
    if any(terms.boundary == "anniversary" for terms in inventory.study.section(Solvency).lines.values()):
        method += tr(
            " Where the boundary is the anniversary, the same step holds the year of cover that each renewal adds."
        )
        labels = {**_CHANGE, "experience": "Renewals, and experience"}
    if db.count("upgrade"):
        method += tr(" It also holds what the upgrade of Bareme has moved.")
    blocks: list[Block] = [
        Heading("Change in the best estimate"),
        Text(method),
        _by_line("Gross of reinsurance", steps, "step", labels, titles),
    ]
    for note in steps.query("note != ''")["note"].unique():
        blocks.append(Text(tr("Some steps could not be told apart: {note}", note=note), "warning"))
    return blocks
