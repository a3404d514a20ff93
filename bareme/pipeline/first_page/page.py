"""The first page, put together so that it fits on one sheet of A4."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from bareme.core.language import clauses, tr, word
from bareme.inventory.working import Inventory
from bareme.lines.borrower.profit_report import value_figures
from bareme.pipeline.first_page.alerts import first_alerts
from bareme.pipeline.first_page.assumptions import assumption_blocks
from bareme.pipeline.first_page.change import Change, cause_blocks, change_figure, change_of_total, run_off_result
from bareme.pipeline.first_page.headline import headline_blocks
from bareme.pipeline.first_page.prediction import prediction_blocks
from bareme.pipeline.first_page.total import reserve_parts, total_blocks
from bareme.pipeline.reserves import provisions_of, reserves_of
from bareme.render.charts import Chart
from bareme.render.document import Alert, Block, Heading, KeyFigures, Part, Section, Table, Text
from bareme.reserving.adoption.report import adoption_conclusion
from bareme.study.model import Study

_MOST_WARNINGS = 5
_FEWEST_WARNINGS = 3
_LINES = 65  # of text, that a printed page holds under its title
_LINE = 125  # characters


def first_page(
    inventory: Inventory, checks: pd.DataFrame, overrides: Mapping[str, object], appendices: Sequence[Section]
) -> Section:
    """`checks` are ranked."""
    db = inventory.db
    study = inventory.study

    def titles(part: Part) -> list[str]:
        return [section.title for section in appendices if section.part == part]

    if provisions := provisions_of(study):
        parts = reserve_parts(db, provisions)
        moved = change_of_total(inventory, parts)
        blocks = [
            Heading("The reserve", titles("reserves")),
            *total_blocks(db, study, parts, change_figure(moved, study.currency) if moved else None),
            *assumption_blocks(inventory),
            Heading("Why it changed", titles("change")),
            *_causes(inventory, moved),
        ]
    else:
        blocks = [Heading("The tables", titles("method")), *headline_blocks(inventory)]
    if study.borrower and study.borrower.profit:
        blocks += [Heading("The value of new loans", titles("pricing")), value_figures(db)]
    blocks.append(Heading("How well the tables predicted", titles("validation")))
    blocks += prediction_blocks(db, study)
    blocks += adoption_conclusion(db, study)
    blocks += _overridden(overrides)
    return fitted(blocks, checks, study)


def fitted(opening: Sequence[Block], checks: pd.DataFrame, study: Study) -> Section:
    """The opening, and as many warnings as there is room for. If three do not fit, the page is printed smaller."""
    room = max(_LINES - _lines_of_text(study.description), 1)
    for most in range(_MOST_WARNINGS, _FEWEST_WARNINGS - 1, -1):
        blocks = [*opening, *first_alerts(checks, study.currency, most)]
        height = sum(map(_height, blocks))
        if height <= room:
            break
    return Section("Conclusion", blocks, "conclusion", scale=min(room / height, 1))


def _causes(inventory: Inventory, moved: Change | None) -> list[Block]:
    if moved:
        return [*cause_blocks(moved, inventory.study.currency), *run_off_result(inventory)]
    if reserves_of(inventory.study):
        return [Text("This is a first quarter: no earlier one is published, so there is no change to explain.")]
    return [Text("The change is analysed only in a study that has a section under [reserves].")]


def _overridden(overrides: Mapping[str, object]) -> list[Block]:
    if not overrides:
        return []
    changed = clauses(f"{path} = {value}" for path, value in overrides.items())
    return [Text(tr("Set at launch, in place of the study file's values: {changed}.", changed=changed), "warning")]


def _height(block: Block) -> float:
    """In lines of text, as report.css prints it, rounded up."""
    match block:
        case Text():
            return _lines_of_text(word(block.text)) + (0.4 if block.tone in ("plain", "remark") else 0.8)
        case Table():
            return 1.3 * (len(block.rows) + 1) + 1
        case KeyFigures():
            return 5.5
        case Chart():
            return 5.5 * block.height + 2
        case Alert():
            width = 0.75  # the amount takes the rest
            lines = _lines_of_text(f"{block.title}. {block.finding}", width) + _lines_of_text(block.cure, width)
            return max(lines, 3) + 0.9
    return 2.3


def _lines_of_text(text: str, width: float = 1) -> int:
    return math.ceil(len(text) / (_LINE * width))
