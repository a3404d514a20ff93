"""What `bareme explain` shows of an annuity."""

from collections.abc import Iterator, Mapping

import pandas as pd

from bareme.core.bases import BASES, Basis
from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.lines.annuity.bases import AnnuityBasis
from bareme.reserving.explanation import rates_read, with_birth_years
from bareme.reserving.reserve import Shown
from bareme.study.model import Study


def annuity_explanation(
    db: Database, study: Study, reserves: pd.DataFrame, bases: Mapping[Basis, AnnuityBasis]
) -> Iterator[Shown]:
    """The rates of death that each contract reads. An inventory of an earlier release has no `contract_table`."""
    for row in with_birth_years(db, reserves):
        segment = tuple(row[column] for column in study.annuity_segments)
        contract_table = "" if pd.isna(row.get("contract_table")) else row["contract_table"]
        tables = {basis: bases[basis](segment, row["sex"], contract_table) for basis in BASES}
        heading, rates = rates_read(row, row["years_to_term"], tables)
        yield tr("{heading} (reference: {table})", heading=heading, table=tables["reference"].name), rates
