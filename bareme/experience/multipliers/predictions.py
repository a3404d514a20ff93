"""What the tables and their multipliers expect of each claim in incapacity, over some months to come."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_MONTH
from bareme.experience.continuance.courses import MONTH_REACHED, Courses, courses_of
from bareme.experience.references.bcac import DisabilityTables
from bareme.experience.references.multipliers import Multipliers

AT_THREE_YEARS = floats([MONTHS.periods])
_HALF_DAY = 0.5 / DAYS_PER_MONTH


def predictions(
    tables: DisabilityTables,
    multipliers: Multipliers,
    claims: pd.DataFrame,
    day: date,
    months: int,
    last_passages: Floats = AT_THREE_YEARS,
    *,
    means_alone: bool = False,
) -> pd.DataFrame:
    """Each claim's `months` of benefit, their `variance`, and its chances of a `passage` and of `staying` on claim.

    A claim has its factors, its exact entry `_age`, its `seniority`, and the months of cover `_left` and of `_waiting`.
    It reads the tables as its reserve does. Their last month holds every later passage too, so `last_passages` says
    when those fall: it lists, in rising order, the seniorities at which some did.
    With `means_alone`, it gives only the `months` and the `passage`, in half the time.
    """
    parts = [
        _predicted(courses_of(tables, multipliers.ahead(profile, day)), alike, months, last_passages, means_alone)
        for profile, alike in multipliers.by_profile(claims)
    ]
    return pd.concat(parts).loc[claims.index]


def _predicted(
    courses: Courses, claims: pd.DataFrame, months: int, last_passages: Floats, means_alone: bool
) -> pd.DataFrame:
    covered = np.minimum(floats(claims["_left"]), months)
    waiting = np.minimum(floats(claims["_waiting"]), covered)
    age = floats(claims["_age"]) - courses.ages[0]
    seniority = floats(claims["seniority"])

    def added_up(monthly: Floats, *limits: Floats) -> list[Floats]:
        """For each claim, the total up to each of some numbers of months."""
        running = np.zeros((*monthly.shape[:2], MONTHS.periods + 1))
        np.cumsum(monthly, axis=-1, out=running[:, :, 1:])
        return [floats(map_coordinates(running, [age, seniority, until], order=1, mode="nearest")) for until in limits]

    on_claim = courses.on_claim
    paid = np.subtract(*added_up(on_claim, covered, waiting))

    is_last = np.equal(MONTH_REACHED, MONTHS.periods - 1)
    last_chances = np.sum(courses.passing * is_last, axis=-1)[:, :-1]
    last_chance = map_coordinates(last_chances, [age, seniority], order=1, mode="nearest")
    gone, gone_by_then = np.searchsorted(last_passages, [seniority + _HALF_DAY, seniority + covered + _HALF_DAY])
    in_time = ratio(gone_by_then - gone, len(last_passages) - gone, otherwise=1)
    [earlier_chance] = added_up(courses.passing * ~is_last, covered)
    columns = {"months": paid, "passage": earlier_chance + last_chance * in_time}
    if not means_alone:
        # The mean square of a duration is the integral of 2 t S(t), where S is linear within each month.
        squares = 2 * np.arange(MONTHS.periods) * on_claim + (courses.starts + 2 * courses.ends) / 3
        square = np.subtract(*added_up(squares, covered, waiting)) - 2 * waiting * paid
        [left] = added_up(courses.starts - courses.ends, covered)
        columns |= {"variance": np.maximum(square - paid**2, 0), "staying": 1 - left}
    return pd.DataFrame(columns, index=claims.index)
