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
    "data": "Data corrected, or rows added or gone without an exit",
    "table": "Tables updated",
    "rate": "Change of discount rate",
    "settings": "Other settings changed",
    "residual": "Not explained",
}
_OF_METHOD = ("upgrade", "table", "rate", "settings", "residual")


@dataclass(frozen=True)
class Change:
    """On the experience basis. The `causes` add up to the closing total less the opening one."""

    quarter: str
    opening: float
    closing: float
    causes: dict[str, float]
    always_shown: frozenset[str] = frozenset()  # the changes of method or of scope


def change_of_total(inventory: Inventory, parts: pd.DataFrame) -> Change | None:
    """The steps of the reserves are added by cause. Any other provision is a cause of its own."""
    reserves = [reserve.kind for reserve in reserves_of(inventory.study)]
    previous = previous_inventory(inventory) if reserves else None
    if not previous:
        return None
    db = inventory.db
    openings = _published_amounts(db, previous)
    causes: dict[str, float] = defaultdict(float)
    dropped = tr("Reserves that the study no longer holds")
    always_shown = {dropped, *(word(_CAUSES[step]) for step in _OF_METHOD)}
    for kind, title, closing in zip(parts.index, parts["title"], parts["reserve"], strict=True):
        steps = _steps(db, kind)
        if steps:
            openings[kind] = steps["opening"]
        if kind not in openings:
            added = tr("{title}: not in the previous total", title=title)
            causes[added] += closing
            always_shown.add(added)
        elif steps and kind in reserves:
            for step, cause in _CAUSES.items():
                causes[word(cause)] += steps.get(step, 0)
        else:
            causes[word(title)] += closing - openings[kind]
            if not openings[kind]:  # such as expenses that were not loaded before
                always_shown.add(word(title))
    for kind in openings.keys() - set(parts.index):
        causes[dropped] -= openings[kind]
    opening = sum(openings.values())
    return Change(str(previous.quarter), opening, parts["reserve"].sum(), dict(causes), frozenset(always_shown))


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
    if smaller := _smaller_causes(causes, moved.always_shown):
        causes = [(cause, amount) for cause, amount in causes if cause not in smaller]
        causes.append((tr("The other causes together"), sum(smaller.values())))
    columns: Columns = {"cause": "Cause, on the experience basis", "amount": (currency, signed)}
    return [table("", pd.DataFrame(causes, columns=list(columns)), columns)]


def _smaller_causes(ranked: list[tuple[str, float]], always_shown: frozenset[str]) -> dict[str, float]:
    """Those that may share a line. None of them is larger than their sum, so that no two hide each other."""
    smaller = {cause: amount for cause, amount in ranked[_MOST_CAUSES:] if cause not in always_shown}
    for cause, amount in list(smaller.items()):
        if abs(amount) <= abs(sum(smaller.values())):
            break
        del smaller[cause]
    return smaller if len(smaller) > 1 else {}


def run_off_result(inventory: Inventory) -> list[Block]:
    """The gain or the loss on the claims that had occurred by the opening date."""
    if not inventory.study.reserves.disability:
        return []
    gain = inventory.db.value("select coalesce(fsum(gain), 0) from disability_run_off where basis = 'experience'")
    if abs(gain) < 0.5:
        return []
    size = {"amount": WHOLE(abs(gain)), "currency": inventory.study.currency}
    if gain > 0:
        result = tr("Run-off of earlier claims: a gain (boni) of {amount} {currency:s}.", **size)
    else:
        result = tr("Run-off of earlier claims: a loss (mali) of {amount} {currency:s}.", **size)
    return [Text(f"{result} {tr('It is not to be added to the causes.')}")]
