"""Frames whose columns keep their types when they have no row."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd


def typed_frame(rows: Iterable[Sequence[object]], types: Mapping[str, str]) -> pd.DataFrame:
    """A frame with a column for each of `types`.

    >>> typed_frame([], {"year": "int64"}).dtypes.tolist()
    [dtype('int64')]
    """
    return pd.DataFrame(list(rows), columns=list(types)).astype(dict(types))
