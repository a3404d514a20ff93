"""Commutation columns, and the pure premiums and reserves of term cover that follow from them."""

from itertools import product

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.errors import InputError
from bareme.core.language import tr
from bareme.experience.mortality.experience import survivors
from bareme.study.mortality import Pricing


def commutations(q: pd.Series, rate: float) -> pd.DataFrame:
    """D = v^x l and C = v^(x + ½) d, deaths falling in mid-year. N and M sum them from x on, and S and R sum those."""
    ages = q.index.to_numpy()
    alive = survivors(floats(q))
    deaths = alive * floats(q)
    discounted_alive = alive * (1 + rate) ** -ages
    discounted_deaths = deaths * (1 + rate) ** -(ages + 0.5)
    return pd.DataFrame(
        {
            "age": ages,
            "survivors": alive,
            "deaths": deaths,
            "Dx": discounted_alive,
            "Nx": _onwards(discounted_alive),
            "Sx": _onwards(_onwards(discounted_alive)),
            "Cx": discounted_deaths,
            "Mx": _onwards(discounted_deaths),
            "Rx": _onwards(_onwards(discounted_deaths)),
        }
    )


def term_cover(columns: pd.DataFrame, age: int, sums: Floats) -> pd.DataFrame:
    """One contract, with a sum for each year: its premiums, and its reserves after each `year`, before the premium due.

    >>> cover = term_cover(commutations(pd.Series({40: 0.1, 41: 0.2, 42: 1.0}), 0.0), 40, np.array([100.0, 100]))
    >>> cover[["single_reserve", "level_reserve"]].round(4).to_numpy().tolist()
    [[28.0, 0.0], [20.0, 5.2632], [0.0, 0.0]]
    """
    rows = columns.set_index("age")[["Cx", "Dx"]].reindex(range(age, age + len(sums) + 1), fill_value=0)
    benefits = ratio(_onwards(floats(rows["Cx"]) * np.append(sums, 0)), rows["Dx"], otherwise=0)
    annuities = ratio(_onwards(floats(rows["Dx"]) * np.append(sums > 0, 0)), rows["Dx"], otherwise=0)
    premium = benefits[0] / annuities[0]
    reserves = {"single_reserve": benefits, "level_reserve": np.append(0, (benefits - premium * annuities)[1:])}
    return pd.DataFrame({"year": range(len(rows)), "single_premium": benefits[0], "level_premium": premium, **reserves})


def tariffs(table: pd.DataFrame, settings: Pricing) -> dict[str, pd.DataFrame]:
    """For one segment's `q` and `reference_q` by age: the commutations, the premiums and the reserves."""
    by_age = table.set_index("age")
    all_columns = []
    covers = []
    for basis, q in (("experience", by_age["q"]), ("reference", by_age["reference_q"])):
        for rate in sorted(set(settings.rates)):
            columns = commutations(q, rate)
            all_columns.append(columns.assign(basis=basis, rate=float(rate)))
            covers.append(_covers(columns, settings, basis).assign(basis=basis, rate=float(rate)))
    contracts = pd.concat(covers).set_index(["basis", "rate", "age", "years"])
    return {
        "commutations": pd.concat(all_columns).set_index(["basis", "rate"]).reset_index(),
        "premiums": contracts.loc[contracts["year"] == 0, ["single_premium", "level_premium"]].reset_index(),
        "reserves": contracts[["year", "single_reserve", "level_reserve"]].reset_index(),
    }


def _covers(columns: pd.DataFrame, settings: Pricing, basis: str) -> pd.DataFrame:
    """The `term_cover` of each age and term of the settings, on one set of commutation columns."""
    living = columns.loc[columns["survivors"] > 0, "age"]
    covers = []
    for age, years in product(sorted(set(settings.ages)), sorted(set(settings.years))):
        if not living.min() <= age <= living.max():
            raise InputError(
                tr(
                    "pricing.ages: the {basis} table runs from age {first_age} to {last_age}. Remove {age}.",
                    basis=basis,
                    first_age=living.min(),
                    last_age=living.max(),
                    age=age,
                )
            )
        sums = np.maximum(settings.sum_insured - settings.yearly_decrease * np.arange(years), 0)
        cover = term_cover(columns, age, floats(sums[: living.max() - age + 1]))
        covers.append(cover.assign(age=age, years=years))
    return pd.concat(covers)


def _onwards(values: Floats) -> Floats:
    """Each value plus all the later ones: 1, 2, 3 gives 6, 5, 3."""
    return np.cumsum(values[::-1])[::-1]
