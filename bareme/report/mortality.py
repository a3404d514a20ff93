"""The report's sections on mortality and on death reserves."""

from collections.abc import Sequence

import pandas as pd

from bareme.dates import Window
from bareme.errors import counted
from bareme.report.charts import Chart
from bareme.report.decrement import comparison_blocks, exposure_blocks, graduation_blocks
from bareme.report.document import WHOLE, Block, Heading, Section, Text, per_mille, table
from bareme.report.rate_charts import rates_chart
from bareme.report.reserves import basis_figures
from bareme.sql import Database
from bareme.study.mortality import DeathReserves, Mortality


def table_chart(db: Database, segments: Sequence[str]) -> Chart:
    return rates_chart("The table at all ages", db.read("mortality_table"), segments)


def mortality_section(db: Database, settings: Mortality, window: Window) -> Section:
    segments, full = settings.segments, db.read("mortality_table")
    sexes = db.rows(
        "select distinct sex, name from mortality_reference semi join mortality_exposure_by_sex using (sex) order by 1"
    )
    return Section(
        "Mortality",
        [
            *exposure_blocks(db, "mortality", "death", segments, window),
            *graduation_blocks(db, "mortality", "death", segments, reference=full[[*segments, "age", "reference_q"]]),
            Heading("Actual over expected"),
            Text(f"The reference is {'; '.join(f'{name} for sex {sex}' for sex, name in sexes)}."),
            *comparison_blocks(db, "mortality", segments),
            Heading("The table"),
            Text(
                "Beyond each end of the smoothed ages, the hazard keeps the ratio to the reference that it has at that "
                "end. The table closes where the reference does. These ages rest on that assumption, not on deaths."
            ),
            table_chart(db, segments),
            table(
                "The table at every fifth age",
                full[full["age"] % 5 == 0],
                {
                    "age": ("Age", WHOLE),
                    "q": ("q ‰", per_mille),
                    "reference_q": ("Reference ‰", per_mille),
                    "survivors": ("Survivors", WHOLE),
                    "source": "Source",
                },
                segments,
                folded=True,
            ),
        ],
    )


def death_totals(db: Database) -> pd.DataFrame:
    return db.read("death_reserve_totals").groupby("basis").sum(numeric_only=True)


def death_conclusion(db: Database, settings: DeathReserves) -> list[Block]:
    totals = death_totals(db)
    if totals.empty:
        return [Text("No contract is in force after the inventory date, so there is no death reserve.", "warning")]
    remark = f"{counted(int(totals['contracts'].max()), 'contract')} in force, at {settings.rate:.2%}"
    return [basis_figures("Death reserves", totals["reserve"], remark)]


def death_section(db: Database, settings: DeathReserves, segments: Sequence[str]) -> Section:
    ends = "its term date" + (f" or age {settings.end_age}, whichever comes first" if settings.end_age else "")
    ages = "in completed years" if settings.age == "completed" else "exact"
    floor = (
        "A negative reserve is held at zero." if settings.floor_at_zero else "Negative reserves are left as they are."
    )
    columns = {
        "contracts": "Contracts",
        "with_cover_left": "With cover left",
        "sum_at_risk": "Sum at risk",
        "cover_value": "Value of cover",
        "premium_value": "Value of premiums",
        "added_by_floor": "Added by the floor",
        "reserve": "Reserve",
    }
    return Section(
        "Death reserves",
        [
            Text(
                f"Each contract is valued until {ends}: its cover less its remaining premiums, discounted at "
                f"{settings.rate:.2%}, with deaths in mid-year. Ages at the inventory date are {ages}. With no premium "
                f"given, the reserve is the value of the remaining cover. {floor} There is no loading or margin."
            ),
            table(
                "Reserves by segment and basis",
                db.read("death_reserve_totals"),
                {"basis": "Basis", **{column: (heading, WHOLE) for column, heading in columns.items()}},
                segments,
            ),
        ],
    )
