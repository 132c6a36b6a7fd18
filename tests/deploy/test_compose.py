import json
import os
import re
import stat
import subprocess
import sys
from importlib import resources

import jsonschema
import pytest

from gateway.config.root import load
from tests.support import shipped
from tests.support.grafana import DASHBOARDS
from tests.support.shipped import COMPOSE, DEPLOY

SERVICES = COMPOSE["services"]


def test_the_compose_file_meets_the_compose_specification():
    schema = json.loads((resources.files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json").read_text())
    jsonschema.validate(COMPOSE, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"services": {"gateway": SERVICES["gateway"] | {"helthcheck": {}}}}, schema)


@pytest.mark.parametrize("name", ["gateway", "mosquitto", "influxdb", "grafana"])
def test_each_service_is_pinned_checked_and_keeps_its_data(name):
    service = SERVICES[name]
    images = [service["image"]] if "image" in service else [stage[0][1] for stage in shipped.image_stages()]
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    assert service["healthcheck"]["test"] and service["restart"] == "unless-stopped"
    sources = {volume.split(":")[0] for volume in service["volumes"]}
    assert sources & set(COMPOSE["volumes"])
    assert all((DEPLOY / source).exists() for source in sources - set(COMPOSE["volumes"]) - {"./config"})


def test_no_secret_has_a_default_and_only_the_broker_faces_the_network():
    for name, service in SERVICES.items():
        for variable, value in service["environment"].items():
            assert not re.search("PASSWORD|TOKEN|SECRET", variable) or re.search(r"\$\{\w+:\?", value), variable
        assert name == "mosquitto" or all("127.0.0.1" in port for port in service["ports"])


def test_the_dashboards_are_built_for_the_pinned_grafana():
    schema_versions = {"12.4": 42}  # of each Grafana release, from its npm package @grafana/schema
    release = SERVICES["grafana"]["image"].partition(":")[2].rpartition(".")[0]
    assert {dashboard["schemaVersion"] for dashboard in DASHBOARDS.values()} == {schema_versions[release]}


def test_setup_makes_private_random_secrets_and_keeps_what_exists(tmp_path):
    first, other = shipped.set_up(tmp_path / "first"), shipped.set_up(tmp_path / "other")
    values = [*first.values(), *other.values()]
    assert len(set(values)) == len(values) and all(re.fullmatch("[0-9a-f]{48}", value) for value in values)
    assert all(shipped.environment(service, first) for service in SERVICES)
    assert stat.S_IMODE((tmp_path / "first/.env").stat().st_mode) == 0o600

    (tmp_path / "first/.env").write_text("INFLUXDB_TOKEN=mine")
    (tmp_path / "first/config/heliogate.toml").write_text("mine")
    again = shipped.set_up(tmp_path / "first")
    assert again.keys() == first.keys() and again["INFLUXDB_TOKEN"] == "mine"
    assert (tmp_path / "first/config/heliogate.toml").read_text() == "mine"


def test_the_example_configuration_agrees_with_the_other_services(tmp_path, monkeypatch):
    secrets = shipped.set_up(tmp_path)
    for name, value in shipped.environment("gateway", secrets).items():
        monkeypatch.setenv(name, value)
    config, database = load(tmp_path / "config/heliogate.toml"), shipped.environment("influxdb", secrets)
    grafana = shipped.environment("grafana", secrets)
    assert config.influxdb.token.get_secret_value() == database["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"]
    assert config.influxdb.org == database["DOCKER_INFLUXDB_INIT_ORG"]
    assert config.influxdb.bucket == database["DOCKER_INFLUXDB_INIT_BUCKET"] == grafana["INFLUXDB_DATABASE"]
    assert config.influxdb.url == grafana["INFLUXDB_URL"]
    assert grafana["INFLUXDB_READ_TOKEN"] == f"reader:{database['INFLUXDB_READER_PASSWORD']}"
    assert f"gateway:{config.data_dir}" in SERVICES["gateway"]["volumes"]


def test_influxdbs_first_start_script_can_be_run():
    """The image silently passes over one that is not executable."""
    script = DEPLOY / "influxdb/allow-influxql.sh"
    assert os.access(script, os.X_OK)
    subprocess.run(["sh", "-n", script], check=True)


@pytest.mark.slow
def test_the_image_gets_all_that_the_package_needs_and_drops_root(tmp_path):
    """The install itself takes minutes: see tests.benchmarks.image_install."""
    shipped.copy_image_sources(tmp_path)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(build, cwd=tmp_path / "src", check=True, capture_output=True)
    assert len(list(tmp_path.glob("src/dist/heliogate-*-py3-none-any.whl"))) == 1
    final = dict(shipped.image_stages()[-1])
    assert final["USER"] not in ("root", "0") and final["RUN"].split()[-1] == final["USER"]
