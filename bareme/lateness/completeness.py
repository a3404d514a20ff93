"""What the triangle implies: each period's completeness, grossed-up counts, and the reserve for late events."""

import numpy as np
import pandas as pd

from bareme.dates import DAYS_PER_MONTH
from bareme.errors import InputError
from bareme.lateness.chain_ladder import chain_ladder
from bareme.lateness.triangles import Triangle
from bareme.sql import Database, Sql, compose
from bareme.study.model import Study


def develop(triangle: Triangle) -> dict[str, pd.DataFrame]:
    """The tables of periods, of factors, and of the total."""
    result = chain_ladder(triangle.counts)
    total = {"reported": result.reported.sum(), "to_come": result.to_come.sum(), "mack_se": result.total_se}
    return {
        "completeness": triangle.periods.assign(
            reported=result.reported, completeness=result.completeness, to_come=result.to_come, mack_se=result.se
        ),
        "factors": pd.DataFrame({"delay": np.arange(len(result.factors)), "factor": result.factors}),
        "total": pd.DataFrame([total]),
        "triangle": triangle.to_frame(),
    }


def grossed_up(spells: Sql) -> Sql:
    """Spells whose event weighs one over the completeness of its period."""
    return compose(
        """select spells.* replace (event::int / coalesce(period.completeness, 1) as event)
        from ({spells}) spells asof left join late_claims_completeness period on spells.last_day >=
            period.period_start""",
        spells=spells,
    )


def late_reserves(db: Database, study: Study, reserves: Sql = Sql("disability_reserves")) -> pd.DataFrame:
    """The events to come times an average cost, on each basis. Mack's error is that of the count alone.

    `reserves` holds those of the claims in payment.
    """
    assert study.late_claims is not None
    if (given := study.late_claims.average_cost) is not None:
        costs = pd.DataFrame({"basis": ["experience", "reference"], "average_cost": float(given)})
    else:
        costs = db.frame(
            _CLAIM_COSTS if study.late_events == "claims" else _DEATH_COSTS, month=DAYS_PER_MONTH, reserves=reserves
        )
    if costs["average_cost"].isna().any():
        raise InputError("No reported event has a cost, so late ones cannot be valued. Set late_claims.average_cost.")
    total = db.read("late_claims_total").iloc[0]
    return costs.assign(
        to_come=total["to_come"],
        reserve=total["to_come"] * costs["average_cost"],
        mack_se=total["mack_se"] * costs["average_cost"],
    )


def has_cost(study: Study) -> bool:
    """Whether the study says enough to put an amount on a late event."""
    if study.late_claims and study.late_claims.average_cost is not None:
        return True
    if study.late_events == "claims":
        return bool(study.reserves.disability)
    return bool(study.late_events and study.contracts and "sum_insured" in study.contracts.given)


def follows_reserves(study: Study) -> bool:
    """Whether the cost of a late event includes reserves, and so moves with the tables and the rate."""
    own_cost = study.late_claims and study.late_claims.average_cost is not None
    return bool(study.late_events == "claims" and study.reserves.disability and not own_cost)


_SPAN = (
    "between (select min(period_start) from late_claims_completeness) and (select max(period_end) from "
    "late_claims_completeness)"
)

# A death costs the sums of all the contracts that it ends. For a falling sum that is the first year's: a prudent one.
_DEATH_COSTS = f"""
    select unnest(['experience', 'reference']) as basis,
        fsum(sum_insured) / nullif(count(exposed_from), 0) as average_cost
    from cleaned_contracts where end_reason = 'death' and sum_insured is not null and end_date {_SPAN}
"""
# A stoppage costs what its claims have been paid, and their reserve.
_CLAIM_COSTS = f"""
    with claims as (
        select row_id, stoppage,
            coalesce(monthly_benefit * greatest(0, least(incapacity_end, _today) - first_paid_date + 1), 0) / $month
            + coalesce(coalesce(yearly_benefit, 12 * monthly_benefit)
                * (least(end_date, _today) - invalidity_date + 1), 0) / (12 * $month) as paid
        from cleaned_claims, (select max(period_end) as _today from late_claims_completeness)
        where not maternity and occurrence_date {_SPAN})
    select bases.basis, fsum(paid + coalesce(reserve, 0)) / nullif(count(distinct stoppage), 0) as average_cost
    from (select unnest(['experience', 'reference']) as basis) bases left join claims on true
    left join {{reserves}} reserves on reserves.row_id = claims.row_id and reserves.basis = bases.basis
    group by 1 order by 1
"""
