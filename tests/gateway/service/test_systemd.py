"""The notifier, against a socket like systemd's."""

import socket
import sys
import uuid
from contextlib import suppress

import pytest

from gateway.service.systemd import Notifier
from tests.support import data
from tests.support.waiting import free_port, wait_for

# The real service, but that it prints each thread's beats; or, given HANG, the store's thread stops and an hour passes.
RIGGED = """
import os, threading, time, types
from gateway import cli
from gateway.ingest import writer
from gateway.runtime import monitor

def beat(self, part, *more, beat=monitor.Monitor.heartbeat):
    os.write(1, f"beat of {part}\\n".encode())
    beat(self, part, *more)

def hang(self, work=writer.RecordWriter.work):
    work(self)
    monitor.time = types.SimpleNamespace(monotonic=lambda: time.monotonic() + 3600)
    threading.Event().wait()

monitor.Monitor.heartbeat = beat
if "HANG" in os.environ:
    writer.RecordWriter.work = hang
cli.main()
"""


class Manager:
    def __init__(self, listener, address):
        self._listener, self.environment = listener, {"NOTIFY_SOCKET": address}
        listener.bind(address.replace("@", "\0"))
        listener.setblocking(False)

    def news(self):
        found = []
        with suppress(BlockingIOError):
            while True:
                found.append(self._listener.recv(100).decode())
        return found


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        yield Manager(listener, f"@heliogate-test-{uuid.uuid4().hex}")


@pytest.fixture
def rigged(project, manager):
    project.command = (sys.executable, "-c", RIGGED)
    project.environment |= manager.environment
    return project


def test_a_socket_in_a_folder_is_reached_and_a_full_or_lost_one_is_no_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        manager = Manager(listener, "notify")
        notifier = Notifier(manager.environment)
        for _ in range(5000):
            notifier.ready()
        assert set(manager.news()) == {"READY=1"}
    notifier.stopping()


@pytest.mark.slow
def test_a_dead_broker_and_database_do_not_starve_the_watchdog(rigged, manager):
    servers = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n[influxdb]\nurl = "http://127.0.0.1:{free_port()}"'
    source = 'sources.logger = { type = "mqtt", topic = "loggers/a" }'
    rigged.configure(f"{servers}\n[stations.a]\n{data.SIMULATED}{source}").start()
    assert wait_for(manager.news, "the first notice")[0] == "READY=1"
    wait_for(lambda: rigged.log().count("retrying") >= 3, "all three connections to fail")
    before = len(rigged.log())
    for part in ("store", "mqtt input", "mqtt output", "influxdb"):
        wait_for(lambda part=part: rigged.log()[before:].count(f"beat of {part}") > 1, f"{part} to go on beating")
    manager.news()
    wait_for(lambda: "WATCHDOG=1" in manager.news(), "the watchdog to be fed")
    rigged.stop()
    assert manager.news()[-1] == "STOPPING=1"


@pytest.mark.slow
def test_a_hung_thread_ends_the_feeding_and_the_service(rigged, manager):
    rigged.environment["HANG"] = "1"
    assert rigged.configure(f"[stations.a]\n{data.SIMULATED}").start().wait(120) == 1
    assert "store has hung" in rigged.log() and manager.news()[-1] == "STOPPING=1"
