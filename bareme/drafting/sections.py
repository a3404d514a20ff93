"""The sections that a draft proposes, given what its files hold."""

from collections.abc import Mapping

from bareme.core.language import tr
from bareme.drafting.profile import Profile
from bareme.drafting.toml_text import comment, remark

Profiles = Mapping[str, list[Profile]]  # by kind


def proposed_sections(by_kind: Profiles) -> list[str]:
    """The lines of the study file that say what to study. What needs the user's own inputs is commented out."""
    contracts = by_kind.get("contracts", [])
    claims = by_kind.get("claims", [])
    aggregates = by_kind.get("aggregates", [])
    lines = []
    has_deaths = _has_events(contracts, "mortality") and _all_map(contracts, "birth_date")
    has_nothing_else = not (claims or aggregates or _has_events(contracts, "lapse"))
    if _all_map(aggregates, "age"):
        lines += _mortality(aggregates)
    elif has_deaths or (contracts and has_nothing_else):
        lines += _mortality(contracts)
    if _all_map(aggregates, "duration"):
        lines += ["", "[lapse]", *_window(aggregates, "lapse")]
    elif _has_events(contracts, "lapse"):
        lines += ["", "[lapse]", *_window(contracts, "lapse")]
    if claims:
        lines += ["", "[continuance]", *_window(claims, "continuance"), *_claims()]
    if claims and contracts:
        lines += ["", *comment(tr("If both extracts describe one portfolio:")), "# [incidence]"]
    if _all_map(claims or contracts, "report_date") and "triangle" not in by_kind:
        lines += ["", *comment(tr("Measure late reporting:")), "# [late_claims]"]
    return lines


def _mortality(profiles: list[Profile]) -> list[str]:
    lines = ["", "[mortality]", *_window(profiles, "mortality")]
    if _all_map(profiles, "sex"):
        lines.append('segments = ["sex"]')
    if _all_map(profiles, "annuity") and not _all_map(profiles, "sum_insured"):
        return [*lines, *_annuities()]
    lines += ['reference = { M = "TH00-02", F = "TF00-02" }', "# ages = [20, 70]"]
    if profiles[0].kind == "contracts":
        lines += ["", "# [reserves.death]", "# rate = 0.02", "# end_age = 65"]
    if _all_map(profiles, "loan_amount"):
        lines += _loans()
    return lines


def _annuities() -> list[str]:
    return [
        'reference = { M = "TGH05", F = "TGF05" }',
        "# ages = [60, 95]",
        "",
        *comment(tr("Annuity reserves need both sections.")),
        "# [projection]",
        "# [reserves.annuity]",
        "# rate = 0.02",
    ]


def _loans() -> list[str]:
    return [
        "",
        "# [borrower]",
        "# death_end_age = 85",
        '# first_death = "repays_share"' + remark(tr("on a loan with two heads")),
        "",
        *comment(tr("These need the claims too, with [incidence] and [continuance].")),
        "# [borrower.incapacity]",
        "# [borrower.invalidity]",
        "",
        "# [reserves.increasing_risks]",
    ]


def _claims() -> list[str]:
    return [
        "# ages = [20, 60]",
        "",
        *comment(tr("Reserves and the back-test need your BCAC tables.")),
        "# [continuance.reference]",
        '# incapacity = "bcac_incapacity.csv"',
        '# transition = "bcac_transition.csv"',
        '# invalidity = "bcac_invalidity.csv"',
        "",
        "# [reserves.disability]",
        "# rate = 0.01",
        "# end_age = 62",
        "",
        "# [backtest]",
    ]


def _all_map(profiles: list[Profile], key: str) -> bool:
    """Whether there are files, and each has a column or a default for this field."""
    mappings = [profile.mapping for profile in profiles]
    return bool(mappings) and all(key in mapping.columns or key in mapping.defaults for mapping in mappings)


def _has_events(profiles: list[Profile], section: str) -> bool:
    return any(section in profile.windows for profile in profiles)


def _window(profiles: list[Profile], section: str) -> list[str]:
    windows = [profile.windows[section] for profile in profiles if section in profile.windows]
    if not windows:
        return ["window_years = 5" + remark(tr("rolls with the quarter"))]
    return [
        *comment(tr("The years whose events seem complete. To roll with the quarter, write window_years = 5 instead.")),
        f"window = [{min(window.start for window in windows)}, {max(window.end for window in windows)}]",
    ]
