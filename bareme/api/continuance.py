"""Claims in incapacity: their exposure, their crude curves and their table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from bareme.api import comparison
from bareme.api.arguments import graduation_settings, plain
from bareme.api.cleaning import Account
from bareme.api.life_tables import checked_rate
from bareme.api.references import as_reference
from bareme.api.result import Result, Summary, retouched, warn
from bareme.api.workbench import Workbench
from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_YEAR
from bareme.core.errors import counted
from bareme.core.segments import stacked
from bareme.experience.continuance.courses import courses_of
from bareme.experience.continuance.experience import rests_on_reference
from bareme.experience.continuance.report import crude_chart, incapacity_chart, surface_chart, transition_chart
from bareme.experience.rates.charts import exposure_chart
from bareme.experience.references.bcac import DisabilityTables, tables_by_segment
from bareme.lines.disability.scales import incapacity_scale
from bareme.render.charts import Chart, heat_map, segment_chart
from bareme.reserving.discount import Discount
from bareme.study.continuance import Continuance
from bareme.study.model import Study
from bareme.study.smoothing import SurfaceSmoothing

# The keys of [continuance] that `smooth` takes, beside those of the method.
_KEYS = ("ages", "age_bands", "months", "reference", "min_events", "min_at_risk", "margin")
_STAGES = ("continuance_reference", "continuance_table", "transition_table", "continuance_actual_expected")
_SHOWN_MONTHS = (1, 3, 6, 12, 24, 35)


class ClaimExposure(Result):
    """Days in incapacity, exits and passages to invalidity, by segment, entry age and month."""

    def __init__(self, bench: Workbench, study: Study, account: Account) -> None:
        self._bench = bench
        self._study = study
        self._set_aside = account.set_aside
        warnings = {**account.warnings, **bench.build(study, ["continuance_crude_rates"])}
        settings = study.section(Continuance)
        segments = settings.segments
        curves = bench.db.read("continuance_crude_rates")
        cells = curves.loc[curves["days"] > 0, [*segments, "entry_age", "month", "days", "exits", "passages"]]
        cells = cells.assign(exposure=cells["days"] / DAYS_PER_YEAR).reset_index(drop=True)
        window = settings.window_at(bench.inventory(study).quarter)
        still_open = bench.db.value("select count(*) from cleaned_claims where incapacity_reason = 'open'")
        sentences = [
            f"From {window}: {cells['exposure'].sum():,.0f} years in incapacity and "
            f"{counted(cells['exits'].sum(), 'exit')}, of which {cells['passages'].sum():,} to invalidity.",
            f"Open claims, which run to their last day paid, or else to the end of the window: {still_open:,}.",
        ]
        tables = list(account.tables)
        if segments:
            tables.insert(0, cells.groupby(list(segments), as_index=False)[["exposure", "exits", "passages"]].sum())
        summary = Summary("Exposure in incapacity", [*sentences, *account.sentences], tables, warnings)
        by_age = exposure_chart(cells.rename(columns={"entry_age": "age"}), segments)
        chart = retouched(by_age, "Years in incapacity, by entry age", lambda axes: axes.set_xlabel("Entry age"))
        super().__init__(summary, cells, chart)
        warn(warnings)

    def set_aside(self) -> pd.DataFrame:
        """The rows that count in no claim, each with its `rule` and its `action`."""
        return self._set_aside.copy()

    def rates(self) -> "ClaimRates":
        """The daily Kaplan-Meier and Aalen-Johansen curves, read at the end of each month."""
        return ClaimRates(self._bench, self._study, self._summary)


class ClaimRates(Result):
    """The share of claims still in incapacity, and the share that has passed to invalidity, as they were observed."""

    def __init__(self, bench: Workbench, study: Study, parent: Summary) -> None:
        self._bench = bench
        self._study = study
        segments = study.section(Continuance).segments
        curves = bench.db.read("continuance_crude_rates")
        sentences = [parent.sentences[0], "The share still in incapacity after each month, at some entry ages:"]
        summary = Summary("Crude continuance", sentences, [_extract(curves, segments, "survival")], parent.warnings)
        super().__init__(summary, curves, crude_chart(bench.db, segments))

    def smooth(
        self,
        method: str | None = None,
        *,
        ages: tuple[int, int] | None = None,
        reference: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> "ContinuanceTable":
        """Graduate the monthly exits, over entry age and month.

        method: "relative" by default; "whittaker", "spline", "smr", "brass", "auto" or "none".
        ages: the first and last entry ages to smooth.
        reference: tables in the BCAC layout, as files or frames: {"incapacity": …, "transition": …}.
        settings: any key of a study's `smoothing`, with `penalty` for `lambda`; and `age_bands`, `margin`…
        """
        bench = self._bench
        if reference is not None:
            tables = reference if isinstance(reference, Mapping) else {"incapacity": reference}
            reference = as_reference(tables, bench.folder / "reference")
        keys = graduation_settings(method, {"ages": ages, "reference": reference, **settings}, SurfaceSmoothing, _KEYS)
        with bench.speaking():
            study = self._study.with_settings({f"continuance.{key}": plain(value) for key, value in keys.items()})
        return ContinuanceTable(bench, study, self._summary)


class ContinuanceTable(Result):
    """The `survivors` in incapacity out of 10,000, by segment, entry age and month."""

    def __init__(self, bench: Workbench, study: Study, parent: Summary) -> None:
        db = bench.db
        warnings = bench.build(study, _STAGES)
        settings = study.section(Continuance)
        segments = settings.segments
        self._segments = segments
        # The next graduation of the same curves writes over these tables, so all that is needed is read now.
        self._passages = db.read("transition_table")
        self._passages_chart = transition_chart(db, segments)
        self._comparison = db.read("continuance_actual_expected")
        self._validation = db.read("continuance_validation")
        table = db.read("continuance_table")
        fits = db.read("continuance_fits")[[*segments, "candidate", "first_age", "last_age", "degrees_of_freedom"]]
        summary = Summary(
            "Table of continuance in incapacity",
            ["The fits, and the claims left after each month out of 10,000, at some entry ages:"],
            [fits.rename(columns={"candidate": "method"}), _extract(table, segments, "survivors")],
            {**parent.warnings, **warnings},
        )
        chart = surface_chart(db, segments) if rests_on_reference(db) else incapacity_chart(db, settings)
        super().__init__(summary, table, chart)
        warn(warnings)

    def validation(self) -> pd.DataFrame:
        """The measures and tests of the fit: a row for each segment, and for each method that was compared."""
        return self._validation.copy()

    def actual_expected(self, by: str | None = None) -> Result:
        """Actual over expected exits: in all, or by "entry_age", "year" or a column of `compare`."""
        return comparison.actual_expected(self._comparison, self._segments, by, self._summary)

    def passages(self) -> Result:
        """The `passages` to invalidity in each month, out of the same 10,000 claims."""
        shown = _extract(self._passages, self._segments, "passages")
        sentence = "In the month that starts at each seniority, out of 10,000, at some entry ages:"
        summary = Summary("Passages to invalidity", [sentence], [shown], self._summary.warnings)
        return Result(summary, self._passages, self._passages_chart)

    def scale(self, *, rate: float) -> Result:
        """The reserve in incapacity for a monthly benefit of 1: a `factor` for each entry age and month on claim.

        It is Σ (L[k] v^((k − t) / 12) + L[k + 1] v^((k + 1 − t) / 12)) / 2 L[t], for k from t to 35.
        """
        discount = Discount((checked_rate(rate),))
        passages = tables_by_segment(self._passages, self._segments, "passages")
        scales = {}
        for segment, survivors in tables_by_segment(self._frame, self._segments, "survivors").items():
            courses = courses_of(DisabilityTables(survivors, passages[segment]))
            scales[segment] = incapacity_scale(courses, discount).table.to_frame(MONTHS.unit, "factor")
        factors = stacked(scales, self._segments)
        summary = Summary(
            f"Reserve in incapacity for a monthly benefit of 1, at {100 * rate:g}%",
            ["It leaves out the invalidity that may follow. After each month on claim, at some entry ages:"],
            [_extract(factors, self._segments, "factor")],
            self._summary.warnings,
        )
        return Result(summary, factors, _scale_chart(summary.title, factors, self._segments))


def _extract(table: pd.DataFrame, segments: Sequence[str], column: str) -> pd.DataFrame:
    """One column at a few entry ages and months, with the months across."""
    ages = table["entry_age"]
    chosen_ages = ages.isin([30, 40, 50, 60])
    rows = table[table["month"].isin(_SHOWN_MONTHS) & (chosen_ages if chosen_ages.any() else True)]
    grid = rows.pivot(index=[*segments, "entry_age"], columns="month", values=column)
    return grid.add_prefix("month ").rename_axis(columns=None).reset_index()


def _scale_chart(caption: str, factors: pd.DataFrame, segments: Sequence[str]) -> Chart:
    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        grid = rows.pivot(index="entry_age", columns="month", values="factor")
        heat_map(axes, grid, "{x:g}", cmap="viridis", vmin=0, vmax=factors["factor"].max())
        axes.set(xlabel="Months since entry", ylabel="Entry age")

    return segment_chart(caption, factors, segments, draw, size="factor")
