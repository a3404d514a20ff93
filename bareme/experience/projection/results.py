"""The tables that a projection publishes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, Z, floats, integers
from bareme.core.segments import Segment, stacked
from bareme.experience.mortality.experience import RADIX
from bareme.experience.projection.generations import GENERATION_COLUMNS, generation_rates, generational
from bareme.experience.projection.grid import Grid, Projected
from bareme.experience.projection.prospective import Prospective
from bareme.experience.references.life_table import LifeTable
from bareme.stats.smoothing.fit import NoFit
from bareme.stats.smoothing.validation import standardised_residuals
from bareme.stats.time_index import stationarity

_PACE_YEARS = 20


def projection_tables(study: Prospective) -> dict[str, pd.DataFrame]:
    """Each by the end of its name."""
    own, parts, fits = study.settings.model, {}, {}
    for segment, grid in study.grids.items():
        contest, wanted = study.contest(segment), "auto" if own.method == "auto" else own.label
        try:
            label, reason, note = contest.choice(wanted), contest.reason(wanted), ""
        except NoFit as why:
            label, reason, note = "", "", str(why)
        fits[segment] = fit = (contest.trials[label].fit if label else None) or study.fit(segment, "")
        account = {
            "candidate": label,
            "first_age": grid.ages[0],
            "last_age": grid.ages[-1],
            "first_year": study.observed[0],
            "last_year": study.observed[-1],
            "events": round(grid.events.sum()),
            "degrees_of_freedom": float(fit.degrees_of_freedom),
            "deviance": grid.deviance(fit),
            **_paces(grid, fit),
        }
        expected = grid.exposure * fit.hazard[:, : grid.observed]
        cells = {"actual": grid.events, "expected": expected, "residual": standardised_residuals(grid.events, expected)}
        parts[segment] = {
            "fits": pd.DataFrame([{**account, "reason": reason, "note": note}]),
            "validation": contest.table(label),
            "residuals": _long(grid.ages, study.observed, cells),
            "parameters": _parameters(grid, fit),
            **_indices(grid, fit),
        }
    for segment, rates in projected_rates(study, {segment: fit.hazard for segment, fit in fits.items()}).items():
        parts[segment]["table"] = rates
    return {key: stacked({s: tables[key] for s, tables in parts.items()}, study.segments) for key in parts[segment]}


def projected_rates(study: Prospective, hazards: Mapping[Segment, Floats]) -> dict[Segment, pd.DataFrame]:
    """Each segment's rows of `projection_table`, from its fitted hazard."""
    prudent = study.final(hazards)
    best = study.final(hazards, margin=False)
    tables = {}
    for segment in hazards:
        reference = study.rates(segment, "reference", study.ages[:, None], study.years)
        rates = {"q": floats(prudent[segment]), "best_estimate_q": floats(best[segment]), "reference_q": reference}
        by_sex = study.by_sex(segment, prudent[segment])
        for sex, column in GENERATION_COLUMNS.items():
            rates[column] = floats(by_sex[sex]) if sex in by_sex else np.full(reference.shape, np.nan)
        tables[segment] = _long(study.ages, study.years.tolist(), rates)
    return tables


def life_expectancies(
    table: pd.DataFrame, reference: LifeTable, years: Sequence[int], *, complete: bool
) -> pd.DataFrame:
    """From one segment's `projection_table`: at the rates of each year (`period`), and at those to come (`cohort`).

    `reference` is the segment's, by year of birth. It goes on after the projection's last year.
    """
    grids = {column: table.pivot(index="age", columns="year", values=column) for column in ("q", "reference_q")}
    experience = generational(generation_rates(grids["q"], floats(grids["reference_q"]), reference))
    found = []
    for basis, rates, generations in (
        ("experience", grids["q"], experience),
        ("reference", grids["reference_q"], reference),
    ):
        rates.iloc[-1] = 1
        ages, wanted = integers(rates.index), [year for year in years if year in rates]
        period = LifeTable.from_rates(basis, rates).expectancy(ages[:, None], wanted)
        cohort = generations.expectancy(ages[:, None], integers(wanted) - ages[:, None])
        found.append(
            _long(ages, wanted, {"period": period + complete / 2, "cohort": cohort + complete / 2}).assign(basis=basis)
        )
    return pd.concat(found)[["basis", "age", "year", "period", "cohort"]].reset_index(drop=True)


def generation_layout(table: LifeTable, first_year: int, last_born: int) -> pd.DataFrame:
    """As TGH05 is printed: each generation's survivors, out of 100,000 in the first year and with zeros before."""
    ages = np.arange(table.first_age, table.last_age + 2)
    born = np.arange(max(first_year - table.last_age, 1800), last_born + 1)
    start = np.maximum(first_year - born, table.first_age)
    alive = np.cumprod(
        np.where(ages[:, None] > start, 1 - table.rates(np.maximum(ages - 1, ages[0])[:, None], born), 1), axis=0
    )
    columns = pd.DataFrame(RADIX * alive * (ages[:, None] >= start), columns=[f"lx{year}" for year in born])
    return pd.concat([pd.Series(ages, name="x"), columns.mask(columns < 1e-90, 0)], axis=1)


def _long(ages: np.ndarray, years: Sequence[int], grids: Mapping[str, Floats]) -> pd.DataFrame:
    places = {"age": np.repeat(ages, len(years)), "year": np.tile(integers(years), len(ages))}
    return pd.DataFrame(places | {key: grid.ravel() for key, grid in grids.items()})


def _paces(grid: Grid, fit: Projected) -> dict[str, float]:
    """The yearly fall of the hazard, with ages weighted by their deaths; and the ages at which it rises instead."""
    logs, last = np.log(np.maximum(fit.hazard, 1e-300)), grid.observed - 1
    ahead, weights = min(last + _PACE_YEARS, len(grid.years) - 1), grid.events.sum(axis=1) + 1e-9
    past = (
        np.polyfit(np.arange(grid.observed), logs[:, : grid.observed].T, 1)[0] if last else np.full(len(logs), np.nan)
    )
    future = (logs[:, ahead] - logs[:, last]) / (ahead - last) if ahead > last else np.zeros(len(logs))
    return {
        "past_improvement": float(-np.expm1(np.average(past, weights=weights))),
        "future_improvement": float(-np.expm1(np.average(future, weights=weights))),
        "worsening_ages": int(np.sum(future > 1e-3)),
    }


def _parameters(grid: Grid, fit: Projected) -> pd.DataFrame:
    rows = [
        (name, age, float(estimate))
        for name, value in fit.parameters.items()
        for age, estimate in (zip(grid.ages, value, strict=True) if isinstance(value, np.ndarray) else [(None, value)])
    ]
    return _typed(rows, {"parameter": "str", "age": "Int64", "estimate": "float64"})


def _indices(grid: Grid, fit: Projected) -> dict[str, pd.DataFrame]:
    values, tests = [], []
    for name, index in fit.indices.items():
        errors = np.pad(index.se, (len(index.observed), 0))
        for year, value, se in zip(grid.years, index.values, errors, strict=True):
            values.append(
                (name, year, year >= grid.years[0] + len(index.observed), value, se, value - Z * se, value + Z * se)
            )
        tests += [(name, index.model, index.drift, *row.values()) for row in stationarity(index.observed)]
    numbers = dict.fromkeys(("value", "se", "value_lower", "value_upper"), "float64")
    texts = {"index": "str", "model": "str", "drift": "float64", "series": "str"}
    return {
        "indices": _typed(values, {"index": "str", "year": "int64", "projected": "bool", **numbers}),
        "index_tests": _typed(tests, {**texts, "adf_p": "float64", "kpss_p": "float64"}),
    }


def _typed(rows: Sequence[tuple[object, ...]], types: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(types)).astype(types)
