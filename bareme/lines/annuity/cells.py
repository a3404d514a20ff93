"""A book of annuities reduced to whole years and generations, so that it can be valued on thousands of tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from bareme.core.arrays import Floats, Integers, floats, integers, to_hazard
from bareme.core.segments import Segment, by_segment, with_sex
from bareme.experience.references.life_table import LifeTable
from bareme.lines.annuity.bases import AnnuityBasis
from bareme.lines.annuity.book import AnnuityBook, outlived
from bareme.lines.annuity.life_annuity import Lives
from bareme.reserving.discount import Discount

Life = tuple[Segment, str]  # a segment, and a sex within it

_LAST_AGE = 130
_CERTAIN = 0  # the place in p of a chance that is always 1: that of living no more years


class AnnuityCells:
    """The reserve is p′ M p, where p holds the chance of each generation of each table to live 0, 1, 2… more years.

    A column of M is the life who is paid, and a row the other life on whom that payment depends. The error of level
    does not matter, since this serves to find how much the exact reserve moves.

    `ages` and `years` have a row for each year to come and a column for each generation. `lives` names, for each
    table, the segment and the sex that are valued on it.
    """

    def __init__(self, book: AnnuityBook, discount: Discount, basis: AnnuityBasis) -> None:
        cells = book.cells[book.cells["_end"] > 0].assign(_table=0, _spouse_table=0)
        single = cells["_spouse_sex"] == ""
        for spouse, annuitant in (("_spouse_sex", "sex"), ("_spouse_born", "_born"), ("_spouse_age", "_age")):
            cells[spouse] = cells[spouse].mask(single, cells[annuitant])
        # Each generation stands at its mean age: a whole one, and the same part of a year.
        moment = (cells["_born"] + cells["_age"]).mean()
        now = int(moment)
        self._part_of_year = max(moment - now, 1e-9)
        self.born = np.unique(cells[["_born", "_spouse_born"]])
        first_ages = np.maximum(now - self.born, 0)
        steps = np.arange(max(_LAST_AGE - first_ages.min(), 1))
        self.ages = first_ages + steps[:, None]
        self.years = self.born + self.ages

        hazards: dict[Life, Floats] = {}
        for sexes, column in (("sex", "_table"), ("_spouse_sex", "_spouse_table")):
            for segment, in_segment in by_segment(cells, book.segments):
                for (sex,), rows in by_segment(in_segment, [sexes]):
                    table = basis(segment, sex)
                    key = (with_sex(book.segments, segment, sex), sex)
                    hazards[key] = to_hazard(table.rates(np.maximum(self.ages, table.first_age), self.born))
                    cells.loc[rows.index, column] = list(hazards).index(key)
                    if column == "_spouse_table":
                        spouses = Lives(table, floats(rows["_spouse_age"]), integers(rows["_spouse_born"]))
                        cells.loc[rows.index, "_reversions"] *= outlived(spouses, floats(rows["_widowed_years"]))
        self.lives = list(hazards)
        self._hazards = np.stack(list(hazards.values()))
        self._steps = np.arange(len(steps) + 1)
        self._matrix = self._weights(book, cells, discount)

    def values(self, factors: Mapping[Life, Floats]) -> Floats:
        """The reserve under a stack of factors on the hazard at `ages` and `years`. Some lives may have none."""
        return floats(self._payments(factors).sum(axis=(0, 1, 2)))

    def log_ratio(self, life: Life, reference: LifeTable) -> Floats:
        """The log of the hazard in use over a reference's, at `ages` and `years`. It is 0 where either is closed."""
        in_use = self._hazards[self.lives.index(life)]
        other = to_hazard(reference.rates(np.maximum(self.ages, reference.first_age), self.born))
        comparable = np.isfinite(in_use + other) & (in_use > 0) & (other > 0)
        return floats(np.log(np.where(comparable, in_use, 1) / np.where(comparable, other, 1)))

    def share_outside(self, observed_ages: Mapping[Life, Integers]) -> float:
        """The share of the reserve that is paid at other ages than these."""
        payments = self._payments({})[:, :-1, :, 0]
        inside = 0.0
        for paid, life in zip(payments, self.lives, strict=True):
            inside += paid[np.isin(self.ages, observed_ages[life])].sum()
        return float(np.clip(1 - inside / payments.sum(), 0, 1))

    def _payments(self, factors: Mapping[Life, Floats]) -> Floats:
        """The value of what is paid, by table, year to come, generation and draw."""
        count = max((len(stack) for stack in factors.values()), default=1)
        alive = np.ones((len(self.lives), len(self._steps), len(self.born), count))
        for place, life in enumerate(self.lives):
            factor = np.moveaxis(factors[life], 0, -1) if life in factors else 1
            by_age = self._hazards[place][..., None] * factor
            next_age = np.concatenate([by_age[1:], by_age[-1:]])
            by_year = (1 - self._part_of_year) * by_age + self._part_of_year * next_age
            alive[place, 1:] = np.exp(-np.cumsum(by_year, axis=0))
        chances = alive.reshape(-1, count)
        return floats(chances * (self._matrix.T @ chances)).reshape(alive.shape)

    def _weights(self, book: AnnuityBook, cells: pd.DataFrame, discount: Discount) -> sparse.csr_array:
        steps = self._steps
        lag = (0.5 if book.settings.timing == "arrears" else -0.5) / cells["_frequency"]
        # Over a year, instalments are worth about one paid on each of its two ends, in these shares.
        cells = cells.assign(
            _wait=np.clip(cells["_start"].round(), 0, steps[-1]),
            _sure=np.clip((cells["_start"] + cells["_guaranteed"]).round(), 0, len(steps)),
            _first=np.where(cells["_start"] < 0, 0.5, 0.5 - lag),
            _end=np.ceil(4 * cells["_end"]) / 4,
            _exact_age=np.ceil(4 * cells["_exact_age"]) / 4,
        )
        keys = ["_table", "_born", "_spouse_table", "_spouse_born", "_wait", "_sure"]
        terms = ["_first", "_kind", "_end", "_exact_age", "_dead"]
        groups = cells.groupby([*keys, *terms], as_index=False)[["_amounts", "_reversions"]].sum()
        table, born, spouse_table, spouse_born, wait, sure = (integers(groups[key])[:, None] for key in keys)
        worth = discount(steps) * np.where(steps == wait, floats(groups["_first"])[:, None], steps > wait)
        for (kind,), rows in by_segment(groups, ["_kind"]):
            worth[rows.index] *= book.course(kind, rows).mean(floats(steps - 0.5), 1)
        direct, reverting = (worth * floats(groups[key])[:, None] for key in ("_amounts", "_reversions"))

        def place(tables: Integers, years: Integers, step: Integers) -> Integers:
            return integers((tables * len(steps) + step) * len(self.born) + np.searchsorted(self.born, years))

        dead = groups["_dead"].to_numpy(bool)[:, None]
        is_paid = ~dead | (steps < sure)
        annuitant = place(table, born, np.where(dead, 0, np.where(steps < sure, wait, steps)))
        spouse = place(spouse_table, spouse_born, steps)
        entitled = place(table, born, np.where(dead | book.settings.reversion_before_start, 0, wait))
        entries = [
            np.broadcast_arrays(direct * is_paid, _CERTAIN, annuitant),
            np.broadcast_arrays(reverting, entitled, spouse),
            np.broadcast_arrays(-reverting * is_paid, annuitant, spouse),
        ]
        weights, others, payees = (np.concatenate([each[part][each[0] != 0] for each in entries]) for part in range(3))
        size = len(self.lives) * len(steps) * len(self.born)
        return sparse.csr_array((weights, (others, payees)), shape=(size, size))
