"""Deaths by age, or lapses by policy year: their exposure, their crude rates and their graduation."""

from typing import Any

import pandas as pd

from bareme.api import comparison
from bareme.api.arguments import graduation_settings, plain
from bareme.api.cleaning import Account
from bareme.api.life_tables import LifeTable
from bareme.api.references import as_reference
from bareme.api.result import Result, Summary, warn
from bareme.api.workbench import Workbench
from bareme.core.errors import InputError, counted, listing
from bareme.core.segments import by_segment, segment_name
from bareme.experience.graduation.report import counting_text, smoothed_rates, smoothing_chart, table_chart
from bareme.experience.rates.charts import exposure_chart, rates_chart
from bareme.experience.references import life_table
from bareme.study.decrements import Lapse, Weighable
from bareme.study.model import Study
from bareme.study.mortality import Mortality
from bareme.study.smoothing import Smoothing

# The keys of each section that `smooth` takes, beside those of the method.
_SHARED_KEYS = ("reference", "second_reference", "min_events", "max_interval_width", "margin")
_KEYS = {
    "mortality": ("ages", "closure", *_SHARED_KEYS),
    "lapse": ("durations", "table_years", "extrapolation", *_SHARED_KEYS),
}

_PERIOD_TABLE = (
    "The reference is by generation, but this table has the rates of the years observed, for every generation. "
    "Annuities valued on it are too low if mortality keeps falling. For a table by generation, run a study that has "
    "[projection]."
)


def _settings(study: Study) -> Weighable:
    return study.lapse or study.section(Mortality)


class Exposure(Result):
    """Days at risk and events, by segment, age or policy year, and calendar year."""

    def __init__(self, bench: Workbench, study: Study, section: str, account: Account) -> None:
        self._bench = bench
        self._study = study
        self._section = section
        self._set_aside = account.set_aside
        warnings = {**account.warnings, **bench.build(study, [f"{section}_exposure"])}
        settings = _settings(study)
        cells = bench.db.read(f"{section}_exposure")
        window = settings.window_at(bench.inventory(study).quarter)
        events = counted(round(cells["events"].sum()), settings.EVENT)
        sentences = [f"From {window}: {cells['exposure'].sum():,.0f} years of exposure and {events}."]
        if counting := counting_text(study, section, settings):
            sentences.append(counting)
        if study.contracts:
            still_open = bench.db.value(
                "select count(*) from cleaned_contracts where end_date is null and start_date <= $end", end=window.end
            )
            sentences.append(f"Open spells, which run to the end of the window: {still_open:,}.")
        tables = list(account.tables)
        if settings.segments:
            tables.insert(0, cells.groupby(list(settings.segments), as_index=False)[["exposure", "events"]].sum())
        summary = Summary(f"Exposure to {settings.EVENT}", [*sentences, *account.sentences], tables, warnings)
        super().__init__(summary, cells, exposure_chart(cells, settings.segments))
        warn(warnings)

    def set_aside(self) -> pd.DataFrame:
        """The rows that count in no table, each with its `rule`, and its `action`: merged, excluded or rejected."""
        return self._set_aside.copy()

    def rates(self) -> "CrudeRates":
        """The crude rates by Hoem, by constant hazard and by Kaplan-Meier, with their 95% intervals."""
        return CrudeRates(self._bench, self._study, self._section, self._summary)


class CrudeRates(Result):
    """Yearly rates as they were observed, by segment, and age or policy year."""

    def __init__(self, bench: Workbench, study: Study, section: str, parent: Summary) -> None:
        self._bench = bench
        self._study = study
        self._section = section
        warnings = bench.build(study, [f"{section}_crude_rates"])
        settings = _settings(study)
        rates = bench.db.read(f"{section}_crude_rates")
        shown = [*settings.segments, settings.AXIS, "exposure", "events", "hoem", "constant_hazard", "kaplan_meier"]
        summary = Summary(
            f"Crude rates of {settings.EVENT}", parent.sentences[:1], [rates[shown]], {**parent.warnings, **warnings}
        )
        super().__init__(summary, rates, rates_chart("Crude (constant-hazard) rates", rates, settings.segments))
        warn(warnings)

    def smooth(
        self, method: str | None = None, *, ages: tuple[int, int] | None = None, reference: Any = None, **settings: Any
    ) -> "SmoothedRates":
        """Graduate the rates.

        method: "relative" by default, which suits any size of portfolio; "whittaker", "makeham", "brass", "auto"…
        ages: the first and last ages to smooth. For lapses, give `durations`.
        reference: a table's name, a file, a series of rates or a life table; or one for each of {"M": …, "F": …}.
            For deaths, TH00-02 and TF00-02 by default.
        settings: any key of a study's `smoothing`, with `penalty` for `lambda`; and `closure`, `margin`, `min_events`…
        """
        bench = self._bench
        if ages is not None and self._study.lapse:
            raise InputError("Lapses are by policy year. Give `durations` in place of `ages`.")
        given = {"ages": ages, "reference": reference, **settings}
        keys = graduation_settings(method, given, Smoothing, _KEYS[self._section])
        for key in {"reference", "second_reference"} & keys.keys():
            keys[key] = as_reference(keys[key], bench.folder / key, _settings(self._study).AXIS)
        with bench.speaking():
            study = self._study.with_settings({f"{self._section}.{key}": plain(value) for key, value in keys.items()})
        return SmoothedRates(bench, study, self._section, self._summary)


class SmoothedRates(Result):
    """Graduated rates `q` with their 95% band, by segment, on the smoothed ages or policy years."""

    def __init__(self, bench: Workbench, study: Study, section: str, parent: Summary) -> None:
        db = bench.db
        stages = [f"{section}_{stage}" for stage in ("reference", "smoothed_rates", "table", "actual_expected")]
        warnings = bench.build(study, stages)
        settings = _settings(study)
        self._settings = settings
        # The next graduation of the same rates writes over these tables, so all that is needed is read now.
        self._table = db.read(f"{section}_table")
        self._table_chart = table_chart(db, section, settings)
        self._comparison = db.read(f"{section}_actual_expected")
        self._validation = db.read(f"{section}_validation")
        rates = db.read(f"{section}_smoothed_rates")
        fits = db.read(f"{section}_fits")[[*settings.segments, "method", "lambda", "degrees_of_freedom", "events"]]
        axis = settings.AXIS
        self._guided_by_generations = bool(
            study.mortality and db.value("select count(birth_year) from mortality_reference")
        )
        sentences = [f"{axis.capitalize()}s {rates[axis].min()} to {rates[axis].max()}."]
        if study.mortality:
            names = db.rows("select distinct name from mortality_reference where sex != 'U' order by 1 desc")
            sentences.append(bench.reworded(f"The reference is {' and '.join(name for (name,) in names)}."))
        summary = Summary(
            f"Smoothed rates of {settings.EVENT}",
            [" ".join(sentences)],
            [fits, rates.drop(columns="hazard")],
            {**parent.warnings, **warnings},
        )
        drawn = smoothed_rates(db, section, settings)
        if "reference_q" in self._table:
            keys = [*settings.segments, axis]
            drawn = drawn.merge(self._table[[*keys, "reference_q"]], "left", keys)
        super().__init__(summary, rates, smoothing_chart(drawn, settings))
        warn(warnings)

    def validation(self) -> pd.DataFrame:
        """The measures and tests of the fit: a row for each segment, and for each method that was compared."""
        return self._validation.copy()

    def actual_expected(self, by: str | None = None) -> Result:
        """Actual over expected events: in all, or by "age", "duration", "year" or a column of `compare`."""
        return comparison.actual_expected(self._comparison, self._settings.segments, by, self._summary)

    def full_table(self) -> Result:
        """The table carried beyond the smoothed range, with any margin. A table of deaths is closed."""
        sentence = "`source` says where each rate comes from."
        summary = Summary(f"Table of {self._settings.EVENT}s", [sentence], [self._table], self._summary.warnings)
        return Result(summary, self._table, self._table_chart)

    def life_table(self, **segment: object) -> LifeTable:
        """The full table of one segment, such as `sex="F"`, on which to value annuities and cover."""
        if isinstance(self._settings, Lapse):
            raise InputError("A law of lapse is not a life table. Use full_table().")
        segments = self._settings.segments
        if unknown := [column for column in segment if column not in segments]:
            raise InputError(f'There is no table by {unknown[0]}. Expose the rows with by="{unknown[0]}" to get one.')
        tables = dict(by_segment(self._table, segments))
        key = tuple(str(segment.get(column)) for column in segments)
        if key not in tables or segment.keys() != set(segments):
            calls = (
                ", ".join(f"{column}={value!r}" for column, value in zip(segments, each, strict=True))
                for each in tables
            )
            raise InputError(f"Name one segment: {listing(f'life_table({call})' for call in calls)}.")
        title = f"Experience table, {segment_name(segments, key)}" if segments else "Experience table"
        warnings = {"period_table": _PERIOD_TABLE} if self._guided_by_generations else {}
        warn(warnings)
        return LifeTable(life_table.LifeTable.from_frame(title, tables[key]), {**self._summary.warnings, **warnings})
