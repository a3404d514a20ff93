"""Claims per year of exposure, over time."""

import pandas as pd

from bareme.experience.exposure.split import summed
from bareme.experience.incidence.spells import IncidenceSpells
from bareme.experience.rates.crude import occurrence_rates


def incidence_breakdown(spells: IncidenceSpells, by_age: pd.DataFrame) -> pd.DataFrame:
    """Rates by calendar year, by month of occurrence and, if claims name their contract or person, by policy year."""
    segments = list(spells.segments)
    views = {"year": summed(by_age, [*segments, "year"]).rename(columns={"year": "level"})}
    views["month"] = spells.by_month().rename(columns={"month": "level"})
    if spells.link:
        years = summed(spells.by_policy_year(), [*segments, "duration"])
        views["policy_year"] = years.assign(level=years["duration"] + 1)
    cells = pd.concat([rows.assign(breakdown=view) for view, rows in views.items()], ignore_index=True)
    return occurrence_rates(cells)[
        [*segments, "breakdown", "level", "exposure", "events", "hoem", "hoem_lower", "hoem_upper"]
    ]
