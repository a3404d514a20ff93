"""Either end of a window may hold too few events: the last are not reported yet, the first were never extracted."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from scipy.special import bdtr

from bareme.core.dates import ONE_DAY, Window, add_months
from bareme.core.language import tr
from bareme.inventory.check import Check, Verdict
from bareme.inventory.working import Inventory

Cells = Callable[[Window], pd.DataFrame]  # the `events` and `exposure` by `age` within a window

# The months looked at, and the share of the usual level below which they are suspect. A quarter varies with the season.
_LAST_PERIODS = ((12, 0.8), (3, 0.6))
_FIRST_FLOOR = 0.5
_CHANCE = 0.001


def window_end_checks(
    section: str, stage: str, events: str, effect: str, cells: Callable[[Inventory, Window], pd.DataFrame]
) -> list[Check]:
    """A warning for each end of a section's window. `effect` is what too few events do to its table."""

    def judge(end: Callable[[Window, Cells, str, str], Verdict], inventory: Inventory) -> Verdict:
        window = getattr(inventory.study, section).window_at(inventory.quarter)
        return end(window, partial(cells, inventory), events, effect)

    return [
        Check(
            f"{section}_{which}_period",
            stage,
            f"The window {verb} with the usual level of {events}.",
            partial(judge, end),
        )
        for which, verb, end in (("first", "opens", _first_period), ("last", "ends", _last_period))
    ]


def _last_period(window: Window, cells: Cells, events: str, effect: str) -> Verdict:
    """Set the last months against the three years before them."""
    for months, floor in _LAST_PERIODS:
        cut = add_months(window.end, -months)
        usual = window.between(max(window.start, add_months(cut, -36) + ONE_DAY), cut)
        if cut > window.start and (
            found := _shortfall(window.between(cut + ONE_DAY, window.end), usual, cells, floor, events)
        ):
            return Verdict(
                False,
                tr(
                    "{found} If the rest are not yet reported, {effect}: end the window on {cut} or earlier.",
                    found=found,
                    effect=effect,
                    cut=cut,
                ),
            )
    return Verdict(True, tr("The end of the window holds as many {events} as the years before suggest.", events=events))


def _first_period(window: Window, cells: Cells, events: str, effect: str) -> Verdict:
    """Set the first year against the rest."""
    cut = add_months(window.start - ONE_DAY, 12)
    usual = window.between(cut + ONE_DAY, window.end)
    if cut < window.end and (
        found := _shortfall(window.between(window.start, cut), usual, cells, _FIRST_FLOOR, events)
    ):
        return Verdict(
            False,
            tr(
                "{found} If the extract leaves out what ended early, {effect}: open the window on {start} or later.",
                found=found,
                effect=effect,
                start=usual.start,
            ),
        )
    return Verdict(
        True, tr("The start of the window holds as many {events} as the years after suggest.", events=events)
    )


def _shortfall(period: Window, usual: Window, cells: Cells, floor: float, events: str) -> str | None:
    """A sentence, if a period has too few events at equal ages for chance to explain."""
    own, other = (
        frame.groupby(frame["age"] // 10)[["events", "exposure"]].sum() for frame in map(cells, (period, usual))
    )
    expected = (other["events"] / other["exposure"].where(other["exposure"] > 0) * own["exposure"]).sum()
    actual, elsewhere = round(own["events"].sum()), round(other["events"].sum())
    if (
        expected
        and actual < floor * expected
        and bdtr(actual, actual + elsewhere, expected / (expected + elsewhere)) < _CHANCE
    ):
        return tr(
            "From {period} there are {actual:,} {events}, {share:.0%} of the {expected:,.0f} that the other "
            "years suggest.",
            period=period,
            actual=actual,
            events=events,
            share=actual / expected,
            expected=expected,
        )
    return None
