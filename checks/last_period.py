"""Events take time to be reported, so the end of a window may hold too few."""

from collections.abc import Callable

import pandas as pd
from scipy.special import bdtr

from bareme.dates import ONE_DAY, Window, add_months
from checks.check import Verdict

# The months looked at, and the share of the usual level below which they are suspect. A quarter varies with the season.
_PERIODS = ((12, 0.8), (3, 0.6))
_CHANCE = 0.001


def last_period(window: Window, cells: Callable[[Window], pd.DataFrame], events: str, effect: str) -> Verdict:
    """Set the last months' events against the three years before them, at equal ages.

    `cells` gives the `events` and `exposure` by `age` within a window.
    """
    for months, floor in _PERIODS:
        cut = add_months(window.end, -months)
        if cut <= window.start:
            continue
        periods = (Window(max(window.start, add_months(cut, -36) + ONE_DAY), cut), Window(cut + ONE_DAY, window.end))
        before, last = (
            frame.groupby(frame["age"] // 10)[["events", "exposure"]].sum() for frame in map(cells, periods)
        )
        expected = (before["events"] / before["exposure"].where(before["exposure"] > 0) * last["exposure"]).sum()
        actual, earlier = int(last["events"].sum()), int(before["events"].sum())
        if (
            expected
            and actual < floor * expected
            and bdtr(actual, actual + earlier, expected / (expected + earlier)) < _CHANCE
        ):
            return Verdict(
                False,
                f"From {periods[1]} there are {actual:,} {events}, {actual / expected:.0%} of the {expected:,.0f} that "
                f"the years before suggest. If the rest are not yet reported, {effect}: end the window on {cut} or "
                f"earlier.",
            )
    return Verdict(True, f"The end of the window holds as many {events} as the years before suggest.")
