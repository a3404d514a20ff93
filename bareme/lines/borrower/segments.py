"""Finding the table of each loan of a batch."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import Integers
from bareme.core.language import tr
from bareme.core.segments import Segment, segment_name
from bareme.lines.borrower.faults import refuse_loans
from bareme.lines.borrower.loans import by

_UNOBSERVED = "Group it with another value under `values`, or widen the window."


def groups(loans: pd.DataFrame, segments: Sequence[str]) -> Iterator[tuple[Segment, Integers]]:
    """Each segment, with the places of its loans. This runs many times a batch, so it spares pandas' `groupby`."""
    if not segments:
        yield (), np.arange(len(loans))
        return
    codes, values = zip(*(pd.factorize(loans[by(segment)], sort=True) for segment in segments), strict=True)
    counts = [len(each) for each in values]
    cells = np.ravel_multi_index(codes, counts)
    for cell in np.unique(cells):
        key = tuple(str(each[code]) for each, code in zip(values, np.unravel_index(cell, counts), strict=True))
        yield key, np.flatnonzero(cells == cell)


def matched(
    loans: pd.DataFrame, segments: Sequence[str], tables: Collection[Segment], noun: str
) -> Iterator[tuple[Segment, Integers]]:
    """The same, once it is seen that each has its table."""
    for key, rows in groups(loans, segments):
        if key not in tables:
            problem = tr(
                "there is no {noun} table for {segment}, which is not observed",
                noun=noun,
                segment=segment_name(segments, key),
            )
            refuse_loans(loans.iloc[rows], np.ones(len(rows)), problem, _UNOBSERVED)
        yield key, rows
