"""The demo on a real file: most of it is loaded as history, and its last days are played."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gateway.admin.autoconfig.station import propose
from gateway.cli.demo.runner import SOURCE, DemoOptions, DemoService, say
from gateway.common.errors import GatewayError
from gateway.common.layout import Layout
from gateway.common.records import MICROSECONDS, Parsed, Records
from gateway.common.timetext import parse_offset, spelled_period
from gateway.config.feed import Feed
from gateway.config.parsing import ReadingOptions
from gateway.config.processing import Channel
from gateway.config.root import load, read_toml
from gateway.formats.files import read_file
from gateway.formats.toa5_writer import header_text, record_lines
from gateway.ingest.accept import IngestCounts, accept
from gateway.processing import catch_up, channels
from gateway.processing.timebase import TimeBase
from gateway.simulator.pacing import paced
from processors.arrays import DAY, MINUTE, Floats
from processors.locating import locate

_NOT_FOR_A_DEMO = ("sources", "cams", "borrow")
_OF_THE_FILE = set(ReadingOptions.model_fields) - {"missing"}
"""Keys that describe the file's format. They do not apply to the demo's logger, which sends TOA5."""
_BRIGHT = 150


def run_replayed(options: DemoOptions, speed: float, file: Path, config: Path | None, station: str | None) -> None:
    say(f"heliogate demo, replaying {file.name}.")
    name, table = _configured(config, station) if config else _proposed(file, station)
    feed = Feed.model_validate({key: value for key, value in table.items() if key in Feed.model_fields})
    records = _largest_table(file, feed)
    if not config and not feed.channels and (column := _first_like_irradiance(records)):
        say(f"No column is named like a channel; GUESSING from its values that {column} is global irradiance.")
        table["channels"] = {"ghi": column}
        feed = feed.model_copy(update={"channels": {"ghi": Channel(column=column)}})
    layout = records.layout
    interval = layout.interval or feed.interval
    table = {key: value for key, value in table.items() if key not in _OF_THE_FILE}
    table |= {"timezone": layout.timezone or feed.timezone, "stamp": layout.stamp or feed.stamp}
    table["interval"] = spelled_period(interval)
    records = replace(records, layout=Layout(layout.columns, layout.units))
    stamps = records.time / MICROSECONDS
    ghi = channels.calibrated(records, stamps, interval, feed).get("ghi", np.zeros(len(records)))
    if "latitude" not in table or "longitude" not in table:
        zone = table["timezone"]
        offset = TimeBase(zone, parse_offset(zone), MINUTE, 0, 0).offset_at(float(stamps[0]))
        table |= _guessed_position(file, stamps - offset, ghi if interval < DAY else ghi * 0)

    demo = DemoService(options, name, table)
    # From the first bright row of the last two days, so that there is something to see.
    recent = int(stamps.searchsorted(stamps[-1] - max(2 * DAY, 100 * interval)))
    first_played = recent + int(np.argmax(ghi[recent:] > _BRIGHT))
    tally, pipeline = IngestCounts(), demo.service.pipeline
    if first_played:
        accept(pipeline, name, SOURCE, Parsed([records.take(slice(first_played))]), tally, live=False)
        catch_up.roll_up(pipeline, name)
    say(f"{tally.stored} records stored as history; the last {len(records) - first_played} will be played.")
    lines = (line.encode() for line in record_lines(records.take(slice(first_played, None))))
    rows = ((index * MINUTE, line) for index, line in enumerate(lines))
    demo.run(chain([header_text(records.layout).encode()], paced(rows, speed, demo.service.stopping)))


def _configured(config: Path, station: str | None) -> tuple[str, dict[str, Any]]:
    loaded = load(config)
    name = station or next(iter(loaded.stations))
    sources = loaded.station(name).sources.values()
    table = read_toml(config)["stations"][name]
    if "channels" not in table:
        mapped = (source["channels"] for source in table.get("sources", {}).values() if "channels" in source)
        table["channels"] = next(mapped, {})
    if "columns" not in table and (columns := next((source.columns for source in sources if source.columns), None)):
        table["columns"] = list(columns)
    return name, {key: value for key, value in table.items() if key not in _NOT_FOR_A_DEMO}


def _proposed(file: Path, station: str | None) -> tuple[str, dict[str, Any]]:
    proposal = propose(file)
    return station or proposal.name, {"timezone": "UTC", **proposal.table()}


def _first_like_irradiance(records: Records) -> str | None:
    for name, values in zip(records.layout.columns, records.values.T, strict=True):
        if np.mean(np.abs(values) < 15) > 0.2 and np.mean((values > _BRIGHT) & (values < 1600)) > 0.05:
            return name
    return None


def _largest_table(file: Path, feed: Feed) -> Records:
    tables: dict[Layout, list[Records]] = {}
    for parsed in read_file(file, feed):
        for records in parsed.records:
            tables.setdefault(records.layout, []).append(records)
    if not tables:
        raise GatewayError(f"{file}: it has no record that can be read; 'heliogate import' will say why")
    records = Records.join(max(tables.values(), key=lambda parts: sum(map(len, parts))))
    return records.take(records.time.argsort(kind="stable"))


def _guessed_position(file: Path, instants: Floats, ghi: Floats) -> dict[str, float]:
    found = locate(instants, ghi)
    latitude, longitude = found or (0.0, 0.0)
    say(
        f"The file does not give its position; {'GUESSING from its daylight' if found else 'ASSUMING'} "
        f"{latitude:g}° N, {longitude:g}° E, so flags and estimates are only rough.\n"
        f"For correct ones, run 'heliogate init {file.name}' and add '-c heliogate.toml' to this command."
    )
    return {"latitude": latitude, "longitude": longitude}
