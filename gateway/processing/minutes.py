"""Computes minute rows: reads the input of many ranges from the store, and passes it to `processors` in one call."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from gateway.common.spans import Span
from gateway.config.root import Config
from gateway.processing import channels, faults, readings, segments, timelines
from gateway.processing.inventory import Inventory, Position
from gateway.store import raw
from gateway.store.database import Store
from gateway.store.record_cache import RecordCache
from processors.arrays import Part, concatenate
from processors.minutes import derive_parts
from processors.models.base import Timeline
from processors.settings import Settings
from processors.site import Site
from processors.window import Window

_MAX_CACHED_ROWS = 32
"""The raw records are cached for requests up to this length: the live minutes, and their diagnosis."""
_NO_MODELS = Timeline()


class Request(NamedTuple):
    station: str
    span: Span
    inventory: Inventory

    @property
    def rows(self) -> float:
        return (self.span[1] - self.span[0]) / self.inventory.grid.step


class _SegmentRequest(NamedTuple):
    """The part of a request that lies in one segment of the station's history. ``padded`` includes the margins."""

    station: str
    inventory: Inventory
    site: Site
    settings: Settings
    padded: Span
    wanted: slice


class MinuteCalculator:
    def __init__(self, config: Config, store: Store, site_and_settings: Callable[[str], tuple[Site, Settings]]) -> None:
        self._config, self._store, self._site_and_settings = config, store, site_and_settings
        self._record_cache = RecordCache()

    def derive(
        self,
        requests: Sequence[Request],
        model: str | None = None,
        measured_only: bool = False,
        with_faults: bool = True,
    ) -> list[Part]:
        """Returns the rows of each request. The arguments are those of `Pipeline.minutes_of`."""
        pieces = [self._pieces(request) for request in requests]
        # A transaction may still be undone, so its records must not get into the cache.
        is_cached = not self._store.in_transaction and all(request.rows <= _MAX_CACHED_ROWS for request in requests)
        with self._store.snapshot():
            stations = (request.station for request in requests)
            models = {} if measured_only else timelines.of_stations(self._config, self._store, stations, model)
            windows = self._windows([*chain.from_iterable(pieces)], models, with_faults, is_cached)
        together: list[Window] = []
        for count in map(len, pieces):
            together += segments.with_same_columns([*islice(windows, count)]) if count > 1 else [next(windows)]
        parts = iter(derive_parts(together))
        return [self._joined(request, parts) if request.inventory.segments else next(parts) for request in requests]

    def _pieces(self, request: Request) -> list[_SegmentRequest]:
        station, span, inventory = request
        if not inventory.segments:
            return [self._piece(station, span, inventory)]
        return [
            self._piece(station, part, replace(inventory, grid=segment.grid), segment.position)
            for part, segment in inventory.split(inventory.grid.covering(span))
        ]

    def _piece(
        self, station: str, span: Span, inventory: Inventory, position: Position | None = None
    ) -> _SegmentRequest:
        site, settings = self._site_and_settings(station)
        step, (start, end) = inventory.grid.step, inventory.grid.covering(span)
        before, after = settings.margins(step)
        before, after = -(-before // step), -(-after // step)
        padded, wanted = (start - before * step, end + after * step), slice(before, before + (end - start) // step)
        return _SegmentRequest(
            station, inventory, segments.placed(site, position) if position else site, settings, padded, wanted
        )

    def _windows(
        self, pieces: Sequence[_SegmentRequest], models: dict[str, Timeline], with_faults: bool, is_cached: bool
    ) -> Iterator[Window]:
        store, stations = self._store, self._config.stations
        entries = (entry for piece in pieces for entry, _ in piece.inventory.entries)
        read = self._record_cache.reader(store, entries) if is_cached else raw.read
        wanted = [readings.Wanted(stations[piece.station], piece.inventory, piece.padded) for piece in pieces]
        spans = [(piece.station, piece.padded) for piece in pieces]
        inputs = zip(
            pieces,
            readings.assemble_all(store, wanted, read=read),
            channels.manual_flags(store, spans),
            faults.during(store, spans) if with_faults else [()] * len(spans),
            strict=True,
        )
        return (
            Window(site, inventory.grid.step, frame, rows, settings, models.get(station, _NO_MODELS), flags, found)
            for (station, inventory, site, settings, _, rows), frame, flags, found in inputs
        )

    def _joined(self, request: Request, parts: Iterator[Part]) -> Part:
        """Takes the minutes of a request's segments from ``parts``, and puts them on the station's grid."""
        grid, table = request.inventory.grid, self._site_and_settings(request.station)[1].channels
        spread = [
            segments.spread(next(parts).as_frame(), segment.grid.step, span, grid, table)
            for span, segment in request.inventory.split(grid.covering(request.span))
        ]
        return Part.whole(concatenate(spread))
