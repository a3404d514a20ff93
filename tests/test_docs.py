import re
import runpy
from fnmatch import fnmatch
from pathlib import Path

from bareme.pipeline.stages import stages
from bareme.study.gates import GATES
from bareme.synthetic.workspace import study_text
from checks.catalogue import checks_by_stage

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def documented(name, where):
    return any(fnmatch(name, pattern) for pattern in re.findall(r"`([\w*]{2,})`", page(where)))


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert page(name) == text, "run python docs/generate.py"


def test_every_link_leads_somewhere():
    for path in (*ROOT.glob("*.md"), ROOT / "examples" / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", path.read_text("utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


def test_the_readme_and_the_manual_s_first_page_lead_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    for path in (ROOT / "docs").glob("*.md"):
        assert f"(docs/{path.name})" in readme
        assert f"({path.name})" in page("index.md") or path.name == "index.md"


def test_the_demo_s_tables_and_checks_are_documented_and_its_gates_can_be_waived(project):
    for name in ("synthetic_mortality", "synthetic_disability", "synthetic_pensions", "synthetic_borrower"):
        study = project.study(study_text(name))
        for table in (table for stage in stages(study) if stage.makes_tables for table in stage.assets):
            assert documented(table, "inventory.md")
        for check in (check for group in checks_by_stage(study).values() for check in group):
            assert documented(check.name, "checks.md")
            assert check.gate == (check.name in GATES)
