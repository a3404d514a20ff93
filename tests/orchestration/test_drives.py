import dagster as dg
import pytest

from bareme import InputError
from orchestration import drives
from orchestration.instance import dagster_home


@pytest.fixture(autouse=True)
def own_state(tmp_path, monkeypatch):
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path.parent / "state"))


@pytest.mark.parametrize("folder", ["plain", "Clôture [2024]", "my%20studies"])
def test_our_settings_hold_whatever_the_folder_is_called(tmp_path, folder):
    home = dagster_home(tmp_path / folder)
    assert home == dagster_home(tmp_path / folder)
    assert home.is_relative_to(tmp_path) == (folder == "plain")
    instance = dg.DagsterInstance.from_config(str(home))
    assert not instance.telemetry_enabled
    assert instance.get_concurrency_config().run_queue_config.max_concurrent_runs == 2
    instance.dispose()


def test_a_dagster_home_that_would_be_misread_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "[a]"))
    with pytest.raises(InputError, match="DAGSTER_HOME"):
        dagster_home(tmp_path)


def test_dagster_s_records_stay_off_a_network_drive(tmp_path, monkeypatch):
    (mounts := tmp_path / "mounts").write_text(f"/dev/a / ext4 rw\n//server/x {tmp_path}/shared\\040drive cifs rw\n")
    monkeypatch.setattr(drives, "_MOUNTS", mounts)
    assert not dagster_home(tmp_path / "shared drive" / "out").is_relative_to(tmp_path)
    assert dagster_home(tmp_path / "out").is_relative_to(tmp_path)
