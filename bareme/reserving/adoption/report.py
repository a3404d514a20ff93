"""What the report says of adopted tables."""

from bareme.core.language import tr
from bareme.core.sql import Database, name
from bareme.experience.rates.charts import comparison_chart
from bareme.render.document import WHOLE, Block, Columns, Heading, Section, Text, number, percent, table
from bareme.study.model import Study

_COLUMNS: Columns = {
    "actual": ("Actual", WHOLE),
    "expected": ("Expected", number(1)),
    "ratio": ("Ratio", percent()),
    "ratio_lower": ("95% from", percent()),
    "ratio_upper": ("to", percent()),
}


def adoption_conclusion(db: Database, study: Study) -> list[Block]:
    blocks: list[Block] = []
    for section, adoption in study.adopted.sections.items():
        version = db.value("select version from {adoption}", adoption=name(f"{section}_adoption"))
        if version:
            used = tr(
                "The experience basis uses the {key} table adopted from {quarter}, version {version}.",
                key=section,
                quarter=adoption.quarter,
                version=version,
            )
            blocks.append(Text(used))
    return blocks


def adoption_sections(db: Database, study: Study) -> list[Section]:
    blocks: list[Block] = []
    for section in study.adopted.sections:
        blocks += [Heading(tr("The {key} table", key=section)), *_adoption(db, study, section)]
    return [Section("Adopted tables", blocks, "change")] if blocks else []


def _adoption(db: Database, study: Study, section: str) -> list[Block]:
    adoption = study.adopted.sections[section]
    query = "select applies, watched_from, watched_to from {adoption}"
    applies, first, last = db.rows(query, adoption=name(f"{section}_adoption"))[0]
    if not applies:
        return [Text(tr("It is adopted after {quarter}, so this inventory uses its own.", quarter=adoption.quarter))]
    validity = ""
    if adoption.valid_until:
        validity = tr(" It is valid until {valid_until}.", valid_until=adoption.valid_until)
    used = tr(
        "Reserves and tariffs use the table of {quarter}. The one that this report graduates is for "
        "comparison, as are the candidates' reserves, the back-test and the estimation risk.{validity}",
        quarter=adoption.quarter,
        validity=validity,
    )
    comparison = db.read(f"{section}_monitoring")
    if comparison.empty:
        return [Text(used)]
    segments = study.segments_of(section)
    caption = tr("Actual over expected from {first} to {last}, before any margin", first=first, last=last)
    return [
        Text(used),
        table(caption, comparison.query("breakdown == 'all'"), _COLUMNS, segments),
        comparison_chart(comparison, segments, "year"),
    ]
