"""What `bareme explain` shows of a reserve that reads a life table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bareme.core.bases import Basis
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.references.life_table import LifeTable
from bareme.reserving.reserve import Shown

_YEARS_SHOWN = 60


def with_birth_years(db: Database, reserves: pd.DataFrame) -> list[dict[Any, Any]]:
    """Each contract among some rows of reserves, once, with its `birth_year`."""
    births = db.frame("select row_id, year(birth_date) as birth_year from cleaned_contracts")
    return reserves.drop_duplicates("row_id").merge(births).to_dict("records")


def rates_read(row: Mapping[str, Any], years_to_term: float, tables: Mapping[Basis, LifeTable]) -> Shown:
    """The rates of death that a contract reads on each basis. Its term is NaN if it runs for life."""
    years = tables["experience"].last_age - row["age"] if pd.isna(years_to_term) else years_to_term
    ages = np.arange(int(row["age"]), np.ceil(row["age"] + min(years, _YEARS_SHOWN)))
    rates = {str(basis): table.rates(ages, row["birth_year"]) for basis, table in tables.items()}
    heading = tr("Rates of death read for {file}, line {line}", file=row["file"], line=row["line"])
    return heading, pd.DataFrame({"age": ages, **rates})
