"""TLS and credentials against real Mosquitto, InfluxDB 1 and, for the v2 API, VictoriaMetrics."""

import base64
import contextlib
import json
import re
import socket
import ssl
import struct
import subprocess
import threading
import urllib.parse
import urllib.request

import pytest

from gateway.admin.check import checks
from gateway.common.errors import UsageError
from gateway.config.outputs import Influx
from gateway.outputs.influx_writer import InfluxError, InfluxWriter
from tests.support import data
from tests.support.certificates import Authority
from tests.support.project import Project
from tests.support.servers import InfluxDB, Mosquitto, VictoriaMetrics
from tests.support.waiting import free_port, wait_for

pytestmark = pytest.mark.slow
PASSWORD = "s3cret p@ss/wörd:#"
STATION = f"[stations.a]\n{data.SIMULATED}"


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def files(authority, tmp_path_factory):
    certificate, key = authority.issue("gateway")
    stranger = Authority(tmp_path_factory.mktemp("stranger"))
    return {"ca": authority.file, "certificate": certificate, "key": key, "other_ca": stranger.file}


@pytest.fixture(scope="module")
def broker(authority, tmp_path_factory):
    """Wants a password everywhere, and a client certificate on ``mutual``; ``misnamed`` has another host's."""
    folder = tmp_path_factory.mktemp("broker")
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "gateway", PASSWORD], check=True)
    own = "certfile {}\nkeyfile {}\n".format(*authority.issue("broker"))
    other = "certfile {}\nkeyfile {}\n".format(*authority.issue("misnamed", "DNS:broker.invalid"))
    ports = {"mutual": free_port(), "misnamed": free_port()}
    extra = (
        f"{own}password_file {folder}/passwords\n"
        f"listener {ports['mutual']} 127.0.0.1\n{own}cafile {authority.file}\nrequire_certificate true\n"
        f"listener {ports['misnamed']} 127.0.0.1\n{other}"
    )
    with Mosquitto(folder, extra) as server:
        wait_for(lambda: " running" in (folder / "log").read_text(), "the other listeners")
        yield ports | {"port": server.port}


@pytest.fixture(scope="module")
def database(authority, tmp_path_factory):
    """The port, and a function that queries as the administrator. The gateway's account may only write."""
    extra = 'auth-enabled = true\nhttps-enabled = true\nhttps-certificate = "{}"\nhttps-private-key = "{}"'
    with InfluxDB(tmp_path_factory.mktemp("database"), extra.format(*authority.issue("database"))) as server:

        def query(text):
            body = urllib.parse.urlencode({"q": text, "db": "solar"}).encode()
            headers = {"Authorization": f"Basic {base64.b64encode(b'admin:admin').decode()}"}
            request = urllib.request.Request(f"https://127.0.0.1:{server.port}/query", body, headers)
            with urllib.request.urlopen(request, context=ssl.create_default_context(cafile=authority.file)) as reply:
                return json.load(reply)["results"][0].get("series")

        query("CREATE USER admin WITH PASSWORD 'admin' WITH ALL PRIVILEGES")
        query(f"CREATE DATABASE solar; CREATE USER gateway WITH PASSWORD '{PASSWORD}'; GRANT WRITE ON solar TO gateway")
        yield server.port, query


def table(name, **keys):
    return f"[{name}]\n" + "".join(f'{key} = "{value}"\n' for key, value in keys.items() if value is not None)


def finding(project, name, places, **keys):
    """What ``check`` says of one server. Paths and ports are written as ``{name}``."""
    keys = {"username": "gateway", "password": PASSWORD, "ca_file": "{ca}"} | keys
    project.configure(table(name, **{key: value and value.format(**places) for key, value in keys.items()}) + STATION)
    try:
        ((_, ok, said),) = [found for found in checks.findings(project.pipeline()) if found[0] == name]
    except UsageError as error:
        ok, said = False, str(error)
    assert "s3cret" not in said
    return ok, said.replace(str(project.folder), "")


IN_URL = f"gateway:{urllib.parse.quote(PASSWORD, safe='')}@"
CLIENT = {"cert_file": "{certificate}", "key_file": "{key}"}
BOTH = [
    ({}, None),
    ({"password": "s3cret, mistyped"}, "(?i)authori[sz]"),
    ({"username": None, "password": None}, "(?i)authori[sz]|authentication"),
    ({"ca_file": None}, "certificate"),
    ({"ca_file": "{other_ca}"}, "certificate"),
    ({"ca_file": "absent.crt"}, "ca_file|absent.crt"),
    ({"ca_file": "{key}"}, "ca_file|gateway.key"),
    ({"cert_file": "{certificate}", "key_file": "absent.key"}, "key_file|absent.key"),
    ({"key_file": "{key}"}, "cert_file"),
]


def assert_finding(found, cause):
    ok, said = found
    assert ok == (cause is None) and re.search(cause or "", said), said


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        *BOTH,
        ({"url": f"mqtts://{IN_URL}127.0.0.1:{{port}}", "username": None, "password": None}, None),
        ({"url": "mqtts://127.0.0.1:{mutual}", **CLIENT}, None),
        ({"url": "mqtts://127.0.0.1:{mutual}"}, "certificate|cert_file"),
        ({"url": "mqtts://127.0.0.1:{misnamed}"}, "mismatch"),
        ({"url": "mqtt://127.0.0.1:{port}"}, "mqtts"),
        ({"url": "mqtt://127.0.0.1:{port}", "ca_file": None}, "mqtts"),
    ],
    ids=str,
)
def test_mqtt_connects_or_names_the_cause(project, broker, files, keys, cause):
    assert_finding(finding(project, "mqtt", broker | files, **{"url": "mqtts://127.0.0.1:{port}"} | keys), cause)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        *BOTH,
        ({"url": f"https://{IN_URL}127.0.0.1:{{port}}", "username": None, "password": None}, None),
        (CLIENT, None),
        ({"url": "https://localhost:{port}"}, "match"),
        ({"url": "http://127.0.0.1:{port}"}, "https"),
        ({"url": "http://127.0.0.1:{port}", "ca_file": None}, "(?i)https"),
        ({"bucket": "absent"}, "absent"),
    ],
    ids=str,
)
def test_influxdb_takes_writes_or_names_the_cause(project, database, files, keys, cause):
    places = files | {"port": database[0]}
    assert_finding(finding(project, "influxdb", places, **{"url": "https://127.0.0.1:{port}"} | keys), cause)


def test_the_v2_api_is_reached_over_tls_with_credentials(project, authority, files, tmp_path):
    certificate, key = authority.issue("victoria")

    class Guarded(VictoriaMetrics):
        def arguments(self):
            tls = ["-tls", f"-tlsCertFile={certificate}", f"-tlsKeyFile={key}"]
            return [*super().arguments(), *tls, "-httpAuth.username=gateway", f"-httpAuth.password={PASSWORD}"]

    with Guarded(tmp_path / "victoria") as server:
        keys = {"url": f"https://127.0.0.1:{server.port}", "api": "v2"}
        assert_finding(finding(project, "influxdb", files, **keys), None)
        assert_finding(finding(project, "influxdb", files, **keys, password="s3cret, mistyped"), "401")


def test_records_wait_out_a_wrong_password_and_no_secret_is_told(broker, database, files, tmp_path):
    port, query = database
    account = {"username": "gateway", "ca_file": files["ca"]}
    client = {"cert_file": files["certificate"], "key_file": files["key"]}
    text = (
        table("mqtt", url=f"mqtts://127.0.0.1:{broker['mutual']}", password=PASSWORD, **account, **client)
        + table("influxdb", url=f"https://127.0.0.1:{port}", password="${DATABASE_PASSWORD}", **account)
        + f'{STATION}sources.logger = {{ type = "mqtt", topic = "loggers/a", columns = ["TIMESTAMP", "GHI_Avg"] }}'
    )
    peer = ["-h", "127.0.0.1", "-p", str(broker["port"]), "--cafile", files["ca"], "-u", "gateway", "-P", PASSWORD]
    record = '"2024-03-01 12:00:00",812.5'
    subprocess.run(["mosquitto_pub", *peer, "-t", "loggers/a", "-q", "1", "-r", "-m", record], check=True)

    with Project(tmp_path / "project") as project:
        project.environment["DATABASE_PASSWORD"] = "s3cret, mistyped"
        project.configure(text).start()
        live = subprocess.check_output(["mosquitto_sub", *peer, "-t", "heliogate/a/live", "-C", "1"], timeout=120)
        assert json.loads(live)["ghi"] == 812.5
        wait_for(lambda: re.search(r"\b401\b", project.log()), "the refusal to be logged")
        told = project.run("status", "--json").stdout
        project.stop()
        assert not query("SELECT ghi FROM solar_minute")

        project.environment["DATABASE_PASSWORD"] = PASSWORD
        project.start()
        (series,) = wait_for(lambda: query("SELECT ghi FROM solar_minute"), "the record to be delivered")
        assert series["values"] == [["2024-03-01T16:59:00Z", 812.5]]
        project.stop()
        assert "s3cret" not in told + project.log()


def test_a_plain_request_that_is_cut_off_suggests_https():
    def reset_every_connection():
        with contextlib.suppress(OSError):
            while True:
                with server.accept()[0] as connection:
                    connection.recv(1)
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=reset_every_connection, daemon=True).start()
        config = Influx(url=f"http://127.0.0.1:{server.getsockname()[1]}")
        with contextlib.closing(InfluxWriter(config)) as writer, pytest.raises(InfluxError, match="expects https://"):
            writer.write(["a b=1"])
