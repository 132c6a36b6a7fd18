"""heliogate beside the peer, alternately in one run: python -m tests.benchmarks.speed [CASE ...]"""

import itertools
import os
import platform
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from gateway.common.timetext import iso
from gateway.processing import invalidation
from gateway.simulator.logger import SimulatedLogger
from gateway.store import derived, pending
from processors.arrays import DAY, HOUR
from tests.benchmarks import peer
from tests.benchmarks.network import WARM_UP, Network, morning_site
from tests.support import data
from tests.support.mqtt import Peer
from tests.support.project import COMMAND, ENVIRONMENT, Project
from tests.support.station_files import STATION, table
from tests.support.waiting import wait_for

START = 1_420_088_400  # 1 January 2015 at Huancayo
QUIET = 'hourly = "1000d"\ndaily = "1000d"\nrefit = "1000d"'
BUSY = 'hourly = "50s"\ndaily = "50s"\nrefit = "1000d"'


def toa5(path, start, days, site=None):
    logger = SimulatedLogger(site) if site else SimulatedLogger()
    with path.open("wb") as file:
        file.write(logger.header())
        file.writelines(line for _, line in logger.rows(start, start + days * DAY))
    return path


def history(folder, site, days, behind=0):
    """A file that ends where a `Network` begins."""
    return toa5(
        folder / "history.dat", int(time.time()) // 60 * 60 - (WARM_UP + behind + 1) * 60 - days * DAY, days, site
    )


def timed(command, folder):
    """Seconds and peak MiB of a whole process. It is measured from a small parent, whose size it inherits."""
    measure = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    output = subprocess.check_output([sys.executable, "-c", measure, *map(str, command)], cwd=folder, env=ENVIRONMENT)
    return tuple(map(float, output.split()))


def stolen(before):
    """A virtual machine's host can hold a core back for tens of milliseconds, which no program can make up for."""
    now = psutil.cpu_times()
    busy = sum(now) - sum(before) - (now.idle - before.idle) - (now.iowait - before.iowait)
    return f"{(now.steal - before.steal) / busy:.0%} stolen by the host"


def say(case, figure, target="", met=None):
    print(f"| {case} | {figure} | {target} | {'' if met is None else 'met' if met else 'MISSED'} |", flush=True)


def peer_seconds(day, minute):
    peer.chain(day[600:630])  # so that the one measured finds the processor's caches warm
    began = time.process_time()
    peer.chain(day[600 + minute : 630 + minute])
    return time.process_time() - began


def an_hour_live(network, folder):
    """Milliseconds of processor time for a station-minute: the gateway's, and between its bursts the peer's."""
    day = peer.read(toa5(folder / "day.dat", START, 1))
    before, theirs = network.processor_seconds(), []
    for minute in range(60):
        network.send()
        network.drain()
        theirs.append(peer_seconds(day, minute))
    hour = (network.first + WARM_UP * 60) // HOUR * HOUR  # its roll-up is part of the cost
    wait_for(lambda: len(derived.read(network.store, network.names[-1], "hour", (hour, hour + 1))["time"]), "roll-ups")
    return (network.processor_seconds() - before) / 60 / len(network.names) * 1e3, statistics.median(theirs) * 1e3


def between_records(network):
    """What an hour played in minutes leaves out: the work that goes by the clock, in ms for a station-minute."""
    # The hour has had its roll-up jobs already. Another run within these 30 s would count as 120 runs an hour.
    network.project.config.write_text(network.project.config.read_text().replace(BUSY, QUIET))
    network.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded" in network.project.log(), "the reload")
    time.sleep(15)
    before = network.processor_seconds()
    time.sleep(30)
    return (network.processor_seconds() - before) * 2 / len(network.names) * 1e3


def own_models(folder, site, count):
    """Returns a function that gives each station of a project its own copy of the models of a real fit."""

    def prepare(project):
        stored_alone(project, "archive", history(folder, site, 45, 60), "fit")
        store = project.pipeline().store
        fitted = store.query("SELECT * FROM model_versions WHERE station = 'archive'")
        assert any("fine_tuned" in version for version in fitted)
        with store.transaction():
            for number, version in itertools.product(range(1, count + 1), fitted):
                copy = (1000 * number + version[0], f"s{number - 1:04}", *version[2:])
                store.execute(f"INSERT INTO model_versions VALUES ({','.join('?' * len(copy))})", *copy)
                trees = "INSERT INTO model_trees SELECT ?, trees FROM model_trees WHERE version_id = ?"
                store.execute(trees, copy[0], version[0])
            # Or the service would see that the weights are the same, and keep one copy.
            distinct = "json_replace(coefficients, '$.digest', 'copy' || id)"
            store.execute(f"UPDATE model_versions SET coefficients = {distinct}")

    return prepare


def live(folder):
    site, costs = morning_site(), []
    for name, prepare in (("shipped", lambda project: None), ("own", own_models(folder, site, 1000))):
        with Network(folder / name, 1000, site, prepare, BUSY, behind=60) as network:
            (ours, theirs), idle_cost = an_hour_live(network, folder), between_records(network)
            (model,) = network.influxdb.query("SELECT last(model) FROM solar_minute WHERE station = 's0000'")
            costs.append(ours + idle_cost)
            memory = network.peak_mebibytes()
            figure = f"{ours:.2f} + {idle_cost:.2f} ms between records, against {theirs:.1f} ms; {memory:.0f} MiB"
            if name == "shipped":
                say(f"Live, 1,000 stations, {model['last']}", figure, "a fifteenth", costs[0] <= theirs / 15)
            else:
                met = costs[1] <= 1.5 * costs[0] and memory < 1024
                say(f"Live, each with its own {model['last']}", figure, "1.5 times that; 1 GiB", met)


def paced(folder):
    """A check of `live` at the real pace. Played fast, the caches stay warm and some diagnoses are combined."""
    day, theirs = peer.read(toa5(folder / "day.dat", START, 1)), []
    start = (int(time.time()) // 60 + 4) * 60
    jobs = start + 11 * 60
    schedule = f'hourly = "{jobs // 60 % 60} * * * *"\ndaily = "{(jobs // 60 + 1) % 60} * * * *"\nrefit = "1000d"'
    with Network(folder, 1000, morning_site(), schedule=schedule) as network:

        def cost(first, minutes):
            """Milliseconds of processor time for each station, over some minutes from the time ``first``."""
            time.sleep(max(first - time.time(), 0))
            before = network.processor_seconds()
            for minute in range(minutes):
                network.send()
                time.sleep(20)
                theirs.extend(peer_seconds(day, minute) for _ in range(5))
                time.sleep(max(first + 60 * (minute + 1) - time.time(), 0))
            return (network.processor_seconds() - before) / len(network.names) * 1e3

        cost(start - 120, 2)
        usual = cost(start, 10) / 10  # each station is diagnosed once in ten minutes
        hour = (jobs - 180) // HOUR * HOUR - HOUR
        with network.store.transaction():  # as an hour of records would have left it
            for name, at in itertools.product(network.names, range(hour, hour + HOUR, 60)):
                pending.add(network.store, [invalidation.HOURS, invalidation.DAYS], name, [(at, at + 60)])
        hourly = (cost(start + 600, 3) - 3 * usual) / 60
        assert len(derived.read(network.store, network.names[-1], "hour", (hour, hour + 1))["time"])
    their_cost = statistics.median(theirs) * 1e3
    figure = f"{usual:.2f} + {hourly:.2f} ms for the roll-up, against {their_cost:.1f} ms"
    say("Live at the real pace, 1,000 stations", figure, "a fifteenth", usual + hourly <= their_cost / 15)


def stored_alone(project, name, path, *then):
    """Imports a file without delivering it to InfluxDB."""
    text = project.config.read_text()
    project.config.write_text(text.replace(text[text.index("[influxdb]") : text.index("[schedule]")], ""))
    project.run("import", "--station", name, "--source", "logger", path)
    for command in then:
        project.run(*command.split(), "--station", name)
    project.config.write_text(text)


def burst(folder):
    site, count = morning_site(), 10_000
    with Network(folder, count, site, own_models(folder, site, count), QUIET) as network:
        drained = []
        for _ in range(3):
            began = network.send()
            network.drain()
            drained.append(time.perf_counter() - began)
            time.sleep(8)  # of the rest of the minute
        newest = f"SELECT count(ghi) FROM solar_minute WHERE time >= {network.first + WARM_UP * 60}s"
        whole = network.influxdb.query(newest)[0]["count"] == 3 * count
        figure = f"{max(drained):.1f} s, {'nothing' if whole else 'SOMETHING'} lost, {network.peak_mebibytes():.0f} MiB"
        say("10,000 stations with their own models, slowest of three", figure, "30 s", whole and max(drained) < 30)


def latency(folder):
    site = morning_site()
    decade = toa5(folder / "decade.dat", START, 3650, site)

    def prepare(project):
        last_month = iso(time.time() - 30 * DAY)[:10]  # left unseen, so that the scheduled fit has work to do
        stored_alone(project, "s0000", history(folder, site, 365, 4000), f"fit --until {last_month}", "alerts")

    with (
        Network(folder, 1, site, prepare, QUIET, 4000) as network,
        Peer(network.mosquitto.port, "+/s0000/live") as listener,
    ):
        heard = threading.Event()
        listener.client.on_message = lambda *_: heard.set()

        def measure(name, goes_on, pause=0.05):
            waits, before = [], psutil.cpu_times()
            while goes_on() and len(waits) < 1000:
                heard.clear()
                began = network.send()
                assert heard.wait(60)
                waits.append((time.perf_counter() - began) * 1e3)
                time.sleep(pause)
            median, slow = np.percentile(waits, [50, 99])
            figure = f"median {median:.0f} ms, 99th percentile {slow:.0f} ms of {len(waits)}; {stolen(before)}"
            say(f"Record to `live`, {name}", figure, "50 ms", slow < 50 and len(waits) >= 200)

        measure("alone", lambda: True)
        fit = network.project.start("fit", "--station", "s0000", "--scheduled")
        measure("during a refit", lambda: fit.poll() is None, 0.01)  # a refit is short, so send faster
        fit.wait()
        network.influxdb.stop()
        importing = network.project.start("import", "--station", "archive", decade)
        measure("during an import", lambda: importing.poll() is None)
        importing.wait()
        network.influxdb.start()
        wait_for(lambda: network.influxdb.count("solar_minute", "ghi", "archive"), "the backlog to move")
        measure("during a backlog", lambda: True)


def imports(folder):
    peaks = {}
    for years, target, rounds in ((1, 3.5, 3), (10, 5, 1)):
        path = toa5(folder / "years.dat", START, 365 * years)
        ours, theirs = [], []
        for _ in range(rounds):
            theirs.append(timed([sys.executable, peer.__file__, path], folder))
            shutil.rmtree(folder / "project", ignore_errors=True)
            project = Project(folder / "project").configure(f"[stations.s]\n{data.SIMULATED}")
            ours.append(timed([*COMMAND, "import", "--station", "s", path], project.folder))
        (seconds, peaks[years]), (their_seconds, their_peak) = np.median(ours, axis=0), np.median(theirs, axis=0)
        figure = f"{seconds:.1f} s and {peaks[years]:.0f} MiB against {their_seconds:.1f} s and {their_peak:.0f} MiB"
        say(f"`import` of {years} year(s)", figure, f"{target} times as fast", seconds * target <= their_seconds)
    say("Peak memory, ten years to one", f"{peaks[10] / peaks[1]:.2f}", "1.5", peaks[10] <= 1.5 * peaks[1])
    share = sum(file.stat().st_size for file in (project.folder / "data").iterdir()) / path.stat().st_size
    say("Store size", f"{share:.0%} of the TOA5 text", "100 %", share <= 1)


def exports(folder):
    project = Project(folder).configure(f"[stations.s]\n{data.SIMULATED}")
    project.run("import", "--station", "s", toa5(folder / "years.dat", START, 365 + 45))
    project.run("fit", "--station", "s", "--until", iso(START + 45 * DAY)[:10])
    year = [*COMMAND, "export", "--station", "s", "--level", "day", "--from", iso(START + 45 * DAY)[:10]]
    assert "fine_tuned" in project.run("models", "--station", "s").stdout
    rounds = [[timed([*year, *model], folder)[0] for model in ([], ["--model", "pretrained"])] for _ in range(9)]
    own, shipped = np.median(rounds, axis=0)
    say("`export` of a year's days", f"{own:.1f} s against {shipped:.1f} s", "1.5 times", own <= 1.5 * shipped)


def mast(folder):
    """Three components and 17 more channels: twins, planes, and others."""
    kinds = {"ghi": 'measures = "ghi"', "dni": 'measures = "dni"', "dhi": 'measures = "dhi"'}
    kinds["poa"], kinds["other"] = 'measures = "poa_global", tilt = 10, azimuth = 0', 'measures = "other", unit = "x"'
    more = [*["ghi"] * 3, "dni", "dhi", *["poa"] * 4, *["other"] * 8]
    station, found = STATION[: STATION.index("channels")], {}
    station += "".join(f'channels.{name} = "{name.upper()}"\n' for name in ("ghi", "dhi", "dni"))
    for channels, years in ((3, 1), (20, 1), (20, 10)):
        used = more[: channels - 3]
        keys = "".join(f'channels.c{n} = {{ column = "c{n}", {kinds[kind]} }}\n' for n, kind in enumerate(used))
        project, path = Project(folder / f"{channels}-{years}").configure(station + keys), folder / "mast.csv"
        for year in range(years):
            rows = table(365 * (year - 6), 365)
            rows = rows.assign(**{f"c{n}": rows.get(kind.upper(), rows.GHI) for n, kind in enumerate(used)})
            rows.to_csv(path, mode="a" if year else "w", header=not year)
        found[channels, years] = np.array(timed([*COMMAND, "import", "--station", "s", path], project.folder))
    for case, before, after, growth in (
        ("20 channels to 3", 3, (20, 1), 20 / 3),
        ("ten years to one", 20, (20, 10), 10),
    ):
        ratios = found[after] / found[before, 1]
        figure = f"{found[after][0]:.1f} s and {found[after][1]:.0f} MiB: {ratios[0]:.1f} and {ratios[1]:.1f} times"
        say(f"`import` of a mast, {case}", figure, f"{growth:.1f} times", max(ratios) <= growth)


def aged(folder):
    site = morning_site()
    decade = history(folder, site, 3650, 200)
    with (
        Network(folder / "empty", 1, site, schedule=QUIET, behind=200) as empty,
        Network(
            folder / "full", 1, site, lambda project: stored_alone(project, "s0000", decade, "alerts"), QUIET, 200
        ) as full,
    ):
        costs = np.array([-network.processor_seconds() for network in (empty, full)])
        for _ in range(200):
            for network in (empty, full):
                network.send()
                network.drain()
        costs += [network.processor_seconds() for network in (empty, full)]
    say("Live cost, ten years stored to none", f"{costs[1] / costs[0]:.2f}", "1.10", costs[1] <= 1.1 * costs[0])


def idle(folder):
    site = morning_site()
    month = history(folder, site, 45)
    with Network(folder, 1, site, lambda project: stored_alone(project, "s0000", month, "fit")) as network:
        time.sleep(10)
        before = network.processor_seconds()
        network.send()
        time.sleep(60)
        share, memory = (network.processor_seconds() - before) / 60, network.peak_mebibytes()
        figure = f"{memory:.0f} MiB, {share:.2%} of a core"
        say("Idle, one station with its own models", figure, "250 MiB, 1 %", memory < 250 and share < 0.01)
        for command in ("--help", "status"):
            seconds = statistics.median(timed([*COMMAND, command], network.project.folder)[0] for _ in range(7))
            say(f"`{command}`", f"{seconds:.2f} s", "0.4 s", seconds < 0.4)


CASES = {case.__name__: case for case in (live, paced, burst, latency, imports, exports, mast, aged, idle)}

if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Case | Figure | Target | |\n|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            CASES[name](Path(scratch))
