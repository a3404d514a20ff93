"""Warnings on a mortality table."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, to_hazard
from bareme.core.dates import ONE_DAY
from bareme.core.errors import counted, listing
from bareme.core.language import clauses, tr
from bareme.core.segments import by_segment, segment_name
from bareme.core.sql import Database
from bareme.experience.graduation.fit_checks import decrement_checks
from bareme.experience.graduation.report import smoothed_rates
from bareme.experience.graduation.table_checks import table_checks
from bareme.experience.mortality.stages import death_cells, experience
from bareme.experience.rates.window_ends import window_end_checks
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from bareme.study.mortality import Mortality

_ADULT_AGE = 35
_FALL = 0.02
_STEEP_FALL = 0.3
_FEWEST_DEATHS = 5
_SURVIVORS = "Those who survive are followed as long as those who die."


def mortality_checks(study: Study) -> list[Check]:
    settings = study.mortality
    if not settings:
        return []
    checks = [
        *window_end_checks(
            "mortality",
            "mortality_exposure",
            "deaths",
            "the table and the death reserves are too low",
            lambda inventory, window: death_cells(inventory, [], window),
        ),
        Check(
            "mortality_unknown_sex",
            "mortality_exposure",
            "Every life has a reference table of its own sex.",
            partial(_unknown_sex, settings),
        ),
        Check(
            "mortality_shape",
            "mortality_table",
            "Adult mortality rises with age.",
            partial(_shape, settings),
        ),
        *decrement_checks("mortality", settings),
        *table_checks("mortality", settings, experience),
    ]
    # The default graduation takes every age on purpose, however thin, and leans on the reference there.
    if settings.ages or not settings.is_relative:
        at_risk = "Someone is at risk on every day of the smoothed ages."
        checks.append(Check("mortality_risk_sets", "mortality_smoothed_rates", at_risk, partial(_risk_sets, settings)))
    if not study.aggregated_deaths:
        checks.append(Check("mortality_survivors", "mortality_exposure", _SURVIVORS, partial(_survivors, settings)))
    return checks


def _unknown_sex(settings: Mortality, inventory: Inventory) -> Verdict:
    is_aggregated = inventory.study.is_aggregated("mortality")
    noun = "row" if is_aggregated else "contract"
    table = "cleaned_aggregates" if is_aggregated else "cleaned_contracts"
    rows = inventory.db.value("select count(*) from query_table($table) where sex = 'U'", table=table)
    by_sex = "U" not in settings.reference and settings.reference.get("M") != settings.reference.get("F")
    return warn_if(
        rows and by_sex,
        tr(
            "The sex is unknown in {count}. Their reference is the more prudent of the study's tables at each "
            "age. Give the sex, or choose a table with U under mortality.reference.",
            count=counted(rows, noun),
        ),
        "Every life has a reference table.",
    )


def _survivors(settings: Mortality, inventory: Inventory) -> Verdict:
    window = settings.window_at(inventory.quarter)
    last_seen = _last_survivor(inventory.db, window.end)
    first_day = max(last_seen + ONE_DAY, window.start) if last_seen else window.start
    deaths = inventory.db.value(
        "select count(*) from cleaned_contracts where end_reason = 'death' and end_date between $first and $end",
        first=first_day,
        end=window.end,
    )
    warning = tr(
        "From {day}, the extract follows only those who died: it has {deaths} and no survivor. The rates are far too "
        "high. End mortality.window before that day, or add the contracts that are still in force.",
        day=first_day,
        deaths=counted(deaths, "death"),
    )
    return warn_if(deaths >= _FEWEST_DEATHS, warning, _SURVIVORS)


def _last_survivor(db: Database, end: date) -> date | None:
    """The last day, up to `end`, on which the extract follows a life for another reason than that it died.

    A life that died after `end` counts as a survivor, since a cohort may have died out. It does not if all the others
    were cut on one day: the extract then went on with the deaths alone.
    """
    query = """select least(coalesce(end_date, $end), $end) as day, count(*) from cleaned_contracts
        where start_date <= $end and not coalesce(end_reason = 'death' and end_date <= $deaths_until, false)
        group by day order by day desc limit 1"""
    days: list[date] = [day for day, lives in db.rows(query, end=end, deaths_until=date.max) if lives >= _FEWEST_DEATHS]
    if not days:
        days = [day for day, _ in db.rows(query, end=end, deaths_until=end)]
    return days[0] if days else None


def _risk_sets(settings: Mortality, inventory: Inventory) -> Verdict:
    rates = smoothed_rates(inventory.db, "mortality", settings)
    empty = rates[rates["empty_risk_set"].ne(False)]
    places = [
        tr("{segment} at {ages}", segment=segment_name(settings.segments, segment), ages=listing(rows["age"], most=5))
        for segment, rows in by_segment(empty, settings.segments)
        if len(rows)
    ]
    return warn_if(
        places,
        tr(
            "The risk set is empty on some days of these ages: {places}. Kaplan-Meier counts no death on such "
            "days, so it is too low there, and the smoothed rate comes mostly from other ages.",
            places=clauses(places[:5]),
        ),
        "Someone is at risk on every day of the smoothed ages.",
    )


def largest_fall(table: pd.DataFrame) -> tuple[float, int, int]:
    """How far an adult's hazard falls below that of a younger age, and those two ages.

    The accident hump ends before the ages that are judged. A step down that the reference takes too is not counted:
    the regulatory tables have some, where they are shifted and where few survivors are left.
    """
    adults = table[(table["age"] >= _ADULT_AGE) & (table["source"] != "closed")]
    if adults.empty:
        return 0.0, _ADULT_AGE, _ADULT_AGE
    ages = adults["age"].to_numpy()
    steps = np.diff(_log_hazard(adults["best_estimate_q"]))
    excused = np.minimum(np.diff(_log_hazard(adults["reference_q"])), 0)
    course = np.append(0, np.cumsum(np.where(steps < 0, np.minimum(steps - excused, 0), steps)))
    falls = -np.expm1(course - np.maximum.accumulate(course))
    trough = int(falls.argmax())
    return float(falls[trough]), int(ages[course[: trough + 1].argmax()]), int(ages[trough])


def _log_hazard(q: pd.Series) -> Floats:
    return floats(np.log(to_hazard(q.clip(1e-12, 1 - 1e-12))))


def _shape(settings: Mortality, inventory: Inventory) -> Verdict:
    faults = []
    is_steep = False
    for segment, rows in by_segment(inventory.db.read("mortality_table"), settings.segments):
        fall, first, last = largest_fall(rows)
        is_steep |= fall > _STEEP_FALL
        if fall > _FALL:
            faults.append(
                tr(
                    "{which}: the rate falls by {fall:.0%} from age {first} to {last}",
                    which=segment_name(settings.segments, segment),
                    fall=fall,
                    first=first,
                    last=last,
                )
            )
    if is_steep:
        warning = tr(
            "The table's shape is hard to believe ({faults}). Deaths may be missing at high ages, as when "
            "rows stay open after cover has ended; the death reserves are then too low. Narrow "
            "mortality.ages.",
            faults=clauses(faults[:6]),
        )
    else:
        warning = tr(
            "Mortality does not always rise with age ({faults}). The graduation may follow noise, or the portfolio's "
            "mix may change with age. Choose a stiffer method or another closure, or add a segment.",
            faults=clauses(faults[:6]),
        )
    return warn_if(faults, warning, "Adult mortality rises with age.")
