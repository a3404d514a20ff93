"""What the report says of waiting periods, and of the invalidities that fall within them."""

import pandas as pd

from bareme.core.arrays import ratio
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.core.trial import tables_of
from bareme.render.document import WHOLE, Block, Columns, Heading, Text, number, percent, table
from bareme.study.continuance import Continuance


def waiting_blocks(db: Database) -> list[Block]:
    if "continuance_waiting_periods" not in tables_of(db, db.catalogue):
        return []
    periods = db.read("continuance_waiting_periods")
    if periods.empty:
        return []
    text = tr(
        "Of {claims} that began in the window and give their own first paid day, {share:.1%} are first paid on the "
        "day after their contract's waiting period.",
        claims=counted(int(periods["claims"].sum()), "claim"),
        share=periods["on_time"].sum() / periods["claims"].sum(),
    )
    columns: Columns = {
        "waiting_days": ("Contract, in days", WHOLE),
        "claims": ("Claims", WHOLE),
        "share": ("Paid on time", percent()),
        "earlier": ("Paid earlier", WHOLE),
        "later": ("Paid later", WHOLE),
        "median_days": ("Observed median", number(1)),
        "mean_days": ("Observed mean", number(1)),
    }
    periods["share"] = ratio(periods["on_time"], periods["claims"])
    all_on_time = periods["on_time"].sum() == periods["claims"].sum()
    details = table("Observed against contractual", periods, columns, folded=all_on_time)
    return [Heading("Waiting periods"), Text(text), details]


def direct_blocks(db: Database, settings: Continuance) -> list[Block]:
    """The direct invalidities, if there are any, and the transition table for each other waiting period."""
    blocks: list[Block] = []
    paid, direct = db.rows("select sum(paid_claims), sum(direct_claims) from transition_direct")[0]
    if paid and direct:
        text = tr(
            "Beside {paid} paid for incapacity, {direct:,} passed to invalidity before any was paid. A claim in "
            "payment is past that risk, so the reserves leave them out. A tariff needs them: the folder “bcac” "
            "has a transition table that adds them to its first month, less those that it already counts during the "
            "waiting periods.",
            paid=counted(paid, "claim"),
            direct=direct,
        )
        passages = db.read("transition_table").merge(db.read("transition_direct").assign(month=0), "left")
        blocks += [Text(text), _totals("Passages to invalidity, out of 10,000", passages, settings)]
    if settings.rebase_waiting_days:
        for days, rows in db.read("transition_rebased").groupby("rebased_to_days"):
            caption = tr("Passages to invalidity, for 10,000 who outlast a waiting period of {days} days", days=days)
            blocks.append(_totals(caption, rows, settings))
    return [Heading("Direct invalidities"), *blocks] if blocks else []


def _totals(caption: str, rows: pd.DataFrame, settings: Continuance) -> Block:
    """The passages of all months together, at a few entry ages."""
    shown = rows[rows["entry_age"] % 10 == 0]
    totals = shown.groupby([*settings.segments, "entry_age"], as_index=False)[["passages", "direct_passages"]].sum()
    columns: Columns = {
        "entry_age": ("Entry age", WHOLE),
        "passages": ("From incapacity", WHOLE),
        "direct_passages": ("Direct", WHOLE),
    }
    return table(caption, totals, columns, settings.segments)
