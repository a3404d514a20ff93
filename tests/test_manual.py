"""The pages on methods: their lines of study file load, and their charts can be drawn again."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from bareme.study.model import Study
from bareme.synthetic.workspace import study_text

DOCS = Path(__file__).parents[1] / "docs"

# The demo's study that each page builds on.
STUDIES = {
    "mortality": "synthetic_mortality",
    "graduation": "synthetic_mortality",
    "cash-flows": "synthetic_mortality",
    "solvency": "synthetic_mortality",
    "annuitants": "synthetic_pensions",
    "uncertainty": "synthetic_pensions",
    "claims": "synthetic_disability",
    "disability": "synthetic_disability",
    "continuance": "synthetic_disability",
    "multipliers": "synthetic_disability",
    "late-claims": "synthetic_disability",
    "backtests": "synthetic_disability",
    "risk-factors": "synthetic_borrower",
    "borrower": "synthetic_borrower",
}

# What a page's examples take for granted, beyond that study.
GRANTED = {
    "annuitants": 'contracts.columns.annuity_kind = "kind"',
    "uncertainty": 'contracts.columns.product = "product"',
    "continuance": 'claims.columns.invalidity_category = "category"',
    "borrower": """
        claims.file = "claims.csv"
        claims.columns = { contract_id = "contract", occurrence_date = "occurred", end_date = "end" }
        borrower.model_points.defaults.waiting_days = 90
        incidence = {}
        continuance.reference = { incapacity = "a.csv", transition = "b.csv", invalidity = "c.csv" }
    """,
}

# A key of an example, and the demo's keys that cannot stand beside it.
REPLACES = {"rate": ["curve"], "curve_file": ["curve"], "covariates": ["derived"], "aggregates": ["mortality"]}


def merged(study, example):
    replaced = {key for given in example for key in REPLACES.get(given, ())}
    result = {key: value for key, value in study.items() if key not in replaced}
    for key, value in example.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


@pytest.mark.parametrize("page", STUDIES)
def test_every_example_loads_in_a_study_of_the_demo(page):
    study = merged(tomllib.loads(study_text(STUDIES[page])), tomllib.loads(GRANTED.get(page, "")))
    examples = re.findall(r"(?ms)^```toml\n(.*?)^```", (DOCS / f"{page}.md").read_text("utf-8"))
    assert examples
    for example in examples:
        Study.model_validate(merged(study, tomllib.loads(example)))


def test_the_charts_that_the_pages_show_are_those_that_the_script_draws():
    charts = runpy.run_path(str(DOCS / "draw_charts.py"))["CHARTS"]
    drawn = {table for tables in charts.values() for table in tables}
    pages = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert set(re.findall(r"charts/(\w+)\.png", pages)) == drawn
    assert {picture.stem for picture in (DOCS / "charts").glob("*.png")} == drawn
