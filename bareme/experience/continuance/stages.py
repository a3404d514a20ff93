"""From cleaned claims to the tables of incapacity, transition and invalidity."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bareme.core.clock import YEARS
from bareme.core.dates import Window
from bareme.core.segments import Segment, by_segment, stacked
from bareme.experience.continuance import report as charts
from bareme.experience.continuance.comparison import exits_against_tables
from bareme.experience.continuance.crude import crude_curves
from bareme.experience.continuance.direct import DirectInvalidities, count_entries
from bareme.experience.continuance.durations import expectancy, mean_durations
from bareme.experience.continuance.experience import IncapacityExperience, accounts, validations
from bareme.experience.continuance.invalidity import InvalidityExperience
from bareme.experience.continuance.plausible import PlausibleTables, plausible_around
from bareme.experience.continuance.pooling import compare_groups
from bareme.experience.continuance.rebasing import Rebasing
from bareme.experience.continuance.shocks import scaled_survivors, with_exits_scaled
from bareme.experience.continuance.waiting import has_both_waiting_periods, waiting_periods
from bareme.experience.lateness.stages import late_inputs
from bareme.experience.references.bcac import DisabilityTables, DurationTable, load_tables, tables_by_segment
from bareme.inventory.stage import Override, Stage, observation_settings
from bareme.inventory.working import Inventory
from bareme.study.continuance import Continuance
from bareme.study.model import Study


def continuance_stages(study: Study) -> list[Stage]:
    settings = study.continuance
    if not settings:
        return []
    segments = settings.segments
    reference = ["continuance_reference"] if settings.reference else []
    bands = (
        {"continuance_band_rates": "The crude curves of continuance, for each band of entry ages."}
        if settings.age_bands
        else {}
    )
    groups = {"invalidity_groups": "Each group's exits from invalidity, and its multiplier on the table of them all."}
    stages = [
        Stage(
            {"continuance_reference": "The reference tables, by entry age and month or year."},
            group="raw",
            build=_reference,
            settings=["continuance.reference"],
        ),
        Stage(
            {
                "continuance_crude_rates": "Daily Kaplan-Meier and Aalen-Johansen curves by entry age, read "
                "each month.",
                **bands,
            },
            group="crude_rates",
            build=_crude_rates,
            inputs=["cleaned_claims", *late_inputs(study, "claims")],
            settings=[
                *observation_settings("continuance"),
                "continuance.censoring",
                "continuance.ages",
                "continuance.age_bands",
            ],
            chart=lambda inventory: charts.crude_chart(inventory.db, segments),
        ),
        Stage(
            {
                "continuance_table": "Claims still in incapacity, out of 10,000: smoothed, and extended by the "
                "reference.",
                "continuance_fits": "The method, months, λ and degrees of freedom of each segment's graduation.",
                "continuance_smoothed_rates": "Monthly exit rates, crude and smoothed, with band and residuals.",
                "continuance_validation": "For each candidate method, its rank, and every measure and test of its fit.",
                "continuance_candidate_tables": "The table that each candidate method gives, before any margin.",
            },
            group="tables",
            build=_table,
            inputs=["continuance_crude_rates", *reference],
            settings=[
                "continuance.smoothing",
                "continuance.months",
                "continuance.min_events",
                "continuance.min_at_risk",
                "continuance.margin",
            ],
            overrides={
                "smoothing": Override(
                    "continuance.smoothing.method", "The method, such as relative, whittaker or auto."
                ),
                "lambda": Override("continuance.smoothing.lambda", "λ for age and month, such as [1000, 1]."),
            },
            chart=lambda inventory: charts.surface_chart(inventory.db, segments),
        ),
        Stage(
            {
                "transition_table": "Passages to invalidity in each month, out of the same 10,000 claims.",
                "transition_validation": "Every measure and test of that graduation.",
                "transition_fits": "The months, λ and degrees of freedom of each segment's graduation.",
            },
            group="tables",
            build=_transition,
            inputs=["continuance_table"],
            chart=lambda inventory: charts.transition_chart(inventory.db, segments),
        ),
        Stage(
            {
                "invalidity_table": "Invalids still in payment, out of 10,000: from experience, or else the reference.",
                "invalidity_crude_rates": "Daily Kaplan-Meier curves in invalidity by entry age, read each year.",
                "invalidity_validation": "Every measure and test of its graduation.",
                "invalidity_fits": "Where the invalidity table comes from.",
                **(groups if settings.invalidity_segments else {}),
            },
            group="tables",
            build=_invalidity,
            inputs=["continuance_table"],
            settings=["continuance.invalidity_segments"],
        ),
        Stage(
            {"continuance_actual_expected": "Actual over expected exits, by count and by benefit."},
            group="tables",
            build=_actual_expected,
            inputs=["continuance_table"],
            settings=["continuance.compare"],
        ),
        Stage(
            {"continuance_pooling_tests": "Log-rank and χ² tests of whether groups may share a table."},
            group="crude_rates",
            build=_pooling_tests,
            inputs=["continuance_crude_rates"],
            settings=["continuance.compare"],
        ),
        Stage(
            {"transition_direct": "Direct invalidities, out of the transition table's 10,000 claims."},
            group="tables",
            build=_direct,
            inputs=["transition_table"],
        ),
        Stage(
            {
                "continuance_rebased": "The table out of 10,000 claims that outlast each waiting period.",
                "transition_rebased": "Their passages to invalidity, and the direct invalidities beside them.",
            },
            group="tables",
            build=_rebased,
            inputs=["continuance_table", "transition_table"],
            settings=["continuance.rebase_waiting_days"],
        ),
        Stage(
            {
                "continuance_durations": "The days that a claim is paid, by group: observed, and on each basis.",
                "continuance_expectancy": "The months still to come in incapacity, on each basis.",
            },
            group="tables",
            build=_durations,
            inputs=["continuance_table"],
            settings=["continuance.compare"],
        ),
        Stage(
            {"continuance_waiting_periods": "The observed waiting periods, against those of the contracts."},
            group="crude_rates",
            build=_waiting_periods,
            inputs=["continuance_crude_rates"],
        ),
    ]
    unwanted = {
        "continuance_reference": not settings.reference,
        "continuance_pooling_tests": not settings.compared,
        "continuance_rebased": not settings.rebase_waiting_days,
        "continuance_waiting_periods": not has_both_waiting_periods(study),
    }
    return [stage for stage in stages if not unwanted.get(stage.name)]


def _window(inventory: Inventory) -> Window:
    return inventory.study.section(Continuance).window_at(inventory.quarter)


def reference_tables(inventory: Inventory) -> DisabilityTables:
    return DisabilityTables.from_frame(inventory.db.read("continuance_reference"))


def incapacity_experience(inventory: Inventory) -> IncapacityExperience:
    settings = inventory.study.section(Continuance)
    window = _window(inventory)
    reference = reference_tables(inventory) if settings.reference else None
    return IncapacityExperience(inventory.db, "cleaned_claims", settings, window, reference)


def plausible_tables(
    inventory: Inventory, segments: Collection[Segment], count: int, random: np.random.Generator
) -> PlausibleTables:
    """`count` tables that the claims of these segments could as well have come from."""
    return plausible_around(incapacity_experience(inventory), segments, count, random)


def _reference(inventory: Inventory) -> None:
    if reference := inventory.study.section(Continuance).reference:
        inventory.db.write("continuance_reference", load_tables(reference, inventory.locate).to_frame())


def _crude_rates(inventory: Inventory) -> None:
    settings = inventory.study.section(Continuance)
    experience = IncapacityExperience(inventory.db, "cleaned_claims", settings, _window(inventory))
    inventory.db.write("continuance_crude_rates", experience.crude_rates())
    if experience.bands:
        inventory.db.write("continuance_band_rates", experience.band_rates())


def with_best(prudent: DurationTable, best: DurationTable, unit: str, column: str) -> pd.DataFrame:
    """The rows of a table with its margin, and the best estimate beside: `survivors`, `best_estimate_survivors`."""
    rows = prudent.to_frame(unit, column)
    rows[f"best_estimate_{column}"] = best.to_frame(unit, column)[column]
    return rows


def _table(inventory: Inventory) -> None:
    db = inventory.db
    experience = incapacity_experience(inventory)
    segments = experience.segments
    contests = experience.contests()
    tables: dict[Segment, pd.DataFrame] = {}
    for segment, contest in contests.items():
        prudent = best = contest.estimate.table
        if experience.settings.margin:  # it spares the passages to invalidity, so it needs them
            passages = experience.estimator.transition(experience.flows[segment], best).table
            prudent = with_exits_scaled(DisabilityTables(best, passages), experience.settings.exit_factor).incapacity
        tables[segment] = with_best(prudent, best, "month", "survivors")
    db.write("continuance_table", stacked(tables, segments))

    first_age, last_age = experience.estimator.ages
    fits = accounts({segment: contest.estimate for segment, contest in contests.items()}, segments).assign(
        first_age=first_age,
        last_age=last_age,
        candidate=[contest.label for contest in contests.values()],
        reason=[contest.reason for contest in contests.values()],
    )
    if experience.settings.months:
        outside = [experience.estimator.exits_in_other_months(flows) for flows in experience.flows.values()]
        fits[["other_months_exits", "other_months_expected"]] = outside
    db.write("continuance_fits", fits)

    evidence = {segment: contest.tables() for segment, contest in contests.items()}
    for key in ("smoothed_rates", "validation", "candidate_tables"):
        db.write(f"continuance_{key}", stacked({segment: each[key] for segment, each in evidence.items()}, segments))


def _transition(inventory: Inventory) -> None:
    db = inventory.db
    experience = incapacity_experience(inventory)
    segments = experience.segments
    incapacity_tables = tables_by_segment(db.read("continuance_table"), segments, "best_estimate_survivors")
    estimates = {}
    tables = {}
    for segment, incapacity in incapacity_tables.items():
        estimates[segment] = experience.estimator.transition(experience.flows[segment], incapacity)
        best = estimates[segment].table
        prudent = with_exits_scaled(DisabilityTables(incapacity, best), experience.settings.exit_factor).passages
        tables[segment] = with_best(prudent, best, "month", "passages")
    db.write("transition_table", stacked(tables, segments))
    db.write("transition_validation", validations(estimates, segments))
    db.write("transition_fits", accounts(estimates, segments))


def _actual_expected(inventory: Inventory) -> None:
    db = inventory.db
    settings = inventory.study.section(Continuance)
    claims = inventory.study.claims
    tables = tables_by_segment(db.read("continuance_table"), settings.segments, "best_estimate_survivors")
    if settings.is_relative:
        tables = {segment: table.half_a_year_older() for segment, table in tables.items()}
    comparison = exits_against_tables(
        db,
        settings,
        _window(inventory),
        db.rows("select first_age, last_age from continuance_fits")[0],
        tables,
        reference_tables(inventory).incapacity if settings.reference else None,
        amounts=bool(claims and any("monthly_benefit" in part.columns for part in claims.parts)),
    )
    db.write("continuance_actual_expected", comparison)


def _pooling_tests(inventory: Inventory) -> None:
    tests = compare_groups(inventory.db, inventory.study.section(Continuance), _window(inventory))
    inventory.db.write("continuance_pooling_tests", tests)


def _invalidity(inventory: Inventory) -> None:
    db = inventory.db
    experience = incapacity_experience(inventory)
    invalids = InvalidityExperience(db, "cleaned_claims", experience.estimator, experience.window)
    curves = {
        group: _while_observed(crude_curves(flows).drop(columns=["invalidity", "passages"]))
        for group, flows in invalids.flows_by_group()
    }
    tables = {
        group: with_best(scaled_survivors(best, experience.settings.exit_factor), best, YEARS.unit, "survivors")
        for group, best in invalids.tables.items()
    }
    db.write("invalidity_crude_rates", stacked(curves, invalids.columns))
    db.write("invalidity_table", stacked(tables, invalids.columns))
    db.write("invalidity_validation", validations({(): invalids.estimate}, ()))
    db.write("invalidity_fits", accounts({(): invalids.estimate}, ()))
    if invalids.columns:
        db.write("invalidity_groups", invalids.described())


def _while_observed(curves: pd.DataFrame) -> pd.DataFrame:
    """Each entry age's curve, up to the end of the last year in which somebody is at risk."""

    def most_days_from_here_on(days: pd.Series) -> pd.Series:
        of_the_year_before = days.shift(fill_value=1)  # the row of year 0 is always kept
        return of_the_year_before[::-1].cummax()[::-1]

    return curves[curves.groupby("entry_age")["days"].transform(most_days_from_here_on) > 0]


def _rebasings(inventory: Inventory) -> dict[Segment, tuple[Rebasing, DirectInvalidities]]:
    """For each segment, on the tables as they are published: with any margin."""
    db = inventory.db
    experience = incapacity_experience(inventory)
    segments = experience.segments
    reference = experience.estimator.reference
    passages = tables_by_segment(db.read("transition_table"), segments, "passages")
    entries = count_entries(db, segments, experience.window)
    entries_of = dict(by_segment(entries, segments))
    rebasings = {}
    for segment, table in tables_by_segment(db.read("continuance_table"), segments, "survivors").items():
        tables = DisabilityTables(table, passages[segment])
        rebasing = Rebasing(tables, experience.flows[segment], reference.incapacity if reference else None)
        rebasings[segment] = (rebasing, DirectInvalidities(rebasing, entries_of.get(segment, entries[:0])))
    return rebasings


def _direct(inventory: Inventory) -> None:
    tables = {segment: direct.by_age() for segment, (_, direct) in _rebasings(inventory).items()}
    inventory.db.write("transition_direct", stacked(tables, inventory.study.segments_of("continuance")))


def _rebased(inventory: Inventory) -> None:
    settings = inventory.study.section(Continuance)
    lengths = sorted(set(settings.rebase_waiting_days))
    survivors = {}
    passages = {}
    for segment, (rebasing, direct) in _rebasings(inventory).items():
        survivors[segment] = pd.concat(rebasing.survivors(days) for days in lengths)
        passages[segment] = pd.concat(rebasing.passages(days, direct.within(days)) for days in lengths)
    inventory.db.write("continuance_rebased", stacked(survivors, settings.segments))
    inventory.db.write("transition_rebased", stacked(passages, settings.segments))


def _durations(inventory: Inventory) -> None:
    db = inventory.db
    settings = inventory.study.section(Continuance)
    tables = tables_by_segment(db.read("continuance_table"), settings.segments, "best_estimate_survivors")
    reference = reference_tables(inventory).incapacity if settings.reference else None
    expectancies = {segment: expectancy(table, reference) for segment, table in tables.items()}
    db.write("continuance_expectancy", stacked(expectancies, settings.segments))
    if settings.is_relative:
        tables = {segment: table.half_a_year_older() for segment, table in tables.items()}
    db.write("continuance_durations", mean_durations(db, settings, _window(inventory), tables, reference))


def _waiting_periods(inventory: Inventory) -> None:
    inventory.db.write("continuance_waiting_periods", waiting_periods(inventory.db, _window(inventory)))
