"""The report's sections on risk factors."""

from bareme.core.language import tr
from bareme.core.sql import Database
from bareme.experience.factors.cox_report import cox_blocks
from bareme.experience.factors.tree_report import ranking_blocks, tree_blocks
from bareme.render.document import Block, Section
from bareme.study.model import Study


def risk_factor_sections(db: Database, study: Study) -> list[Section]:
    sections = []
    for key, settings in study.decrements.items():
        blocks: list[Block] = []
        if settings.ranking:
            blocks += ranking_blocks(db, key)
        if settings.cox:
            blocks += cox_blocks(db, key, settings.cox)
        if settings.tree:
            blocks += tree_blocks(db, key, settings.tree)
        if blocks:
            sections.append(Section(tr("Risk factors of {key}", key=key), blocks))
    return sections
