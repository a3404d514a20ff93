"""The report, and the publication."""

from collections.abc import Sequence

from bareme.inventory.manifest import describe
from bareme.inventory.publication import publish
from bareme.inventory.published import outdated_successor
from bareme.inventory.stage import WARNING, Stage
from bareme.inventory.working import Inventory
from bareme.pipeline.exports import bcac_exports, generation_exports
from bareme.pipeline.report import report_html
from bareme.render.workbook import write_workbook
from bareme.study.model import Study


def output_stages(earlier: Sequence[Stage]) -> list[Stage]:
    names = [stage.name for stage in earlier]
    tables = {"check_results": "The outcome of every gate and warning."}
    tables |= {table: description for stage in earlier for table, description in stage.assets.items()}

    def report(inventory: Inventory) -> None:
        db, draft = inventory.db, inventory.folders.draft
        db.run("delete from check_results where not list_contains($stages, asset)", stages=names)
        db.drop(*set(db.tables()) - {*tables, "ledger"})  # those of sections that the study no longer has
        page = report_html(inventory, describe(inventory, inventory.ledger.require(names)))
        draft("report.html").write_text(page, encoding="utf-8")
        write_workbook(db, tables, draft("tables.xlsx"))

    def publication(inventory: Inventory) -> dict[str, str]:
        manifest = describe(inventory, inventory.ledger.require(["report"]))
        segments = inventory.study.continuance.segments if inventory.study.continuance else ()
        exports = {f"bcac/{file}": grid for file, grid in bcac_exports(inventory.db, tables, segments).items()}
        if inventory.study.projection and (mortality := inventory.study.mortality):
            grids = generation_exports(inventory.db, mortality.segments, inventory.quarter.year)
            exports |= {f"generations/{file}": grid for file, grid in grids.items()}
        publish(inventory.db, inventory.folders, tables, exports, manifest)
        figures = {"report": str(inventory.folders.published / "report.html")}
        if later := outdated_successor(inventory.folders):
            figures[WARNING] = (
                f"{later} is already published, and its analysis of change does not start from these figures. "
                f"Run {later} again."
            )
        return figures

    read_by_another = {name for stage in earlier for name in stage.inputs}
    return [
        Stage(
            {"report": "report.html, one page for the certifying actuary, and tables.xlsx, ready to be published."},
            group="report",
            build=report,
            inputs=[stage.name for stage in earlier if stage.name not in read_by_another or stage.group == "reserves"],
            settings=list(Study.model_fields),
            makes_tables=False,
        ),
        Stage(
            {"publication": "The published inventory: database, report, workbook and manifest, whole or not at all."},
            group="publish",
            build=publication,
            inputs=["report"],
            makes_tables=False,
        ),
    ]
