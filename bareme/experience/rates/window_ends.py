"""Either end of a window may hold too few events: the last are not reported yet, the first were never extracted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd
from scipy.special import bdtr

from bareme.core.dates import ONE_DAY, Window, add_months
from bareme.core.language import tr
from bareme.inventory.check import Check, Gap, Verdict
from bareme.inventory.working import Inventory

Cells = Callable[[Window], pd.DataFrame]  # the `events` and `exposure` by `age` within a window

# The months looked at, and the share of the usual level below which they are suspect. A quarter varies with the season.
_LAST_PERIODS = ((12, 0.8), (3, 0.6))
_FIRST_FLOOR = 0.5
_CHANCE = 0.001


@dataclass(frozen=True)
class _Shortfall:
    found: str  # a sentence
    missing: float  # events


def window_end_checks(
    section: str, stage: str, events: str, effect: str, cells: Callable[[Inventory, Window], pd.DataFrame]
) -> list[Check]:
    """A warning for each end of a section's window. `effect` is what too few events do to its table."""

    def judge(end: Callable[[str, Window, Cells, str, str], Verdict], inventory: Inventory) -> Verdict:
        window = inventory.study.decrements[section].window_at(inventory.quarter)
        return end(section, window, partial(cells, inventory), events, effect)

    opens = f"The window opens with the usual level of {events}."
    ends = f"The window ends with the usual level of {events}."
    return [
        Check(f"{section}_first_period", stage, opens, partial(judge, _first_period)),
        Check(f"{section}_last_period", stage, ends, partial(judge, _last_period)),
    ]


def _last_period(section: str, window: Window, cells: Cells, events: str, effect: str) -> Verdict:
    """Set the last months against the three years before them."""
    for months, floor in _LAST_PERIODS:
        cut = add_months(window.end, -months)
        usual = window.between(max(window.start, add_months(cut, -36) + ONE_DAY), cut)
        if cut <= window.start:
            continue
        last_months = window.between(cut + ONE_DAY, window.end)
        if shortfall := _shortfall(last_months, usual, cells, floor, events):
            return Verdict(
                False,
                tr(
                    "{found} If the rest are not yet reported, {effect}: end the window on {cut} or earlier.",
                    found=shortfall.found,
                    effect=effect,
                    cut=cut,
                ),
                gap=_gap(section, shortfall, cells(window)),
            )
    return Verdict(True, tr("The end of the window holds as many {events} as the years before suggest.", events=events))


def _first_period(section: str, window: Window, cells: Cells, events: str, effect: str) -> Verdict:
    """Set the first year against the rest."""
    cut = add_months(window.start - ONE_DAY, 12)
    usual = window.between(cut + ONE_DAY, window.end)
    shortfall = None
    if cut < window.end:
        first_year = window.between(window.start, cut)
        shortfall = _shortfall(first_year, usual, cells, _FIRST_FLOOR, events)
    if shortfall:
        return Verdict(
            False,
            tr(
                "{found} If the extract leaves out what ended early, {effect}: open the window on {start} or later.",
                found=shortfall.found,
                effect=effect,
                start=usual.start,
            ),
            gap=_gap(section, shortfall, cells(window)),
        )
    return Verdict(
        True, tr("The start of the window holds as many {events} as the years after suggest.", events=events)
    )


def _gap(section: str, shortfall: _Shortfall, whole_window: pd.DataFrame) -> Gap:
    """With 50 events missing beside the window's 1,000, the rates should be 5% higher."""
    return Gap.in_rates(section, shortfall.missing / whole_window["events"].sum())


def _shortfall(period: Window, usual: Window, cells: Cells, floor: float, events: str) -> _Shortfall | None:
    """What is missing, if a period has too few events at equal ages for chance to explain."""
    in_period = _by_ten_years_of_age(cells(period))
    in_usual = _by_ten_years_of_age(cells(usual))
    usual_rates = in_usual["events"] / in_usual["exposure"].where(in_usual["exposure"] > 0)
    expected = (usual_rates * in_period["exposure"]).sum()
    actual = round(in_period["events"].sum())
    elsewhere = round(in_usual["events"].sum())
    # bdtr is the binomial chance that so few of all these events fall in the period.
    if (
        expected
        and actual < floor * expected
        and bdtr(actual, actual + elsewhere, expected / (expected + elsewhere)) < _CHANCE
    ):
        found = tr(
            "From {period} there are {actual:,} {events}, {share:.0%} of the {expected:,.0f} that the other "
            "years suggest.",
            period=period,
            actual=actual,
            events=events,
            share=actual / expected,
            expected=expected,
        )
        return _Shortfall(found, expected - actual)
    return None


def _by_ten_years_of_age(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.groupby(cells["age"] // 10)[["events", "exposure"]].sum()
