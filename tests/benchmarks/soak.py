"""A simulated year through the live path: MQTT in; the store, roll-ups, refits, InfluxDB and MQTT out.

python -m tests.benchmarks.soak [--days N]. Fails if memory, threads or open files grow.
"""

import argparse
import tempfile
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from statistics import median

import psutil

from gateway.simulator.logger import SimulatedLogger
from processors.arrays import DAY
from tests.support import data
from tests.support.middlemen import Relay
from tests.support.mqtt import Peer
from tests.support.parts import stored
from tests.support.project import Project
from tests.support.servers import InfluxDB, Mosquitto
from tests.support.waiting import wait_for

START = 1_609_477_200  # the station's 1 January 2021
DAYS_A_SAMPLE = 5
FIT_DAYS = (60, 200)
"""Not left to the schedule, whose refits would fall on other days on a quicker machine."""
MEBIBYTE = 2**20
ALLOWED_GROWTH = {"MiB": 10, "threads": 1, "files": 3}
"""From the second quarter's median to the last's. Scheduled jobs come and go, each with a thread and two files."""


def soak(folder, days):
    """Gives a sample for every few days. The broker's connections are cut after each."""
    with ExitStack() as stack:
        mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        relay = stack.enter_context(Relay(mosquitto.port))
        peer = stack.enter_context(Peer(mosquitto.port, "heliogate/status"))
        project = stack.enter_context(Project(folder / "project")).configure(
            f"""
            mqtt.url = "mqtt://127.0.0.1:{relay.port}"
            influxdb.url = "{influxdb.url}"
            schedule = {{ hourly = "2s", daily = "5s", refit = "1000d" }}
            [stations.soak]
            {data.SIMULATED}sources.logger = {{ type = "mqtt", topic = "logger" }}
            """
        )
        process, store, logger = psutil.Process(project.start().pid), project.pipeline().store, SimulatedLogger()
        peer.wait_until_online()
        peer.publish("logger", [logger.header()])
        rows, sent = (line for _, line in logger.rows(START, START + days * DAY)), 0
        owed = "SELECT 1 FROM pending WHERE task IN ('mqtt:minute', 'influxdb:minute') AND due = 0 LIMIT 1"
        while messages := list(islice(rows, DAYS_A_SAMPLE * 1440)):
            peer.publish("logger", messages)
            sent += len(messages)
            wait_for(lambda sent=sent: stored(store, "soak") == sent and not store.query(owed), "the outputs", 1800)
            yield {
                "day": sent // 1440,
                "MiB": round(process.memory_info().rss / MEBIBYTE),
                "threads": process.num_threads(),
                "files": process.num_fds(),
                "data MiB": round(sum(file.stat().st_size for file in store.folder.iterdir()) / MEBIBYTE),
                "CPU s": round(sum(process.cpu_times()[:2])),
            }
            relay.cut()
            if sent // 1440 in FIT_DAYS:
                project.run("fit", "--station", "soak")
        assert influxdb.count("solar_minute", "zenith", "soak") == sent
        print(
            f"{sent} records stored and in InfluxDB; {len(store.query('SELECT 1 FROM model_versions'))} models fitted"
        )
        project.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        for sample in soak(Path(folder), parser.parse_args().days):
            print(sample, flush=True)
            samples.append(sample)
    quarter, grown = len(samples) // 4, []
    for name, allowed in ALLOWED_GROWTH.items():
        early, late = (median(s[name] for s in part) for part in (samples[quarter : 2 * quarter], samples[-quarter:]))
        print(f"{name}: {early:g} in the second quarter, {late:g} in the last, {max(s[name] for s in samples)} at most")
        grown += [name] * (late - early > allowed)
    if grown:
        raise SystemExit(f"not flat: {', '.join(grown)}")


if __name__ == "__main__":
    main()
