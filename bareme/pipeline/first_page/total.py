"""The total reserve and its parts."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.document import WHOLE, Block, Columns, KeyFigures, Text, percent, table
from bareme.reserving.provision import Provision
from bareme.study.model import Study

_AMOUNTS = ["reserve", "reserve_lower", "reserve_upper", "reference"]


def reserve_parts(db: Database, provisions: Sequence[type[Provision]]) -> pd.DataFrame:
    """By kind: its `title`, its `reserve` on the experience basis with its interval, and its `reference` amount."""
    summary = db.read("reserve_summary").set_index("kind")
    parts = summary.query("basis == 'experience'")
    return parts.assign(
        title=parts.index.map({provision.kind: provision.title for provision in provisions}),
        reference=summary.query("basis == 'reference'")["reserve"],
    )


def total_of(parts: pd.DataFrame) -> "pd.Series[float]":
    """The ends of the intervals are added, which is exact if the parts all err the same way at once.

    Parts that share a table nearly do. For the others the sum is too wide, since the standard error of a sum is never
    above the sum of the errors. If a part has no interval, the total has none.
    """
    return parts[_AMOUNTS].sum(skipna=False)


def total_blocks(db: Database, study: Study, parts: pd.DataFrame, change: tuple[str, str, str] | None) -> list[Block]:
    """`change` is the key figure on the change since the previous inventory."""
    total = total_of(parts)
    figures = [
        ("Total reserve, experience basis", f"{WHOLE(total['reserve'])} {study.currency}", _interval(total)),
        ("On the reference basis", f"{WHOLE(total['reference'])} {study.currency}", _against_reference(total)),
    ]
    if change:
        figures.append(change)
    return [
        KeyFigures(figures),
        _table(parts, study.currency),
        Text(" ".join(_notes(parts)), "remark"),
        *_beside_the_total(db, study),
    ]


def _interval(total: "pd.Series[float]") -> str:
    if pd.isna(total["reserve_lower"]):
        return tr("Its interval could not be measured")
    if total["reserve_lower"] == total["reserve_upper"]:
        return tr("Nothing in it is estimated from the portfolio")
    return tr("95%: {lower} to {upper}", lower=WHOLE(total["reserve_lower"]), upper=WHOLE(total["reserve_upper"]))


def _against_reference(total: "pd.Series[float]") -> str:
    if total["reference"] <= 0 or total["reserve"] < 0:
        return ""
    return tr("experience is {share:.1%} of the reference", share=total["reserve"] / total["reference"])


def _table(parts: pd.DataFrame, currency: str) -> Block:
    columns: Columns = {
        "title": tr("Amounts in {currency:s}", currency=currency),
        "reserve": ("Experience basis", WHOLE),
        "reserve_lower": ("95% interval, from", WHOLE),
        "reserve_upper": ("to", WHOLE),
        "unobserved_share": ("Not observed", percent(0)),
        "reference": ("Reference basis", WHOLE),
    }
    if len(parts) == 1:
        return table("", parts, columns)
    rows = pd.concat([parts, pd.DataFrame([{"title": "Total", **total_of(parts).to_dict()}])])
    return replace(table("", rows, columns), ends_on_total=True)


def _notes(parts: pd.DataFrame) -> list[str]:
    notes = [
        tr(
            "Gross of reinsurance. The experience basis uses the portfolio's own tables, and the reference basis the "
            "regulatory or market ones: they value the same promises, and are never added. The interval covers the "
            "luck of the sample and the smoothing, not faulty data or the future. “Not observed” is the share that "
            "rests on ages or durations without data."
        )
    ]
    if parts["reserve_lower"].isna().any():
        notes.append(tr("A dash means that the precision of that reserve could not be measured."))
    elif len(parts) > 1:
        notes.append(tr("The total's interval adds those of its parts, as if all erred the same way: it is cautious."))
    return notes


def _beside_the_total(db: Database, study: Study) -> list[Block]:
    """The other figures that a signatory looks for. None of them is to be added to the total."""
    sentences = []
    if "claim_provisions" in db.tables():
        ceded = db.value("select fsum(ceded) from claim_provisions where basis = 'experience'")
        if ceded:
            sentences.append(tr("Reinsurers bear {ceded} of the provisions for claims.", ceded=WHOLE(ceded)))
    if study.solvency:
        totals = db.read("technical_provisions").sum(numeric_only=True)
        sentences.append(
            tr(
                "Under Solvency II, in place of this total: best estimate {best}, risk margin {margin}. The capital "
                "is {capital}, for these lines alone, without any market or default risk that the study does not give.",
                best=WHOLE(totals["best_estimate"]),
                margin=WHOLE(totals["risk_margin"]),
                capital=WHOLE(db.value("select capital from solvency_capital where risk = 'total'")),
            )
        )
    if study.reserves.annuity and study.reserves.annuity.points:
        coverage = db.value("select coverage from points_scheme where regulatory")
        if coverage is not None:
            sentences.append(tr("The special reserve covers {coverage:.1%} of the rights", coverage=coverage) + ".")
    blocks: list[Block] = [Text(" ".join(sentences))] if sentences else []
    if study.reserves.death and study.reserves.increasing_risks:
        blocks.append(
            Text(
                "The death reserves and the reserve for increasing risks value the same contracts. If they stand for "
                "one cover, the total counts it twice: keep one of the two.",
                "warning",
            )
        )
    return blocks
