"""An experience table carried to all ages by its reference, and closed."""

import numpy as np
import pandas as pd

from bareme.arrays import to_hazard, to_probability
from bareme.errors import InputError


def reference_hazard(reference: pd.Series, ages: tuple[int, int]) -> pd.Series:
    """The reference's hazard on the ages that are smoothed, which it must cover."""
    hazard = pd.Series(to_hazard(reference), index=reference.index).reindex(range(ages[0], ages[1] + 1))
    if not np.isfinite(hazard).all() or hazard.iloc[0] == 0 or hazard.iloc[-1] == 0:
        usable = reference.index[(reference > 0) & (reference < 1)]
        raise InputError(
            f"The reference has rates from age {usable.min()} to {usable.max()}, and the study's ages are {ages[0]} to "
            f"{ages[1]}. Narrow mortality.ages, or choose another reference."
        )
    return hazard


def extend(smoothed: pd.Series, reference: pd.Series) -> pd.DataFrame:
    """Beyond each end of the smoothed ages, μ is the reference's times their ratio at that end: there is no jump.

    Both series are rates by age. The table closes, with q = 1, where the reference does.

    >>> table = extend(pd.Series({61: 0.1}), pd.Series({60: 0.1, 61: 0.19, 62: 0.36, 63: 1.0}))
    >>> table["q"].round(4).tolist()
    [0.0513, 0.1, 0.2, 1.0]
    """
    first, last = int(smoothed.index[0]), int(smoothed.index[-1])
    ratios = to_hazard(smoothed) / reference_hazard(reference, (first, last)).to_numpy()
    ages = reference.index.to_numpy()
    q = to_probability(to_hazard(reference) * ratios[np.clip(ages, first, last) - first])
    source = np.where((ages >= first) & (ages <= last), "smoothed", "extended")
    q[-1], source[-1] = 1, "closed"
    survivors = 100_000 * np.append(1, np.cumprod(1 - q[:-1]))
    return pd.DataFrame(
        {"age": ages, "q": q, "survivors": survivors, "reference_q": reference.to_numpy(), "source": source}
    )
