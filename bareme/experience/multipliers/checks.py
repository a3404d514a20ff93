"""Warnings on the trend in passages, and on the multipliers."""

from bareme.core.language import tr, word
from bareme.experience.multipliers.fitting import SEASON_MONTHS
from bareme.experience.multipliers.outcomes_told import tells_the_outcome
from bareme.experience.multipliers.trend_report import diagnosis, latest_departures
from bareme.experience.references.multipliers import SEASON, Multipliers
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.continuance import Continuance
from bareme.study.model import Study

# Late passages draw a warning from this number, and from this share of the window's.
_FEWEST_LATE = 3
_SHARE_LATE = 0.01


def multiplier_checks(study: Study) -> list[Check]:
    settings = study.continuance
    if not settings:
        return []
    checks = [
        Check("passage_trend", "passage_trend", "The latest passages to invalidity agree with the table.", _trend)
    ]
    if study.reserves.disability:
        description = "The previous inventory had the passages that had happened by its date."
        checks.append(Check("passage_revisions", "passage_revisions", description, _revisions))
    if settings.named_factors:
        description = "Each factor is known while a claim is in incapacity."
        checks.append(Check("multiplier_factors", "multiplier_table", description, _known_in_time))
    if settings.season is True:
        checks.append(Check("multiplier_season", "multiplier_table", "The window shows a season.", _season))
    return checks


def _trend(inventory: Inventory) -> Verdict:
    quarters = inventory.db.read("passage_trend")
    if not quarters["passages"].any():
        return Verdict(True, "The window holds no passage to set against the table.")
    departures = latest_departures(quarters)
    if not departures:
        return Verdict(True, "The latest periods agree with the table, within 10% or within chance.")
    cure = "To follow the recent level, set continuance.half_life_months."
    if inventory.study.section(Continuance).half_life_months:
        cure = "The multipliers hold the recent level, and do not carry a trend on."
    consequence = (
        "The reserve for pending invalidity rests on a guess at which level will last, and its interval does not "
        "allow for that. If decisions are late, end the window earlier."
    )
    return Verdict(False, " ".join([*departures, *diagnosis(quarters), word(consequence), word(cure)]))


def _revisions(inventory: Inventory) -> Verdict:
    revisions = inventory.db.read("passage_revisions")
    if revisions.empty:
        return Verdict(True, "No earlier inventory has passages to compare.")
    then = revisions["passages_then"].sum()
    added = revisions["passages_now"].sum() - then
    return warn_if(
        added >= max(_FEWEST_LATE, _SHARE_LATE * then),
        tr(
            "This extract has {added:,} more passages up to the previous inventory's date than its {then:,}. "
            "Decisions are recorded late, so the latest months lack passages and pending invalidity is "
            "under-reserved. End continuance.window earlier, or set window_lag_months.",
            added=added,
            then=then,
        ),
        tr(
            "Up to the previous inventory's date, passages have changed by {added:+,} in {then:,}.",
            added=added,
            then=then,
        ),
        Gap(added / then, "pending_invalidity") if then else None,
    )


def _known_in_time(inventory: Inventory) -> Verdict:
    factors = Multipliers.from_frame(inventory.db.read("multiplier_table")).factors
    telling = tells_the_outcome(inventory.db, "cleaned_claims", factors)
    return warn_if(
        telling,
        tr(
            "{factors:s}: many claims that ended have a level that hardly any claim in incapacity has. If it is filled "
            "in when a claim ends, the reserve is wrong. Remove it from continuance.factors.",
            factors=", ".join(telling),
        ),
        tr("The claims in incapacity have the same levels as those that ended."),
    )


def _season(inventory: Inventory) -> Verdict:
    return warn_if(
        not inventory.db.value("select count(*) from multiplier_table where factor = $season", season=SEASON),
        tr("The window shows fewer than {months} months of exits, so no season is applied.", months=SEASON_MONTHS),
        "Each calendar month has its multipliers.",
    )
