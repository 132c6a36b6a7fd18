import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.support import data
from tests.support.project import Project
from tests.support.servers import InfluxDB, Mosquitto, VictoriaMetrics

os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests already run on every core
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whichever modules are loaded, which would tie its examples to the tests' order.
providers._get_local_constants = lambda: providers._local_constants

LONGEST = ("test_short_form.py", "test_main_job.py", "test_installed.py", "test_grafana_queries.py")
"""These go first. One worker takes them in turn, and the other takes over the short tests from the far end."""


def pytest_collection_modifyitems(items):
    for item in items:
        if {"mosquitto", "influxdb", "victoria"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: LONGEST.index(item.path.name) if item.path.name in LONGEST else len(LONGEST))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements."""
    if not data.FOLDER.is_dir():
        message = f"no real measurements at {data.FOLDER}: set HELIOGATE_TEST_DATA"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    return data.FOLDER


@pytest.fixture
def project(tmp_path):
    with Project(tmp_path / "project") as made:
        yield made


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def victoria(tmp_path):
    with VictoriaMetrics(tmp_path / "victoria") as server:
        yield server
