"""The main job from a wheel and from a git URL, each installed outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.end_to_end.demo_checks import assert_the_demo_runs
from tests.support import data
from tests.support.project import Project

pytestmark = pytest.mark.slow
# Bytecode is written as it is needed, which is quicker than compiling all of it, or the same again in each process.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
}


def run(*command, folder):
    subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True)


def repository(folder):
    """A git repository of the checkout as it stands, committed or not."""
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=data.ROOT, text=True).split("\0"):
        if (data.ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(data.ROOT / name, folder / name)
    run("git", "init", "-q", folder=folder)
    run("git", "add", ".", folder=folder)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "test", folder=folder)
    return folder


def test_a_wheel_with_only_its_declared_dependencies_runs_the_main_job(tmp_path):
    run(
        sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, repository(tmp_path / "source"), folder=tmp_path
    )
    venv.create(tmp_path / "venv")
    pip = (sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python")
    run(*pip, "install", "--quiet", "--no-compile", *tmp_path.glob("*.whl"), folder=tmp_path)
    with Project(tmp_path / "project", [tmp_path / "venv/bin/heliogate"], ENVIRONMENT) as project:
        assert_the_demo_runs(project)


def test_an_install_from_a_git_url_runs_the_main_job(tmp_path):
    url = f"git+{repository(tmp_path / 'source').as_uri()}"
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps", url, folder=tmp_path)
    # The wheel's test proves the dependencies; here they are borrowed, without this checkout's own path file.
    (packages,) = (tmp_path / "venv/lib").glob("python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    found = subprocess.check_output(
        [python, "-c", "import gateway; print(gateway.__file__)"], cwd=tmp_path, env=ENVIRONMENT
    )
    assert Path(found.decode()).is_relative_to(packages)
    with Project(tmp_path / "project", [tmp_path / "venv/bin/heliogate"], ENVIRONMENT) as project:
        assert_the_demo_runs(project)
