"""Warnings on a mortality table and on death reserves."""

from functools import partial

from assets.mortality import death_cells
from bareme.errors import counted, listing
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.report.decrement import smoothed_rates
from bareme.segments import by_segment, segment_name
from bareme.study.model import Study
from bareme.study.mortality import Mortality
from checks.check import Check, Verdict, warn_if
from checks.graduation import decrement_checks, own_table_check, repeated_check
from checks.window_ends import window_end_checks

_ADULT_AGE = 35
_FALL = 0.3
_JOIN_RATIO = 5


def mortality_checks(study: Study) -> list[Check]:
    if not (settings := study.mortality):
        return []
    found = [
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
            "mortality_risk_sets",
            "mortality_smoothed_rates",
            "Someone is at risk on every day of the smoothed ages.",
            partial(_risk_sets, settings),
        ),
        Check(
            "mortality_shape",
            "mortality_table",
            "Adult mortality rises with age, and joins the reference at a credible level.",
            partial(_shape, settings),
        ),
        *decrement_checks("mortality", settings),
    ]
    if study.reserves.death:
        found += [
            own_table_check("death_reserves", "contract", "in force"),
            repeated_check("death_reserves"),
        ]
    return found


def _unknown_sex(settings: Mortality, inventory: Inventory) -> Verdict:
    noun, table = ("row", "cleaned_aggregates") if inventory.study.aggregates else ("contract", "cleaned_contracts")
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
            places="; ".join(places[:5]),
        ),
        "Someone is at risk on every day of the smoothed ages.",
    )


def _shape(settings: Mortality, inventory: Inventory) -> Verdict:
    faults = []
    for segment, rows in by_segment(inventory.db.read("mortality_table"), settings.segments):
        smoothed, which = rows[rows["source"] == "smoothed"].set_index("age"), segment_name(settings.segments, segment)
        adult = smoothed["q"].loc[_ADULT_AGE:]
        if len(adult) and (fall := 1 - adult / adult.cummax()).max() > _FALL:
            low = int(fall.index[int(fall.argmax())])
            faults.append(
                tr(
                    "{which}: the rate falls by {fall:.0%} from age {first} to {last}",
                    which=which,
                    fall=fall[low],
                    first=adult.loc[:low].idxmax(),
                    last=low,
                )
            )
        join = smoothed.iloc[-1]
        if not 1 / _JOIN_RATIO <= (level := join["q"] / join["reference_q"]) <= _JOIN_RATIO:
            faults.append(
                tr(
                    "{which}: all ages above {age} are set at {level:.0%} of the reference",
                    which=which,
                    age=join.name,
                    level=level,
                )
            )
    return warn_if(
        faults,
        tr(
            "The table's shape is hard to believe ({faults}). Deaths may be missing at high ages, as when "
            "rows stay open after cover has ended; the death reserves are then too low. Narrow "
            "mortality.ages.",
            faults="; ".join(faults[:6]),
        ),
        "Adult mortality rises with age, and joins the reference at a credible level.",
    )
