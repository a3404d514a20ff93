"""For each check, a plain name for the fault that it looks for, and what to do about it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Advice:
    """A `grave` warning tells of a sure fault, and not of a doubt. It ranks high even if its size is unknown."""

    title: str
    cure: str
    grave: bool = False


def advice_on(check: str) -> Advice:
    """That of the longest ending of a check's name: "lapse_fits" takes that of "fits"."""
    words = check.split("_")
    endings = ("_".join(words[first:]) for first in range(len(words)))
    of_a_registered_line = Advice(" ".join(words), "Mend what the finding describes, or note why it does not matter.")
    return next((ADVICE[ending] for ending in endings if ending in ADVICE), of_a_registered_line)


NOT_BACK_TESTED = Advice("Back-test not made", "Choose other backtest.dates.")

ADVICE = {
    # The gates.
    "dates": Advice(
        "Rows with wrong dates",
        "Correct their dates in the extract, or the format under which they are read.",
        grave=True,
    ),
    "duplicates": Advice(
        "Duplicate rows", "If they are distinct covers, map a column that tells them apart.", grave=True
    ),
    "missing_values": Advice("Rows with missing values", "Fill them in, or give a value under defaults.", grave=True),
    "plausibility": Advice(
        "Implausible ages, durations or amounts", "Correct the rows, or widen plausible_ages.", grave=True
    ),
    "social_security": Advice(
        "Identities that contradict the social security number",
        "Correct the birth dates, the sexes or the numbers.",
        grave=True,
    ),
    "orphans": Advice(
        "Claims without a contract", "Add their contracts to the extract, or correct the identifiers.", grave=True
    ),
    "control_totals": Advice(
        "Disagreement with the control totals",
        "Check that the extract is whole, and give this quarter's totals.",
        grave=True,
    ),
    "completeness": Advice(
        "Periods not yet fully reported", "End the window earlier, or gross the counts up.", grave=True
    ),
    # Any extract.
    "reading": Advice("Doubt in reading a file", "Compare the rows read with the file, and set how it is to be read."),
    "excel_row_limit": Advice(
        "File cut at Excel's last row", "Export it again as CSV, without going through Excel.", grave=True
    ),
    "two_digit_years": Advice("Years of two digits", "Export the dates with four digits for the year."),
    "extract_date": Advice(
        "Extract older than the inventory", "Supply an extract made after the quarter's end, or run an earlier quarter."
    ),
    "mass_exits": Advice(
        "Exits massed on one day",
        "Ask what happened on those days. If rows were purged, get their true ends, or open the window later.",
    ),
    "heaped_birth_dates": Advice(
        "Birth dates heaped on one day", "Get the true dates. If only the year is known, give 1 July."
    ),
    "heaped_entry_dates": Advice(
        "Entry dates heaped on one day",
        "Nothing, if they are renewals. If they mark a migration, open the window after it.",
    ),
    "heaped_occurrence_dates": Advice(
        "Occurrence dates heaped on one day", "Get the true dates, or exclude those claims from the tables."
    ),
    "heaped_first_paid_dates": Advice(
        "First paid dates heaped on one day", "Map the true first paid day, or waiting_days in its place."
    ),
    "entry_follows_exit": Advice(
        "First paid dates that follow the end",
        "Remove first_paid_date from the mapping, or map a true waiting period.",
        grave=True,
    ),
    "field_names": Advice(
        "Column named nearly like a field", "Give it the field's exact name, or a name further from it."
    ),
    "named_values": Advice(
        "Named value absent from the extract", "Correct its spelling in the study file, or remove it."
    ),
    "precedence": Advice("Rows replaced by another file's", "Set precedence, to say which file prevails."),
    "repeated_row": Advice(
        "Identical rows without an identifier", 'Set repeated_rows to "merge" if they are copies, or else to "keep".'
    ),
    "conflicting_identity": Advice(
        "One identifier for several lives", "Correct the birth dates and sexes, or map an identifier of the person."
    ),
    "placeholder_date": Advice("Dates that cannot be real", "Fill in the true dates."),
    "high_rates": Advice("Rates of 10% or more", "Write 0.25% as 0.0025, or with its percent sign.", grave=True),
    "death_undone": Advice(
        "Deaths undone by a later file", "Add the deaths to the latest file, or list the file of deaths last."
    ),
    "snapshot_gaps": Advice("Missing snapshot", "Add the missing file.", grave=True),
    "renumbered": Advice("Identifiers that change between files", "Use the same identifiers in every file."),
    "changing_segments": Advice(
        "Categories that change between files", "Give each such row the date of the change as its start."
    ),
    # Claims.
    "stale_open": Advice(
        "Open claims not paid lately", "Close them, or raise open_within_months if they are still due."
    ),
    "longer_than_three_years": Advice(
        "Incapacity of over three years", "Record their passage to invalidity, or their end."
    ),
    "added_amount": Advice(
        "Days paid on several lines", 'If a line replaces the earlier ones, set claims.same_period = "last".'
    ),
    "one_off_amount": Advice(
        "Last amounts that look like a lump sum", "Check the benefit of those claims, and correct it in the extract."
    ),
    "negative_period": Advice("Reversals larger than the payment", "Look for the payments that the extract lacks."),
    "sick_while_invalid": Advice(
        "Incapacity paid after the pension began", "Correct the end of the incapacity, or the start of the pension."
    ),
    "pension_start_unknown": Advice("Pensions whose first day is unknown", "Map invalidity_date."),
    "starts_after_death": Advice(
        "Claims after the claimant's death", "Check those deaths, and correct any that is a mistake."
    ),
    "ledger": Advice("Payments read as whole claims", 'If the extract is a ledger, set claims.rows = "periods".'),
    "lives": Advice("Claimants who cannot be told apart", "Map person_id."),
    "end_age": Advice("Pensions paid past the end age", "If they run longer, raise reserves.disability.end_age."),
    "death_in_force": Advice(
        "Deaths that the contracts do not record", "Record the deaths in the extract of contracts."
    ),
    # Late reporting.
    "triangle": Advice("Doubtful triangle", "Check that its counts are cumulative, and stop at the inventory date."),
    "segments": Advice(
        "Segments reported at different paces", "Give each segment its own triangle, or end the window earlier."
    ),
    "patterns": Advice("Segments too thin for a triangle", "Group them with others, or choose a longer period."),
    "run_off": Advice("Late claims spread evenly in the run-off", "Map report_date, or use a triangle by quarter."),
    # The tables.
    "first_period": Advice(
        "Events missing at the start of the window", "Open the window later, or extract the rows that ended early."
    ),
    "last_period": Advice(
        "Events missing at the end of the window", "End the window earlier, or wait for the late reports."
    ),
    "unknown_sex": Advice("Lives of unknown sex", "Give the sex, or choose a reference for unknown sex."),
    "survivors": Advice(
        "Deaths followed without the survivors",
        "End the window earlier, or add the contracts still in force.",
        grave=True,
    ),
    "risk_sets": Advice(
        "Ages at which nobody is at risk on some days", "Narrow mortality.ages, or use fewer segments."
    ),
    "shape": Advice(
        "Rates that fall with age",
        "Look for missing deaths at those ages. Narrow the ages, or choose a stiffer method.",
    ),
    "level": Advice(
        "Table far from its reference",
        "Look for missing events or exposure, for wrong codes, or for a wrong reference.",
    ),
    "calendar_years": Advice(
        "Calendar years that stand out", "If they are incomplete or exceptional, leave them out of the window."
    ),
    "reference_reach": Advice(
        "Reference that does not cover every age or year",
        "Check that its file is whole, or choose a reference that goes further.",
    ),
    "fits": Advice("Segments without a fit of their own", "Use fewer segments, a longer window or another method."),
    "convergence": Advice("Part of a table left unsmoothed", "Use age bands, or another method."),
    "validation": Advice(
        "Fit rejected by a statistical test", 'Look at the residuals, and try a more supple method or "auto".'
    ),
    "least_squares": Advice("Bias of least squares", "Remove the key estimation, or narrow the range."),
    "pace": Advice(
        "Improvement that is hard to believe",
        "Use the default model on a generational reference, or end the window earlier.",
    ),
    "durations": Advice("Durations that start at 1", "If 1 is the first policy year, number it 0."),
    "linked": Advice("Claims not linked to their contracts", "Map contract_id or person_id in both extracts."),
    "experience": Advice(
        "No experience of its own", "Supply the claims that have ended too, or book the reference basis."
    ),
    "other_months": Advice("Claims slower to end than the reference says", "Smooth more months."),
    "waiting": Advice("First payments that ignore the waiting period", "Check first_paid_date and waiting_days."),
    "categories": Advice(
        "Category of invalidity lost when a pension ends",
        "Fill it in, or remove it from continuance.invalidity_segments.",
    ),
    "passage_trend": Advice(
        "Recent passages that depart from the table",
        "Set continuance.half_life_months, or end the window earlier if decisions are late.",
    ),
    "passage_revisions": Advice(
        "Passages to invalidity recorded late", "End the window earlier, or set window_lag_months."
    ),
    "multiplier_factors": Advice(
        "Factor known only when a claim ends", "Remove it from continuance.factors.", grave=True
    ),
    "multiplier_season": Advice("Window too short for a season", "Widen the window, or remove continuance.season."),
    "adoption_validity": Advice("Expired table", "Have a new table certified, and adopt it.", grave=True),
    "drift": Advice("Drift from the adopted table", "If late reports do not explain it, review the table."),
    # Risk factors.
    "cox_proportional": Advice(
        "Hazards that are not proportional", "Make the factor a stratum, or let its effect vary."
    ),
    "cox_events": Advice("Too few events for Cox's model", "Use fewer covariates or categories, or a longer window."),
    "cox_range": Advice(
        "Values beyond those that Cox's model observed",
        "Check those values, and give the effect a shape if you know how it goes on.",
    ),
    "cox_strata": Advice("Stratum without events", "Group it with another, or widen the window."),
    "cox_positioning": Advice("Doubtful baseline of Cox's model", "Choose another positioning, or use fewer strata."),
    "tree_leaves": Advice("Leaves that do not differ", "Grow a smaller tree, or do without it."),
    # The back-tests.
    "backtest": Advice("Back-test missed", "See in its appendix which dates and groups miss, and review their data."),
    "backtest_passages": Advice(
        "Passages to invalidity mispredicted",
        "Check that passages are recorded in time, then try continuance.half_life_months.",
    ),
    "backtest_invalidity": Advice(
        "Exits of invalids mispredicted",
        "Check that their recoveries, deaths and retirements each have their own code.",
    ),
    # The reserves.
    "reserves_tables": Advice(
        "Rows without an experience table, or none to reserve",
        "Check that the extract holds what is in force. Group any segment that is not observed with another.",
    ),
    "repeated_contracts": Advice(
        "Contracts reserved on several rows", "If the rows are versions of one contract, end the earlier ones."
    ),
    "mix_of_sexes": Advice("Another mix of sexes than the table's", 'Add "sex" to mortality.segments.'),
    "reserve_intervals": Advice(
        "Reserve outside its interval, or without one", "Review the method, or the table that is adopted."
    ),
    "reserve_unobserved": Advice(
        "Reserve that rests mostly on an assumption",
        "Widen the window, or justify the table that stands in at those ages and durations.",
    ),
    "estimation_draws": Advice("Draws without a fit", "Choose a method with fewer parameters."),
    "valuations_agree": Advice("Valuations that disagree", "Correct the code of that line.", grave=True),
    "curve_date": Advice("Curve of another date", "Supply the curve of the inventory date.", grave=True),
    "rate_cap": Advice("Discount rate above the regulatory cap", "Lower the rate to the cap.", grave=True),
    "invalids_followed": Advice(
        "Invalids missing from the reserve", "Map invalidity_date, or add the rows of their pensions.", grave=True
    ),
    "paid_in_accounts": Advice(
        "Payments that differ from the accounts",
        "Check the benefits of the claims, and the period that the accounts cover.",
    ),
    "annuity_reference": Advice(
        "Reference without improvement in mortality",
        "Use a generational reference, such as TGH05 and TGF05.",
        grave=True,
    ),
    "annuity_after_death": Advice(
        "Amounts owed after a death", "Set beneficiaries_have_rows, and fill in the terms that are missing."
    ),
    "annuity_without_term": Advice(
        "Children's annuities valued for life", "Map their term_date or their annuity_end_age."
    ),
    "annuity_prudence": Advice(
        "Experience less prudent than the regulatory table",
        "Where that table is a minimum, book the reference basis, or set projection.cap.",
    ),
    "annuity_contract_tables": Advice(
        "Contracts' tables less prudent than the regulatory one", "Where that is a minimum, book the difference too."
    ),
    "points_coverage": Advice(
        "Rights in points not shown to be covered", "Give the quarter's accounts, and book any top-up."
    ),
    "points_basis": Advice(
        "Rights in points valued on another basis than the law's",
        "Value them on the tables and the curve of the best estimate.",
        grave=True,
    ),
    "death_premiums": Advice(
        "Cover valued as paid up, though the extract has premiums",
        "Map annual_premium, or give it a default of 0.",
        grave=True,
    ),
    "increasing_risk_premiums": Advice(
        "Loans without their premium, or none in force",
        "Map premium_rate, and check that the extract holds the loans in force.",
    ),
    "increasing_risk_amendments": Advice(
        "Loans in force on two rows", "End the earlier row on the day before its amendment."
    ),
    "increasing_risk_covers": Advice(
        "Covers not valued, or already ended",
        "Add the cover's section under [borrower], and give ended loans their end date.",
        grave=True,
    ),
    "increasing_risk_two_heads": Advice("Two heads who insure more than their loan", "Set borrower.first_death."),
    "increasing_risk_outstanding": Advice(
        "Bank's capital far from the schedules",
        "Check its date and its scope, and record early repayments as amendments.",
    ),
    # Tariffs.
    "waiting_periods": Advice("Several waiting periods on one table", "Make waiting_days a segment of incidence."),
    "creates_value": Advice("Tariff that destroys value", "Raise the tariff, or lower the commissions."),
    "optimum": Advice("No tariff within the constraints", "Lower min_margin, widen the caps, or raise the tariff."),
    # Solvency II.
    "solvency_expenses": Advice("Best estimate without expenses", "Set the expenses under [solvency]."),
    "solvency_future_premiums": Advice(
        "Future premiums without lapses or a boundary", "Set lapse_rate and boundary for that line under [solvency]."
    ),
    "solvency_given_figures": Advice(
        "Premiums or capital not given for this quarter", "Give this quarter's figures under [solvency]."
    ),
    "solvency_curve_reach": Advice("Curve shorter than the flows", "Supply the whole curve."),
    "solvency_gross_premiums": Advice("Expenses taken from net premiums", "Map gross_premium."),
    # The analysis of change.
    "absent_rows": Advice(
        "Reserved rows gone from the extract",
        "Check that no file or part of one is missing. If they did end, have their exits recorded.",
    ),
    "change_residual": Advice("Change left unexplained", "Run the previous quarter again, then this one."),
    "previous_quarter": Advice("Missing quarter", "Publish the missing quarter, then run this one again."),
    "upgrade_restated": Advice("Effect of an upgrade not told apart", "Run the previous quarter again, then this one."),
}
