"""Warnings that serve for any reserve."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bareme.core.bases import BASES
from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import name
from bareme.inventory.check import Check, Gap, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.reserving.assumptions import Assumptions
from bareme.reserving.curves import curve_date_check
from bareme.reserving.provision import Provision
from bareme.reserving.reserve import ReserveClass
from bareme.study.discounting import Discounting
from bareme.study.model import Study
from bareme.study.reserves import Reserves

_MEASURED = "Each reserve has an interval, and lies within it."
_AGREE = "Its rows, its value and its cash flows give the same reserve."
_OBSERVED = "At least half of each reserve rests on ages and durations that were observed."
_MOST_FAILED = 0.01
_MOST_UNOBSERVED = 0.5


def interval_check(provisions: Sequence[type[Provision]]) -> Check:
    titles = {provision.kind: provision.title for provision in provisions}
    return Check("reserve_intervals", "reserve_summary", _MEASURED, partial(_intervals, titles))


def unobserved_check(provisions: Sequence[type[Provision]]) -> Check:
    """Expenses follow their reserve, so they are not named apart."""
    titles = {provision.kind: provision.title for provision in provisions if not provision.expenses_of}
    return Check("reserve_unobserved", "reserve_summary", _OBSERVED, partial(_unobserved, titles))


def reserve_checks(study: Study, reserve: ReserveClass) -> list[Check]:
    """The line's own, and those on the date of its curve and on the draws of the estimation risk.

    A registered line has not been through Bareme's tests, so each run also checks that its methods agree.
    """
    kind = reserve.kind
    checks = reserve.checks(study)
    if reserve.key in Reserves.REGISTERED:
        checks.append(Check(f"{kind}_valuations_agree", f"{kind}_reserves", _AGREE, partial(_agreement, reserve)))
    settings = study.reserves.sections[reserve.key]
    if isinstance(settings, Discounting) and settings.curve_file:
        checks.append(curve_date_check(kind, f"{kind}_reserves", settings.curve_file))
    if study.estimation_risk:
        fitted = "Nearly every draw has a fit."
        checks.append(Check(f"{kind}_estimation_draws", f"{kind}_estimation_risk", fitted, partial(_draws, kind)))
    return checks


def _agreement(reserve: ReserveClass, inventory: Inventory) -> Verdict:
    valued = reserve(inventory)
    faults = []
    totals = valued.totals()
    for basis in BASES:
        of_rows = totals[basis]
        value = valued.value(Assumptions(basis))
        of_flows = valued.cash_flows(basis).table()["present_value"].sum()
        if not np.allclose([value, of_flows], of_rows, rtol=1e-6, atol=0.01):
            faults.append(
                tr(
                    "{title}, {basis} basis: the rows add up to {rows:,.2f}, the method `value` gives {value:,.2f}, "
                    "and the cash flows are worth {flows:,.2f}. Correct the line, since its sensitivities, its "
                    "interval or its cash flows are wrong.",
                    title=reserve.title,
                    basis=basis,
                    rows=of_rows,
                    value=value,
                    flows=of_flows,
                )
            )
    return warn_if(faults, " ".join(faults), _AGREE)


def _intervals(titles: Mapping[str, str], inventory: Inventory) -> Verdict:
    faults = []
    distance = 0.0  # from each reserve to its interval
    for kind, reserve, lower, upper, note in inventory.db.rows(
        "select kind, reserve, reserve_lower, reserve_upper, note from reserve_summary where basis = 'experience'"
    ):
        if note:
            faults.append(tr("{title}: the interval could not be measured ({note}).", title=titles[kind], note=note))
        elif lower is not None and not lower - 1 <= reserve <= upper + 1:
            distance += max(lower - reserve, reserve - upper)
            faults.append(
                tr(
                    "{title}: the events point to {lower:,.0f} to {upper:,.0f}, and the tables in use give "
                    "{reserve:,.0f}. Review the method, or the table that is adopted.",
                    title=titles[kind],
                    lower=lower,
                    upper=upper,
                    reserve=reserve,
                )
            )
    return warn_if(faults, " ".join(faults), _MEASURED, Gap(distance, "amount") if distance else None)


def _unobserved(titles: Mapping[str, str], inventory: Inventory) -> Verdict:
    reserves = inventory.db.rows(
        """select kind, unobserved_share, abs(reserve) * unobserved_share from reserve_summary
        where basis = 'experience' and unobserved_share > $most and list_contains($kinds, kind)""",
        most=_MOST_UNOBSERVED,
        kinds=list(titles),
    )
    faults = [
        tr(
            "{title}: {share:.0%} of the amount rests on ages or durations that were not observed. It is more "
            "an assumption than a measure.",
            title=titles[kind],
            share=share,
        )
        for kind, share, _ in reserves
    ]
    return warn_if(faults, " ".join(faults), _OBSERVED, Gap(sum(amount for _, _, amount in reserves), "amount"))


def own_table_check(reserves: str, noun: str, state: str) -> Check:
    """Warn of the rows of a table of reserves that were valued on the reference, for want of experience."""

    def description() -> str:
        return tr("Every {noun} {state} has an experience table.", noun=noun, state=state)

    def judge(inventory: Inventory) -> Verdict:
        total, without, their_reserve = inventory.db.rows(
            """select count(*), count(*) filter (not has_experience_table),
                coalesce(fsum(abs(reserve)) filter (not has_experience_table), 0)
            from {reserves} where basis = 'experience'""",
            reserves=name(reserves),
        )[0]
        if not total:
            return Verdict(
                False,
                tr(
                    "No {noun} is {state} after the inventory date, so these reserves are zero.", noun=noun, state=state
                ),
            )
        warning = tr(
            "The segment of {count} is not observed in the window: both bases use the reference.",
            count=counted(without, noun),
        )
        return warn_if(without, warning, description(), Gap(their_reserve, "bound"))

    return Check(f"{reserves}_tables", reserves, description(), judge)


def repeated_check(reserves: str) -> Check:
    """Warn of a contract that is on several rows of a table of reserves."""

    def judge(inventory: Inventory) -> Verdict:
        repeats, beyond_the_first = inventory.db.rows(
            """select coalesce(sum(_rows - 1), 0), coalesce(fsum(_reserve * (_rows - 1) / _rows), 0) from (
                select count(*) as _rows, fsum(abs(reserve)) as _reserve from {reserves}
                where basis = 'experience' and contract_id is not null group by contract_id, person_id)""",
            reserves=name(reserves),
        )[0]
        return warn_if(
            repeats,
            tr(
                "{rows} in force repeat another's contract_id with other values, and each is reserved. That is "
                "right for several covers of one contract, and counts twice for versions of it.",
                rows=counted(repeats, "row"),
            ),
            "No contract is in force on several rows.",
            Gap(beyond_the_first, "amount"),
        )

    return Check(f"{reserves}_repeated_contracts", reserves, "No contract is reserved twice.", judge)


def _draws(kind: str, inventory: Inventory) -> Verdict:
    failed, draws = inventory.db.rows("select failed_draws, draws from query_table($t)", t=f"{kind}_estimation_risk")[0]
    return warn_if(
        _MOST_FAILED * draws < failed < draws,  # with no draw at all, the report says that it is not measured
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
