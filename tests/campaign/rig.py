"""A gateway between real servers, with a handle on everything that can fail."""

import contextlib
import json
import os
import signal
import subprocess
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from gateway.cli.options import open_pipeline
from tests.campaign import child
from tests.campaign.loggers import LIVE, Loggers
from tests.campaign.other_loggers import OtherLoggers
from tests.support import data
from tests.support.middlemen import HttpFront, Relay
from tests.support.parts import get, stored
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import free_port, wait_for

PASSWORD = "the-broker-s-secret"
PATIENCE = int(os.environ.get("CAMPAIGN_PATIENCE", "900"))
"""Seconds after which a wait counts as a failure."""


class Listener:
    """A subscriber whose session the broker keeps. It also publishes for the loggers."""

    def __init__(self, port):
        self.latest, self.live, self.last = {}, {}, {}
        self.went_back = []
        self.subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        self.client.reconnect_delay_set(0.1, 0.5)
        self.client.on_connect = lambda client, *_: client.subscribe("heliogate/#", 1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_message = self._on_message
        self.client.connect("127.0.0.1", port, keepalive=600)
        self.client.loop_start()
        wait_for(self.subscribed.is_set, "the subscription")

    def _on_message(self, _, __, message):
        topic, payload = message.topic, message.payload
        self.last[topic] = payload
        time = payload.partition(b'"time":"')[2][:20].decode()
        if topic.endswith(("/minute", "/hour", "/day")) and not message.retain:
            self.latest.setdefault(topic, {})[time] = payload
        elif topic.endswith("/live") and not (message.dup or message.retain):
            if time < self.live.get(topic, ""):
                self.went_back.append((topic, self.live[topic], time))
            self.live[topic] = time

    def publish(self, messages):
        """Returns once the broker has them all."""
        for start in range(0, len(messages), 500):
            receipts = [self.client.publish(*message, 1) for message in messages[start : start + 500]]
            for receipt in receipts:
                receipt.wait_for_publish(PATIENCE)
                assert receipt.is_published()

    def catch_up(self):
        mark = os.urandom(8)
        self.publish([("heliogate/mark", mark)])
        wait_for(lambda: self.last.get("heliogate/mark") == mark, "the listener to catch up", PATIENCE)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Rig(contextlib.ExitStack):
    def __init__(self, folder, minutes, with_influxdb=True):
        super().__init__()
        self.folder, self._web_port = folder, free_port()
        folder.mkdir(parents=True)
        self.service, self.password, self.migration, self._pipeline = None, PASSWORD, None, None
        self.clock = child.CONTEXT.RawValue("d", 0)
        self._children = []
        self.callback(lambda: [self.kill(process) for process in self._children])
        self.loggers = Loggers(minutes, self.enter_context(OtherLoggers(folder)))
        self.archive = "[stations.archive]\n" + data.CACHOEIRA
        self.enter_context(self.loggers.network)
        subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", "gateway", PASSWORD], check=True)
        access = f"allow_anonymous true\npassword_file {folder / 'passwords'}"
        self.mosquitto = self.enter_context(Mosquitto(folder / "mosquitto", access))
        self.relay = self.enter_context(Relay(self.mosquitto.port))
        self.listener = self.enter_context(contextlib.closing(Listener(self.mosquitto.port)))
        self.influxdb = self.front = None
        if with_influxdb:
            self.influxdb = self.enter_context(InfluxDB(folder / "influxdb"))
            self.front = self.enter_context(HttpFront(self.influxdb.port, remember=False))
        # Through a pipe, so that the log is still written when the gateway may write no file.
        reader, self._log = child.CONTEXT.Pipe(duplex=False)
        self.callback(self._log.close)
        threading.Thread(target=self._copy_log, args=(reader,), daemon=True).start()
        child.write_gate(folder)
        self.configure()

    def _copy_log(self, reader):
        with reader, (self.folder / "log").open("ab", 0) as log:
            while text := os.read(reader.fileno(), 1 << 16):
                log.write(text)

    def configure(self, refit=None):
        """Without ``refit`` no station is refitted, not even when a step of the clock makes that job overdue."""
        archive = self.archive if refit else self.archive.replace("]\n", "]\nrefit = false\n", 1)
        influxdb = f'[influxdb]\nurl = "{self.front.url}"' if self.front else ""
        (self.folder / "heliogate.toml").write_text(
            f"""
            mqtt = {{ url = "mqtt://127.0.0.1:{self.relay.port}", username = "gateway", password = "{self.password}" }}
            web.listen = "127.0.0.1:{self._web_port}"
            schedule = {{ hourly = "1s", daily = "2s", refit = "{refit or "1000d"}" }}
            {influxdb}
            {self.loggers.stations()}
            [stations.noisy]
            {data.CACHOEIRA}refit = false
            sources.logger = {{ type = "mqtt", topic = "loggers/noisy" }}
            {archive}
            """
        )

    @property
    def pipeline(self):
        """For reading; first asked for once the gateway has made its store."""
        self._pipeline = self._pipeline or open_pipeline(self.folder / "heliogate.toml")
        return self._pipeline

    def launch(self, *arguments, trap=None):
        arguments = (self.folder, list(map(str, arguments)), self._log, self.clock, trap, self.migration)
        process = child.CONTEXT.Process(target=child.main, args=arguments)
        process.start()
        self._children = [*filter(lambda other: other.is_alive(), self._children), process]
        return process

    def run(self, *arguments, expect=0):
        process = self.launch(*arguments)
        process.join(PATIENCE)
        assert process.exitcode == expect, f"{arguments} ended with {process.exitcode}"

    @staticmethod
    def kill(process):
        """With its children. True if it died of SIGKILL, now or by its trap."""
        if process.is_alive():
            with contextlib.suppress(ProcessLookupError):  # it has no group of its own yet
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        process.join()
        return process.exitcode == -signal.SIGKILL

    def start(self, trap=None):
        self.service = self.launch("run", trap=trap)

    def reload(self):
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.service.pid, signal.SIGHUP)

    def stop(self):
        self.service.terminate()
        self.service.join(PATIENCE)
        assert self.service.exitcode == 0, f"the service stopped with {self.service.exitcode}"

    @contextlib.contextmanager
    def fits_held(self):
        """Scheduled fits start but get no further. One with nothing new to judge would end too soon to be seen."""
        (self.folder / child.HOLD).touch()
        yield
        (self.folder / child.HOLD).unlink()

    def send(self, minutes):
        self.listener.publish(self.loggers.measure(minutes))

    def problems(self):
        """What /healthz says is wrong, by part; None if it does not answer."""
        answer = get(self._web_port, "/healthz")
        if answer is None:
            return None
        status, problems = answer[0], json.loads(answer[1])["problems"]
        assert status == (503 if problems else 200)
        return problems

    def wait(self, condition, what):
        def met():
            assert self.service.is_alive(), f"the service ended with {self.service.exitcode} before {what}"
            return condition()

        return wait_for(met, what, PATIENCE)

    def wait_until_well(self):
        def is_well():
            return self.problems() == {} and self.listener.last.get("heliogate/status") == b"online"

        self.wait(is_well, "the service to be well")

    def stored(self):
        return [stored(self.pipeline.store, station) for station in LIVE]

    def wait_until_stored(self):
        self.wait(lambda: self.stored() == [self.loggers.sent] * len(LIVE), f"{self.loggers.sent} records each")

    def wait_until_idle(self):
        self.wait_until_stored()
        busy = (
            "SELECT 1 FROM pending WHERE station != 'modbus'"  # its records have today's date, and its hour is open
            " AND (task GLOB 'rollup:*' OR task GLOB 'mqtt:*' OR task GLOB 'influxdb:*') LIMIT 1"
        )
        self.wait(lambda: not self.pipeline.store.query(busy), "all roll-ups and deliveries")
        self.listener.catch_up()
