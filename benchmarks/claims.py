"""Kaplan-Meier, Cox and Whittaker-Henderson on the claims."""

from importlib.util import find_spec

import numpy as np
import pandas as pd

from bareme.core.arrays import Floats, floats
from bareme.core.clock import MONTHS
from bareme.core.dates import DAYS_PER_MONTH
from bareme.core.sql import Database, Sql
from bareme.experience.continuance.flows import Flows, as_flows, count_flows, incapacity_spells
from bareme.inventory.working import Inventory
from bareme.stats.smoothing.penalties import one_thread
from bareme.stats.smoothing.whittaker import whittaker
from bareme.stats.survival.concordance import concordance
from bareme.stats.survival.cox import fit_cox
from bareme.stats.survival.risk_sets import Spells
from benchmarks.portfolios import QUARTER
from benchmarks.timing import Bench

_TIMES = Sql(
    f"""first_day - origin as start, least(last_day - origin + 1, {MONTHS.last_day}) as stop,
    (event and last_day - origin < {MONTHS.last_day})::int as event"""
)
_GROUPED = Sql("(sex = 'M')::int as male, (cause != 'illness')::int as accident, entry_age")
# No two rows are alike: the age is exact, and the third term is noise.
_CONTINUOUS = Sql("(sex = 'M')::int as male, (origin - birth_date) / 365.25 as age, sin(row_id) as noise")


def run(bench: Bench, inventory: Inventory) -> None:
    db, settings = inventory.db, inventory.study.continuance
    assert settings is not None
    db.run(
        """create temp table spells as from ({spells}) join (select row_id, birth_date from cleaned_claims)
            using (row_id)
        where entry_age between 20 and 60 and first_day <= last_day and first_day - origin < $last""",
        spells=incapacity_spells("cleaned_claims", ["row_id", "sex", "cause"], settings.window_at(QUARTER)),
        last=MONTHS.last_day,
    )
    flows = _kaplan_meier(bench, db)
    coxph = _cox(bench, db, "three covariates", _GROUPED, target=5)
    _cox(bench, db, "continuous covariates", _CONTINUOUS, target=1)
    _whittaker(bench, flows, coxph)


def _has_lifelines() -> bool:
    if not (found := find_spec("lifelines") is not None):
        print("  lifelines is skipped: it is not installed")
    return found


def _kaplan_meier(bench: Bench, db: Database) -> Flows:
    def curves() -> tuple[Flows, Floats, Floats]:
        flows = as_flows(count_flows(db, Sql("from spells"), []))
        curve = flows.curve
        return flows, curve.survival, curve.se

    ours, (flows, survival, _) = bench.timed(curves)
    bench.ours(f"Kaplan-Meier by entry age: {db.count('spells'):,} claims", ours)
    rows = db.frame("select entry_age, {times} from spells", times=_TIMES)

    def compare(theirs: pd.DataFrame) -> None:
        mine = survival[np.searchsorted(flows.ages, theirs["entry_age"]), theirs["day"].astype(int)]
        bench.agree("survival on every day", mine, theirs["survival"], 1e-10)

    if found := bench.in_r("survfit", rows):
        bench.peer("survival::survfit", found[0], ours)
        compare(found[1])
    if _has_lifelines():
        from lifelines import KaplanMeierFitter

        seconds, fits = bench.timed(
            lambda: {
                age: KaplanMeierFitter().fit(each["stop"], each["event"], entry=each["start"], label="survival")
                for age, each in rows.groupby("entry_age")
            }
        )
        bench.peer("lifelines", seconds, ours, target=4)
        compare(pd.concat({a: f.survival_function_ for a, f in fits.items()}, names=["entry_age", "day"]).reset_index())
    return flows


def _cox(bench: Bench, db: Database, title: str, terms: Sql, target: float) -> float | None:
    """Our time covers what coxph does, from the same rows: the fit, its errors, its tests and the concordance."""
    db.run("create or replace temp table cox_rows as select {times}, {terms} from spells", times=_TIMES, terms=terms)

    def fitted() -> tuple[Floats, Floats, float]:
        rows = db.frame("select *, count(*) as count from cox_rows group by all")
        covariates = rows.iloc[:, 3:-1]
        with one_thread():
            fit = fit_cox(Spells.of(rows["start"], rows["stop"], rows["event"], rows["count"]), dict(covariates))
            return fit.coefficients, fit.se, concordance(fit.sets, floats(covariates) @ fit.coefficients)

    ours, (coefficients, se, harrell) = bench.timed(fitted)
    bench.ours(f"Cox, {title}", ours)
    rows = db.read("cox_rows")
    if found := bench.in_r("coxph", rows):
        bench.peer("survival::coxph", found[0], ours, target)
        bench.agree("coefficients and errors", [coefficients, se], found[1][["coefficient", "se"]].T, 1e-7)
        bench.agree("concordance", harrell, found[1]["concordance"][0], 1e-6)
    if terms == _GROUPED and _has_lifelines():
        from lifelines import CoxPHFitter

        # Its entries are at risk on their own day, so they are put half a day later.
        late = rows.assign(start=rows["start"] + 0.5)
        seconds, fit = bench.timed(lambda: CoxPHFitter().fit(late, "stop", "event", entry_col="start"), once=True)
        bench.peer("lifelines, once", seconds, ours)
        bench.agree("coefficients", coefficients, fit.params_, 1e-5)
    return found[0] if found else None


def _whittaker(bench: Bench, flows: Flows, coxph: float | None) -> None:
    curve = flows.on((20, 60)).curve
    events, exposure = MONTHS.total(curve.events), MONTHS.total(curve.at_risk) / DAYS_PER_MONTH
    ours, fit = bench.timed(lambda: whittaker(events, exposure))
    bench.ours(f"Whittaker-Henderson with REML: {events.shape[0]} × {events.shape[1]} cells", ours)
    if coxph:
        bench.peer("the coxph above, as a yardstick", coxph, ours, target=6)
    cells = pd.DataFrame({"events": events.ravel(), "exposure": exposure.ravel()})
    cells.index = pd.MultiIndex.from_product([range(20, 61), range(events.shape[1])], names=["age", "month"])
    if found := bench.in_r("WH", cells.reset_index(), package="WH"):
        bench.peer("WH::WH", found[0], ours)
        bench.agree("log hazards", fit.log_hazard.ravel(), found[1]["log_hazard"], 1e-3)
    seconds, dense = bench.timed(lambda: _dense(events, exposure, fit.penalties), once=True)
    bench.peer("a dense solve, given our λ", seconds, ours)
    bench.agree("log hazards", fit.log_hazard.ravel(), dense[0], 1e-7)
    # Neither inverse is better than rounding times the condition number, which is large when a fit is nearly straight.
    condition = (16 * sum(fit.penalties) + events.max()) * fit.se.max() ** 2
    bench.agree(
        f"errors, as a ratio, at a condition of {condition:.0e}",
        fit.se.ravel() / dense[1],
        np.ones(events.size),
        1e-7 + 100 * np.finfo(float).eps * condition,
    )


def _dense(events: Floats, exposure: Floats, penalties: tuple[float, ...]) -> list[Floats]:
    by_age, by_month = (np.diff(np.eye(size), 2, axis=0) for size in events.shape)
    penalty = penalties[0] * np.kron(by_age.T @ by_age, np.eye(events.shape[1]))
    penalty += penalties[1] * np.kron(np.eye(events.shape[0]), by_month.T @ by_month)
    theta = np.log((events + 0.5) / (exposure + 1)).ravel()
    for _ in range(30):
        expected = exposure.ravel() * np.exp(theta)
        # Differences come first, since a large λ would magnify the rounding of `penalty @ theta`.
        grid = theta.reshape(events.shape)
        pull = penalties[0] * by_age.T @ (by_age @ grid) + penalties[1] * (grid @ by_month.T) @ by_month
        step = np.linalg.solve(penalty + np.diag(expected), events.ravel() - expected - pull.ravel())
        theta += step
        if np.abs(step).max() < 1e-7:
            break
    return [theta, np.sqrt(np.diag(np.linalg.inv(penalty + np.diag(expected))))]
