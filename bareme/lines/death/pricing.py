"""Commutation columns, and the pure premiums and reserves of term cover that follow from them."""

from itertools import product

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.errors import InputError
from bareme.experience.mortality.experience import survivors
from bareme.study.mortality import Pricing


def commutations(q: pd.Series, rate: float) -> pd.DataFrame:
    """D = v^x l and C = v^(x + ½) d, deaths falling in mid-year. N and M sum them from x on, and S and R sum those."""
    ages, alive = q.index.to_numpy(), survivors(floats(q))
    columns = {"age": ages, "survivors": alive, "deaths": alive * floats(q)}
    for names, values in (
        ("DNS", alive * (1 + rate) ** -ages),
        ("CMR", columns["deaths"] * (1 + rate) ** -(ages + 0.5)),
    ):
        columns |= {
            f"{names[0]}x": values,
            f"{names[1]}x": _onwards(values),
            f"{names[2]}x": _onwards(_onwards(values)),
        }
    return pd.DataFrame(columns)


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
    columns, contracts = [], []
    for (basis, key), rate in product(
        {"experience": "q", "reference": "reference_q"}.items(), sorted(set(settings.rates))
    ):
        columns.append(own := commutations(table.set_index("age")[key], rate).assign(basis=basis, rate=float(rate)))
        living = own.loc[own["survivors"] > 0, "age"]
        for age, years in product(sorted(set(settings.ages)), sorted(set(settings.years))):
            if not living.min() <= age <= living.max():
                raise InputError(
                    f"pricing.ages: the {basis} table runs from age {living.min()} to {living.max()}. Remove {age}."
                )
            sums = np.maximum(settings.sum_insured - settings.yearly_decrease * np.arange(years), 0)
            cover = term_cover(own, age, floats(sums[: living.max() - age + 1]))
            contracts.append(cover.assign(basis=basis, rate=float(rate), age=age, years=years))
    every = pd.concat(contracts).set_index(["basis", "rate", "age", "years"])
    return {
        "commutations": pd.concat(columns).set_index(["basis", "rate"]).reset_index(),
        "premiums": every.loc[every["year"] == 0, ["single_premium", "level_premium"]].reset_index(),
        "reserves": every[["year", "single_reserve", "level_reserve"]].reset_index(),
    }


def _onwards(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]
