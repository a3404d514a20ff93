"""The figures and the link that the UI shows for a report."""

from types import SimpleNamespace

import pytest

from assets.headline import headline_metadata
from assets.quarters import quarters_chart, reserves_by_quarter
from assets.report_links import find_report, report_address
from bareme.core.dates import Quarter
from bareme.inventory.folders import Folders
from tests.project import HEADER, contracts_study, sound_rows

STUDY = "[mortality]\n[reserves.death]\nrate = 0.01\nend_age = 80"


def drafted(folders, page):
    """The parts of the address of a report that was just built."""
    folders.work.mkdir(parents=True, exist_ok=True)
    folders.draft("report.html").write_bytes(page)
    return report_address(folders).split("/")[2:]


def published(folder, page):
    folder.mkdir(parents=True)
    (folder / "manifest.json").write_text("{}")
    (folder / "report.html").write_bytes(page)


@pytest.fixture
def folders(tmp_path):
    return Folders(tmp_path / "out", "study", Quarter(2024, 4))


def test_a_link_opens_its_own_report_whether_replaced_in_force_or_not_yet_published(folders):
    links = {page: drafted(folders, page) for page in (b"abandoned", b"first", b"second", b"draft")}
    published(folders.history / "v1", b"first")
    published(folders.usual, b"second")
    opened = {page: find_report(folders.out, *link) for page, link in links.items()}
    assert opened == {b"abandoned": None, b"first": b"first", b"second": b"second", b"draft": b"draft"}


def test_a_link_opens_no_other_file(folders):
    study, quarter, digest = drafted(folders, b"private")
    folders.draft("report.html").unlink()
    published(folders.usual, b"report")
    (folders.usual / "tables.xlsx").write_bytes(b"private")
    published(folders.out.parent / quarter, b"private")
    for link in [(study, quarter, digest), (study, quarter, "tables.xlsx"), ("..", quarter, digest), (study, "..", "")]:
        assert find_report(folders.out, *link) is None


@pytest.mark.slow
def test_the_server_sends_the_report_in_a_sandbox(folders, monkeypatch):
    from orchestration.webserver import report_page

    monkeypatch.setenv("BAREME_OUT", str(folders.out))
    link = dict(zip(("study", "quarter", "digest"), drafted(folders, b"<p>report"), strict=True))
    answer = report_page(SimpleNamespace(path_params=link))
    assert answer.body == b"<p>report"
    assert answer.headers["content-security-policy"].startswith("sandbox; default-src 'none'")
    assert report_page(SimpleNamespace(path_params=link | {"quarter": "2024Q3"})).status_code == 404


@pytest.mark.slow
def test_the_report_has_its_reserves_and_those_of_the_earlier_quarters(project):
    project.write("contracts.csv", [HEADER, *sound_rows(300)])
    project.study(contracts_study(STUDY, source="defaults = { sum_insured = 1000 }"))
    reserves = {}
    for quarter in ("2024Q1", "2024Q4", "2024Q3"):
        db = project.publish(quarter)
        reserves[quarter] = db.value("select sum(reserve) from death_reserves where basis = 'experience'")
    shown = headline_metadata(project.inventory, "report")
    assert shown["death reserves, experience basis"] == round(reserves["2024Q3"])
    assert f"| Death reserves | {reserves['2024Q3']:,.0f} |" in shown["reserves"].value
    project.db.run(
        """insert into check_results (name, severity, passed, message, asset)
        values ('mortality_level', 'warning', false, 'A <b>fault', 'mortality_table')"""
    )
    assert "A \\<b\\>fault" in headline_metadata(project.inventory, "publication")["before signing"].value
    assert shown["open the report"].value.startswith("/reports/study/2024Q3/")
    assert shown["reserves by quarter"].value.startswith("![chart](data:image/svg+xml")

    from matplotlib.figure import Figure

    figure = Figure()
    quarters_chart(reserves_by_quarter(project.inventory), {"death": "Death"}).draw_on(figure)
    experience = figure.axes[0].lines[0]
    assert list(experience.get_xdata()) == [0, 2]
    assert list(experience.get_ydata()) == pytest.approx([reserves["2024Q1"], reserves["2024Q3"]])
