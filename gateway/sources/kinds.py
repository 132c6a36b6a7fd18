"""The kinds of source that have a thread of their own. MQTT sources share one connection, in `mqtt`."""

from collections.abc import Callable, Mapping
from functools import partial

from gateway.config.root import Config
from gateway.config.sources import SerialSource, Source
from gateway.sources import serial_text
from gateway.sources.inlet import Inlet


def readers(config: Config, inlets: Mapping[tuple[str, str], Inlet]) -> dict[str, Callable[[], None]]:
    """The work of each reading thread, by the name under which it reports."""
    found: dict[str, Callable[[], None]] = {}
    for (station, name), inlet in inlets.items():
        source = config.stations[station].sources[name]
        if isinstance(source, SerialSource):
            found[inlet.name] = partial(serial_text.read, source, inlet)
    return found


def probe(source: Source) -> str | None:
    """Tries a source once, for ``check``: what was found, or None if there is nothing to try. Raises if it fails."""
    return serial_text.probe(source) if isinstance(source, SerialSource) else None
