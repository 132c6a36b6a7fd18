"""Lines of text from a serial port or a serial device server."""

import serial

from gateway.config.sources import SerialSource
from gateway.formats.messages import MessageDecoder
from gateway.records import Parsed, Reject
from gateway.sources.inlet import Inlet

_LONGEST_LINE = 1 << 20


def probe(source: SerialSource) -> str:
    serial.serial_for_url(source.port, source.baud, exclusive=True).close()
    return f"{source.port} opens"


def read(source: SerialSource, inlet: Inlet) -> None:
    decoder = MessageDecoder(source, inlet.known_layouts())
    unfinished = b""
    with serial.serial_for_url(source.port, source.baud, timeout=0.5, exclusive=True) as port:
        inlet.well(f"reading {source.port}")
        try:
            while not inlet.stop.is_set():
                data = unfinished + port.read(max(port.in_waiting, 1))
                end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
                if len(data) - end > _LONGEST_LINE:
                    end = len(data)
                unfinished = data[end:]
                if end:
                    inlet.deliver(decoder.decode(data[:end], source.port))
        finally:
            if unfinished.strip():
                inlet.deliver(Parsed(rejects=[Reject(unfinished, "the port closed in mid-line", source.port)]))
