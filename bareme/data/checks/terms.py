"""A warning on the rates that a contract or a claim carries in its own columns."""

from functools import partial

from bareme.core.errors import counted
from bareme.core.language import tr
from bareme.core.sql import name
from bareme.inventory.check import Check, Gap, Verdict
from bareme.inventory.working import Inventory
from bareme.study.sources import Source

_RATES = ("technical_rate", "revaluation_rate")
_UNLIKELY = 0.1
_PLAUSIBLE = "Technical rates and revaluations are under 10% a year."


def rate_checks(noun: str, source: Source) -> list[Check]:
    """`noun` is "contract" or "claim"."""
    mapped = [field for field in _RATES if field in source.mapped]
    if not mapped:
        return []
    return [Check(f"{noun}_high_rates", f"cleaned_{noun}s", _PLAUSIBLE, partial(_high_rates, noun, mapped))]


def _high_rates(noun: str, fields: list[str], inventory: Inventory) -> Verdict:
    """A book written at 0.25% may well give its rate as 0.25."""
    for field in fields:
        count, highest, file, line = inventory.db.rows(
            """select count(*), max({field}), arg_min(file, row_id), arg_min(line, row_id) from {table}
            where {field} >= $unlikely""",
            field=name(field),
            table=name(f"cleaned_{noun}s"),
            unlikely=_UNLIKELY,
        )[0]
        if count:
            warning = tr(
                "{rows}: {field:s} is read as up to {highest:.0%} a year. If the column is in percent, the reserves "
                "are far out: write 0.25% as 0.0025, or with its percent sign. First: {file:s}, line {line}.",
                rows=counted(count, "row"),
                field=field,
                highest=highest,
                file=file,
                line=line,
            )
            return Verdict(False, warning, gap=Gap.in_rows(count, inventory.db.count(f"cleaned_{noun}s")))
    return Verdict(True, _PLAUSIBLE)
