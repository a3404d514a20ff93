"""The commands and programs of the README and the docs, run as they are written."""

import os
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from bareme.synthetic.claims import synthetic_disability
from bareme.synthetic.contracts import synthetic_contracts
from orchestration.cli import _parser
from tests.project import HEADER, contracts_study, sound_rows
from tests.system.processes import until
from tests.system.server import Server

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8"))


def commands(block):
    lines = (shlex.split(line.replace("\\", "/"), comments=True) for line in block.splitlines())
    return [[Path(words[0]).name, *words[1:]] for words in lines if words]


def follow(page, folder, processes, study=None):
    """Do what a page says. Gives what each command printed, and the UI if it starts one."""
    printed, server = [], None
    for language, block in blocks(page):
        if language == "toml" and study and block.startswith("name ="):  # the draft, shown as `bareme init` wrote it
            assert set(block.splitlines()) <= set((folder / study).read_text("utf-8").splitlines())
        elif language == "toml" and study:
            with (folder / study).open("a", encoding="utf-8") as file:
                file.write("\n" + block)
        elif language == "python" and (named := re.match(r"# (\w+\.py)\n", block)):
            (folder / named[1]).write_text(block, "utf-8")
        elif language == "python":
            subprocess.run([sys.executable, "-c", block], cwd=folder, check=True)
        for program, *words in commands(block) if language == "sh" else ():
            if (program, words) == ("bareme", ["ui"]):
                server = Server(processes, folder)
            elif program == "bareme" or (program, words) == ("make", ["demo"]):
                command = processes.command("bareme", *words, fault=partial(os.chdir, folder))
                command.process.join()
                assert command.status == 0, f"{page.name}: {words}\n{command.output}"
                printed.append(command.output)
    return printed, server


def french_extract():
    """Synthetic contracts, under the tutorial's header."""
    rows = synthetic_contracts(30_000, seed=1).rows[["person", "birth", "sex", "start", "end", "reason", "sum"]]
    rows = rows.replace({"sex": {"M": "H"}}).replace(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", regex=True)
    sample = next(block for language, block in blocks(ROOT / "docs/tutorial.md") if language == "text")
    return rows.set_axis(sample.splitlines()[0].split(";"), axis=1)


def test_the_readme_then_every_page_that_builds_on_the_demo(tmp_path, processes):
    french_extract().to_csv(tmp_path / "contracts.csv", index=False)
    members, claims = synthetic_disability(8000, seed=1)
    claims = claims.merge(members[["contract", "birth", "sex"]]).query("invalid == ''")
    claims[["claim", "birth", "sex", "occurred", "end", "reason"]].to_excel(tmp_path / "claims.xlsx", index=False)

    (demo, *_, own), server = follow(PAGES[0], tmp_path, processes)
    assert "Death reserves, experience basis" in demo
    assert "Warning" not in demo
    reports = [Path(path) for path in re.findall(r"(?m)^Report: (.*)", demo)]
    assert reports
    assert all("Synthetic data" in report.read_text("utf-8") for report in reports)
    assert "synthetic_mortality/death_reserves" in server.assets()
    tick = until(lambda: server.ticks("synthetic_mortality__arrivals"), "the sensor")[0]
    assert "is left to the schedule" in tick["skipReason"]
    assert server.statuses() == ["SUCCESS"] * len(reports)
    assert str(tmp_path / "inventories/portfolio/2025Q4") in own

    # The cluster's commands need its servers, and are run by its own test.
    others = [page for page in PAGES[1:] if page.stem not in ("tutorial", "demarrage", "cluster")]
    printed = [text for page in others for text in follow(page, tmp_path, processes)[0]]
    assert any("The figures are the same" in text for text in printed)


def test_the_tutorial(tmp_path, processes):
    french_extract().to_csv(tmp_path / "contrats.csv", sep=";", index=False, encoding="cp1252")
    (_, first, explained, second, _), server = follow(ROOT / "docs/tutorial.md", tmp_path, processes, "deces.toml")
    assert "Death reserves, experience basis" in first
    assert "93000" in explained.replace(",", "")
    assert "mortality_monitoring" in second
    assert server.statuses() == ["SUCCESS"] * 2


def test_the_french_quick_start(tmp_path, processes):
    french_extract().to_csv(tmp_path / "contrats.csv", sep=";", index=False, encoding="cp1252")
    (_, run, explained), _ = follow(ROOT / "docs/demarrage.md", tmp_path, processes, "deces.toml")
    assert "Provisions décès, base d’expérience" in run
    assert "00000003" in explained
    assert 'lang="fr"' in (tmp_path / "inventories/deces/2025Q4/report.html").read_text("utf-8")


def test_the_line_that_the_page_on_architecture_adds(tmp_path, processes):
    follow(ROOT / "docs/architecture.md", tmp_path, processes)
    (tmp_path / "contracts.csv").write_text("\n".join([HEADER, *sound_rows(300)]))
    (tmp_path / "study.toml").write_text(contracts_study("[mortality]\n[reserves.funeral]\nrate = 0\nbenefit = 100"))
    command = [sys.executable, "with_funerals.py", "run", "study.toml", "--quarter", "2024Q4"]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "Funeral reserves, experience basis: 27,000" in printed  # each of the 270 who are alive will die
    assert "valuations_agree" not in printed


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "examples/README.md"], ids=lambda page: page.stem
)
def test_every_command_is_one_that_exists(page):
    for language, block in blocks(page):
        for program, *words in commands(block) if language in ("sh", "bat") else ():
            if program == "bareme":
                assert _parser().parse_args(words).command
            elif program == "make":
                subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True)
