"""Finds the module that reads each type of source, and imports it only when it is needed.

MQTT sources are not here: they share one connection, in `mqtt`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from types import ModuleType

from gateway.config.root import Config
from gateway.config.sources import FileSource, HttpSource, ModbusSource, PakbusSource, PushSource, Source
from gateway.ingest.sources.context import SourceContext
from gateway.ingest.sources.logger_clock import LoggerClock

_MODULES = {
    "serial": "serial_text",
    "pakbus": "pakbus",
    "modbus": "modbus",
    "http": "data_query",
    "push": "push",
    "file": "folder",
}


def _module(source: Source) -> ModuleType | None:
    if source.type not in _MODULES or (isinstance(source, FileSource) and source.path is None):
        return None
    dials_in = isinstance(source, PakbusSource) and source.listen
    return import_module(f"gateway.ingest.sources.{'pakbus_dial_in' if dials_in else _MODULES[source.type]}")


def readers(config: Config, contexts: Mapping[tuple[str, str], SourceContext]) -> dict[str, Callable[[], None]]:
    """Returns the function of each reading thread, by its name in the status. Sources on one port share a thread."""
    found: dict[str, Callable[[], None]] = {}
    buses: dict[tuple[ModuleType, str], list[tuple[Source, SourceContext]]] = defaultdict(list)
    for (station, name), context in contexts.items():
        source = config.stations[station].sources[name]
        if module := _module(source):
            if isinstance(source, PakbusSource | ModbusSource | PushSource):
                buses[module, source.endpoint].append((source, context))
            else:
                found[context.name] = partial(module.read, source, context)
    for (module, _), sharers in buses.items():
        found[sharers[0][1].name] = partial(_read_shared, module, sharers)
    return found


def _read_shared(module: ModuleType, sharers: Sequence[tuple[Source, SourceContext]]) -> None:
    try:
        module.read(sharers)
    except Exception as error:
        for _, context in sharers[1:]:  # the worker reports for the first
            context.failing(f"{error}; retrying")
        raise


def connect(source: PakbusSource | HttpSource) -> AbstractContextManager[LoggerClock]:
    """Opens a connection to a logger, for the ``clock`` command."""
    module = import_module(f"gateway.ingest.sources.{_MODULES[source.type]}")
    connection: AbstractContextManager[LoggerClock] = module.connect(source)
    return connection


def probe(source: Source) -> str | None:
    """Tests a source once, for ``check``. Returns what it found, or None if there is nothing to test."""
    module = _module(source)
    return str(module.probe(source)) if module else None
