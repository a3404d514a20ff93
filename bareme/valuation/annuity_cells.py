"""A book of annuities reduced to whole years and generations, so that it can be valued on thousands of tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from bareme.arrays import Floats, floats, integers
from bareme.segments import Segment, by_segment, with_sex
from bareme.tables.references import References
from bareme.valuation.annuity import AnnuityBook
from bareme.valuation.discount import Discount

_LAST_AGE = 130


class AnnuityCells:
    """The reserve is p′ M p, where p holds the chance of each generation of each table to live 0, 1, 2… more years.

    Its error of level does not matter, since it serves to find how much the exact reserve moves.
    """

    def __init__(self, book: AnnuityBook, discount: Discount, references: References, observed: set[Segment]) -> None:
        cells, tables = book.cells.assign(_table=0, _spouse_table=0), list[tuple[Segment, str]]()

        def place(segment: Segment, sex: str) -> int:
            key = (own, "") if (own := with_sex(book.segments, segment, sex)) in observed else ((), sex)
            tables.extend([key] * (key not in tables))
            return tables.index(key)

        for (*group, spouse), rows in by_segment(cells, [*book.groups, "_spouse_sex"]):
            segment, sex = tuple(group[: len(book.segments)]), group[book.groups.index("sex")]
            cells.loc[rows.index, ["_table", "_spouse_table"]] = [place(segment, sex), place(segment, spouse or sex)]
        cells["_spouse_born"] = cells["_spouse_born"].mask(cells["_spouse_sex"] == "", cells["_born"])
        # Each generation stands at the whole age that is nearest to its mean.
        lives = pd.concat(
            [cells["_born"] + cells["_age"], (cells["_spouse_born"] + cells["_spouse_age"])[cells["_spouse_sex"] != ""]]
        )
        self.born = np.unique(cells[["_born", "_spouse_born"]])
        ages = np.maximum(round(lives.mean()) - self.born, 0)
        steps = np.arange(max(_LAST_AGE - ages.min(), 1))
        self.ages, self.years = ages + steps[:, None], self.born + ages + steps[:, None]
        self.tables = tables
        self.fixed = {
            sex: references.of(sex).rates(np.maximum(self.ages, references.of(sex).first_age), self.born)
            for _, sex in tables
            if sex
        }
        self.matrix = self._weights(book, cells, discount, len(steps) + 1)

    def values(self, rates: Mapping[Segment, Floats]) -> Floats:
        """`rates` are stacks of each segment's q, at `ages` and `years`."""
        count = len(next(iter(rates.values())))
        alive = np.ones((len(self.tables), len(self.ages) + 1, len(self.born), count))
        for place, (segment, sex) in enumerate(self.tables):
            alive[place, 1:] = 1 - (self.fixed[sex][..., None] if sex else np.moveaxis(rates[segment], 0, -1))
        for step in range(1, alive.shape[1]):
            alive[:, step] *= alive[:, step - 1]
        chances = alive.reshape(-1, count)
        return floats(np.einsum("id,id->d", chances, self.matrix @ chances))

    def _weights(self, book: AnnuityBook, cells: pd.DataFrame, discount: Discount, size: int) -> sparse.csr_array:
        lag = (0.5 if book.settings.timing == "arrears" else -0.5) / cells["_frequency"]
        # Over a year, instalments are worth about one paid on each of its two ends, in these shares.
        cells = cells.assign(
            _wait=np.clip(cells["_start"].round(), 0, size - 1),
            _sure=np.clip((cells["_start"] + cells["_guaranteed"]).round(), 0, size),
            _own=cells["_amounts"] * cells["_factor"],
            _other=cells["_reversions"] * cells["_factor"],
            _first=np.where(cells["_start"] < 0, 0.5, 0.5 - lag),
        )
        keys = ["_table", "_born", "_spouse_table", "_spouse_born", "_wait", "_sure", "_first"]
        groups = cells.groupby(keys, as_index=False)[["_own", "_other"]].sum()
        table, born, spouse_table, spouse_born, wait, sure = (integers(groups[key])[:, None] for key in keys[:-1])
        steps, width = np.arange(size), len(self.born)
        worth = discount(steps) * np.where(steps == wait, floats(groups["_first"])[:, None], steps > wait)
        own, other = (worth * floats(groups[key])[:, None] for key in ("_own", "_other"))

        def at(tables: np.ndarray, years: np.ndarray, step: np.ndarray) -> np.ndarray:
            return np.asarray((tables * size + step) * width + np.searchsorted(self.born, years))

        paid, spouse = at(table, born, np.where(steps < sure, wait, steps)), at(spouse_table, spouse_born, steps)
        entitled = at(table, born, wait * (not book.settings.reversion_before_start))
        total = len(self.tables) * size * width
        terms = [
            np.broadcast_arrays(*term) for term in ((own, paid, 0), (other, entitled, spouse), (-other, paid, spouse))
        ]
        weights, rows, columns = (np.concatenate([term[part][term[0] != 0] for term in terms]) for part in range(3))
        return sparse.csr_array((weights, (rows, columns)), shape=(total, total))
