"""The columns of the demo's four studies, on small synthetic portfolios: their descriptions, and their lineage."""

import tomllib
from collections import defaultdict
from functools import cache

import duckdb
import pytest

from assets.columns.lineage import Lineage, Source
from assets.columns.sources import SOURCES
from assets.groups import group_name
from bareme.core.sql import Sql, name
from bareme.inventory.columns.descriptions import descriptions
from bareme.pipeline.stages import stages
from bareme.study.model import Study
from bareme.synthetic import workspace as demo
from tests.project import HEADER, Project, contracts_study, sound_rows

STUDIES = ["synthetic_mortality", "synthetic_disability", "synthetic_pensions", "synthetic_borrower"]
CHANGES = {
    "draws = 400": "draws = 200",
    "[backtest]": "[backtest]\ndates = [2024-06-30]",
    'points = "points"': 'points = "points"\nannuity = "annuity"',
}
# How a column is altered in one row out of two: by its type, or by its name if its dates must stay in order.
ALTERED = {
    "DOUBLE": "{column} * 0.9",
    "BIGINT": "{column} * 2",
    "incapacity_end": "{column} + 20",
    "first_paid_date": "greatest({column} - 5, occurrence_date)",
    "report_date": "greatest({column} - 30, occurrence_date)",
    "term_date": "{column} + 400",
    "DATE": "{column} - 100",
    "VARCHAR": "if({column} in ('death', 'lapse', 'recovery', 'invalidity'), 'other', {column})",
}


def study_text(study):
    text = demo.study_text(study)
    for old, new in CHANGES.items():
        text = text.replace(old, new)
    if study == "synthetic_disability":
        return text.partition("[solvency]")[0]  # the first study has the same tables, sooner
    return text


@cache
def loaded(study):
    return Study.model_validate(tomllib.loads(study_text(study)))


def extracts(study):
    if study == "synthetic_mortality":
        return {"contracts": demo.synthetic_contracts(3000, seed=1).rows}
    if study == "synthetic_disability":
        members, ledger = demo.synthetic_ledger(2500, seed=1)
        return {"members": members, "claims": ledger.rows}
    if study == "synthetic_pensions":
        members = demo.synthetic_annuitants(1500, seed=1)
        return {"annuitants": members.assign(annuity=members["points"].where(members.index % 3 == 0))}
    return {"loans": demo.synthetic_loans(2500, seed=1), "model_points": demo.model_points()[::8]}


@pytest.fixture(scope="module", params=STUDIES)
def built(request, tmp_path_factory):
    project = Project(tmp_path_factory.mktemp(request.param))
    for file, rows in extracts(request.param).items():
        project.write(f"synthetic_{file}.csv", rows.to_csv(index=False))
    for file, text in demo.reference_files().items():
        project.write(file, text)
    project.study(study_text(request.param))
    with project.stack:
        project.publish("2025Q4")
        yield project


def tables_with_lineage(study):
    every = stages(study)
    for stage in every:
        lineage = Lineage(study, stage, every)
        yield from ((stage, table, lineage) for table in stage.assets)


def computed_links(study):
    """For each stage and source, the columns that are said to come from it."""
    links = defaultdict(list)
    for stage, table, lineage in tables_with_lineage(study):
        for column in SOURCES.get(table, {}):
            for source in lineage.computed(table, column):
                links[stage.name, source].append(Source(table, column))
    return links


def values(db, place):
    """In order. Zeros are left out, so that a table which only gains empty cells has not changed."""
    query = "select {column} from {table} where {column}::varchar not in ('0', '0.0') order by 1"
    return db.rows(query, column=name(place.column), table=name(place.table))


def unmoved(project, stage, source, targets):
    """The targets that keep their values when the source is altered and the stage is built again."""
    db = project.db
    before = {target: values(db, target) for target in targets}
    change = ALTERED.get(source.column) or ALTERED[db.columns(source.table)[source.column]]
    altered = change.replace("{column}", name(source.column))
    rebuilt = next(each.assets for each in stages(project.inventory.study) if each.name == stage)
    tables = [source.table, *rebuilt]
    for table in tables:
        db.run("create temp table {kept} as from {table}", kept=name(f"kept_{table}"), table=name(table))
    try:
        db.run(
            "update {table} set {column} = {altered} where rowid % 2 = 0",
            table=name(source.table),
            column=name(source.column),
            altered=Sql(altered),
        )
        project.run_alone(stage)
        return [target for target in targets if values(db, target) == before[target]]
    finally:
        for table in tables:
            db.run("create or replace table {table} as from {kept}", kept=name(f"kept_{table}"), table=name(table))
            db.drop(f"kept_{table}")


@pytest.mark.slow
def test_every_published_column_has_a_description(built):
    published = built.inventory.folders.published / "inventory.duckdb"
    with duckdb.connect(published, read_only=True) as db:
        tables = db.sql("select table_name, list(column_name) from duckdb_columns() where not internal group by 1")
        tables = tables.fetchall()
    assert len(tables) > 40
    study = built.inventory.study
    lacking = {table: set(columns) - set(descriptions(study, table, columns)) for table, columns in tables}
    assert not {table: columns for table, columns in lacking.items() if columns}, "see bareme/inventory/columns"


@pytest.mark.slow
def test_altering_a_source_changes_every_column_that_is_said_to_come_from_it(built):
    links = computed_links(built.inventory.study)
    for earlier in STUDIES[: STUDIES.index(built.inventory.study.name)]:
        proved = computed_links(loaded(earlier))
        links = {link: targets for link, targets in links.items() if targets != proved.get(link)}
    assert len(links) > 5
    false_links = [
        f"{'.'.join(target)} from {'.'.join(source)}"
        for (stage, source), targets in links.items()
        for target in unmoved(built, stage, source, targets)
    ]
    assert not false_links, "\n".join(false_links)


@pytest.mark.slow
def test_a_copied_column_holds_only_the_values_of_its_sources(built):
    db = built.db
    compared = 0
    for stage, table, lineage in tables_with_lineage(built.inventory.study):
        for column in db.columns(table) if stage.makes_tables else ():
            if (sources := lineage.copied(table, column)) and column not in SOURCES.get(table, {}):
                allowed = {value for source in sources for value in values(db, source)}
                assert set(values(db, Source(table, column))) <= allowed, (table, column)
                compared += 1
    assert compared > 10


def test_every_link_is_among_those_that_are_proved():
    proved = set()
    for study in STUDIES:
        for (_, source), targets in computed_links(loaded(study)).items():
            proved |= {(target, source) for target in targets}
    for table, columns in SOURCES.items():
        for column, sources in columns.items():
            listed = {Source(earlier, each) for earlier, names in sources.items() for each in names.split()}
            assert not {source for source in listed if ((table, column), source) not in proved}, (table, column)


@pytest.mark.slow
def test_the_proof_refuses_a_false_link_and_a_reserve_comes_from_the_adopted_table(project):
    rest = "[mortality]\n[reserves.death]\nrate = 0.01\nend_age = 80\n[adopted.mortality]\nquarter = '2024Q4'"
    project.contracts(sound_rows(300), "death_reserves", rest=rest, source="defaults = { sum_insured = 1000 }")
    reserve = Source("death_reserves", "reserve")
    own = Source("mortality_table", "q")
    adopted = Source("adopted_mortality_table", "q")
    links = computed_links(project.inventory.study)
    assert ("death_reserves", own) not in links
    assert reserve in links["death_reserves", adopted]
    assert unmoved(project, "death_reserves", own, [reserve]) == [reserve]
    assert unmoved(project, "death_reserves", adopted, [reserve]) == []
    assert ("death_reserves", Source("cleaned_contracts", "annual_premium")) not in links, "it is not mapped"


def test_annuities_beside_death_cover_come_from_their_own_reference(project):
    rest = "[mortality]\n[reserves.death]\nrate = 0.01\nend_age = 80\n[reserves.annuity]\nrate = 0.01"
    study = project.study(contracts_study(rest, source="defaults = { sum_insured = 1000, annuity = 100 }"))
    links = computed_links(study)
    assert ("annuity_reserves", Source("annuity_reference", "q")) in links
    assert ("annuity_reserves", Source("mortality_reference", "q")) not in links


def test_a_users_own_column_says_so_even_under_one_of_our_names_and_its_title_stays_text(project):
    project.write("contracts.csv", [HEADER])
    columns = "capital = '![x](http://127.0.0.1/x)'\nrisk = 'classe'"
    study = project.study(contracts_study("[mortality]\nsegments = ['risk']", columns=columns))
    raw = descriptions(study, "raw_contracts", ["capital", "birth_date", "sum_insured"])
    assert raw["capital"].startswith("Your own column")
    assert raw["capital"].endswith(r"“\!\[x\]\(http\:\/\/127\.0\.0\.1\/x\)”.")
    assert raw["birth_date"] == "The date of birth. Read from the column “birth”."
    assert raw["sum_insured"].endswith("The study file does not map it.")
    assert descriptions(study, "mortality_table", ["risk"])["risk"].startswith("Your own column")
    assert descriptions(study, "solvency_capital", ["capital", "unheard_of"]) == {
        "capital": "The capital that is required."
    }


@pytest.mark.parametrize("study", STUDIES)
def test_the_groups_of_a_study_are_its_own_and_run_one_way(study):
    order = ["raw", "cleaned", "crude_rates", "tables", "reserves", "pricing", "change", "report"]
    every = stages(loaded(study))
    places = {stage.name: order.index(group_name(loaded(study), stage).removeprefix(f"{study}/")) for stage in every}
    assert not [(stage.name, read) for stage in every for read in stage.inputs if places[read] > places[stage.name]]
