"""Things that go wrong for a while. Each is a context manager of the rig and a source of random numbers."""

import base64
import resource
import socket
import time
from collections.abc import Callable
from contextlib import contextmanager, suppress
from typing import NamedTuple

from tests.campaign.rig import PASSWORD
from tests.support.middlemen import Answer
from tests.support.waiting import wait_for
from tests.support.web_logger import toa5


class Fault(NamedTuple):
    """``strikes`` is what it takes hold of, one fault at a time; ``shows_in`` the part that /healthz must name."""

    strikes: str
    shows_in: str | None
    during: Callable


@contextmanager
def _broker_restart(rig, _):
    rig.listener.subscribed.clear()
    rig.mosquitto.stop()
    rig.mosquitto.start()
    wait_for(rig.listener.subscribed.is_set, "the listener to be back")
    yield


@contextmanager
def _broker_hang(rig, _):
    rig.relay.hang()
    yield
    rig.relay.mend()


@contextmanager
def _broker_cut(rig, _):
    yield
    rig.relay.cut()


@contextmanager
def _wrong_password(rig, _):
    """From the service's next start."""
    rig.password = "another-secret"
    rig.configure()
    yield
    rig.password = PASSWORD
    rig.configure()


def _influxdb_answering(answer):
    @contextmanager
    def during(rig, random):
        rig.front.answer = lambda request: answer(rig.front.forward, request)
        yield
        rig.front.answer = rig.front.forward

    return during


def _refusing(status, *headers):
    return _influxdb_answering(lambda _, __: Answer(status, '{"error": "not now"}', headers))


def _slowly(forward, request):
    answer = forward(request)
    time.sleep(1.5)
    return answer


def _only_small(forward, request):
    return Answer(413) if len(request.body) > 30_000 else forward(request)


def _half_written(forward, request):
    forward(request._replace(body="\n".join(request.lines[::2]).encode()))
    return Answer(500, '{"error": "timeout"}')


def _answer_lost(forward, request):
    forward(request)


@contextmanager
def influxdb_down(rig, _):
    rig.influxdb.stop()
    yield
    rig.influxdb.start()


@contextmanager
def _disk_full(rig, _):
    """No file of the running service can be written past its first byte."""

    def limit(size):
        with suppress(ProcessLookupError):
            if rig.service.is_alive():
                resource.prlimit(rig.service.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit(1)
    yield
    limit(resource.RLIM_INFINITY)


def _clock(offset):
    @contextmanager
    def during(rig, _):
        rig.clock.value = offset()
        yield
        rig.clock.value = 0

    return during


@contextmanager
def _junk(rig, random):
    rig.listener.publish([("loggers/noisy", random.randbytes(random.randrange(1, 4000))) for _ in range(200)])
    yield


def _replacing(part, name, value):
    """Gives an attribute of one of the other loggers another value for a while."""

    @contextmanager
    def during(rig, _):
        target = getattr(rig.loggers.others, part)
        before = getattr(target, name)
        setattr(target, name, value)
        yield
        setattr(target, name, before)

    return during


def _once(action):
    @contextmanager
    def during(rig, random):
        action(rig, random)
        yield

    return during


def _upload_cut(rig, _):
    """A logger loses its connection in the middle of a line that has a wrong value so far."""
    others = rig.loggers.others
    body, secret = toa5(others.sent[-20:]), base64.b64encode(f"logger:{others.pusher.secret}".encode())
    head = b"POST /a.dat HTTP/1.1\r\nAuthorization: Basic %s\r\nContent-Length: %d\r\n\r\n" % (secret, len(body))
    with suppress(OSError), socket.create_connection(("127.0.0.1", others.pusher.port)) as connection:
        connection.sendall(head + body[:-4])


@contextmanager
def _half_written_file(rig, _):
    rig.loggers.others.holds_back = True
    yield
    rig.loggers.others.holds_back = False
    rig.loggers.others.append(b"")


def _new_file(rig, _):
    rig.loggers.others.file_number += 1


_HTTP = "source web/logger"
FAULTS = {
    "HTTP logger answers 500": Fault("web", _HTTP, _replacing("web", "status", 500)),
    "HTTP reply cut": Fault("web", _HTTP, _replacing("web", "send", lambda body: body[: len(body) // 2])),
    "upload cut": Fault("pushing", None, _once(_upload_cut)),
    "PakBus link dropped": Fault("cable", None, _once(lambda rig, _: rig.loggers.network.hang_up.set())),
    "dial-in dropped": Fault("dialing", None, _once(lambda rig, _: rig.loggers.others.dial_in.hang_up.set())),
    "file ends within a line": Fault("file", None, _half_written_file),
    "new file": Fault("file", None, _once(_new_file)),
    "serial noise": Fault(
        "serial", None, _once(lambda rig, random: rig.loggers.others.send_serial(random.randbytes(60) + b"\r\n"))
    ),
    "Modbus sensor silent": Fault("modbus", "source modbus/logger", _replacing("devices", "silent", {1})),
    "reload": Fault("reload", None, _once(lambda rig, _: rig.reload())),
    "broker restarted": Fault("broker", None, _broker_restart),
    "broker connection hung": Fault("broker", "mqtt input", _broker_hang),
    "broker connection cut": Fault("broker", None, _broker_cut),
    "wrong password": Fault("start", "mqtt input", _wrong_password),
    "InfluxDB down": Fault("influxdb", "influxdb", influxdb_down),
    "InfluxDB slow": Fault("influxdb", None, _influxdb_answering(_slowly)),
    **{f"InfluxDB {code}": Fault("influxdb", "influxdb", _refusing(code)) for code in (400, 401, 404, 500, 503)},
    "InfluxDB 413": Fault("influxdb", None, _influxdb_answering(_only_small)),
    "InfluxDB 429": Fault("influxdb", "influxdb", _refusing(429, ("Retry-After", "1"))),
    "InfluxDB partial write": Fault("influxdb", "influxdb", _influxdb_answering(_half_written)),
    "InfluxDB answer lost": Fault("influxdb", "influxdb", _influxdb_answering(_answer_lost)),
    "disk full": Fault("disk", "store", _disk_full),
    "clock in 1970": Fault("clock", None, _clock(lambda: 10 - time.time())),
    "clock an hour back": Fault("clock", None, _clock(lambda: -3600)),
    "clock a year ahead": Fault("clock", None, _clock(lambda: 365 * 86400)),
    "junk": Fault("noisy", None, _junk),
}
