"""The text of a synthetic extract, and the faults put into it on purpose, with the lines where they went."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class Extract:
    """Rows as text, and for each cleaning rule the lines of a CSV file of them that it must find."""

    rows: pd.DataFrame
    defects: dict[str, list[int]]


def written(days: Days) -> NDArray[np.str_]:
    """Dates as an extract holds them: ISO, or empty."""
    return np.where(np.isnat(days), "", np.datetime_as_string(days, unit="D"))


def numbered(count: int, digits: int) -> pd.Series:
    """The numbers from 1 as identifiers: with three digits, "001", "002" and so on."""
    return pd.Series(np.arange(1, count + 1)).astype(str).str.zfill(digits)


def shifted(dates: pd.Series, days: int) -> NDArray[np.str_]:
    """Written dates, moved by so many days."""
    return written(dates.to_numpy(dtype="datetime64[D]") + days)


def with_defects(rows: pd.DataFrame, extra: Mapping[str, pd.DataFrame], random: np.random.Generator) -> Extract:
    """Scatter further rows, each some way after the row that it was made from. The clean rows keep their law."""
    added = [
        frame.assign(_rule=rule, _place=random.uniform(frame.index + 0.5, len(rows))) for rule, frame in extra.items()
    ]
    every = pd.concat([rows.assign(_rule="", _place=rows.index), *added]).sort_values("_place", ignore_index=True)
    # The row of index 0 is on line 2 of the file, after the header.
    defects = {rule: (every.index[every["_rule"] == rule] + 2).tolist() for rule in extra}
    return Extract(every.drop(columns=["_rule", "_place"]), defects)
