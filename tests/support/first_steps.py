"""A newcomer's first commands, run in the test's own process, which is much quicker than starting one for each."""

import io
import json
import logging
import re
import tomllib

import pandas as pd
from typer.testing import CliRunner

from gateway.cli import application
from gateway.processing import channels

POSITION = ("--latitude", 40, "--longitude", 0)


def command(project, *arguments, expect=0):
    """Returns the standard output."""
    return _invoked(project, arguments, expect).stdout


def all_output(project, *arguments, expect=0):
    """Returns what a user sees: both outputs, and the warnings in the log."""
    log, logger = logging.StreamHandler(io.StringIO()), logging.getLogger("gateway")
    channels.warn_once.cache_clear()
    logger.addHandler(log)
    try:
        return _invoked(project, arguments, expect).output + log.stream.getvalue()
    finally:
        logger.removeHandler(log)


def _invoked(project, arguments, expect):
    words = [*map(str, arguments), "-c", str(project.config)]
    done = CliRunner().invoke(application.build(words), words, catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done


def document(project, *arguments):
    return json.loads(command(project, *arguments, "--json"))


def paste(project, text):
    """Adds the ``history`` entries in a message to the configuration, and returns how many there were."""
    entries = dict.fromkeys(re.findall(r"^\[\[stations\..*\]\](?:\n\w+ = .*)+", text, re.M))
    project.config.write_text("\n".join([project.config.read_text("utf-8"), *entries, ""]), "utf-8")
    return len(entries)


def stations(project):
    return tomllib.loads(project.config.read_text("utf-8"))["stations"]


def exported(project, station="s", level="minute"):
    text = command(project, "export", "--station", station, "--level", level)
    return pd.read_csv(io.StringIO(text), index_col="time", low_memory=False)


def init_and_import(project, content, *options):
    """Returns the channels' rows, as ``export`` gives them."""
    path = project.write("input", content)
    command(project, "init", path, "--station", "s", "--force", *options)
    assert " 0 conflicting, 0 rejected" in command(project, "import", "--station", "s", path)
    station = stations(project)["s"]
    return exported(project, level="day" if station["interval"] == "1d" else "minute")[list(station["channels"])]
