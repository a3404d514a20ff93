"""The last two stages of every study: the report, then the publication."""

from collections.abc import Mapping, Sequence
from functools import partial

from bareme.core.language import tr
from bareme.inventory.manifest import describe
from bareme.inventory.publication import publish
from bareme.inventory.published import outdated_successor
from bareme.inventory.stage import WARNING, Stage
from bareme.inventory.working import Inventory
from bareme.pipeline.exports import exports
from bareme.pipeline.first_page.stakes import store_stakes
from bareme.pipeline.report import report_html
from bareme.pipeline.workbook import write_workbook
from bareme.study.model import Study


def output_stages(earlier: Sequence[Stage]) -> list[Stage]:
    """The stages that follow all the `earlier` ones, and publish their tables."""
    tables = {"check_results": "The outcome of every gate and warning."}
    for stage in earlier:
        tables |= stage.assets
    # The report waits for the reserves and for each stage that no other reads. Through them, it waits for all.
    read_by_another = {name for stage in earlier for name in stage.inputs}
    last_stages = [stage.name for stage in earlier if stage.name not in read_by_another or stage.group == "reserves"]
    return [
        Stage(
            {"report": "report.html, one page for the certifying actuary, and tables.xlsx, ready to be published."},
            group="report",
            build=partial(_draft_documents, [stage.name for stage in earlier], tables),
            inputs=last_stages,
            settings=list(Study.model_fields),
            makes_tables=False,
            reusable=False,
        ),
        Stage(
            {"publication": "The published inventory: database, report, workbook and manifest, whole or not at all."},
            group="publish",
            build=partial(_publish, tables),
            inputs=["report"],
            makes_tables=False,
            reusable=False,
        ),
    ]


def _draft_documents(stages: Sequence[str], tables: Mapping[str, str], inventory: Inventory) -> None:
    """Write the report and the workbook in the working folder. `tables` holds each table's description."""
    db = inventory.db
    # An earlier run may have left the verdicts and the tables of sections that the study no longer has.
    db.run("delete from check_results where not list_contains($stages, asset)", stages=stages)
    left_over = set(db.tables()) - {*tables, "ledger"}
    db.drop(*left_over)

    manifest = describe(inventory, inventory.ledger.require(stages))
    store_stakes(inventory)
    page = report_html(inventory, manifest)
    inventory.folders.draft("report.html").write_text(page, encoding="utf-8")
    write_workbook(inventory, tables, inventory.folders.draft("tables.xlsx"))


def _publish(tables: Mapping[str, str], inventory: Inventory) -> dict[str, str]:
    """Publish the quarter. Gives the report's path, and a warning if the next quarter must now be run again."""
    manifest = describe(inventory, inventory.ledger.require(["report"]))
    publish(inventory.db, inventory.folders, tables, exports(inventory, tables), manifest)
    figures = {"report": str(inventory.folders.published / "report.html")}
    if later := outdated_successor(inventory.folders):
        figures[WARNING] = tr(
            "{later} is already published, and its analysis of change does not start from these figures. Run {later} "
            "again.",
            later=later,
        )
    return figures
