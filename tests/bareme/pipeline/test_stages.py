import json
import subprocess
import sys

import duckdb
import pytest

from bareme import BaremeError, InputError
from bareme.inventory import publication
from bareme.pipeline.stages import stages
from tests.project import HEADER, contracts_study, sound_rows

STUDY = contracts_study(
    "[mortality]\nwindow_years = 9\n[reserves.death]\nrate = 0.01\nend_age = 65", "defaults = { sum_insured = 1 }"
)


@pytest.fixture
def built(project):
    project.write("contracts.csv", [HEADER, *sound_rows(200)])
    project.study(STUDY)
    project.build("death_reserves")
    return project


def test_a_stage_refuses_inputs_that_are_missing_or_stale(built):
    with pytest.raises(BaremeError, match="report has not been run"):
        built.run("publication")
    built.run("mortality_exposure")
    with pytest.raises(BaremeError, match="mortality_crude_rates is out of date: mortality_exposure was run again"):
        built.run("death_reserves")


def test_a_changed_setting_outdates_only_the_stages_that_read_it(built):
    built.study(STUDY.replace("window_years = 9", "window_years = 9\nsmoothing = 'smr'"))
    (built.folder / "contracts.csv").unlink()
    built.open()
    with pytest.raises(BaremeError, match=r"`mortality\.smoothing` changed"):
        built.run("mortality_table")
    built.run("mortality_smoothed_rates")
    assert built.db.value("select method from mortality_fits") == "smr"


def test_an_extract_that_changed_since_it_was_read_is_noticed(built):
    built.write("contracts.csv", [HEADER, *sound_rows(201)])
    with pytest.raises(BaremeError, match=r"contracts\.csv changed"):
        built.run("death_reserves")


def test_every_setting_of_a_section_is_claimed_by_a_stage(project):
    study = project.study(STUDY)
    claimed = {path for stage in stages(study) if stage.makes_tables for path in stage.settings}
    assert {f"mortality.{key}" for key in study.setting("mortality")} - claimed == {
        "mortality.cox",
        "mortality.tree",
        "mortality.ranking",
    }


def test_a_bad_override_is_refused_like_a_bad_study_file(built):
    with pytest.raises(InputError, match=r"launchpad, reserves\.death\.rate.*0\.02 for 2%"):
        built.run("death_reserves", launched={"rate": 2.0})


@pytest.mark.slow
def test_republishing_keeps_the_earlier_version_and_survives_faults(built, monkeypatch):
    def rate(folder):
        return json.loads((folder / "manifest.json").read_text("utf-8"))["settings"]["reserves"]["death"]["rate"]

    folders = built.inventory.folders
    built.build()
    built.build("report", launched={"death_reserves": {"rate": 0.03}})

    with monkeypatch.context() as full_disk:
        full_disk.setattr(publication.shutil, "copyfile", lambda *_: (_ for _ in ()).throw(OSError("No space left")))
        with pytest.raises(OSError, match="No space"):
            built.run("publication")
    assert rate(folders.published) == 0.01
    assert not folders.staging.exists()

    built.run("publication")
    assert (rate(folders.published), rate(folders.history / "v1")) == (0.03, 0.01)

    folders.published.rename(folders.staging)  # as a process leaves it that dies between the two renames
    built.open()
    with duckdb.connect(folders.published / "inventory.duckdb", read_only=True) as published:
        assert published.sql("select format_version, quarter from inventory_info").fetchall() == [(1, "2024Q4")]
        assert (
            "v1.0.0"
            in published.sql("select tags['storage_version'] from duckdb_databases() where not internal").fetchall()[0][
                0
            ]
        )


def test_a_damaged_working_file_is_rebuilt(built):
    built.stack.close()
    (built.inventory.folders.work / "working.duckdb").write_bytes(b"half a file")
    assert built.build("cleaned_contracts").count("cleaned_contracts") == 200


@pytest.mark.parametrize(
    ("rows", "rest", "message"),
    [
        (["a,1960-01-01,M,2015-01-01,,"], "", "no events: no death falls from 2020-01-01"),
        (["a,1960-01-01,M,2010-01-01,2011-01-01,death"], "", "no data for 2024Q4.*2010-01-01 to 2011-01-01"),
        (["a,1960-01-01,M,2010-01-01,2021-01-01,death"], "ages = [20, 30]", "no events.*ages of 20 and 30"),
        (["a,1960-01-01,M,2010-01-01,2021-01-01,death"], "ages = [20, 125]", "Narrow mortality.ages"),
    ],
)
def test_a_study_with_nothing_to_estimate_says_why(project, rows, rest, message):
    with pytest.raises(InputError, match=message):
        project.contracts(rows, "mortality_table", rest=f"[mortality]\n{rest}")


def test_a_damaged_block_is_not_taken_for_a_lock(built):
    built.stack.close()
    path, headers = built.inventory.folders.work / "working.duckdb", 3 * 4096
    content = path.read_bytes()
    path.write_bytes(content[:headers] + b"x" * (len(content) - headers))
    assert built.build("cleaned_contracts").count("cleaned_contracts") == 200


def test_a_working_file_that_another_program_holds_is_left_alone(built):
    built.stack.close()
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", script, built.inventory.folders.work / "working.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        analyst.stdout.readline()
        with pytest.raises(InputError, match="open in another program"):
            built.open()
    assert built.open().db.count("cleaned_contracts") == 200
