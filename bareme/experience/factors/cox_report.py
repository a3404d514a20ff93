"""What the report says of Cox's model."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bareme.core.arrays import Z
from bareme.core.errors import counted, listing
from bareme.core.language import clauses, figure, tr
from bareme.core.names import column_name, method_name
from bareme.core.sql import Database
from bareme.experience.factors.design import Design, plain_text
from bareme.experience.factors.profiles import MOST_PROFILES
from bareme.experience.graduation.report import parameter_blocks
from bareme.experience.rates.charts import AXIS_TITLES
from bareme.render.charts import BLUE, GREY, MOST_PANELS, ORANGE, Chart, label_ticks, whole_ticks
from bareme.render.digest import filled, in_workbook
from bareme.render.document import (
    WHOLE,
    Block,
    Columns,
    Heading,
    Text,
    number,
    p_value,
    percent,
    precise,
    table,
)
from bareme.study.factor_coherence import DECREMENTS, cox_axis
from bareme.study.risk_factors import Cox, Derived

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AXES = AXIS_TITLES | {"month": "Months on claim"}
_TESTS = {
    "likelihood_ratio": "Likelihood ratio",
    "wald": "Wald",
    "score": "Score",
    "proportional_hazards": "Proportional hazards",
}
_DRAWN_PROFILES = 6
_LEVEL = 0.05


def _fine(value: float) -> str:
    """A number that keeps its digits when it is tiny, like the coefficient of a sum in euros."""
    form = ".4f" if abs(value) >= 0.001 else ".2e"
    return figure(value, form).replace("-", "−")


def _term_name(term: str) -> str:
    """A term in words.

    >>> _term_name("sex=M"), _term_name("entry_age")
    ('sex: M', 'entry age')
    """
    covariate, has_level, level = term.partition("=")
    name = column_name(covariate)
    return tr("{column:s}: {level:s}", column=name, level=level) if has_level else name


def ratio_chart(terms: pd.DataFrame) -> Chart:
    def draw(axes: "Axes") -> None:
        shown = terms.head(40).iloc[::-1]
        ratio = shown["hazard_ratio"].clip(1e-3, 1e3)
        lower = shown["hazard_ratio_lower"].clip(1e-3, 1e3)
        upper = shown["hazard_ratio_upper"].clip(1e-3, 1e3)
        axes.hlines(range(len(shown)), lower, upper, color=BLUE)
        axes.plot(ratio, range(len(shown)), "o", color=BLUE, markersize=4)
        axes.axvline(1, color=GREY, linewidth=1)
        axes.set_yticks(range(len(shown)), [_term_name(term)[:32] for term in shown["term"]])
        axes.set(xlim=(0, 1.1 * max(upper.max(), 1.2)), ylim=(-0.6, len(shown) - 0.4), xlabel="Hazard ratio")

    return Chart("Hazard ratios, with 95% intervals", [("", draw)], 1.1 + 0.28 * min(len(terms), 40), margin=2.3)


def _pools(events: pd.Series, most: int) -> list[int]:
    """The pool of each period. Thin periods are pooled, so that each point rests on a fair share of the events.

    >>> _pools(pd.Series([1, 2, 6, 1, 2]), most=4)
    [0, 0, 1, 2, 2]
    """
    fair_share = events.sum() / most
    pools = []
    pool = 0
    events_in_pool = 0
    for count in events:
        pools.append(pool)
        events_in_pool += count
        if events_in_pool >= fair_share:
            pool += 1
            events_in_pool = 0
    return pools


def _residual_chart(terms: pd.DataFrame, residuals: pd.DataFrame, axis: str) -> Chart:
    def draw(term: str, coefficient: float, axes: "Axes") -> None:
        rows = residuals[residuals["term"] == term]
        pools = _pools(rows["events"], most=40 if axis == "month" else 15)
        weighted = (
            rows[[axis, "coefficient"]].mul(rows["events"], axis=0).assign(n=rows["events"], precision=rows["se"] ** -2)
        )
        sums = weighted.groupby(np.array(pools)).sum()
        place = sums[axis] / sums["n"]
        local = sums["coefficient"] / sums["n"]
        spread = Z / np.sqrt(sums["precision"])
        axes.vlines(place, local - spread, local + spread, color=GREY, linewidth=0.8)
        axes.plot(place, local, "o", color=BLUE, markersize=3.5, label="In the period, 95% interval")
        axes.axhline(coefficient, color=ORANGE, linestyle="--", label="The model's")
        axes.set(xlabel=_AXES[axis], ylabel="Coefficient")
        whole_ticks(axes.xaxis)

    terms = terms[terms["ph_p_value"] < _LEVEL]
    worst = terms.sort_values("ph_chi2", ascending=False).head(MOST_PANELS).sort_index()
    caption = tr("The effects that drift (scaled Schoenfeld residuals)")
    if len(terms) > MOST_PANELS:
        caption += tr(" (the {most_panels} that drift most)", most_panels=MOST_PANELS)
    panels = [
        (_term_name(term), partial(draw, term, value))
        for term, value in zip(worst["term"], worst["coefficient"], strict=True)
    ]
    return Chart(caption, panels, height=2.5)


def _profile_chart(profiles: pd.DataFrame, factors: list[str], axis: str, observed: pd.Series) -> Chart:
    """Profiles that span the range of risk, over the periods that hold events."""
    rows = profiles[profiles[axis].between(observed.min(), observed.max())]
    ranked = rows.groupby("profile")["hazard"].sum().sort_values(ascending=False).index
    drawn = ranked[np.unique(np.linspace(0, len(ranked) - 1, _DRAWN_PROFILES).round().astype(int))]

    def draw(axes: "Axes") -> None:
        lines = []
        labels = []
        for profile in drawn:
            periods = rows[rows["profile"] == profile]
            if axis == "month":
                lines += axes.plot(periods[axis], periods["survivors"])
            else:
                lines += axes.plot(periods[axis], 1000 * periods["q"].where(periods["q"] > 0))
            label = ", ".join(f"{column_name(factor)} {plain_text(periods[factor].iloc[0])}" for factor in factors)
            labels.append(label[:90])
        axes.set(
            yscale="log", xlabel=_AXES[axis], ylabel="Out of 10,000" if axis == "month" else "Yearly rate, per thousand"
        )
        axes.legend(lines, labels, fontsize=8)
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    return Chart(
        tr("The tables of {drawn} of the profiles, from the highest hazard to the lowest", drawn=len(drawn)),
        [("", draw)],
        3,
    )


def _meaning(covariate: str, made: Derived) -> str:
    source = column_name(made.of)
    shape = source if made.cap is None else tr("{of}, up to {cap:g}", of=source, cap=made.cap)
    if made.ramp:
        shape = tr("0 up to {of} {start:g}, rising to 1 at {end:g}", of=source, start=made.ramp[0], end=made.ramp[1])
    only = tr(" and ").join(
        tr("{column} is {values}", column=column_name(column), values=tr(" or ").join(values))
        for column, values in made.where.items()
    )
    if only:
        shape += tr(", where {only}, and 0 elsewhere", only=only)
    return tr(
        " The covariate {covariate} is {bands}{shape}.",
        covariate=covariate,
        bands=tr("a band of ") if made.bands else "",
        shape=shape,
    )


def _ranges(design: Design) -> list[Block]:
    ranges = [
        tr(
            "{factor:s} from {low:,.10g} to {high:,.10g}",
            factor=column_name(design.cox.made(covariate).of),
            low=low,
            high=high,
        )
        for covariate, (low, high) in design.ranges.items()
    ]
    if not ranges:
        return []
    return [
        Text(tr("An effect is measured on a range, and stays constant beyond it: {ranges}.", ranges=clauses(ranges)))
    ]


def _grossing_up(dispersion: float) -> list[Block]:
    if dispersion <= 1:
        return []
    text = tr(
        "Events are grossed up for late reporting, which multiplies each variance by {dispersion:.2f}.",
        dispersion=dispersion,
    )
    return [Text(text)]


def _repeated_events(persons: int) -> list[Block]:
    if not persons:
        return []
    text = tr(
        "Persons with several events: {persons:,}. One person's events are not independent, so each term also has a "
        "robust error, which is measured from one person to another. Intervals, Wald's tests and those of proportional "
        "hazards take the more cautious of the two. The likelihood-ratio and score tests, and the bars of the "
        "residuals, take the events as independent.",
        persons=persons,
    )
    return [Text(text)]


def _positioning_blocks(db: Database, decrement: str, cox: Cox) -> list[Block]:
    if not cox.positioning:
        return []
    methods = db.read(f"{decrement}_cox_positioning")
    parameters = db.read(f"{decrement}_cox_parameters").merge(
        methods.loc[methods["chosen"], [*cox.strata, "candidate"]]
    )
    labels = methods["candidate"].map(method_name)
    columns: Columns = {
        "rank": ("Rank", WHOLE),
        "candidate": "Method",
        "degrees_of_freedom": ("Parameters", number(1)),
        "aic": ("AIC", number(1)),
        "smr": ("SMR", percent()),
        "chi2_p": ("χ², p", p_value),
        "runs_p": ("Runs, p", p_value),
        "residuals_over_2": ("Standardised residuals beyond 2", WHOLE),
        "note": "Note",
    }
    marked = methods.assign(candidate=labels.mask(methods["chosen"], labels + tr(" (kept)")))
    ways = table("The ways to position the baseline", marked, filled(marked, columns, "note"), cox.strata)
    return [ways, *parameter_blocks(parameters, cox.strata)]


def _finding(terms: pd.DataFrame, axis: str) -> Text:
    """Which terms have an effect, the strongest evidence first, and whether those effects are steady."""
    clear = terms[terms["p_value"] < _LEVEL].sort_values("p_value", kind="stable")
    effects = [
        f"{_term_name(term)} (× {number(2)(ratio) if abs(ratio - 1) >= 0.01 else precise(ratio)})"
        for term, ratio in zip(clear["term"], clear["hazard_ratio"], strict=True)
    ]
    text = tr("No factor has an effect at the 5% level.")
    if effects:
        text = tr("These factors multiply the hazard, at the 5% level: {effects}.", effects=listing(effects, most=6))
    drifting = [_term_name(term) for term in terms.loc[terms["ph_p_value"] < _LEVEL, "term"]]
    along = "age" if axis == "age" else "duration"
    if drifting:
        text += tr(
            " The model takes each effect as the same at every {axis}, which is rejected for {terms}. With many events "
            "a slight drift is rejected too, so read its size in the chart.",
            axis=along,
            terms=listing(drifting, most=6),
        )
    else:
        text += tr(" No effect is shown to change with {axis}.", axis=along)
    return Text(text)


def _baseline_source(decrement: str, axis: str, cox: Cox) -> str:
    if axis == "month":
        return "The baseline is the model's own"
    _, table_axis = DECREMENTS[decrement]
    if axis == table_axis:
        guide = "the reference" if decrement == "mortality" else "the study's own table"
        source = tr("The baseline is {guide} times a smooth ratio", guide=guide)
        if cox.positioning:
            source = tr("The baseline is positioned on {guide} by the method that is kept above", guide=guide)
    else:
        source = "The baseline is smoothed"
    return tr("{source}, fitted to every event at its relative risk", source=source)


def cox_blocks(db: Database, decrement: str, cox: Cox) -> list[Block]:
    terms = db.read(f"{decrement}_cox")
    tests = db.read(f"{decrement}_cox_tests")
    baseline = db.read(f"{decrement}_cox_baseline")
    profiles = db.read(f"{decrement}_cox_profiles")
    fit = db.read(f"{decrement}_cox_fit").iloc[0]
    axis = cox_axis(decrement, cox)
    strata = tr(", within each {strata}", strata=tr(" and ").join(map(column_name, cox.strata))) if cox.strata else ""
    profile_factors = [factor for factor in cox.factors if factor != axis]
    periods_with_events = baseline.loc[baseline["events"] > 0, axis]
    persons = int(fit["persons_with_several_events"])
    robust: Columns = {"robust_se": ("Robust error", _fine)} if persons else {}
    count = int(profiles["profile"].max())
    return [
        Heading("Cox's model"),
        _finding(terms, axis),
        Text(
            tr(
                "The model rests on {events} in {exposure:,.0f} years of exposure. Risk sets are formed day by "
                "day along {axis}{strata}, with {ties}'s handling of ties. Its concordance is {concordance:.3f}, "
                "where 0.5 is chance. {reading}A number's hazard ratio is for one unit more.{derived}",
                events=counted(fit["events"], "event"),
                exposure=fit["exposure"],
                axis="age" if axis == "age" else "duration",
                strata=strata,
                ties=cox.ties.capitalize(),
                concordance=fit["concordance"],
                reading=tr("A ratio above 1 means shorter claims. ") if axis == "month" else "",
                derived="".join(_meaning(covariate, made) for covariate, made in cox.derived.items()),
            )
        ),
        table(
            "Coefficients",
            terms.assign(term=terms["term"].map(_term_name)),
            {
                "term": "Term",
                "baseline": "Against",
                "coefficient": ("Coefficient", _fine),
                "se": ("Standard error", _fine),
                **robust,
                "hazard_ratio": ("Hazard ratio", number(3)),
                "hazard_ratio_lower": ("95%, from", number(3)),
                "hazard_ratio_upper": ("to", number(3)),
                "p_value": ("p, no effect", p_value),
                "ph_p_value": ("p, proportional", p_value),
            },
        ),
        *_ranges(Design(cox, terms)),
        *_grossing_up(fit["dispersion"]),
        *_repeated_events(persons),
        table(
            "Tests",
            tests.assign(
                test=tests["test"].map(_TESTS),
                covariate=tests["covariate"].astype("str").map(column_name, na_action="ignore").fillna("whole model"),
            ),
            {
                "covariate": "Of",
                "test": "Test",
                "statistic": ("χ²", number(2)),
                "degrees_of_freedom": ("Degrees of freedom", WHOLE),
                "p_value": ("p", p_value),
            },
            folded=True,
        ),
        _residual_chart(terms, db.read(f"{decrement}_cox_residuals"), axis),
        *_positioning_blocks(db, decrement, cox),
        Text(
            tr(
                "The model gives the tables of {profiles}{most_profiles}. They carry no margin. {source}.",
                profiles=counted(count, "profile"),
                most_profiles=tr(", the most exposed") if count == MOST_PROFILES else "",
                source=_baseline_source(decrement, axis, cox),
            )
        ),
        _profile_chart(profiles, profile_factors, axis, periods_with_events),
        in_workbook(f"{decrement}_cox", f"{decrement}_cox_tests", f"{decrement}_cox_profiles"),
    ]
