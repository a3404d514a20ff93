"""What `bareme explain` shows of a loan."""

from collections.abc import Iterator

import pandas as pd

from bareme.core.bases import BASES
from bareme.core.language import tr
from bareme.lines.borrower.in_force import LoansInForce
from bareme.lines.borrower.tariff import all_covers
from bareme.reserving.reserve import Shown


def rates_read(batch: LoansInForce) -> Iterator[Shown]:
    """For each loan, every twelfth month from now: what is insured, the month's premium, and the rates of death."""
    schedule = batch.schedule
    monthly = {"outstanding": schedule.outstanding, "death_benefit": schedule.death_benefit}
    laws = batch.rates("experience").stoppages.laws
    for benefit in dict.fromkeys(law.benefit for law in laws):
        monthly[f"{benefit.name}_benefit"] = benefit.amounts(schedule)
    monthly["premium"] = all_covers(batch.charged)
    if "incapacity" in batch.covers:
        monthly["incapacity_premium"] = batch.charged["incapacity"]
    for basis in BASES:
        monthly[basis] = schedule.at_ages(batch.rates(basis).death)
    for place, (file, line) in enumerate(zip(batch.loans["file"], batch.loans["line"], strict=True)):
        months = schedule.months[schedule.running[place]][::12]
        read = {key: amounts[place, months] for key, amounts in monthly.items()}
        heading = tr("Capital, and yearly rates of death, read for {file}, line {line}", file=file, line=line)
        yield heading, pd.DataFrame({"month": schedule.first[place] + months, **read})
