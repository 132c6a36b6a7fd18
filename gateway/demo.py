"""The whole service on one simulated or replayed station, needing nothing else."""

import logging
import socket
import threading
import time
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import orjson
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from gateway.config.root import load
from gateway.config.web import host_and_port
from gateway.errors import UsageError
from gateway.importer import import_files
from gateway.service import Service
from gateway.simulator.faults import Fault
from gateway.simulator.logger import TABLE, SimulatedLogger
from gateway.simulator.pacing import paced
from gateway.simulator.terminal import Terminal
from gateway.simulator.weather import HUANCAYO
from processors.arrays import DAY, HOUR

_log = logging.getLogger(__name__)
_HISTORY_DAYS = 42
_STATION = "huayao"

_SERVICE = """\
[mqtt]
url = "mqtt://127.0.0.1:{mqtt_port}"
embedded = true

[web]
{web}

[schedule]
hourly = "3s"
daily = "5s"
refit = "{refit}"

"""
_SIMULATED_STATION = f"""\
[stations.{_STATION}]
latitude = {HUANCAYO.latitude}
longitude = {HUANCAYO.longitude}
altitude = {HUANCAYO.altitude}
timezone = "-05:00"

[stations.{_STATION}.channels]
""" + "".join(f'{channel} = "{column}"\n' for channel, (column, *_) in TABLE.items())


def _free_port(preferred: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _say(text: str) -> None:
    print(text, flush=True)


def run_demo(folder: Path, listen: str | None, speed: float, faults: Sequence[str]) -> None:
    terminal = Terminal()
    # Two days back, in mid-morning: there is sun to see, and it takes a while to catch up with the present.
    start = HUANCAYO.day_start(int(time.time())) - 2 * DAY + 9 * HOUR
    logger = SimulatedLogger(faults=[Fault.parse(text, start) for text in faults])
    service = _service(folder, listen, _SIMULATED_STATION, _STATION, terminal)
    _say("heliogate demo. The data are SIMULATED: a CR1000 at Huancayo, Peru (12.04° S, 75.32° W, 3,350 m).")
    _say(f"Loading {_HISTORY_DAYS} days of simulated history ...")
    history = folder / "history.dat"
    history.write_bytes(logger.header() + b"".join(line for _, line in logger.rows(start - _HISTORY_DAYS * DAY, start)))
    tally = import_files(service.pipeline, _STATION, "logger", [history])
    _say(f"{tally.stored} minutes stored, checked and rolled up.")
    _run(service, terminal, chain([logger.header()], paced(logger.rows(start, 2**40), speed, service.stopping)))


def _service(folder: Path, listen: str | None, station_table: str, station: str, terminal: Terminal) -> Service:
    listen = listen or f"127.0.0.1:{_free_port(8080)}"
    try:
        if listen != "off":
            host_and_port(listen)
    except ValueError as error:
        raise UsageError(f"--listen: {error}") from None
    service = _SERVICE.format(mqtt_port=_free_port(1883), web=f"listen = {orjson.dumps(listen).decode()}", refit="15s")
    source = f'\n[stations.{station}.sources.logger]\ntype = "serial"\nport = "{terminal.path}"\n'
    path = folder / "heliogate.toml"
    path.write_text(service + station_table + source, "utf-8")
    return Service(load(path))


def _run(service: Service, terminal: Terminal, lines: Iterable[bytes]) -> None:
    config = service.config
    assert config.mqtt is not None
    mqtt = config.mqtt

    def play() -> None:
        while not service.is_reading() or "mqtt output" not in service.monitor.conditions():
            if service.stopping.wait(0.05):
                return
        try:
            client = Client(CallbackAPIVersion.VERSION2)
            client.on_message = _tell
            client.connect(*mqtt.address)
            client.subscribe(f"{mqtt.prefix}/#")
            client.loop_start()
        except OSError as error:
            _log.warning("the demo cannot show its own messages: %s", error)
        page = "" if config.web.listen == "off" else f"  Look:       http://{config.web.listen}\n"
        _say(
            f"\nThe logger now sends on {terminal.path}. Ctrl-C stops the demo and removes its data.\n{page}"
            f"  Subscribe:  mosquitto_sub -h 127.0.0.1 -p {mqtt.address[1]} -t '{mqtt.prefix}/#' -v\n"
            f"  Export:     heliogate export -c {config.path} --station {next(iter(config.stations))} --level day\n"
        )
        terminal.play(lines, service.stopping)

    threading.Thread(target=play, name="demo logger", daemon=True).start()
    service.run()


def _tell(client: Client, userdata: Any, message: MQTTMessage) -> None:
    """A line for each message but the final minutes, which would repeat ``live``."""
    kind = message.topic.split("/")[2:3]
    if kind in ([], ["minute"]):
        return
    document = orjson.loads(message.payload)
    wanted = {
        "live": ("ghi", "dhi", "dhi_est", "ghi_qc", "sky", "model"),
        "hour": ("ghi", "dhi", "kt", "kd"),
        "day": ("ghi_mj", "ghi_est_mj", "sunshine", "kt"),
        "model": ("name", "version"),
        "alert": ("severity", "message"),
    }[kind[0]]
    shown = {key: document[key] for key in wanted if document.get(key) is not None}
    values = " ".join(
        f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}" for key, value in shown.items()
    )
    _say(f"{message.topic} {document['time']} {values}")
