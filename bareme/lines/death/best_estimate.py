"""The best estimate of term cover: deaths, premiums and lapses, contract by contract.

Each year to come is cut in two at the contract's anniversary, where its sum and its rate of lapse change. The first
is also cut into quarters.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import cache, partial

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats, ratio
from bareme.core.segments import by_segment, segment_columns
from bareme.core.sql import Sql
from bareme.data.claims.terms import refuse_wrong_terms, with_terms
from bareme.experience.references.life_table import LifeTable
from bareme.inventory.working import Inventory
from bareme.lines.death.lapses import LapseLaw, lapse_laws
from bareme.lines.death.terms import Terms, write_contracts
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.discount import Discount
from bareme.reserving.life_tables import LifeTables
from bareme.reserving.solvency.flows import INSTANT, Batch, Flow, Flows
from bareme.reserving.solvency.stress import Stress
from bareme.study.mortality import DeathReserves
from bareme.study.solvency import LineTerms

_BATCH = 1000  # contracts: their arrays stay in the processor's cache
_QUARTERS = (0.25, 0.5, 0.75)
_FIRST_YEAR = 6  # its bounds: the start, three quarters, an anniversary and the end


def death_batches(inventory: Inventory, settings: DeathReserves, terms: LineTerms) -> Iterator[Batch]:
    db = inventory.db
    tables = LifeTables(inventory, margin=False)
    laws = lapse_laws(inventory, terms)
    groups = list(dict.fromkeys([*tables.groups, *laws.segments]))
    _write_contracts(inventory, settings, groups)
    for part in db.batches("death_contracts"):
        for group, contracts in by_segment(_covered(db.frame(part), settings, terms, inventory.day), groups):
            table = tables.of(group[: len(tables.groups)], Assumptions())
            stressed_table = cache(partial(_stressed, table))
            law = laws.of(contracts)
            for first in range(0, len(contracts), _BATCH):
                rows = contracts.iloc[first : first + _BATCH]
                projection = _Projection(rows, stressed_table, law, counts_contracts=bool(terms.contract_expenses))
                yield Batch(
                    flows=projection.flows,
                    technical_discount=Discount((settings.rate,)),
                    ceded=floats(rows["_ceded"]),
                    may_lapse=floats(projection.premiums.any(axis=1)),
                    flows_if_lapsed=projection.until_next_premium(),
                    pays_annuities=False,
                )
    db.drop("death_contracts")


def _stressed(table: LifeTable, mortality: float) -> LifeTable:
    return Stress(mortality=mortality).life_table(table)


def _write_contracts(inventory: Inventory, settings: DeathReserves, groups: list[str]) -> None:
    rules = inventory.study.claim_rules
    contracts = Sql("select *, null::date as occurrence_date from cleaned_contracts")
    refuse_wrong_terms(inventory.db, contracts, rules)
    columns = Sql(f"{segment_columns(groups)} file, line, _ceded, day(start_date) = 1 as _due_on_first,")
    write_contracts(inventory.db, settings, inventory.day, columns, rows=with_terms(contracts, rules), gross=True)


def _covered(contracts: pd.DataFrame, settings: DeathReserves, line: LineTerms, day: date) -> pd.DataFrame:
    """The contracts that have cover left, with their terms at exact ages. Those of like terms are together."""
    terms = Terms.of(contracts, settings.model_copy(update={"age": "exact"}), day)
    anniversary = np.floor(terms.elapsed) + 1 - terms.elapsed
    is_renewed = (line.boundary == "anniversary") & (terms.frequency > 0)
    until_renewal = np.round((anniversary - terms.next_due) * terms.frequency)
    instalments = np.where(is_renewed, np.minimum(terms.instalments, until_renewal), terms.instalments)
    termed = contracts.assign(
        _born=terms.born,
        _age=terms.age,
        _years=np.where(is_renewed, np.minimum(terms.years, anniversary), terms.years),
        _elapsed=terms.elapsed,
        _anniversary=anniversary,
        _first_sum=terms.first_sum,
        _decrease=terms.decrease,
        _next_due=terms.next_due,
        _instalments=instalments,
        _premium=np.where(terms.frequency > 0, contracts["_premium"], 0),
    )
    return termed[terms.years > 0].sort_values("_years", kind="stable")


class _Projection:
    """Some contracts that share their tables. Each array has a row for each, and a column for each period.

    Deaths fall in mid-period. A lapse takes effect when the next premium is due, so the cover that is paid for is
    given. A contract that has no premium to pay does not lapse.
    """

    def __init__(
        self, rows: pd.DataFrame, table_under: Callable[[float], LifeTable], law: LapseLaw, *, counts_contracts: bool
    ) -> None:
        def column(name: str) -> Floats:
            return floats(rows[name])[:, None]

        self.table_under = table_under
        self.law = law
        self.counts_contracts = counts_contracts
        self.born = column("_born")
        self.age = np.minimum(column("_age"), table_under(0).closing_ages(self.born))
        self.elapsed = column("_elapsed")

        anniversary = column("_anniversary")
        whole_years = np.arange(np.ceil(column("_years").max()))
        shared_bounds = np.tile([0, *_QUARTERS, *(whole_years + 1)], (len(rows), 1))
        self.bounds = np.minimum(np.sort(np.hstack([shared_bounds, anniversary + whole_years])), column("_years"))
        self.lengths = np.diff(self.bounds)
        self.middles = self.bounds[:, :-1] + self.lengths / 2
        anniversaries_passed = np.ceil(self.middles - anniversary)
        self.sums = column("_sum") * np.maximum(column("_first_sum") - anniversaries_passed * column("_decrease"), 0)

        frequency = np.maximum(column("_frequency"), 1)
        next_due = column("_next_due")
        is_paying = column("_frequency") > 0
        due_before = np.clip(np.ceil((self.bounds - next_due) * frequency - INSTANT), 0, column("_instalments"))
        instalments_before = np.where(self.bounds < column("_years"), due_before, column("_instalments"))
        instalments = np.diff(instalments_before)
        self.premiums = instalments * (column("_premium") / frequency)
        self.premium_times = next_due + (instalments_before[:, :-1] + np.maximum(instalments - 1, 0) / 2) / frequency
        self.premium_places = np.clip(ratio(self.premium_times - self.bounds[:, :-1], self.lengths, otherwise=0), 0, 1)
        # 1 April is 0.247 of a year after 1 January. A premium that is due then belongs to the second quarter.
        self.premium_dates = self.premium_times + column("_due_on_first") * (np.round(12 * next_due) / 12 - next_due)
        self.paid_for = np.clip(ratio(next_due - self.bounds[:, :-1], self.lengths, otherwise=0), 0, 1)
        self.last_paid = is_paying * _mean_last_due(self.bounds, next_due, frequency)

        self._alive: dict[float, Floats] = {}
        self._staying: dict[Stress, tuple[Floats, Floats]] = {}

    def flows(self, stress: Stress) -> Flows:
        alive = self._survival(stress.mortality)
        if stress.catastrophe:
            alive = self._after_catastrophe(alive, stress.catastrophe)
        covered, paying = self._not_lapsed(Stress(lapse=stress.lapse, largest_lapse_fall=stress.largest_lapse_fall))
        opening = alive[:, :-1]
        deaths = opening - alive[:, 1:]
        in_force = []
        if self.counts_contracts:
            in_force.append(Flow((opening - deaths / 2) * covered * self.lengths, self.middles))
        return Flows(
            benefits=[Flow(deaths * covered * self.sums, self.middles)],
            premiums=[Flow((opening - deaths * self.premium_places) * paying * self.premiums, self.premium_dates)],
            in_force=in_force,
        )

    def until_next_premium(self) -> Flows:
        """What a contract still costs if it lapses at once: the cover that is paid for."""
        first_year = np.s_[:, : _FIRST_YEAR - 1]
        deaths = -np.diff(self._survival(0)[:, :_FIRST_YEAR])
        share = self.paid_for[first_year]
        times = self.middles[first_year]
        in_force = self._survival(0)[first_year] - deaths / 2
        return Flows(
            benefits=[Flow(share * deaths * self.sums[first_year], times)],
            in_force=[Flow(share * in_force * self.lengths[first_year], times)],
        )

    def _survival(self, mortality: float) -> Floats:
        """The chance of being alive at each bound, under a relative change in mortality."""
        if mortality not in self._alive:
            survivors = self.table_under(mortality).survivors(self.age + self.bounds, self.born)
            # A stress may close the table before this age. The life then dies in its first period.
            self._alive[mortality] = ratio(survivors, survivors[:, :1], otherwise=0)
            self._alive[mortality][:, 0] = 1
        return self._alive[mortality]

    def _after_catastrophe(self, alive: Floats, extra: float) -> Floats:
        """The extra deaths are spread evenly over the first year."""
        first_year = np.maximum(alive[:, :_FIRST_YEAR] - extra * self.bounds[:, :_FIRST_YEAR], 0)
        spared = ratio(first_year[:, -1], alive[:, _FIRST_YEAR - 1], otherwise=0)
        return np.hstack([first_year, alive[:, _FIRST_YEAR:] * spared[:, None]])

    def _not_lapsed(self, stress: Stress) -> tuple[Floats, Floats]:
        """In each period, the share that is still covered, and the share that pays its premiums."""
        if stress not in self._staying:
            staying = partial(self.law.staying, stress, self.elapsed)
            self._staying[stress] = (staying(self.last_paid), staying(self.premium_times))
        return self._staying[stress]


def _mean_last_due(bounds: Floats, next_due: Floats, frequency: Floats) -> Floats:
    """Over each period, the mean time at which a premium was last due. Before the next one, that time is 0.

    >>> _mean_last_due(np.array([[0, 0.25, 1.25]]), np.array([[0.25]]), np.array([[2.0]])).tolist()
    [[0.0, 0.5]]
    """
    since = np.maximum(bounds - next_due, 0)
    whole = np.floor(since * frequency) / frequency  # the length of the instalments that have run out
    integral = next_due * since + whole * (since - (whole + 1 / frequency) / 2)
    lengths = np.diff(bounds)
    return np.diff(integral) / np.maximum(lengths, INSTANT)
