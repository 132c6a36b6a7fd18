import subprocess
import sys

import pytest

from tests.support import data
from tests.support.project import ENVIRONMENT, Project

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("imported")).configure(f"[stations.huayao]\n{data.SIMULATED}")
    project.run("simulate", "--out", "two.dat", "--from", "2024-02-28", "--days", "2", "--fault", "garbage:1h:20min")
    project.run("import", "--station", "huayao", "two.dat")
    return project


def test_status_and_rejects_account_for_every_line(imported):
    station = imported.json("status")["stations"]["huayao"]
    assert (station["first"], station["last"]) == ("2024-02-28T05:00:00Z", "2024-03-01T04:59:00Z")
    assert (station["stored"], station["rejected"]) == (2878, 2)
    assert "service: stopped" in imported.run("status").stdout
    assert "two.dat" in imported.run("rejects").stdout


def test_a_bare_date_is_a_station_day_and_the_end_is_left_out(imported):
    hours = imported.export(
        "huayao", "hour", "--from", "2024-02-29", "--to", "2024-02-29T18:00:00Z", "--columns", "kt,ghi"
    )
    assert (list(hours), hours.index.hour.tolist()) == (["kt", "ghi"], list(range(5, 18)))


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["export", "--station", "huayo"], "'huayao'"),
        (["export", "--station", "huayao", "--from", "yesterday"], "2017-08-01"),
        (["status", "-c", "absent.toml"], "heliogate init"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_code_2(imported, arguments, remedy):
    done = imported.run(*arguments, expect=2)
    assert remedy in done.stderr and done.stderr.count("\n") == 1 and not done.stdout


@pytest.mark.parametrize("arguments", [["--help"], ["status"]])
def test_light_commands_load_no_heavy_library(imported, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "gateway", *arguments]
    done = subprocess.run(command, cwd=imported.folder, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pandas", "paho", "apprise"}


def test_a_command_keeps_numpy_to_one_thread(project):
    script = (
        "import contextlib, sys, gateway.cli; sys.argv = ['heliogate', '--help']\n"
        "with contextlib.suppress(SystemExit): gateway.cli.main()\n"
        "import numpy, psutil; print('threads:', psutil.Process().num_threads())"
    )
    environment = {name: value for name, value in project.environment.items() if not name.endswith("_NUM_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).endswith("threads: 1\n")
