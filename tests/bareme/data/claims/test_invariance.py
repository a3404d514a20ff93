"""However one synthetic book of claims is written down, its reserves are the same."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.project import claims_study

CLOSING, LATER = date(2024, 12, 31), date(2025, 4, 20)
DAY = timedelta(1)


def histories(random):
    """Spells, followed to their end: tranches, revaluations, pensions, and sick leaves of invalids."""
    spells = []
    for person in range(160):
        born = date(1965, 1, 1) + int(random.integers(0, 9000)) * DAY
        occurred = CLOSING - int(random.integers(0, 1500)) * DAY
        passage = occurred + int(random.integers(40, 900)) * DAY
        claim = {"claim_id": f"S{person}", "person_id": f"P{person}", "contract_id": f"G{person % 3}"}
        claim |= {"birth_date": born, "occurrence_date": occurred, "ended": passage - DAY, "reason": "recovery"}
        benefit = float(random.integers(500, 3000))
        own = [("incapacity", occurred + 3 * DAY, passage - DAY, benefit)]
        if person % 4 == 0:
            own.append(("incapacity", occurred + 3 * DAY, passage - DAY, 310.0))
        if person % 5 == 0:
            own.append(("incapacity", occurred + 20 * DAY, passage - DAY, 45.0))
        if person % 2 == 0:
            claim |= {"ended": passage + int(random.integers(200, 2000)) * DAY, "reason": "death"}
            own.append(("invalidity", passage, claim["ended"], 0.8 * benefit))
        spells += [
            claim | dict(zip(("state", "first", "last", "monthly_benefit"), spell, strict=True)) for spell in own
        ]
        if person % 6 == 0:
            first, last = passage + 30 * DAY, passage + 190 * DAY
            leave = {"claim_id": f"T{person}", "occurrence_date": first, "ended": last, "reason": "recovery"}
            spells.append(
                claim | leave | {"state": "incapacity", "first": first, "last": last, "monthly_benefit": 400.0}
            )
    return spells


def extract(spells, taken=CLOSING):
    """A line for each spell begun by then, with the claim's status at the time."""
    lines = []
    for spell in spells:
        # A pension that starts the next morning is already decided.
        if spell["first"] <= taken + DAY * (spell["state"] == "invalidity"):
            reason = spell["reason"] if spell["ended"] <= taken else "open"
            lines.append(spell | {"last": max(min(spell["last"], taken), spell["first"]), "end_reason": reason})
    return [line for line in lines if line["occurrence_date"] + 3 * DAY <= CLOSING]


def cut(lines, random):
    pieces = []
    for line in lines:
        days = (line["last"] - line["first"]).days + 1
        starts = sorted({0, *map(int, random.integers(0, days, 4))})
        for start, stop in zip(starts, [*starts[1:], days], strict=True):
            pieces.append(line | {"first": line["first"] + start * DAY, "last": line["first"] + (stop - 1) * DAY})
    return pieces


def shuffled(spells, random):
    lines = extract(spells)
    return [lines[place] for place in random.permutation(len(lines))]


def recut(spells, random):
    return cut(extract(spells), random)


def with_reversals(spells, random):
    """Half of the mistaken payments are reversed in other lines than they were made in."""
    lines = extract(spells)
    for place in random.choice(len(lines), 60, replace=False):
        mistake = lines[place] | {"monthly_benefit": 777.0, "last": min(lines[place]["last"] + 20 * DAY, CLOSING + DAY)}
        reversal = [mistake | {"monthly_benefit": -777.0}]
        lines += [mistake, *(cut(reversal, random) if place % 2 else reversal)]
    return lines


def renumbered(spells, random):
    """Every contract has another number for the days from 1 November on."""
    lines, change = [], date(2024, 11, 1)
    for line in extract(spells):
        if line["first"] < change:
            lines.append(line | {"last": min(line["last"], change - DAY)})
        if line["last"] >= change:
            lines.append(line | {"first": max(line["first"], change), "contract_id": "N" + line["contract_id"]})
    return lines


def extracted_later(spells, random):
    return cut(extract(spells, LATER), random)


def provisions(project, lines):
    rows = pd.DataFrame(lines).drop(columns=["ended", "reason"])
    rows = rows.rename(columns={"first": "first_paid_date", "last": "end_date"})
    project.write("claims.csv", rows.to_csv(index=False))
    rest = f"[continuance]\n{project.reference()}[reserves.disability]\nrate = 0.01"
    project.study(claims_study(",".join(rows), rest, 'rows = "periods"'))
    query = """select claim_id || basis || part, gross from claim_provisions join cleaned_claims using (row_id)
        union all select claim_id, sum(amount) from claim_periods join cleaned_claims using (row_id) group by 1"""
    return dict(project.build("claim_provisions").rows(query))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_form_of_the_extract_changes_no_reserve(project, seed):
    random = np.random.default_rng(seed)
    spells = histories(random)
    expected = provisions(project, extract(spells))
    assert sum("invalidity" in key for key in expected) > 50
    for form in (shuffled, recut, with_reversals, renumbered, extracted_later):
        assert provisions(project, form(spells, random)) == pytest.approx(expected, rel=1e-7), form.__name__
