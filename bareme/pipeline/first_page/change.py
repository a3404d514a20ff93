"""The change of the total since the previous inventory, and its few largest causes."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from bareme.core.language import tr, word
from bareme.core.sql import Database
from bareme.core.trial import tables_of
from bareme.inventory.previous import previous_inventory
from bareme.inventory.published import Published
from bareme.inventory.working import Inventory
from bareme.pipeline.reserves import reserves_of
from bareme.render.document import WHOLE, Block, Columns, Text, change, signed, table

_MOST_CAUSES = 4
_CAUSES = {
    "upgrade": "A new release of Bareme values the previous quarter differently",
    "interest": "Interest on the opening reserve",
    "expected_run_off": "Time passing: the benefits, premiums and exits that were expected",
    "exits": "More or fewer exits than expected",
    "passages": "Claims that passed to invalidity",
    "new": "New contracts or claims",
    "late": "Earlier claims, reported late or reopened",
    "data": "Changes to the data of known rows",
    "table": "Tables updated",
    "rate": "Change of discount rate",
    "settings": "Other settings changed",
    "residual": "Not explained",
}


@dataclass(frozen=True)
class Change:
    """On the experience basis. The `causes` add up to the closing total less the opening one."""

    quarter: str
    opening: float
    closing: float
    causes: dict[str, float]


def change_of_total(inventory: Inventory, parts: pd.DataFrame) -> Change | None:
    """The steps of the reserves are added by cause. Any other provision is a cause of its own."""
    reserves = [reserve.kind for reserve in reserves_of(inventory.study)]
    previous = previous_inventory(inventory) if reserves else None
    if not previous:
        return None
    db = inventory.db
    openings = _published_amounts(db, previous)
    causes: dict[str, float] = defaultdict(float)
    for kind, title, closing in zip(parts.index, parts["title"], parts["reserve"], strict=True):
        steps = _steps(db, kind)
        if steps:
            openings[kind] = steps["opening"]
        if kind not in openings:
            causes[tr("{title}: not in the previous total", title=title)] += closing
        elif steps and kind in reserves:
            for step, cause in _CAUSES.items():
                causes[word(cause)] += steps.get(step, 0)
        else:
            causes[word(title)] += closing - openings[kind]
    for kind in openings.keys() - set(parts.index):
        causes[tr("Reserves that the study no longer holds")] -= openings[kind]
    return Change(str(previous.quarter), sum(openings.values()), parts["reserve"].sum(), dict(causes))


def _published_amounts(db: Database, previous: Published) -> dict[str, float]:
    """By kind. An inventory of the first release has no summary."""
    with previous.attached(db) as earlier:
        if "reserve_summary" not in tables_of(db, earlier):
            return {}
        return dict(db.rows("select kind, reserve from {e}.reserve_summary where basis = 'experience'", e=earlier))


def _steps(db: Database, kind: str) -> dict[str, float]:
    analysis = f"{kind}_change"
    if analysis not in db.tables():
        return {}
    return dict(db.rows("select step, amount from query_table($t) where basis = 'experience'", t=analysis))


def change_figure(moved: Change, currency: str) -> tuple[str, str, str]:
    """The label, the value and the remark of a key figure."""
    remark = tr("from {opening}", opening=WHOLE(moved.opening))
    if moved.opening > 0:
        remark = f"{change()(moved.closing / moved.opening - 1)}, {remark}"
    label = tr("Change since {quarter}", quarter=moved.quarter)
    return label, f"{signed(moved.closing - moved.opening)} {currency}", remark


def cause_blocks(moved: Change, currency: str) -> list[Block]:
    causes = [(cause, amount) for cause, amount in moved.causes.items() if abs(amount) >= 0.5]
    causes.sort(key=lambda cause: -abs(cause[1]))
    if not causes:
        return [Text("Nothing has moved.")]
    if len(causes) > _MOST_CAUSES + 1:
        others = sum(amount for _, amount in causes[_MOST_CAUSES:])
        causes = [*causes[:_MOST_CAUSES], (tr("All the smaller causes"), others)]
    columns: Columns = {"cause": "Cause, on the experience basis", "amount": (currency, signed)}
    return [table("", pd.DataFrame(causes, columns=list(columns)), columns)]
