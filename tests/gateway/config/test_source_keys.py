import subprocess
import sys

import pytest

from gateway.common.errors import UsageError
from gateway.config.root import load
from tests.support.project import ENVIRONMENT
from tests.support.sources import configure


def source(project, keys, station=""):
    configure(project, f"{station}\n", logger=keys)
    project.config.write_text(f"{project.config.read_text()}[mqtt]\n")
    return load(project.config).stations["s"].sources["logger"]


@pytest.mark.parametrize(
    ("keys", "endpoint"),
    [
        ('type = "pakbus", host = "Logger.example"', "logger.example:6785"),
        ('type = "pakbus", host = "10.0.0.2", port = "6786"', "10.0.0.2:6786"),
        ('type = "pakbus", port = "socket://10.0.0.2:4001"', "10.0.0.2:4001"),
        ('type = "modbus", host = "::1"', "[::1]:502"),
        ('type = "modbus", host = "[::1]:1502"', "[::1]:1502"),
        ('type = "serial", port = "rfc2217://10.0.0.2:4001"', "rfc2217://10.0.0.2:4001"),
    ],
)
def test_ways_to_name_a_device(project, keys, endpoint):
    assert source(project, keys).endpoint == endpoint


@pytest.mark.parametrize("topic", ["#", "+", "a/+/b/#", "/a//b c", "$share/group/cs/#"])
def test_good_topic_filters(project, topic):
    assert source(project, f'type = "mqtt", topic = "{topic}"').topic == topic


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('type = "pakbus"', "needs a serial port"),
        ('type = "serial", port = 4001', "needs a serial port"),
        ('type = "serial", host = "10.0.0.2"', "needs a host and a TCP port"),
        ('type = "pakbus", host = "http://10.0.0.2"', "needs a host and a TCP port"),
        ('type = "pakbus", host = "a..b"', "needs a host and a TCP port"),
        ('type = "pakbus", host = "h", port = 70000', "needs a host and a TCP port"),
        ('type = "modbus", host = "h", port = "/dev/ttyS0"', "both a host and a serial port"),
        ('type = "pakbus", host = "h", security_code = 98765', "security_code: must be a whole number"),
        ('type = "pakbus", host = "h", address = 4088', "choose another own_address"),
        ('type = "pakbus", host = "h", tabel = "x"', "did you mean 'table'"),
        ('type = "modbus", host = "h", sensors = { ghi = 1, dni = 1 }', "two sensors have one address"),
        ('type = "modbus", host = "h", sensors.ghi = 1, address = 2', "takes no address"),
        ('type = "modbus", host = "h", registers.a = { address = 65535, type = "int32" }', "past the last register"),
        ('type = "modbus", host = "h", poll = "2min"', "cannot be longer than interval"),
        ('type = "http", url = "http://admin:98765@h", table = "T"', "must not hold credentials"),
        ('type = "http", url = "file:///tmp/x", table = "T"', "must be the logger's address"),
        ('type = "pakbus", listen = "0.0.0.0:6785"', "needs the logger's encryption_key"),
        ('type = "pakbus", listen = "6785"', "must be an address and a port"),
        ('type = "pakbus", listen = "127.0.0.1:6785", host = "h"', "remove host and port"),
        ('type = "pakbus", host = "h", encryption_key = ""', "1 to 63 characters"),
        ('type = "push", listen = "127.0.0.1:8081"', "secret: is missing"),
        ('type = "push", listen = "127.0.0.1:8081", secret = "98765"', "16 to 200 letters"),
        ('type = "mqtt", topic = "cs/#/cj"', "# must be the whole last level"),
        ('type = "mqtt", topic = "cs/data#"', "# must be the whole last level"),
        ('type = "mqtt", topic = "cs/cr+/x"', "must be a whole level"),
        ('type = "mqtt", topic = "a\\u0000"', "must be printable"),
    ],
)
def test_mistakes_are_named_without_secrets(project, keys, message):
    with pytest.raises(UsageError, match=f"sources.logger.*{message}") as raised:
        source(project, keys)
    assert "98765" not in str(raised.value)


def test_secrets_come_from_the_environment_and_are_not_shown(project, monkeypatch):
    monkeypatch.setenv("CODE", "4321")
    found = source(project, 'type = "pakbus", host = "h", security_code = "${CODE}"')
    assert found.security_code.get_secret_value() == "4321" and "4321" not in repr(found)


def test_modbus_sensors_named_after_channels_need_no_map(project):
    keys = 'type = "modbus", host = "h", sensors = { ghi = 1, dni = 2, spare = 3 }'
    channels = source(project, keys, 'channels.dni = "spare_Avg"').channels
    assert {name: channel.column for name, channel in channels.items()} == {"ghi": "ghi_Avg", "dni": "spare_Avg"}


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("serial", 'type = "serial"', "only pakbus sources, or modbus ones, can share"),
        ("pakbus", 'type = "modbus"', "only pakbus sources, or modbus ones, can share"),
        ("modbus", 'type = "modbus", baud = 9600', "needs the same baud"),
    ],
)
def test_sources_that_cannot_share_a_port(project, first, second, message):
    configure(project, a=f'type = "{first}", port = "/dev/ttyS0"', b=f'{second}, port = "/dev/ttyS0"')
    with pytest.raises(UsageError, match=f"sources.b: .*{message}"):
        load(project.config)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ('"pakbus", encryption_key = "a"', '"pakbus", encryption_key = "b"', "give each logger its own address"),
        (f'"push", secret = "{"a" * 16}"', f'"push", secret = "{"a" * 16}"', "each source needs its own"),
        (f'"push", secret = "{"a" * 16}"', '"pakbus"', "uses port 127.0.0.1:6785 too"),
    ],
)
def test_sources_on_one_listen_address_must_be_distinguishable(project, first, second, message):
    listen = 'listen = "127.0.0.1:6785"'
    configure(project, a=f"type = {first}, {listen}", b=f"type = {second}, {listen}")
    with pytest.raises(UsageError, match=f"sources.b: .*{message}"):
        load(project.config)


def test_protocol_libraries_are_loaded_only_for_their_sources():
    code = "import sys, gateway.ingest.sources.registry; sys.exit('pymodbus' in sys.modules or 'serial' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT).returncode == 0
