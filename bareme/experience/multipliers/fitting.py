"""From exits against expected to multipliers: the season first, then the recent level and the factors together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Integers, floats, integers, ratio
from bareme.core.clock import MONTHS
from bareme.core.errors import InputError
from bareme.core.frames import typed_frame
from bareme.core.language import tr
from bareme.experience.references.multipliers import BAND_OF_MONTH, BANDS, EXITS, LAST_MONTHS, SEASON, WHOLE_TABLE
from bareme.stats.multiplicative import Effect, shrunk_effects

SEASON_MONTHS = 12  # the shortest window in which a season can be seen
_MOST_LEVELS = 200
_COLUMNS = {
    "exit": "str",
    "factor": "str",
    "level": "str",
    "first_month": "int64",
    "last_month": "int64",
    "events": "int64",
    "multiplier": "float64",
    "log_se": "float64",
}


@dataclass(frozen=True)
class Model:
    """What the multipliers take into account."""

    factors: tuple[str, ...] = ()
    season: bool = False
    half_life_months: float | None = None
    months: tuple[int, int] = (0, MONTHS.periods - 1)  # on claim. The others keep the reference's rates


def multiplier_table(cells: pd.DataFrame, model: Model) -> pd.DataFrame:
    """A multiplier for each exit, factor, level and band. `cells` are those of `exit_cells`."""
    levels = cells[list(model.factors)].nunique()
    if levels.sum() > _MOST_LEVELS:
        raise InputError(
            tr(
                "continuance.factors have {total:,} levels in all, over the limit of {most_levels}. Group the "
                "{most:,} values of {level} under claims.values, or leave that factor out.",
                total=levels.sum(),
                most_levels=_MOST_LEVELS,
                most=levels.max(),
                level=levels.idxmax(),
            )
        )
    first, last = model.months
    cells = cells[cells["_band"].between(BAND_OF_MONTH[first], BAND_OF_MONTH[last])]
    tables = [typed_frame([], _COLUMNS)]
    if len(cells):
        for exit_ in EXITS:
            tables += [rows.assign(exit=exit_) for rows in _of_exit(cells, exit_, model)]
    rows = pd.concat(tables, ignore_index=True).astype(_COLUMNS)
    rows = rows.assign(
        first_month=rows["first_month"].clip(lower=first), last_month=rows["last_month"].clip(upper=last)
    )
    return rows[rows["first_month"] <= rows["last_month"]].reset_index(drop=True)


def _of_exit(cells: pd.DataFrame, exit_: str, model: Model) -> list[pd.DataFrame]:
    events = floats(cells[f"_{exit_}"])
    bands = integers(cells["_band"])
    expected = floats(cells[f"_expected_{exit_}"])
    # The table may depart from the exits on purpose, as where it leans on the reference. So its level is left alone,
    # and a multiplier only says how some exits differ from the others.
    expected = expected * ratio(np.bincount(bands, events), np.bincount(bands, expected), otherwise=0)[bands]
    calendar = integers(12 * cells["_calendar"].dt.year + cells["_calendar"].dt.month - 1)
    tables = []

    def add(factor: str, levels: pd.Index, codes: Integers, effect: Effect) -> None:
        counts = np.zeros(effect.log_multipliers.shape)
        np.add.at(counts, (codes, bands), events)
        tables.append(_rows(factor, levels, counts, effect))

    if model.season and len(np.unique(calendar)) >= SEASON_MONTHS:
        months, month = np.unique(calendar % 12 + 1, return_inverse=True)
        on_trend = expected * _trend(events, expected, calendar, bands)
        shared, season = shrunk_effects(events, on_trend, bands, [month], len(BANDS))
        season = Effect(season.log_multipliers + shared.log_multipliers, season.standard_errors)
        add(SEASON, pd.Index(months), month, season)
        expected = expected * np.exp(season.log_multipliers[month, bands])
    if model.factors or model.half_life_months:
        weights = _recency_weights(calendar.max() - calendar, bands, expected, model.half_life_months)
        coded = [pd.factorize(cells[factor], sort=True) for factor in model.factors]
        shared, *effects = shrunk_effects(
            weights * events, weights * expected, bands, [integers(codes) for codes, _ in coded], len(BANDS)
        )
        add(WHOLE_TABLE, pd.Index([WHOLE_TABLE]), np.zeros(len(cells), dtype=int), shared)
        for factor, (codes, levels), effect in zip(model.factors, coded, effects, strict=True):
            add(factor, levels, integers(codes), effect)
    return tables


def _recency_weights(months_ago: Integers, bands: Integers, expected: Floats, half_life: float | None) -> Floats:
    """Weights that halve with each half-life, scaled in each band so that a weighted count has a Poisson's error."""
    if not half_life:
        return np.ones(len(months_ago))
    weights = 0.5 ** (months_ago / half_life)
    scales = ratio(np.bincount(bands, expected * weights), np.bincount(bands, expected * weights**2), otherwise=1)
    return floats(weights * scales[bands])


def _trend(events: Floats, expected: Floats, calendar: Integers, bands: Integers) -> Floats:
    """Each cell's actual over expected in its band, over the twelve months around it. A season is what is left."""
    months, place = np.unique(calendar, return_inverse=True)
    first = np.clip(months - 6, months[0], months[-1] - 11)
    around = floats((months >= first[:, None]) & (months < first[:, None] + 12))
    totals = np.zeros((2, len(months), len(BANDS)))
    np.add.at(totals[0], (place, bands), events)
    np.add.at(totals[1], (place, bands), expected)
    # One event is added to each side, so that a year without any still expects some.
    return floats(((around @ totals[0] + 1) / (around @ totals[1] + 1))[place, bands])


def _rows(factor: str, levels: pd.Index, events: Floats, effect: Effect) -> pd.DataFrame:
    level, band = np.indices(events.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "factor": factor,
            "level": levels[level].astype(str),
            "first_month": BANDS[band],
            "last_month": LAST_MONTHS[band],
            "events": events.ravel(),
            "multiplier": np.exp(effect.log_multipliers.ravel()),
            "log_se": effect.standard_errors.ravel(),
        }
    )
