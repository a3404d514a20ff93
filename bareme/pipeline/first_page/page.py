"""The first page, put together so that it fits on one sheet of A4."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from bareme.core.language import tr, word
from bareme.inventory.working import Inventory
from bareme.pipeline.first_page.alerts import first_alerts
from bareme.pipeline.first_page.change import Change, cause_blocks, change_figure, change_of_total
from bareme.pipeline.first_page.tables import headline_blocks, prediction_blocks
from bareme.pipeline.first_page.total import reserve_parts, total_blocks
from bareme.pipeline.reserves import provisions_of, reserves_of
from bareme.render.document import Alert, Block, Heading, KeyFigures, Part, Section, Table, Text
from bareme.reserving.adoption.report import adoption_conclusion

_MOST_WARNINGS = 5
_LINES = 60  # of text, that a printed page holds under its title
_LINE = 125  # characters


def first_page(
    inventory: Inventory, checks: pd.DataFrame, overrides: Mapping[str, object], appendices: Sequence[Section]
) -> Section:
    """`checks` are ranked. The page shows as many warnings as it has room for, and at least one."""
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
            Heading("Why it changed", titles("change")),
            *_causes(inventory, moved),
        ]
    else:
        blocks = [Heading("The tables", titles("method")), *headline_blocks(inventory)]
    blocks.append(Heading("How well the tables predicted", titles("validation")))
    blocks += prediction_blocks(db, study)
    blocks += adoption_conclusion(db, study)

    room = _LINES - _lines_of_text(study.description)
    for most in range(_MOST_WARNINGS, 0, -1):
        page = [*blocks, *first_alerts(checks, study.currency, most), *_overridden(overrides)]
        if sum(map(_height, page)) <= room:
            break
    return Section("Conclusion", page, "conclusion")


def _causes(inventory: Inventory, moved: Change | None) -> list[Block]:
    if moved:
        return cause_blocks(moved, inventory.study.currency)
    if reserves_of(inventory.study):
        return [Text("This is a first quarter: no earlier one is published, so there is no change to explain.")]
    return [Text("The change is analysed only in a study that has a section under [reserves].")]


def _overridden(overrides: Mapping[str, object]) -> list[Block]:
    if not overrides:
        return []
    changed = "; ".join(f"{path} = {value}" for path, value in overrides.items())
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
        case Alert():
            width = 0.75  # the amount takes the rest
            lines = _lines_of_text(f"{block.title}. {block.finding}", width) + _lines_of_text(block.cure, width)
            return max(lines, 3) + 0.9
    return 2.3


def _lines_of_text(text: str, width: float = 1) -> int:
    return math.ceil(len(text) / (_LINE * width))
