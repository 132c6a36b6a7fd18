"""Finds the module that reads each type of source, and imports it only when it is needed.

MQTT sources are not here: they share one connection, in `mqtt`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from types import ModuleType

from gateway.config.root import Config
from gateway.config.sources import FileSource, ModbusSource, PakbusSource, Source
from gateway.ingest.sources.context import SourceContext

_MODULES = {"serial": "serial_text", "pakbus": "pakbus", "modbus": "modbus", "http": "data_query", "file": "folder"}


def _module(source: Source) -> ModuleType | None:
    if source.type not in _MODULES or (isinstance(source, FileSource) and source.path is None):
        return None
    return import_module(f"gateway.ingest.sources.{_MODULES[source.type]}")


def readers(config: Config, contexts: Mapping[tuple[str, str], SourceContext]) -> dict[str, Callable[[], None]]:
    """Returns the function of each reading thread, by its name in the status. Sources on one bus share a thread."""
    found: dict[str, Callable[[], None]] = {}
    buses: dict[tuple[ModuleType, str], list[tuple[Source, SourceContext]]] = defaultdict(list)
    for (station, name), context in contexts.items():
        source = config.stations[station].sources[name]
        if module := _module(source):
            if isinstance(source, PakbusSource | ModbusSource):
                buses[module, source.endpoint].append((source, context))
            else:
                found[context.name] = partial(module.read, source, context)
    for (module, _), sharers in buses.items():
        found[sharers[0][1].name] = partial(module.read, sharers)
    return found


def probe(source: Source) -> str | None:
    """Tests a source once, for ``check``. Returns what it found, or None if there is nothing to test."""
    module = _module(source)
    return str(module.probe(source)) if module else None
