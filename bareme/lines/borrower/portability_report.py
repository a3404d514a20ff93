"""The report's section on portability."""

from typing import TYPE_CHECKING

import pandas as pd

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.render.charts import BLUE, ORANGE, Chart, label_ticks, whole_ticks
from bareme.render.document import WHOLE, Heading, Section, Text, number, percent, table
from bareme.study.portability import Portability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CASES = {"current": "Today", "portable": "Portable, at today's volume", "stable": "Portable, once the market follows"}


def map_chart(db: Database, market: Portability) -> Chart:
    gains = db.read("portability_map").pivot(index="peak_capture", columns="convergence_years", values="gain") / 1e6
    line = db.read("portability_break_even")

    def draw(axes: "Axes") -> None:
        from matplotlib.colors import TwoSlopeNorm

        reach = max(float(gains.abs().to_numpy().max()), 1e-9)
        if len(gains.columns) > 1:
            scale = TwoSlopeNorm(0, -reach, reach)
            shades = axes.contourf(gains.columns, gains.index, gains, 14, cmap="RdBu", norm=scale, alpha=0.85)
            axes.figure.colorbar(shades, ax=axes, label=tr("Gain, in millions"), fraction=0.08, pad=0.02)
        axes.plot(line["convergence_years"], line["peak_capture"], color="black", label="Break-even")
        axes.plot(
            market.convergence_years, market.peak_capture, "o", color=ORANGE, mec="black", label="Central scenario"
        )
        axes.set(xlabel="Years for the market to converge", ylabel="Peak of new business, over today's")
        axes.set(ylim=(gains.index.min(), gains.index.max()))
        axes.grid(visible=False)

    return Chart("What portability adds to the value of future cohorts", [("", draw)], height=3.5)


def _transition_chart(years: pd.DataFrame, market: Portability) -> Chart:
    shown = years.head(min(market.horizon_years, market.convergence_years + 31))

    def volumes(axes: "Axes") -> None:
        axes.axhline(1, color=ORANGE, linestyle="--")
        axes.plot(shown["year"], shown["volume"], color=BLUE)
        axes.set(xlabel="Years from now", ylim=(0, None))
        whole_ticks(axes.xaxis)

    def results(axes: "Axes") -> None:
        axes.plot(shown["year"], shown["current"] / 1e3, "--", color=ORANGE, label="As today")
        axes.plot(shown["year"], shown["portable"] / 1e3, color=BLUE, label="Portable")
        axes.set(xlabel="Years from now")
        label_ticks(axes.yaxis, "{x:,.10g}")
        whole_ticks(axes.xaxis)

    return Chart(
        "The central scenario", [("New business over today's", volumes), ("Yearly result, in thousands", results)]
    )


def _break_even(needed: float) -> str:
    """`needed` is the peak from which portability pays."""
    if pd.isna(needed):
        return tr("A portable cohort loses money, so no volume makes it pay.")
    if needed:
        return tr("At that pace, it breaks even at a peak of {needed:.2f}.", needed=needed)
    return tr("At that pace, it pays at any peak.")


def portability_section(db: Database, market: Portability) -> Section:
    cases = db.read("portability_stable_phase")
    years = db.read("portability_transition")
    stable = cases.iloc[-1]
    gain = years["gain_to_date"].iloc[-1]
    needed = db.read("portability_break_even").set_index("convergence_years")["peak_capture"][market.convergence_years]
    return Section(
        "Portability",
        [
            Text(
                tr(
                    "If {effectiveness:.0%} of replaced loans keep their contract, lapses fall to {lapse_factor:.1%} "
                    "of today's. Once every insurer offers the same, new business falls to {volume:.1%}. A cohort is "
                    "then worth {gain} {way} than today.",
                    effectiveness=market.effectiveness,
                    lapse_factor=stable["lapse_factor"],
                    volume=stable["volume"],
                    gain=WHOLE(abs(stable["gain"])),
                    way="more" if stable["gain"] >= 0 else "less",
                )
            ),
            table(
                "The stable phase: one yearly cohort",
                cases.assign(case=cases["case"].map(_CASES)),
                {
                    "case": "Case",
                    "rho": ("ρ", number(3)),
                    "lapse_factor": ("Lapses", percent(1)),
                    "volume": ("Volume", percent(1)),
                    "nbv": ("NBV", WHOLE),
                    "nbv_over_pvnbp": ("Margin", percent(1)),
                    "gain": ("Gain", WHOLE),
                },
            ),
            Heading("The transition"),
            Text(
                tr(
                    "In the central scenario, new business peaks at {peak_capture:g} times today's, and the market "
                    "has followed after {convergence_years} years. Over {horizon_years} yearly cohorts, portability "
                    "{way} a present value of {gain}. ",
                    peak_capture=market.peak_capture,
                    convergence_years=market.convergence_years,
                    horizon_years=market.horizon_years,
                    way="adds" if gain >= 0 else "takes away",
                    gain=WHOLE(abs(gain)),
                )
                + _break_even(needed),
                "good" if gain >= 0 else "warning",
            ),
            _transition_chart(years, market),
            map_chart(db, market),
            Text(
                "The peak and the pace are assumptions, which no data give. Loans already in force are left out, and "
                "those who keep their contract are taken to be as healthy as the others."
            ),
        ],
        "pricing",
    )
