"""The service that a demo runs on: a pseudo-terminal, the embedded broker and a store of its own."""

import logging
import os
import secrets
import socket
import sys
import threading
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from gateway.cli.options import printable
from gateway.common.errors import UsageError
from gateway.config.root import load
from gateway.config.web import host_and_port, is_loopback
from gateway.outputs import mqtt as mqtt_output
from gateway.service import housekeeping
from gateway.service.main import Service
from gateway.simulator.terminal import Terminal

_log = logging.getLogger(__name__)
SOURCE = "logger"
_SHOWN = {
    "live": ("ghi", "dhi", "dhi_est", "ghi_qc", "sky", "model"),
    "hour": ("ghi", "dhi", "kt", "kd"),
    "day": ("ghi_mj", "ghi_est_mj", "sunshine", "kt"),
    "model": ("name", "version"),
    "alert": ("severity", "message"),
}
"""The keys that are printed for each topic. The ``minute`` topic is left out, because it repeats ``live``."""


def say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # piped into 'head'; the page and the broker go on
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def _free_port(preferred: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else orjson.dumps(value).decode()


def _web(listen: str | None) -> dict[str, str]:
    listen = listen or f"127.0.0.1:{_free_port(8080)}"
    try:
        is_open = listen != "off" and not is_loopback(host_and_port(listen)[0])
    except ValueError as error:
        raise UsageError(f"--listen: {error}") from None
    return {"listen": listen} | ({"token": secrets.token_urlsafe(12)} if is_open else {})


class DemoOptions(NamedTuple):
    """A demo's data folder and addresses. None means the usual port, if it is free."""

    folder: Path
    listen: str | None
    mqtt_port: int | None


class DemoService:
    """The demo's service. ``table`` is the station's part of the configuration, without sources."""

    def __init__(self, options: DemoOptions, station: str, table: dict[str, Any]) -> None:
        self._station, self._terminal = station, Terminal()
        self._web, self._mqtt_port = _web(options.listen), options.mqtt_port or _free_port(1883)
        sections = {
            "mqtt": {"url": f"mqtt://127.0.0.1:{self._mqtt_port}", "embedded": True},
            "web": self._web,
            "schedule": {"hourly": "3s", "daily": "5s", "refit": "2min"},
            "stations": {station: table | {"sources": {SOURCE: {"type": "serial", "port": self._terminal.path}}}},
        }
        path = options.folder / "heliogate.toml"
        path.write_text("".join(f"{name} = {_toml(section)}\n" for name, section in sections.items()), "utf-8")
        self.service = Service(load(path))

    def run(self, lines: Iterable[bytes]) -> None:
        """Run the service until it is stopped, and send it the lines once it is reading."""
        threading.Thread(target=self._play, args=(lines,), name="demo logger", daemon=True).start()
        self.service.run()

    def _play(self, lines: Iterable[bytes]) -> None:
        service = self.service
        while (
            not service.is_reading() or not {mqtt_output.NAME, housekeeping.NAME} <= service.monitor.conditions().keys()
        ):
            if service.stopping.wait(0.05):
                return
        try:
            client = Client(CallbackAPIVersion.VERSION2)
            client.on_message = _print_message
            client.connect("127.0.0.1", self._mqtt_port)
            client.subscribe("heliogate/#")
            client.loop_start()
        except OSError as error:
            _log.warning("the demo cannot show its own messages: %s", error)
        token = f"/?token={self._web['token']}" if "token" in self._web else ""
        page = "" if self._web["listen"] == "off" else f"  Look:       http://{self._web['listen']}{token}\n"
        say(
            f"\nThe logger now sends on {self._terminal.path}. Ctrl-C stops the demo and removes its data.\n{page}"
            f"  Subscribe:  mosquitto_sub -h 127.0.0.1 -p {self._mqtt_port} -t 'heliogate/#' -v\n"
            f"  Export:     heliogate export -c {service.config.path} --station {self._station} --level day\n"
        )
        service.jobs.run_now("refit")
        self._terminal.play(lines, service.stopping)
        if not service.stopping.is_set():
            say("The logger has sent its last record. The service goes on until Ctrl-C.")


def _print_message(client: Client, userdata: Any, message: MQTTMessage) -> None:
    kind = "".join(message.topic.split("/")[2:3])
    try:
        document = orjson.loads(message.payload)
        shown = {key: document[key] for key in _SHOWN[kind] if document.get(key) is not None}
    except (KeyError, AttributeError, orjson.JSONDecodeError):  # another topic, or another client's message
        return
    values = (f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}" for key, value in shown.items())
    say(printable(" ".join([message.topic, str(document.get("time")), *values])))
