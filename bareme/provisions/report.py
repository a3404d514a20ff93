"""The report's sections on all that is held for claims, and on its change."""

from dataclasses import replace

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.errors import counted
from bareme.core.language import tr, word
from bareme.core.names import column_heading, column_name
from bareme.core.sql import Database
from bareme.provisions.held import ALL_PARTS, has_provisions, settles_deaths
from bareme.render.digest import MOST_UNFOLDED, in_workbook
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, change, percent, signed, table
from bareme.study.model import Study

_PARTS = {
    "incapacity": "Incapacity",
    "pending_invalidity": "Pending invalidity",
    "invalidity": "Invalidity",
    "death_cover": "Death cover",
    "benefits_due": "Benefits due, not yet paid",
    "deaths_due": "Deaths not yet settled",
    "late_claims": "Claims not yet reported",
    "late_deaths": "Deaths not yet reported",
    "expenses": "Claims expenses",
}
_HELD: Columns = {
    "gross": ("Gross", WHOLE),
    "ceded": ("Ceded", WHOLE),
    "net": ("Net", WHOLE),
    "reference_gross": ("Gross, reference basis", WHOLE),
    "reference_net": ("Net, reference basis", WHOLE),
}
_CHANGED: Columns = {
    "opening_gross": ("Opening, gross", WHOLE),
    "closing_gross": ("Closing, gross", WHOLE),
    "gross": ("Change, gross", signed),
    "ceded": ("Change, ceded", signed),
    "net": ("Change, net", signed),
    "reference_gross": ("Change, gross, reference basis", signed),
}


def provision_sections(db: Database, study: Study) -> list[Section]:
    if not has_provisions(study):
        return []
    totals = db.read("claim_provision_totals")
    held = _whole(totals)
    finding = tr(
        "On the experience basis, {gross:,.0f} is held for claims, and {net:,.0f} net of reinsurance.",
        gross=held["gross"],
        net=held["net"],
    )
    blocks = [Text(finding), *_tables(totals, _HELD), *_method(study), in_workbook("claim_provision_totals")]
    sections = [Section("Provisions for claims, gross and net", blocks, "reserves")]
    if study.reserves.sections and db.count("claim_provisions_change"):
        moves = db.read("claim_provisions_change")
        for amount in ("gross", "ceded", "net"):
            moves[amount] = moves[f"closing_{amount}"] - moves[f"opening_{amount}"]
        moved = _whole(moves)
        finding = tr(
            "On the experience basis, the provisions changed by {gross}, and by {net} net of reinsurance.",
            gross=signed(moved["gross"]),
            net=signed(moved["net"]),
        )
        blocks = [Text(finding), *_tables(moves, _CHANGED), in_workbook("claim_provisions_change")]
        sections.append(Section("Change in the provisions for claims", blocks, "change"))
    return sections


def _whole(totals: pd.DataFrame) -> "pd.Series[float]":
    """All the parts together, on the experience basis."""
    return totals.loc[totals["grouped_by"].isna() & (totals["basis"] == "experience"), ["gross", "net"]].sum()


def _method(study: Study) -> list[Block]:
    blocks: list[Block] = [
        Text(
            "Benefits are due for the days between a claim's last paid day and the inventory date, and for lines "
            "paid after that date. Events not yet reported are ceded in the same share as the known ones."
        )
    ]
    if study.claim_rules.expense_loading:
        loading = study.claim_rules.expense_loading
        blocks.append(Text(tr("Claims expenses are {loading:.2%} of the rest, and are not ceded.", loading=loading)))
    if not (settles_deaths(study, "claims") or settles_deaths(study, "contracts")):
        blocks.append(
            Text("No extract gives the day on which a death was settled, so deaths not yet settled are not counted.")
        )
    reference = study.continuance.reference if study.continuance else None
    if study.claims and "death_benefit" in study.claims.given and reference and not reference.death_in_incapacity:
        blocks.append(
            Text("The reference has no tables of deaths, so the claimants' death cover is not reserved.", "warning")
        )
    return blocks


def _tables(totals: pd.DataFrame, columns: Columns) -> list[Block]:
    """A table by part, then one for each column of `totals_by`, its largest group first."""
    whole = _both_bases(totals[totals["grouped_by"].isna()], "part")
    whole = whole.loc[[part for part in ALL_PARTS if part in whole.index]].rename(index=_PARTS)
    if not totals["ceded"].any():  # the net amounts would repeat the gross ones
        columns = {key: column for key, column in columns.items() if key.endswith("gross")}
    by_part = table("By part, experience basis first", _with_total(whole, columns), {"label": "Part", **columns})
    blocks: list[Block] = [replace(by_part, ends_on_total=True)]
    for column, rows in totals.groupby("grouped_by"):
        groups = _both_bases(rows.fillna({"value": word("Not known")}), "value")
        groups = groups.sort_values("gross", key=abs, ascending=False, kind="stable")
        caption = tr("By {column:s}, experience basis first", column=column_name(str(column)))
        shown = _with_total(groups, columns, total_first=True)
        headings: Columns = {"label": column_heading(str(column)), **columns}
        blocks.append(table(caption, shown, headings, ["label"], folded=len(groups) >= MOST_UNFOLDED))
    return blocks


def _both_bases(totals: pd.DataFrame, key: str) -> pd.DataFrame:
    experience = totals[totals["basis"] == "experience"].groupby(key).sum(numeric_only=True)
    reference = totals[totals["basis"] == "reference"].groupby(key).sum(numeric_only=True)
    return experience.join(reference.add_prefix("reference_"), how="outer").fillna(0)


def _with_total(rows: pd.DataFrame, columns: Columns, *, total_first: bool = False) -> pd.DataFrame:
    """With a row for the total. Put it first in a table that may be long, since the report cuts such a table short."""
    rows = rows[list(columns)]
    total = rows.sum().to_frame(word("Total")).T
    return pd.concat([total, rows] if total_first else [rows, total]).reset_index(names="label")


def run_off_blocks(db: Database) -> list[Block]:
    years = db.read("disability_run_off")
    if years.empty:
        return []
    totals = years.groupby("basis", as_index=False).sum().assign(year="all")
    rows = pd.concat([years.astype({"year": "str"}), totals]).sort_values("basis", kind="stable")
    columns: Columns = {
        "basis": "Basis",
        "year": "Year",
        "opening": ("Opening reserves", WHOLE),
        "interest": ("Interest", WHOLE),
        "paid": ("Paid", WHOLE),
        "closing": ("Closing reserves", WHOLE),
        "gain": ("Gain or loss", signed),
    }
    rows["opening"] = rows["opening"] + rows["opening_late"] + rows["opening_due"]
    rows["closing"] = rows["closing"] + rows["closing_late"] + rows["closing_due"]
    finding = tr(
        "On the experience basis, the claims that had occurred by the opening date, known or not, ran off with a "
        "result of {gain}. A gain (boni) means that the opening reserve was more than enough. The reserves include "
        "the benefits that are due, and any reserve for late claims.",
        gain=signed(totals.loc[totals["basis"] == "experience", "gain"].sum()),
    )
    return [
        Heading("Run-off gains and losses"),
        Text(finding),
        table("By year of occurrence", rows.query("basis == 'experience' or year == 'all'"), columns),
        *_payment_blocks(rows[rows["basis"] == "experience"]),
        _release_table(rows[rows["year"] == "all"]),
    ]


def _payment_blocks(years: pd.DataFrame) -> list[Block]:
    """Where the payments come from, and how many of the claims that were reserved have been paid since."""
    whole = years[years["year"] == "all"].sum()
    again = tr(
        "Of {claims} reserved at the opening, {paid:,} have been paid since.",
        claims=counted(int(whole["opening_claims"]), "claim"),
        paid=int(whole["opening_claims_paid"]),
    )
    if years["paid"].equals(years["paid_in_claims"]):
        return [Text(again), Text("Payments are those that the claims' periods show.")]
    columns: Columns = {
        "year": "Year",
        "paid": ("In the accounts", WHOLE),
        "paid_in_claims": ("In the claims", WHOLE),
        "gap": ("Difference", signed),
    }
    gaps = years.assign(gap=years["paid"] - years["paid_in_claims"])
    return [Text(again), table("Payments are those of the accounts", gaps, columns)]


def _release_table(totals: pd.DataFrame) -> Block:
    """Each basis is right if it releases what is paid."""
    released = totals["opening"] + totals["interest"] - totals["closing"]
    rows = totals.assign(
        released=released, cover=ratio(released, totals["paid"]), share=ratio(totals["gain"], totals["opening"])
    )
    columns: Columns = {
        "basis": "Basis",
        "released": ("Released, with interest", WHOLE),
        "paid": ("Paid", WHOLE),
        "cover": ("Released over paid", percent(0)),
        "share": ("Gain over opening reserves", change()),
    }
    return table("What each basis released, against what was paid", rows, columns)
