"""pymodbus's own server as a bus of devices, reached by Modbus TCP or by RTU on a pseudo-terminal."""

import asyncio
import os
import select
import socket
import threading

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.simulator.terminal import Terminal
from tests.support.waiting import free_port

SMP22, SGR4, SHP1 = 607, 611, 613


def smart(irradiance, model=SMP22, factor=0, status=0, mode=1, downward=0):
    """A Smart sensor's registers, at 24.8 °C and 23.4 V."""
    return [word & 0xFFFF for word in (model, 102, mode, status, factor, irradiance, 0, 0, 248, 234, downward, 0)]


class Devices:
    """Each device is a list of registers from 0, or a function that gives one. ``keys`` are a source's."""

    def __init__(self, devices, rtu=False):
        self.devices, self.requests, self.silent = devices, [], set()
        self._port, self._rtu, self._stop = free_port(), rtu, threading.Event()
        self._terminal = Terminal() if rtu else None
        way = f'port = "{self._terminal.path}"' if rtu else f'host = "127.0.0.1:{self._port}"'
        self.keys = f'type = "modbus", {way}'
        self._loop = asyncio.new_event_loop()
        self._threads = [threading.Thread(target=self._loop.run_forever, daemon=True)]

    def carry(self, request, reply):
        """What the cable makes of an RTU reply."""
        return reply

    def _device(self, number):
        async def refresh(function, _start, address, count, registers, _values):
            self.requests.append((number, function, address, count))
            words = self.devices[number]
            words = words() if callable(words) else words
            registers[: len(words)] = words

        size = 12 if callable(self.devices[number]) else len(self.devices[number])
        return SimDevice(number, [SimData(0, values=[0] * size, datatype=DataType.REGISTERS)], action=refresh)

    async def _start(self):
        self._server = ModbusTcpServer(
            [self._device(number) for number in self.devices],
            framer=FramerType.RTU if self._rtu else FramerType.SOCKET,
            address=("127.0.0.1", self._port),
            ignore_missing_devices=self._rtu,
        )
        await self._server.serve_forever(background=True)

    def _cable(self):
        request = b""
        with socket.create_connection(("127.0.0.1", self._port)) as server:
            while not self._stop.is_set():
                ready = select.select([self._terminal.descriptor, server], [], [], 0.05)[0]
                if server in ready:
                    self._terminal.write(self.carry(request, server.recv(4096)))
                elif ready and (request := os.read(self._terminal.descriptor, 4096))[0] not in self.silent:
                    server.sendall(request)

    def __enter__(self):
        self._threads[0].start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result(60)
        if self._rtu:
            self._threads.append(threading.Thread(target=self._cable, daemon=True))
            self._threads[1].start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        if self._rtu:
            self._threads[1].join()
            self._terminal.close()
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result(60)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._threads[0].join()
        self._loop.close()
