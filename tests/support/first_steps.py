"""A newcomer's first commands, run in the test's own process, which is much quicker than starting one for each."""

import io
import tomllib

import pandas as pd
from typer.testing import CliRunner

from gateway.cli import _application

POSITION = ("--latitude", 40, "--longitude", 0)


def command(project, *arguments, expect=0):
    """Returns the standard output."""
    words = [*map(str, arguments), "-c", str(project.config)]
    done = CliRunner().invoke(_application(words), words, catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done.stdout


def stations(project):
    return tomllib.loads(project.config.read_text("utf-8"))["stations"]


def exported(project, station="s", level="minute"):
    text = command(project, "export", "--station", station, "--level", level)
    return pd.read_csv(io.StringIO(text), index_col="time")


def init_and_import(project, content, *options):
    """Returns the channels' rows, as ``export`` gives them."""
    path = project.write("input", content)
    command(project, "init", path, "--station", "s", "--force", *options)
    assert " 0 conflicting, 0 rejected" in command(project, "import", "--station", "s", path)
    station = stations(project)["s"]
    return exported(project, level="day" if station["interval"] == "1d" else "minute")[list(station["channels"])]
