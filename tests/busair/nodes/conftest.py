import sys

import pytest

from busair.cli import main
from tests.basestation.fleet import make_plan
from tests.firmware.conftest import micropython, station, update_key

__all__ = ["micropython", "station", "update_key"]


@pytest.fixture
def busair(tmp_path, monkeypatch, capsys, update_key):
    """Runs the command in a folder with a plan.json. Returns its output, and then any error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("platformdirs.user_config_path", lambda _: update_key.parent)
    monkeypatch.setattr("platformdirs.user_cache_path", lambda _: tmp_path / "cache")
    make_plan().write("plan.json")

    def run(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["busair", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        output, status = "".join(capsys.readouterr()), ending.value.code
        assert bool(status) == fails, f"{output}{status}"
        if fails:
            assert status.startswith("Error: ")
            assert "\n" not in status
        return output + (status or "")

    return run
