"""The loggers that do not use MQTT or a plain PakBus link. Each is one station with the source ``logger``."""

import os
import select
import struct
import threading
from contextlib import ExitStack, closing

from gateway.simulator.pakbus import PakbusLogger
from gateway.simulator.terminal import Terminal
from tests.support import modbus
from tests.support.pakbus import DialIn, ring
from tests.support.waiting import free_port
from tests.support.web_logger import PushingLogger, WebLogger, toa5

RECOVERING = ("web", "pushing", "dialing", "folder")
"""These lose nothing while the gateway is down."""
MODBUS_GHI = 512


class OtherLoggers(ExitStack):
    """``serial`` loses what it sends while nobody reads, and ``modbus`` is then not sampled."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.sent = folder / "incoming", []
        self.folder.mkdir()
        self.web = self.enter_context(WebLogger())
        self.web.page, self.web.clock_offset = 200, 0
        self.pusher, self._to_push, self._stop = PushingLogger(free_port()), [], threading.Event()
        self._ring = ring(columns=("ghi",))
        self._dialing = PakbusLogger([self._ring])
        self.dial_in = self.enter_context(DialIn(free_port(), self._dialing))
        self.terminal = self.enter_context(closing(Terminal()))
        self.devices = self.enter_context(modbus.Devices({1: modbus.smart(MODBUS_GHI)}, rtu=True))
        self.file_number, self.holds_back, self._unwritten = 0, False, b""
        self.append(b"")
        threading.Thread(target=self._push, daemon=True).start()
        self.callback(self._stop.set)

    def stations(self, site):
        keys = {
            "web": self.web.keys.replace("0.03s", "0.5s"),
            "pushing": self.pusher.keys,
            "dialing": f'{self.dial_in.keys.replace("0.05s", "0.5s")}, table = "Minute"',
            "folder": f'type = "file", path = "{self.folder}/*.dat", poll = "0.5s"',
            "serial": f'type = "serial", port = "{self.terminal.path}", columns = ["TIMESTAMP", "RECORD", "ghi"]',
            "modbus": f'{self.devices.keys}, parity = "none", sensors = {{ ghi = 1 }}, interval = "5s"',
        }
        return "".join(
            f"[stations.{name}]\n{site}refit = false\nsources.logger = {{ {source} }}\n"
            for name, source in keys.items()
        )

    def log(self, stamps, values):
        """Each logger records these minutes."""
        values = [-99.0 if value != value else value for value in values]
        pairs = enumerate(zip(stamps, values, strict=True), len(self.sent))
        rows = [{"time": stamp.isoformat(), "no": number, "vals": [value]} for number, (stamp, value) in pairs]
        self.sent += rows
        self.web.records = list(self.sent)
        self._to_push.append(rows)
        with self._dialing.lock:
            for stamp, value in zip(stamps, values, strict=True):
                self._ring.append(stamp, struct.pack(">f", value))
        lines = toa5(rows).removeprefix(toa5([]))
        self.append(lines)
        for line in lines.splitlines(keepends=True):
            self.send_serial(line)

    def append(self, lines):
        """While ``holds_back`` is set, the file ends in the middle of a line."""
        path, lines = self.folder / f"{self.file_number:04}.dat", self._unwritten + lines
        written, self._unwritten = (lines[:-4], lines[-4:]) if self.holds_back else (lines, b"")
        with path.open("ab") as file:
            file.write(written if file.tell() else toa5([]) + written)

    def send_serial(self, data):
        if select.select([], [self.terminal.descriptor], [], 0)[1]:
            os.write(self.terminal.descriptor, data)

    def _push(self):
        while not self._stop.wait(0.1):
            while self._to_push:
                self.pusher.unsent += self._to_push.pop(0)
            self.pusher.send_unsent()
