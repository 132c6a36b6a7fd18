"""Simulated PakBus loggers at the far end of a link that can be as bad as a test likes."""

import os
import random
import select
import socket
import struct
import threading
import time
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import cycle

from gateway.formats.pakbus.frames import Deframer
from gateway.formats.pakbus.tables import Field
from gateway.formats.pakbus.values import IEEE4
from gateway.simulator.pakbus import PakbusLogger, RingTable
from gateway.simulator.terminal import Terminal

START = datetime(2024, 6, 1, 10)
LIMA = -5 * 3600
UID = "ABCD-EFGH-1234"


def ring(name="Minute", columns=("ghi", "dhi"), **options):
    return RingTable(name, [Field(column, IEEE4, "W/m^2", "Avg") for column in columns], **options)


def log(table, minutes, width=2):
    """A record for each minute after `START`, whose values are the minute and the numbers after it."""
    for minute in minutes:
        table.append(START + timedelta(minutes=minute), struct.pack(f">{width}f", *range(minute, minute + width)))


def new_logger(minutes, address=1, encryption_key=None, **options):
    """Returns a logger on Lima's time, and its table with a record for each minute."""
    table = ring(**options)
    log(table, minutes)
    return PakbusLogger([ring("Status", interval=0), table], address, 0, LIMA, encryption_key), table


class Network:
    """Serves loggers by TCP, or on a pseudo-terminal. ``keys`` are a source's, and ``heard`` all frames that came.

    ``received`` has the first bytes that came.

    Replace ``replies`` to change what is said, and ``carry`` to change what the link does to each frame's bytes.
    """

    def __init__(self, *loggers, serial=False):
        self.loggers, self.heard, self.stop, self.hang_up = loggers, [], threading.Event(), threading.Event()
        self.received = bytearray()
        if serial:
            self._end = Terminal()
            self.keys = f'type = "pakbus", port = "{self._end.path}"'
        else:
            self._end = socket.create_server(("127.0.0.1", 0))
            self.keys = f'type = "pakbus", host = "127.0.0.1", port = {self._end.getsockname()[1]}'
        self.keys += ', poll = "0.05s"'
        self._thread = threading.Thread(target=self._serve, args=(serial,), daemon=True)

    def replies(self, frame):
        return [reply for logger in self.loggers if (reply := logger.answer(frame))]

    def carry(self, data):
        return [data]

    def _serve(self, serial):
        while not self.stop.is_set():
            if serial:
                self._talk(self._end.descriptor, self._end.write)
            elif select.select([self._end], [], [], 0.05)[0]:
                with self._end.accept()[0] as connection, suppress(ConnectionError):
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._talk(connection.fileno(), connection.sendall)
                self.hang_up.clear()

    def _talk(self, descriptor, write):
        deframer = Deframer()
        while not self.stop.is_set() and not self.hang_up.is_set():
            if select.select([descriptor], [], [], 0.05)[0]:
                if not (data := os.read(descriptor, 4096)):
                    return
                self.received += data[: max(4096 - len(self.received), 0)]
                for frame in deframer.feed(data):
                    self.heard.append(frame)
                    for reply in self.replies(frame):
                        for piece in self.carry(reply.encode()):
                            write(piece)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.stop.set()
        self._thread.join()
        self._end.close()


class DialIn(Network):
    """Loggers that keep a connection to a loopback port open. ``on_connect`` gives what they say first."""

    def __init__(self, port, *loggers):
        self.loggers, self.heard, self.stop, self.hang_up = loggers, [], threading.Event(), threading.Event()
        self.keys = f'type = "pakbus", listen = "127.0.0.1:{port}", poll = "0.05s"'
        self.connections, self.received = 0, bytearray()
        self._thread = threading.Thread(target=self._dial, args=(port,), daemon=True)

    def on_connect(self):
        return []

    def _dial(self, port):
        while not self.stop.wait(0.05):
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as connection:
                self.connections += 1
                connection.sendall(b"".join(frame.encode() for frame in self.on_connect()))
                self._talk(connection.fileno(), connection.sendall)
            self.hang_up.clear()

    def __exit__(self, *_):
        self.stop.set()
        self._thread.join()


class BadLine:
    """A `Network.carry` that delays, drops, damages, repeats and splits frames, and adds noise between them."""

    def __init__(self, seed, delay):
        self._random, self._delay, self.done = random.Random(seed), delay, set()
        fates = ["late", "dropped", "damaged", "cut", "twice", "noise", *["sound"] * 11]
        self._fates = cycle(self._random.sample(fates, len(fates)))

    def __call__(self, data):
        fate = next(self._fates)
        self.done.add(fate)
        middle = self._random.randrange(1, len(data) - 1)
        time.sleep(self._delay if fate == "late" else 0)
        data = {
            "dropped": b"",
            "damaged": data[:middle] + bytes([data[middle] ^ 0x10]) + data[middle + 1 :],
            "cut": data[:middle],
            "twice": data + data,
            "noise": self._random.randbytes(40) + data,
        }.get(fate, data)
        while data:
            size = self._random.randint(1, 200)
            yield data[:size]
            data = data[size:]
            time.sleep(0.001)
