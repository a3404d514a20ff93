"""A book of annuities reduced to whole years and generations, so that it can be valued on thousands of tables."""

from collections.abc import Iterator, Mapping, Sequence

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

    A column of M is the life who is paid, and a row the other life on whom that payment depends. Rounding makes this
    reserve differ a little from the exact one. That does not matter: only its ratio between two tables is used.

    `ages` and `years` have a row for each year to come and a column for each generation. `lives` names, for each
    table, the segment and the sex that are valued on it.
    """

    def __init__(self, book: AnnuityBook, discount: Discount, basis: AnnuityBasis) -> None:
        cells = book.cells[book.cells["_end"] > 0].assign(_table=0, _spouse_table=0)
        # With no reversion, the annuitant fills the spouse's columns, so that each cell has two lives.
        single = cells["_spouse_sex"] == ""
        for spouse, annuitant in (("_spouse_sex", "sex"), ("_spouse_born", "_born"), ("_spouse_age", "_age")):
            cells[spouse] = cells[spouse].mask(single, cells[annuitant])
        # Each generation stands at its mean age. If year of birth + age is 2024.4 on average, that of 1950 is 74.4.
        moment = (cells["_born"] + cells["_age"]).mean()
        now = int(moment)
        self._part_of_year = max(moment - now, 1e-9)
        self.born = np.unique(cells[["_born", "_spouse_born"]])
        first_ages = np.maximum(now - self.born, 0)
        steps = np.arange(max(_LAST_AGE - first_ages.min(), 1))
        self.ages = first_ages + steps[:, None]
        self.years = self.born + self.ages

        hazards: dict[Life, Floats] = {}
        for life, table, rows in _by_life(cells, "sex", book.segments, basis):
            hazards[life] = self._hazard_of(table)
            cells.loc[rows.index, "_table"] = list(hazards).index(life)
        for life, table, rows in _by_life(cells, "_spouse_sex", book.segments, basis):
            hazards[life] = self._hazard_of(table)
            cells.loc[rows.index, "_spouse_table"] = list(hazards).index(life)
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
        other = self._hazard_of(reference)
        comparable = np.isfinite(in_use + other) & (in_use > 0) & (other > 0)
        return floats(np.log(np.where(comparable, in_use, 1) / np.where(comparable, other, 1)))

    def share_outside(self, observed_ages: Mapping[Life, Integers]) -> float:
        """The share of the reserve that is paid at other ages than these."""
        payments = self._payments({})[:, :-1, :, 0]
        inside = 0.0
        for paid, life in zip(payments, self.lives, strict=True):
            inside += paid[np.isin(self.ages, observed_ages[life])].sum()
        return float(np.clip(1 - inside / payments.sum(), 0, 1))

    def _hazard_of(self, table: LifeTable) -> Floats:
        """At `ages` and `years`."""
        return to_hazard(table.rates(np.maximum(self.ages, table.first_age), self.born))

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
        """The matrix M. The arrays here have a row for each group of cells, and a column for each year to come."""
        steps = self._steps
        groups = self._in_whole_years(book, cells)

        def column(name: str) -> Integers:
            return integers(groups[name])[:, None]

        wait = column("_wait")
        is_guaranteed = steps < column("_sure")
        dead = groups["_dead"].to_numpy(bool)[:, None]
        is_paid = ~dead | is_guaranteed

        worth = discount(steps) * np.where(steps == wait, floats(groups["_first"])[:, None], steps > wait)
        for (kind,), rows in by_segment(groups, ["_kind"]):
            worth[rows.index] *= book.course(kind, rows).mean(floats(steps - 0.5), 1)
        direct = worth * floats(groups["_amounts"])[:, None]
        reverting = worth * floats(groups["_reversions"])[:, None]

        # How long the annuitant must live: to be paid, and for the spouse to have a right to the reversion.
        years_to_be_paid = np.where(dead, 0, np.where(is_guaranteed, wait, steps))
        years_to_entitle = np.where(dead | book.settings.reversion_before_start, 0, wait)
        annuitant = self._place(column("_table"), column("_born"), years_to_be_paid)
        entitled = self._place(column("_table"), column("_born"), years_to_entitle)
        spouse = self._place(column("_spouse_table"), column("_spouse_born"), steps)
        entries = [
            (direct * is_paid, integers(_CERTAIN), annuitant),  # the annuity
            (reverting, entitled, spouse),  # the reversion, while an entitled spouse lives,
            (-reverting * is_paid, annuitant, spouse),  # but not while the annuity is paid
        ]
        return _sparse_matrix(entries, size=len(self.lives) * len(steps) * len(self.born))

    def _in_whole_years(self, book: AnnuityBook, cells: pd.DataFrame) -> pd.DataFrame:
        """The cells, summed once their terms are rounded.

        `_wait` is the years to the annuity's start, and `_sure` those to the end of its guarantee. A year's instalments
        are worth about one payment on each of its two ends: `_first` is the share that falls on the very first.
        """
        lag = (0.5 if book.settings.timing == "arrears" else -0.5) / cells["_frequency"]
        cells = cells.assign(
            _wait=np.clip(cells["_start"].round(), 0, self._steps[-1]),
            _sure=np.clip((cells["_start"] + cells["_guaranteed"]).round(), 0, len(self._steps)),
            _first=np.where(cells["_start"] < 0, 0.5, 0.5 - lag),
            _end=np.ceil(4 * cells["_end"]) / 4,
            _exact_age=np.ceil(4 * cells["_exact_age"]) / 4,
        )
        lives = ["_table", "_born", "_spouse_table", "_spouse_born"]
        terms = ["_wait", "_sure", "_first", "_kind", "_end", "_exact_age", "_dead"]
        return cells.groupby([*lives, *terms], as_index=False)[["_amounts", "_reversions"]].sum()

    def _place(self, table: Integers, born: Integers, years: Integers) -> Integers:
        """Where p holds the chance that a generation of a table lives so many more years."""
        return integers((table * len(self._steps) + years) * len(self.born) + np.searchsorted(self.born, born))


def _by_life(
    cells: pd.DataFrame, sex_column: str, segments: Sequence[str], basis: AnnuityBasis
) -> Iterator[tuple[Life, LifeTable, pd.DataFrame]]:
    """The cells of each segment and sex, with their table. The sex is the annuitant's or the spouse's."""
    for segment, in_segment in by_segment(cells, segments):
        for (sex,), rows in by_segment(in_segment, [sex_column]):
            life = (with_sex(segments, segment, sex), sex)
            yield life, basis(segment, sex), rows


def _sparse_matrix(entries: Sequence[tuple[Floats, Integers, Integers]], size: int) -> sparse.csr_array:
    """Each entry holds some weights, their rows and their columns. Weights that fall in one place are added."""
    weights = []
    rows = []
    columns = []
    for weight, row, column in entries:
        kept = weight != 0
        weights.append(weight[kept])
        rows.append(np.broadcast_to(row, weight.shape)[kept])
        columns.append(np.broadcast_to(column, weight.shape)[kept])
    places = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(weights), places), shape=(size, size))
