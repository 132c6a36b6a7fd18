"""All that release 0.1.0 (commit 8289c27) offers is still offered.

The lists in ``released/`` were captured from that commit. New things may appear, and need no entry. If a test here
fails, bring back what has gone: users' scripts, dashboards and configurations depend on it.
"""

import itertools
import tomllib
from pathlib import Path

import pytest

from tests.interface import offered, running
from tests.support.waiting import wait_for

STATION_KEYS_WITH = {
    "channels": lambda word: {"channels": {word: "column"}},
    "quality.off": lambda word: {"quality": {"off": [word]}},
    "time.format": lambda word: {"time": {"columns": "column", "format": word}},
    "parity": lambda word: {"sources": {"s": {"type": "serial", "port": "port", "parity": word}}},
}


def released(name):
    return tomllib.loads((Path(__file__).parent / "released" / f"{name}.toml").read_text("utf-8"))


def gone(old, new):
    lost = [f"{subject} has gone" for subject in old if subject not in new]
    for subject, items in old.items():
        lost += [f"{subject}: {item} has gone" for item in items if item not in new.get(subject, items)]
    return lost


def require_none(problems):
    if problems:
        pytest.fail("\n  ".join(["The released interface is broken:", *problems]), pytrace=False)


def require_eventually(old, observe):
    """A service shows some things only once its jobs have run, so this waits until none is lacking."""
    problems = None

    def is_complete():
        nonlocal problems
        problems = None
        problems = gone(old, observe())
        return not problems

    try:
        wait_for(is_complete, "the released interface")
    except AssertionError:
        if problems is None:
            raise
    require_none(problems)


def broken_calls(old, new):
    """How a call that suits the old parameters could fail with the new."""
    (old_positional, old_named), (new_positional, new_named) = _names(old), _names(new)
    if new_positional[: len(old_positional)] != old_positional:
        yield f"the parameters ({', '.join(old)}) have become ({', '.join(new)})"
    yield from (f"{name} has gone" for name in old_named if name not in new_positional + new_named)
    for name in new:
        if not name.endswith("=") and not name.startswith("*") and name not in old:
            yield f"{name} has lost its default" if f"{name}=" in old else f"the new parameter {name} needs a default"


def _names(parameters):
    """Those that can be given by position, and the others."""
    names = [name.removesuffix("=") for name in parameters]
    end = next((index for index, name in enumerate(names) if name.startswith("*")), len(names))
    return names[:end], [name for name in names[end:] if name != "*"]


def test_commands_and_options(project):
    require_none(gone(released("commands"), offered.commands(project)))


def test_configuration_keys():
    require_none(gone(released("configuration"), offered.configuration()))


def test_configuration_words():
    old = released("configuration_words")
    new = {key: [word for word in old[key] if offered.accepts(STATION_KEYS_WITH[key](word))] for key in old}
    require_none(gone(old, new))


def test_simulated_faults(project):
    kinds = ("tracker", "stuck", "dead", "spike", "soiling", "clock", "battery", "gap", "garbage")
    project.run("simulate", "--out", "out.dat", "--days", 0.01, *(f"--fault={kind}" for kind in kinds))


def test_names_and_parameters_of_processors():
    old, new = released("processors"), offered.library()
    problems = [f"{name} has gone" for name in old if name not in new]
    problems += [f"{name}: {problem}" for name in old if name in new for problem in broken_calls(old[name], new[name])]
    require_none(problems)


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        ("a b= * c=", False),
        ("a= b= d= * c= e=", False),
        ("b= a * c=", True),
        ("a b * c=", True),
        ("a d= b= * c=", True),
        ("a * b= c=", True),
        ("a b=", True),
        ("a b= * c= d", True),
    ],
)
def test_only_optional_parameters_may_be_appended(new, is_broken):
    assert any(broken_calls(["a", "b=", "*", "c="], new.split())) == is_broken


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running.service(tmp_path_factory.mktemp("interface")) as started:
        yield started


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["topics", "influxdb", "routes", "metrics"])
def test_outputs(service, kind):
    require_eventually(released(kind), getattr(service, kind))


@pytest.mark.slow
def test_columns_and_their_order(service):
    old = released("columns")
    require_eventually(old, service.columns)
    problems = []
    for level, names in service.columns().items():
        pairs = itertools.pairwise(old[level])
        problems += [f"{level}: {b} now comes before {a}" for a, b in pairs if names.index(a) > names.index(b)]
    require_none(problems)


@pytest.mark.slow
@pytest.mark.parametrize("command", released("json"))
def test_json_of_commands(service, command):
    require_eventually({command: released("json")[command]}, lambda: {command: service.printed(command)})


@pytest.mark.slow
def test_names_of_optional_parts(tmp_path):
    """``/healthz`` names only the parts that fail; ``status`` gives the same names for all."""
    with running.service_with_broker(tmp_path) as project:
        require_eventually(released("parts"), lambda: {"parts": project.json("status")["parts"]})
