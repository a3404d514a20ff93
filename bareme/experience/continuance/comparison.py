"""Actual exits from incapacity against those that a table expects."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bareme.core.arrays import floats, ratio
from bareme.core.clock import MONTHS
from bareme.core.dates import Window
from bareme.core.segments import Segment, by_segment, stacked
from bareme.core.sql import Database
from bareme.experience.continuance.crude import daily_steps, long_form
from bareme.experience.continuance.flows import as_flows, count_flows, incapacity_spells, segment_flows
from bareme.experience.continuance.graduation import exit_hazard
from bareme.experience.rates.comparison import actual_over_expected, no_comparison
from bareme.experience.references.bcac import DurationTable
from bareme.study.continuance import Continuance


def exits_against_tables(
    db: Database,
    settings: Continuance,
    window: Window,
    ages: tuple[int, int],
    tables: Mapping[Segment, DurationTable],
    reference: DurationTable | None,
    *,
    amounts: bool,
) -> pd.DataFrame:
    """By entry age, calendar year and each compared column; with `amounts`, also weighted by the monthly benefit.

    A month's hazard is spread over its days as the exits of all claims are, since it is far from flat in the first.
    """
    segments = settings.segments
    columns = list(dict.fromkeys([*segments, *settings.compared]))
    curve = as_flows(count_flows(db, incapacity_spells("cleaned_claims", [], window), [])).pooled(ages).curve
    if not curve.at_risk.any():
        return no_comparison(segments)
    lengths = np.diff(MONTHS.ends)
    monthly = np.append(1, np.repeat(MONTHS.total(daily_steps(curve)[0])[0], lengths))
    shares = np.where(monthly > 0, ratio(curve.hazard[0], monthly), 1 / np.append(1, np.repeat(lengths, lengths)))

    def cells(power: int) -> pd.DataFrame:
        found: dict[Segment, pd.DataFrame] = {}
        for year, part in window.by_year().items():
            counts = count_flows(db, incapacity_spells("cleaned_claims", columns, part), columns, power=power)
            for group, flows in segment_flows(counts, columns).items() if len(counts) else ():
                own = flows.on(ages).curve
                grids = {"events": MONTHS.total(own.events), "exposure": MONTHS.total(own.at_risk * shares)}
                found[*group, str(year)] = long_form(np.arange(ages[0], ages[1] + 1), "month", grids).query(
                    "exposure > 1e-9"
                )
        return stacked(found, [*columns, "year"]).astype({"year": "int64"})

    def hazards(rows: pd.DataFrame) -> dict[str, pd.Series]:
        own = pd.concat([_read(tables[key], part) for key, part in by_segment(rows, segments) if key in tables])
        return {"experience": own} | ({"reference": _read(reference, rows)} if reference else {})

    breakdowns: Sequence[str] = ["entry_age", "year", *settings.compared]
    return actual_over_expected(cells, hazards, segments, breakdowns, amounts=amounts)


def _read(table: DurationTable, rows: pd.DataFrame) -> pd.Series:
    places = np.clip(rows["entry_age"] - table.first_age, 0, len(table.values) - 1)
    return pd.Series(floats(np.minimum(exit_hazard(table), 10)[places, rows["month"]]), rows.index)
