"""The synthetic disability portfolio as an insurer keeps it: members of group contracts, and a ledger of payments."""

import numpy as np
import pandas as pd

from bareme.core.dates import DAYS_PER_MONTH
from bareme.synthetic.claims import WAITING_DAYS, synthetic_disability
from bareme.synthetic.contracts import EXTRACTION
from bareme.synthetic.defects import Days, Extract, shifted, with_defects, written

_EMPLOYERS_BY_WAITING_PERIOD = 3
_DAYS_TO_PAY = 10
_DAYS_TO_SETTLE_A_DEATH = 60
_TODAY = np.datetime64(EXTRACTION)


def synthetic_ledger(size: int, seed: int, defect_share: float = 0.0) -> tuple[pd.DataFrame, Extract]:
    """The members, and a line for each claim, state and calendar month. Each line repeats its claim's end reason."""
    random = np.random.default_rng(seed)
    lives, claims = synthetic_disability(size, seed)
    members = lives.rename(columns={"contract": "person"})
    employer = _EMPLOYERS_BY_WAITING_PERIOD * np.searchsorted(WAITING_DAYS, members["waiting"])
    employer += np.arange(size) % _EMPLOYERS_BY_WAITING_PERIOD
    members.insert(1, "contract", "G" + pd.Series(employer + 1).astype(str).str.zfill(2))
    claims = claims.rename(columns={"contract": "person"}).merge(members[["person", "contract", "waiting"]])
    lines = _monthly_lines(_spells(claims))
    return members, with_defects(lines, _faulty_lines(lines, round(len(lines) * defect_share), random), random)


def _days(dates: pd.Series) -> Days:
    return dates.to_numpy(dtype="datetime64[D]")


def _spells(claims: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim and state, from its `first` paid day to its `last`."""
    invalid = _days(claims["invalid"])
    last = np.fmin(_days(claims["end"]), _TODAY)
    settled = last + _DAYS_TO_SETTLE_A_DEATH
    claims = claims.assign(
        reason=claims["reason"].replace("", "EN COURS"),
        settled=np.where((claims["reason"] == "DECES") & (settled <= _TODAY), written(settled), ""),
    )
    first_paid = _days(claims["occurred"]) + claims["waiting"].to_numpy()
    sick = claims.assign(state="IJ", first=first_paid, last=np.fmin(invalid - 1, last))
    pensions = claims.assign(state="RENTE", first=invalid, last=last)
    spells = pd.concat([sick, pensions]).sort_index(kind="stable")
    return spells[spells["first"] <= spells["last"]].reset_index(drop=True)


def _monthly_lines(spells: pd.DataFrame) -> pd.DataFrame:
    first_month = spells["first"].to_numpy(dtype="datetime64[M]")
    months = (spells["last"].to_numpy(dtype="datetime64[M]") - first_month).astype(int) + 1
    lines = spells.loc[spells.index.repeat(months)]
    month = first_month.repeat(months) + lines.groupby(level=0).cumcount().to_numpy()
    first = np.maximum(_days(lines["first"]), month.astype("datetime64[D]"))
    last = np.minimum(_days(lines["last"]), (month + 1).astype("datetime64[D]") - 1)
    daily_benefit = np.round(lines["benefit"].to_numpy() / DAYS_PER_MONTH, 2)
    lines = lines.assign(
        first=written(first),
        last=written(last),
        paid=np.round(daily_benefit * ((last - first).astype(int) + 1), 2),
        paid_on=written(np.maximum(last, _days(lines["reported"])) + _DAYS_TO_PAY),
    )
    claim = ["claim", "person", "contract", "cause", "occurred", "reported", "reason", "capital", "settled"]
    return lines[[*claim, "state", "first", "last", "paid", "paid_on"]].reset_index(drop=True)


def _faulty_lines(lines: pd.DataFrame, count: int, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    early = lines.sample(count, random_state=random)
    orphans = lines.sample(count, random_state=random)
    mistaken = lines.sample(count, random_state=random)
    overpaid = mistaken.assign(paid=np.round(10 * mistaken["paid"], 2))
    return {
        "duplicate": lines.sample(count, random_state=random),
        "end_before_start": early.assign(claim="E" + early["claim"], last=shifted(early["occurred"], -10)),
        "no_contract": orphans.assign(claim="O" + orphans["claim"], person="X" + orphans["person"]),
        "reversed": pd.concat([overpaid, overpaid.assign(paid=-overpaid["paid"])]),
    }
