"""How much bad data a study puts up with."""

from typing import Annotated, Self

from pydantic import Field, StringConstraints, model_validator

from bareme.core.errors import suggestion
from bareme.core.language import tr
from bareme.study.base import KeyProblem, Number, Section, Share, Whole

_ROW_GATES = ("dates", "duplicates", "missing_values", "plausibility", "social_security", "control_totals")
GATES = (
    *(f"{noun}_{gate}" for noun in ("contract", "claim") for gate in _ROW_GATES),
    "claim_orphans",
    "late_claims_completeness",
    "late_deaths_completeness",
)

Count = Annotated[Whole, Field(ge=0)]


class ControlTotals(Section):
    """Figures from the accounts or the administration system, which the extracts must agree with."""

    contract_rows: Count | None = None
    """The rows in the extract of contracts."""
    contracts_in_force: Count | None = None
    """The contracts in force after the inventory date."""
    sum_insured: Annotated[Number, Field(ge=0)] | None = None
    """Their total sum insured, as the extract gives it."""
    deaths: Count | None = None
    """The deaths in the inventory's quarter."""
    claim_rows: Count | None = None
    """The rows in the extract of claims."""
    new_claims: Count | None = None
    """The claims that occurred in the inventory's quarter."""
    claims_in_payment: Count | None = None
    """The claims in payment at the inventory date, invalidities included."""


class Checks(Section):
    """Tolerances, as shares of the rows. Up to its tolerance a gate sets rows aside; above, it stops the run."""

    dates: Share = 0.01
    """Dates that are unreadable or contradict each other."""
    duplicates: Share = 0.05
    """Rows that repeat another in every column."""
    missing_values: Share = 0.01
    """Rows that lack a required value, or hold an unreadable number."""
    plausibility: Share = 0.01
    """Implausible ages, durations and amounts."""
    social_security: Share = 0.05
    """Rows whose birth date or sex contradicts their social security number."""
    orphans: Share = 0.01
    """Claims that have no contract, or occur outside its cover."""
    control_totals: Share = 0.005
    """The gap between a control total and the extract, as a share of the total."""
    waivers: dict[str, Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]] = {}
    """For a gate's name, the reason why the run may go on although it fails. The report prints it."""

    @model_validator(mode="after")
    def _known_gates(self) -> Self:
        for gate in self.waivers:
            if gate not in GATES:
                raise KeyProblem(
                    f"waivers.{gate}", tr("there is no such gate. {suggestion}", suggestion=suggestion(gate, GATES))
                )
        return self
