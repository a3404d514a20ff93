"""Warnings on how the lines of an extract were made into claims."""

from collections.abc import Callable
from functools import partial

from bareme.core.dates import add_months
from bareme.core.errors import counted, listing
from bareme.core.language import tr
from bareme.core.sql import Sql, compose
from bareme.data.checks.extracts import finding_warning, gap_in_claims
from bareme.data.claims.terms import RETIREMENT_DAY, with_terms
from bareme.data.cleaning.accounting import describe_places
from bareme.inventory.check import Check, Verdict, warn_if
from bareme.inventory.working import Inventory
from bareme.study.model import Study
from bareme.study.sources import Claims

# For each rule: what is checked, and what it means for the figures when the rule has touched some rows.
_FINDINGS = {
    "stale_open": (
        "Every open claim was paid recently.",
        "marked open, but not paid lately. They carry no reserve; if they are in fact still due, raise "
        "open_within_months. In the table they are censorings, or recoveries if claims.stale_open says so.",
    ),
    "longer_than_three_years": (
        "No incapacity lasts more than three years.",
        "still in incapacity after three years, which the law does not allow. They are censored there, and "
        "if open, reserved as passing to invalidity. If they passed long ago, the transition table "
        "misses them.",
    ),
    "added_amount": (
        "No two lines of a claim pay for the same day.",
        "they pay for days that another line of their claim pays for, and the amounts were added up. If a line "
        'replaces the earlier ones instead, set claims.same_period = "last".',
    ),
    "one_off_amount": (
        "The last amount of each claim in payment is its benefit.",
        "the last amount of the claim looks like a top-up or a lump sum, so the one before it is reserved. If it "
        "will be paid again, that reserve is wrong.",
    ),
    "negative_period": (
        "No reversal is larger than the payment.",
        "for some days of the claim, more is reversed than was paid. Those days count as unpaid. Look for a "
        "payment that the extract lacks, or a reversal under other dates.",
    ),
    "sick_while_invalid": (
        "No incapacity runs on after its pension began.",
        "the claim's incapacity is paid past the first day of its pension. Both count as paid, and the pension "
        "alone is reserved.",
    ),
    "pension_start_unknown": (
        "Each pension's first day is known.",
        "the claim's first line is a pension, over three years after the occurrence. The invalidity is dated from "
        "that line, so its seniority may be too short. If it began earlier, map invalidity_date.",
    ),
    "starts_after_death": (
        "No claim occurs after its claimant's death.",
        "they occur after a death that another claim or a contract of the person records, and are left out. If "
        "that death is a mistake, their reserves are missing.",
    ),
}


def claim_warnings(study: Study, source: Claims) -> list[Check]:
    """The warnings that only an extract of claims has."""
    checks = [finding_warning("claim", rule, *texts) for rule, texts in _FINDINGS.items()]

    def add(name: str, description: str, judge: Callable[[Inventory], Verdict]) -> None:
        checks.append(Check(name, "cleaned_claims", description, judge))

    add("claim_ledger", "The rows are read as what they are: claims, or payment periods.", partial(_ledger, source))
    add("claim_lives", "The claimants of a group contract can be told apart.", _lives)
    add("claim_end_age", "No pension is paid past the end age.", _end_age)
    if study.link and study.contracts and "sum_insured" in study.contracts.given:
        add("claim_death_in_force", "The contracts know of each claimant's death.", _death_in_force)
    return checks


def _ledger(source: Claims, inventory: Inventory) -> Verdict:
    closed_lately = """from cleaned_claims where $one_row_each and status = 'closed' and end_date > $recent
        and row_id in (select into_row_id from claim_merges
            semi join (from claim_findings where rule = 'payment_period') using (row_id))
        and ($no_reasons or row_id in (select row_id from claim_findings where rule = 'assumed_recovery'))"""
    count, places = _count_and_places(
        inventory,
        Sql(closed_lately),
        one_row_each=source.rows == "claims",
        no_reasons="end_reason" not in source.given,
        recent=add_months(inventory.day, -inventory.study.claim_rules.open_within_months),
    )
    return warn_if(
        count,
        tr(
            "{claims} of several lines, paid lately and with no end reason, are taken as recovered and carry no "
            'reserve. If the extract is a ledger of payments, set claims.rows = "periods". First: {places}.',
            claims=counted(count, "claim"),
            places=places,
        ),
        "The rows are read as what they are: claims, or payment periods.",
        gap_in_claims(inventory.db, count),
    )


def _lives(inventory: Inventory) -> Verdict:
    contracts = inventory.db.rows(
        """select contract_id from cleaned_claims where person_id is null and contract_id is not null
        group by contract_id having count(distinct birth_date) > 2 order by contract_id"""
    )
    return warn_if(
        contracts,
        tr(
            "Several people claim under one contract ({contracts:s}), and no person_id tells them apart. Relapses "
            "and deaths may be missed, or laid to a colleague with the same birth date. Map person_id.",
            contracts=listing([contract for (contract,) in contracts], most=3),
        ),
        "The claimants of a group contract can be told apart.",
    )


def _end_age(inventory: Inventory) -> Verdict:
    pensions = compose(
        "from ({claims}) where least(end_date, $day) > {retirement} + 31",
        claims=with_terms(Sql("from cleaned_claims where status = 'invalidity'"), inventory.study.claim_rules),
        retirement=RETIREMENT_DAY,
    )
    count, places = _count_and_places(inventory, pensions, day=inventory.day)
    return warn_if(
        count,
        tr(
            "{claims} in invalidity past the end age, with no reserve. If these pensions run longer, raise "
            "reserves.disability.end_age, or set it by_birth_year. First: {places}.",
            claims=counted(count, "claim"),
            places=places,
        ),
        "No pension is paid past the end age.",
    )


def _death_in_force(inventory: Inventory) -> Verdict:
    deaths = Sql(
        """from cleaned_claims where end_reason = 'death' and end_date <= $day and contract_row_id in (
            select row_id from cleaned_contracts where sum_insured > 0 and coalesce(end_date > $day, true))"""
    )
    count, places = _count_and_places(inventory, deaths, day=inventory.day)
    return warn_if(
        count,
        tr(
            "{claims} ended in a death that the contracts do not record. Those contracts stay in force, and their "
            "sums insured are not among the deaths to settle. Record the deaths there. First: {places}.",
            claims=counted(count, "claim"),
            places=places,
        ),
        "The contracts know of each claimant's death.",
    )


def _count_and_places(inventory: Inventory, claims: Sql, **arguments: object) -> tuple[int, str]:
    """How many claims a query finds, and where the first are."""
    rows = inventory.db.rows(
        "select count(*) over (), file, line from ({claims}) order by row_id limit 5", claims=claims, **arguments
    )
    count = rows[0][0] if rows else 0
    return count, describe_places([(file, line) for _, file, line in rows])
