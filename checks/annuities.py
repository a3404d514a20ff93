"""Warnings on a prospective table, on annuity reserves, and on estimation risk."""

from collections.abc import Sequence
from functools import partial

from bareme.errors import listing
from bareme.inventory.working import Inventory
from bareme.language import tr
from bareme.segments import by_segment, segment_name
from bareme.study.model import Study
from checks.check import Check, Verdict, warn_if
from checks.graduation import fits_check, own_table_check, repeated_check, validation_check

_CREDIBLE_PACE = (0.002, 0.04)
_MOST_FAILED = 0.01


def annuity_checks(study: Study) -> list[Check]:
    found = [
        Check(
            f"{kind}_estimation_draws", f"{kind}_estimation_risk", "Nearly every draw has a fit.", partial(_draws, kind)
        )
        for kind in ("death", "annuity", "disability")
        if study.estimation_risk and getattr(study.reserves, kind)
    ]
    if study.projection and study.mortality:
        segments = study.mortality.segments
        found += [
            fits_check("projection", segments, "the reference's rates", "projection_table"),
            validation_check("projection", segments, "projection_table"),
            Check(
                "projection_pace",
                "projection_table",
                "Mortality goes on falling at a credible pace.",
                partial(_pace, segments),
            ),
        ]
        if annuity := study.reserves.annuity:
            found += [
                own_table_check("annuity_reserves", "contract", "in force"),
                repeated_check("annuity_reserves"),
                Check(
                    "annuity_prudence",
                    "annuity_reserves",
                    "The experience basis is at least as prudent as the regulatory one.",
                    partial(_prudence, segments),
                ),
                Check("annuity_reference", "annuity_reserves", "The regulatory table is generational.", _generational),
            ]
            if annuity.points:
                found.append(
                    Check("points_coverage", "annuity_reserves", "The special reserve covers the rights.", _coverage)
                )
    return found


def _draws(kind: str, inventory: Inventory) -> Verdict:
    failed, draws = inventory.db.rows("select failed_draws, draws from query_table($t)", t=f"{kind}_estimation_risk")[0]
    return warn_if(
        failed > _MOST_FAILED * draws,
        tr(
            "{failed:,} of {draws:,} draws for the {kind} reserves have no fit. They are left out, and they "
            "are likely the extreme ones, so the estimation risk is too low. Choose a method with fewer "
            "parameters.",
            failed=failed,
            draws=draws,
            kind=kind,
        ),
        "Nearly every draw has a fit.",
    )


def _pace(segments: Sequence[str], inventory: Inventory) -> Verdict:
    faults = []
    for segment, rows in by_segment(inventory.db.read("projection_fits"), segments):
        pace, worsening = rows["future_improvement"].iloc[0], rows["worsening_ages"].iloc[0]
        if not _CREDIBLE_PACE[0] <= pace <= _CREDIBLE_PACE[1]:
            faults.append(
                tr("{segment}: rates change by {pace:+.1%} a year", segment=segment_name(segments, segment), pace=-pace)
            )
        elif worsening:
            faults.append(
                tr(
                    "{segment}: rates rise at {worsening} of the fitted ages",
                    segment=segment_name(segments, segment),
                    worsening=worsening,
                )
            )
    return warn_if(
        faults,
        tr(
            "The projection is hard to believe ({faults}); countries have improved by 1 to 3% a year. A "
            "portfolio seldom shows its own trend, and late deaths fake one. Use brass on a generational "
            "reference, or end the window earlier.",
            faults=listing(faults, most=5),
        ),
        "Mortality goes on falling at a credible pace.",
    )


def _prudence(segments: Sequence[str], inventory: Inventory) -> Verdict:
    faults = []
    for segment, rows in by_segment(inventory.db.read("annuity_reserve_totals"), segments):
        totals = rows.groupby("basis")["reserve"].sum()
        if len(totals) and (gap := totals["reference"] - totals["experience"]) > 1e-9 * totals["reference"]:
            faults.append(
                tr(
                    "{segment}: by {gap:,.0f}, or {share:.1%}",
                    segment=segment_name(segments, segment),
                    gap=gap,
                    share=gap / totals["reference"],
                )
            )
    return warn_if(
        faults,
        tr(
            "The experience basis is less prudent than the regulatory one ({faults}). Where the regulatory "
            "table is a minimum, book the reference basis, or set `cap` under [projection].",
            faults="; ".join(faults[:6]),
        ),
        "The experience basis is at least as prudent as the regulatory one.",
    )


def _generational(inventory: Inventory) -> Verdict:
    tables = inventory.db.rows("select distinct name from mortality_reference where birth_year is null and sex != 'U'")
    return warn_if(
        tables,
        tr(
            "{tables} allows for no improvement in mortality, so annuity reserves on it are too low. Remove "
            "mortality.reference to use TGH05 and TGF05.",
            tables=listing(sorted(name for (name,) in tables)),
        ),
        "The regulatory table is generational.",
    )


def _coverage(inventory: Inventory) -> Verdict:
    found = inventory.db.rows(
        "select coverage, top_up from points_scheme where basis = 'reference' and coverage is not null"
    )
    if not found:
        return Verdict(
            False,
            tr(
                "The special reserve is not known for this quarter, so neither is its coverage. Add "
                "[reserves.annuity.points.accounts.{quarter}].",
                quarter=inventory.quarter,
            ),
        )
    coverage, top_up = found[0]
    text = tr("The special reserve covers {coverage:.1%} of the rights", coverage=coverage)
    return warn_if(top_up > 0, tr("{text}. A top-up of {top_up:,.0f} is due.", text=text, top_up=top_up), f"{text}.")
