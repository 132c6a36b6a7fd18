"""Finds the module that reads each type of source, and imports it only when it is needed.

MQTT sources are not here: they share one connection, in `mqtt`.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from importlib import import_module
from types import ModuleType

from gateway.config.sources import FileSource, HttpSource, ModbusSource, PakbusSource, PushSource, Source
from gateway.ingest.sources.context import SourceContext, part_name
from gateway.ingest.sources.logger_clock import LoggerClock

_MODULES = {
    "serial": "serial_text",
    "pakbus": "pakbus",
    "modbus": "modbus",
    "polled": "polled_text",
    "http": "data_query",
    "push": "push",
    "file": "folder",
}
_SHARING = (PakbusSource, ModbusSource, PushSource)


def _module(source: Source) -> ModuleType | None:
    if source.type not in _MODULES or (isinstance(source, FileSource) and source.path is None):
        return None
    dials_in = isinstance(source, PakbusSource) and source.listen
    return import_module(f"gateway.ingest.sources.{'pakbus_dial_in' if dials_in else _MODULES[source.type]}")


def threads(sources: Mapping[tuple[str, str], Source]) -> dict[str, dict[tuple[str, str], Source]]:
    """Returns the sources of each reading thread, by its name in the status. Sources on one port share a thread."""
    groups: dict[Hashable, dict[tuple[str, str], Source]] = defaultdict(dict)
    for key, source in sources.items():
        if module := _module(source):
            groups[(module, source.endpoint) if isinstance(source, _SHARING) else key][key] = source
    return {part_name(*next(iter(members))): members for members in groups.values()}


def reader(sources: Sequence[tuple[Source, SourceContext]]) -> Callable[[], None]:
    """Returns the function of the thread that reads these sources."""
    module = _module(sources[0][0])
    assert module is not None
    if isinstance(sources[0][0], _SHARING):
        return partial(_read_shared, module, sources)
    return partial(module.read, *sources[0])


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
