"""Reads registers from the devices on one Modbus RTU bus or TCP connection.

pymodbus builds and parses the frames. Its clients are not used, because they hide why a port did not open.
"""

import logging
import time
from collections.abc import Callable

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from gateway.config.sources import ModbusSource
from gateway.ingest.sources.sampling import DeviceError
from gateway.ingest.sources.transport import Transport

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # a late reply is routine, and faults show in the status

_REQUESTS: dict[int, Callable[..., ModbusPDU]] = {
    2: ReadDiscreteInputsRequest,
    3: ReadHoldingRegistersRequest,
    4: ReadInputRegistersRequest,
}
_REFUSALS = {
    1: "it does not have that function",
    2: "it has no such register",
    4: "it has failed",
    6: "it is busy",
    10: "the gateway has no path to it",
    11: "it does not answer the gateway",
}
_WRITE_COIL = 5
_MAX_FRAME = 260
_DEAD_AFTER = 30.0
"""Seconds without a reply from any device, after which the port or connection is reopened."""


class Bus:
    """A ``host`` speaks Modbus TCP. A ``port``, which can be a ``socket://`` device server, speaks RTU."""

    def __init__(self, source: ModbusSource) -> None:
        self.transport = Transport(source, read_timeout=0.05)
        self._is_rtu = not source.host
        self._framer = (FramerRTU if self._is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._transaction = 0
        self._last_reply = time.monotonic()

    def read(self, device: int, function: int, first: int, count: int, timeout: float) -> list[int]:
        """Returns registers. Function 2 reads discrete inputs and function 5 sets a coil; both return nothing."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        request: ModbusPDU
        if function == _WRITE_COIL:
            request = WriteSingleCoilRequest(
                address=first, bits=[True], dev_id=device, transaction_id=self._transaction
            )
        else:
            request = _REQUESTS[function](address=first, count=count, dev_id=device, transaction_id=self._transaction)
        reply = self._exchange(request, timeout + self.transport.seconds_for(13 + 2 * count))
        if reply is None:
            if time.monotonic() - self._last_reply > _DEAD_AFTER:
                self.transport.close()
                self._last_reply = time.monotonic()
            raise DeviceError("no reply")
        self._last_reply = time.monotonic()
        if reply.isError():
            why = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise DeviceError(f"registers {first} to {first + count - 1} are refused: {why}", was_refused=True)
        if function not in (3, 4):
            return []
        if reply.function_code != function or len(reply.registers) != count:
            raise DeviceError("its reply does not fit the request")
        return list(reply.registers)

    def _exchange(self, request: ModbusPDU, seconds: float) -> ModbusPDU | None:
        sent = self._framer.buildFrame(request)
        if self._is_rtu:
            time.sleep(max(self.transport.seconds_for(4), 0.002))  # the silence that separates frames
        self.transport.discard_input()
        self.transport.write(sent)
        received, deadline = b"", time.monotonic() + seconds
        while time.monotonic() < deadline:
            received = (received + self.transport.read())[-4 * _MAX_FRAME :]
            if reply := self._reply_in(received, request, sent):
                return reply
        return None

    def _reply_in(self, received: bytes, request: ModbusPDU, sent: bytes) -> ModbusPDU | None:
        """Finds the reply among noise, late replies of other devices, and the echo of some two-wire adapters."""
        refusal = bytes([request.dev_id, request.function_code | 0x80])
        openings = (sent[:2], refusal) if self._is_rtu else (sent[:4],)
        for start in range(len(received)):
            is_echo = received.startswith(sent, start) and request.function_code != _WRITE_COIL  # its reply is a copy
            if not received.startswith(openings, start) or is_echo:
                continue
            try:
                _, reply = self._framer.handleFrame(received[start:], request.dev_id, request.transaction_id)
            except ModbusException:
                continue
            if reply is not None:
                return reply
        return None

    def close(self) -> None:
        self.transport.close()
