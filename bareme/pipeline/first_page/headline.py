"""What a study without reserves leads with: the events behind each table, and its level."""

from bareme.core.language import figure, tr
from bareme.core.sql import Database
from bareme.experience.graduation.report import smoothed_rates, smoothing_chart
from bareme.inventory.working import Inventory
from bareme.render.digest import span
from bareme.render.document import WHOLE, Block, KeyFigures, Text, number, percent
from bareme.stats.poisson import poisson_interval
from bareme.study.decrements import Decrement
from bareme.study.late_claims import late_sections

_EVENTS = {
    "mortality": "Deaths observed",
    "lapse": "Lapses observed",
    "incidence": "Claims observed",
    "continuance": "Exits from incapacity observed",
}
_MOST_PANELS = 2


def headline_blocks(inventory: Inventory) -> list[Block]:
    db = inventory.db
    blocks: list[Block] = []
    for key, section in inventory.study.decrements.items():
        blocks.append(KeyFigures(_level_figures(db, key, figure(section.window_at(inventory.quarter)))))
    for late in late_sections(inventory.study):
        to_come = db.read(late.table("total"))["to_come"].sum()
        blocks.append(KeyFigures([(tr("Late {events} still to come", events=late.events), number(1)(to_come), "")]))
    if inventory.study.projection:
        blocks.append(_improvement(db))
    return [*blocks, *_chart(inventory), Text("This study computes no reserves.", "remark")]


def _level_figures(db: Database, key: str, window: str) -> list[tuple[str, str, str]]:
    fits = db.read(f"{key}_fits")
    events = fits["events"].sum()
    figures = [(_EVENTS[key], WHOLE(events), window)]
    if "exposure" in fits and fits["exposure"].sum() > 0:
        years = fits["exposure"].sum()
        figures.append(
            (
                "Crude yearly rate",
                percent(2)(events / years),
                tr("on {years} years, in the range fitted", years=WHOLE(years)),
            )
        )
    compared = db.read(f"{key}_actual_expected").query("breakdown == 'all' and basis == 'reference'")
    actual = compared["actual"].sum()
    expected = compared["expected"].sum()
    if expected > 0:
        lower, upper = (percent()(float(end) / expected) for end in poisson_interval(actual))
        interval = tr("95%: {lower} to {upper}", lower=lower, upper=upper)
        figures.append(("Actual over the reference", percent()(actual / expected), interval))
    return figures


def _improvement(db: Database) -> Text:
    pace = span(db.read("projection_fits")["future_improvement"], percent())
    return Text(tr("The projection lowers mortality by {pace} a year.", pace=pace))


def _chart(inventory: Inventory) -> list[Block]:
    """The smoothed rates of a study that has one yearly table, if they take one row of panels."""
    sections = list(inventory.study.decrements.items())
    if len(sections) != 1:
        return []
    key, section = sections[0]
    if not isinstance(section, Decrement):
        return []
    chart = smoothing_chart(smoothed_rates(inventory.db, key, section), section)
    return [chart] if len(chart.panels) <= _MOST_PANELS else []
