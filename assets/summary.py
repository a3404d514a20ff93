"""Every reserve of an inventory in one table, each with its 95% interval."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from assets import annuity_precision, death_precision, disability_precision, loan_precision
from assets.stage import Stage
from bareme.errors import BaremeError
from bareme.inventory.working import Inventory
from bareme.lines.disability.provisions import PAYABLE
from bareme.reserving.precision import Precision
from bareme.reserving.summary import Summarised, summary_table
from bareme.smoothing.fit import NoFit
from bareme.sql import Sql, name
from bareme.study.late_claims import late_sections
from bareme.study.model import Study


@dataclass(frozen=True)
class Kind:
    """A reserve: the sum of a `column` over some `rows` of a `table`, by `basis`.

    A table that has no basis counts on both.
    It has a `precision` of its own, or `follows` an earlier kind in proportion. With neither, its amount is certain.
    Its title in the report is in `bareme.report.reserves.TITLES`.
    """

    name: str
    table: str
    precision: Callable[[Inventory], Precision] | None = None
    follows: str | None = None
    column: str = "reserve"
    rows: str = "true"


def _kinds(study: Study) -> list[Kind]:
    """A study has those whose table it builds."""
    kinds = [
        Kind("death", "death_reserve_totals", death_precision.precision),
        Kind("annuity", "annuity_reserve_totals", annuity_precision.precision),
        Kind("disability", "disability_reserve_totals", disability_precision.precision),
        Kind("increasing_risk", "increasing_risk_reserve_totals", loan_precision.precision),
    ]
    for late in late_sections(study):
        table = late.table("reserves")
        kinds.append(Kind(f"late_{late.events}", table, partial(_late_precision, table)))
    payable = Kind("claims_payable", "claim_provisions", column="gross", rows=f"part in {PAYABLE}")
    kinds.append(payable)
    if study.claim_rules.expense_loading:
        kinds.append(replace(payable, name="claims_expenses", follows="disability", rows="part = 'expenses'"))
    return kinds


def stages(study: Study, earlier: Sequence[Stage]) -> list[Stage]:
    built_by = {table: stage.name for stage in earlier for table in stage.assets}
    kinds = [kind for kind in _kinds(study) if kind.table in built_by]
    # Annuities that are valued on the reference still have their interval from the deaths.
    evidence = ["mortality_exposure"] if study.mortality and study.reserves.annuity else []
    return [
        Stage(
            {"reserve_summary": "Each reserve, its 95% interval, and the share that rests on what was not observed."},
            group="reserves",
            build=partial(_build, kinds),
            inputs=list(dict.fromkeys(built_by[table] for table in [*(kind.table for kind in kinds), *evidence])),
            settings=["reserves"],
        )
    ]


def _build(kinds: Sequence[Kind], inventory: Inventory) -> None:
    reserves: dict[str, Summarised] = {}
    for kind in kinds:
        reserves[kind.name] = _summarise(kind, inventory, reserves)
    inventory.db.write("reserve_summary", summary_table(reserves))


def _summarise(kind: Kind, inventory: Inventory, earlier: Mapping[str, Summarised]) -> Summarised:
    """A precision that cannot be measured leaves a note, and does not hold back the reserve."""
    experience, reference = _total(kind, inventory, "experience"), _total(kind, inventory, "reference")
    if kind.follows:
        followed = earlier[kind.follows]
        return Summarised(experience, reference, followed.in_proportion(experience), followed.note)
    if not kind.precision:
        return Summarised(experience, reference, Precision.certain(experience))
    try:
        return Summarised(experience, reference, kind.precision(inventory))
    except (BaremeError, NoFit, ArithmeticError, np.linalg.LinAlgError) as error:
        return Summarised(experience, reference, Precision.unknown(), str(error) or type(error).__name__)


def _total(kind: Kind, inventory: Inventory, basis: str) -> float:
    query = "select coalesce(fsum({column}), 0) from {table} where {rows}"
    if "basis" in inventory.db.columns(kind.table):
        query += " and basis = $basis"
    return float(
        inventory.db.value(query, column=name(kind.column), table=name(kind.table), rows=Sql(kind.rows), basis=basis)
    )


def _late_precision(table: str, inventory: Inventory) -> Precision:
    """Mack's error, that of the number of events. Each segment's triangle has its own."""
    rows = inventory.db.read(table).query("basis == 'experience'")
    return Precision.from_error(rows["reserve"].sum(), float(np.linalg.norm(rows["mack_se"])))
