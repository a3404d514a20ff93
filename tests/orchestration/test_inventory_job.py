"""One run of the Dagster job, with overrides, on a portfolio full of hostile text."""

import hashlib
import json
import re
import socket
from html.parser import HTMLParser
from itertools import pairwise

import dagster as dg
import duckdb
import openpyxl
import pytest

from orchestration.workspace import workspace_definitions
from tests.project import HEADER, contracts_study, sound_rows

PLANS = ["=1+1", "<script>alert(1)</script>", "l'été $x$ {line}'); drop table t; --"]
SECRETS = ["SECRETNAME", "SECRETID", "1600175123456"]
STUDY = contracts_study(
    "[mortality]\nwindow = [2016-01-01, 2024-12-31]\nsegments = ['the \"plan\"']\n[reserves.death]\nrate = "
    "0.01\nend_age = 65",
    source="defaults = { sum_insured = 1000 }\nexclude = { surname = 'SECRETNAME2' }",
    columns="'the \"plan\"' = 'plan'\nsurname = 'name'\nsocial_security_number = 'nir'",
)


@pytest.fixture(scope="module")
def definitions(shared_project):
    rows = [f"SECRETID{row},{PLANS[n % 3]},SECRETNAME,{SECRETS[2] * (n == 1)}" for n, row in enumerate(sound_rows(900))]
    rows[1] = rows[1].replace("1951-02-02", "1960-01-02")
    shared_project.write("contracts.csv", [HEADER + ",plan,name,nir", *rows])
    shared_project.study(STUDY)
    shared_project.write("broken.toml", "[contract]")
    return workspace_definitions(shared_project.folder, shared_project.out)


@pytest.fixture(scope="module")
def result(definitions):
    def refuse(*arguments):
        raise AssertionError(f"a run must not reach the network: {arguments}")

    launchpad = {
        "study__death_reserves": {"config": {"rate": 0.03}},
        "study__mortality_smoothed_rates": {"config": {"lambda": 500}},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", refuse)
        return definitions.resolve_job_def("study__inventory").execute_in_process(
            {"ops": launchpad}, partition_key="2024Q4"
        )


@pytest.fixture(scope="module")
def published(result, shared_project):
    return shared_project.out / "study" / "2024Q4"


def test_the_lineage_runs_from_the_files_to_the_publication(definitions):
    graph = definitions.resolve_asset_graph()
    chain = (
        "raw_contracts cleaned_contracts mortality_exposure mortality_crude_rates mortality_smoothed_rates "
        "mortality_table death_reserves report publication"
    )
    nodes = [graph.get(dg.AssetKey(["study", name])) for name in chain.split()]
    assert all(before.key in after.parent_keys for before, after in pairwise(nodes))
    assert nodes[0].partitions_def.get_partition_keys()[:2] == ["2016Q1", "2016Q2"]
    assert all(graph.get(key).description for key in graph.get_all_asset_keys())


def test_a_broken_study_file_is_shown_and_takes_no_other_down(definitions):
    assert (
        'Did you mean "contracts"'
        in definitions.resolve_asset_graph().get(dg.AssetKey(["broken_studies", "broken_1"])).description
    )


def test_each_table_shows_its_rows_columns_and_a_preview(result):
    shown = {
        event.asset_key.path[1]: event.materialization.metadata for event in result.get_asset_materialization_events()
    }
    for asset in shown.keys() - {"report", "publication"}:
        assert {"dagster/row_count", "dagster/column_schema", "preview"} <= shown[asset].keys()
    assert shown["raw_contracts"]["dagster/row_count"].value == 900
    assert shown["mortality_smoothed_rates"]["chart"].value.startswith("![chart](data:image/svg+xml")


def test_gates_are_blocking_asset_checks(result):
    gates = {e.check_name: e for e in result.get_asset_check_evaluations() if e.severity == dg.AssetCheckSeverity.ERROR}
    assert {"contract_dates", "contract_duplicates"} <= gates.keys()
    assert all(gate.passed and gate.blocking and gate.partition == "2024Q4" for gate in gates.values())


def test_overrides_reach_the_figures_the_report_and_the_manifest(published):
    manifest = json.loads((published / "manifest.json").read_text("utf-8"))
    assert manifest["overrides"] == {"reserves.death.rate": 0.03, "mortality.smoothing.lambda": 500}
    assert manifest["settings"]["reserves"]["death"]["rate"] == 0.03
    with duckdb.connect(published / "inventory.duckdb", read_only=True) as db:
        assert db.sql('select distinct "lambda" from mortality_fits').fetchall() == [(500,)]
        total = db.sql("select sum(reserve) from death_reserves where basis = 'experience'").fetchall()[0][0]
    page = (published / "report.html").read_text("utf-8")
    assert "at 3.00%" in page
    assert "Set at launch" in page
    assert page.index(f"{total:,.0f}") < page.index("What to look at before signing") < page.index("<svg")


def test_the_manifest_holds_hashes_and_versions(published, shared_project):
    def sha256(path):
        return hashlib.sha256(path.read_bytes()).hexdigest()

    manifest = json.loads((published / "manifest.json").read_text("utf-8"))
    assert [(entry["file"], entry["sha256"]) for entry in manifest["inputs"]] == [
        ("contracts.csv", sha256(shared_project.folder / "contracts.csv"))
    ]
    assert manifest["outputs"] == {
        name: sha256(published / name) for name in ("inventory.duckdb", "report.html", "tables.xlsx")
    }
    assert manifest["versions"]["duckdb"] == duckdb.__version__


def test_the_report_loads_nothing_and_runs_nothing(published):
    tags, links = set(), []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(value for name, value in attributes if name.endswith(("href", "src")))

    page = (published / "report.html").read_text("utf-8")
    Page().feed(page)
    assert not tags & {"script", "link", "iframe"}
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"url\((?!#)|@import", page)
    assert "&lt;script&gt;alert(1)" in page


def test_the_workbook_has_real_numbers_and_no_formula(published):
    book = openpyxl.load_workbook(published / "tables.xlsx")
    sheet = book["mortality_table"]
    assert [cell.value for cell in sheet[1]][:3] == ['the "plan"', "age", "q"]
    assert {cell.value for cell in sheet["A"][1:]} == set(PLANS)
    assert {cell.data_type for cell in sheet["C"][1:]} == {"n"}
    assert sheet.freeze_panes == "A2"
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_names_and_identifiers_reach_no_document_and_no_log(result, published):
    cells = [cell.value for sheet in openpyxl.load_workbook(published / "tables.xlsx") for row in sheet for cell in row]
    texts = [
        repr(result.all_events),
        repr(cells),
        (published / "report.html").read_text("utf-8"),
    ]
    assert not [secret for secret in SECRETS for text in texts if secret in text]
