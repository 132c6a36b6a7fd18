"""The documents that the JSON API returns."""

import time
from typing import Any

import numpy as np

from gateway.common.errors import UsageError
from gateway.common.spans import Span
from gateway.common.timetext import iso
from gateway.common.topics import GATEWAY
from gateway.formats import output_values
from gateway.processing import alert_list, maintenance, status, timelines
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, episodes, flags, logbook, versions
from processors import columns
from processors.arrays import DAY, MINUTE, Frame
from processors.channels import ChannelTable
from processors.models import descriptions
from processors.models.families import FAMILIES
from processors.network import relief
from processors.quantities import symbol

_SEVERITIES = ("info", "warning", "critical")
_STATION_KEYS = ("latitude", "longitude", "altitude", "day_offset", "network")
_MAP_CELLS = 160


def overview(pipeline: Pipeline) -> dict[str, Any]:
    """Returns all stations with their state and open alerts. It computes no minutes, so it is fast."""
    collected = status.collect(pipeline.config, pipeline.store)
    alerts: dict[str, list[dict[str, Any]]] = {}
    for alert in alert_list.described(pipeline.config, pipeline.store, episodes.read(pipeline.store, None)):
        alerts.setdefault(alert["station"], []).append(alert)
    stations = []
    for name, configured in pipeline.config.stations.items():
        found, own = collected["stations"][name], alerts.get(name, [])
        worst = max((alert["severity"] for alert in own), key=_SEVERITIES.index, default=None)
        without_alert = "empty" if not found["last"] else "ok" if configured.sources else "imported"
        stations.append(
            {"station": name, "state": worst or without_alert}
            | {key: getattr(configured, key) for key in _STATION_KEYS}
            | {key: found[key] for key in ("first", "last", "last_arrival", "stored", "rejected", "backlog")}
            | {"alerts": own}
        )
    return {
        **{key: collected[key] for key in ("time", "backlog", "rejected")},
        # A part's detail may name a host or a path, which is for the log and `status`.
        "parts": {name: part["ok"] for name, part in collected["parts"].items()},
        "store": {key: collected["store"][key] for key in ("bytes", "free_bytes")},
        "alerts": alerts.get(GATEWAY, []),
        "stations": stations,
    }


def _columns(frame: Frame, level: str, table: ChannelTable) -> dict[str, list[Any]]:
    values = {name: output_values.plain(name, frame[name]) for name in output_values.public(frame, level, table)}
    return {"time": output_values.times(frame["time"])} | values


def _channels(table: ChannelTable) -> list[dict[str, Any]]:
    """Returns what the page needs to draw each channel. ``twins`` names its group of sensors of one quantity."""
    group = {table.stand_ins.get(name, name): first for first, names in table.twins.items() for name in names}
    return [
        {
            "name": channel.name,
            "measures": channel.measures,
            "label": channel.label,
            "unit": symbol(channel.unit),
            "rollup": channel.rollup,
            "has_sensor": channel.has_sensor,
            "twins": group.get(channel.name),
        }
        for channel in table
    ]


def _events(pipeline: Pipeline, station: str, span: Span) -> dict[str, Any]:
    """Returns the alerts of a range, and what operators entered for it."""
    store = pipeline.store
    alerts = [episode for episode in episodes.read(store, station, span[0]) if episode.overlaps(span)]
    now = int(time.time())

    def touches(start: int, end: int) -> bool:
        return start < span[1] and end > span[0]

    return {
        "alerts": alert_list.described(pipeline.config, store, alerts),
        "logbook": [entry.document() for entry in logbook.read(store, station, span)],
        "operator_flags": [
            {
                "id": flag.id,
                "channel": flag.channel,
                "start": iso(flag.start),
                "end": iso(flag.end),
                "reason": flag.reason,
            }
            for flag in flags.of_station(store, station)
            if not flag.withdrawn and touches(flag.start, flag.end)
        ],
        "maintenance": [
            each._asdict() | {"start": iso(each.start), "end": iso(each.end)}
            for each in maintenance.of_station(store, station)
            if touches(each.start, each.end) or each.start <= now < each.end
        ],
    }


def day(pipeline: Pipeline, station: str, start: int) -> dict[str, Any]:
    """Returns one station day. ``minutes`` has a row for every interval, so that gaps are visible."""
    inventory, offset = pipeline.inventory(station), pipeline.site(station).day_offset
    minutes = pipeline.minutes(station, (start, start + DAY)) if inventory.minute_span else None
    recorded = minutes is not None and bool(minutes["present"].any())
    expected = DAY if inventory.daily_span else max(pipeline.config.stations[station].interval, MINUTE)
    table = pipeline.channel_table(station)
    return _events(pipeline, station, (start, start + DAY)) | {
        "station": station,
        "channels": _channels(table),
        "date": iso(start + offset)[:10],
        "day_offset": offset,
        "step": inventory.grid.step if inventory.minute_span else expected,
        "minutes": _columns(minutes, "minute", table) if minutes and recorded else None,
        "flags": _flag_runs(pipeline, station, minutes, inventory.grid.step) if minutes and recorded else [],
    }


def _flag_runs(pipeline: Pipeline, station: str, minutes: Frame, step: int) -> list[dict[str, Any]]:
    """Returns each stretch in which a channel failed the same tests, with the reasons that operators gave."""
    manual = [flag for flag in flags.of_station(pipeline.store, station) if not flag.withdrawn]
    times, runs = minutes["time"], []
    table = pipeline.channel_table(station)
    names = dict.fromkeys([*columns.COMPONENTS, *(each.name for each in table if each.name not in table.processed_as)])
    for channel in (name for name in names if f"{name}_flags" in minutes):
        own_names = (channel, table.stand_ins.get(channel))
        bits, quality = minutes[f"{channel}_flags"], minutes[f"{channel}_qc"]
        own = [
            flag
            for flag in manual
            if flag.channel in own_names and flag.end > times[0] and flag.start < times[-1] + step
        ]
        covers = np.array([(times + step > flag.start) & (times < flag.end) for flag in own], bool).reshape(
            -1, len(times)
        )
        changes = np.flatnonzero(np.diff(np.vstack([bits, quality, covers])).any(axis=0)) + 1
        for first, after in zip([0, *changes], [*changes, len(times)], strict=True):
            if quality[first] in (columns.SUSPECT, columns.BAD):
                tests = columns.spelled(f"{channel}_flags", bits[first : first + 1])[0]
                runs.append(
                    {
                        "channel": channel,
                        "start": iso(times[first]),
                        "end": iso(times[after - 1] + step),
                        "qc": columns.LABELS["ghi_qc"][quality[first]],
                        "tests": tests.split("|") if tests else [],
                        "reasons": [flag.reason for flag, on in zip(own, covers[:, first], strict=True) if on],
                    }
                )
    return sorted(runs, key=lambda run: str(run["start"]))


def totals(pipeline: Pipeline, station: str, start: int, end: int) -> dict[str, Any]:
    """Returns the stored rows of the days that have been closed."""
    days = derived.read(pipeline.store, station, "day", (start, end))
    rows = _columns(days, "day", pipeline.channel_table(station))
    return {"station": station, "day_offset": pipeline.site(station).day_offset, "days": rows}


def period(pipeline: Pipeline, station: str, level: str, span: Span) -> dict[str, Any]:
    """Returns the stored hours or days of a range, with its alerts and what operators entered."""
    table = pipeline.channel_table(station)
    rows = derived.read(pipeline.store, station, level, span)
    if not len(rows["time"]) and level == "hour":
        level, rows = "day", derived.read(pipeline.store, station, "day", span)
    return _events(pipeline, station, span) | {
        "station": station,
        "day_offset": pipeline.site(station).day_offset,
        "level": level,
        "channels": _channels(table),
        "rows": _columns(rows, level, table),
    }


def network(pipeline: Pipeline, station: str) -> dict[str, Any]:
    """Returns the relief around the station's network, in metres. The sea is null."""
    stations = pipeline.config.stations
    if (name := stations[station].network) is None:
        raise UsageError("this station has no 'network'")
    members = [each for each in stations.values() if each.network == name]
    latitude, longitude = (np.array([getattr(each, key) for each in members]) for key in ("latitude", "longitude"))
    found = relief.relief(relief.bounds_around(latitude, longitude), _MAP_CELLS)
    return {"network": name, **{key: values.tolist() for key, values in found._asdict().items()}}


def models(pipeline: Pipeline, station: str) -> dict[str, Any]:
    """For each family, the active version with its fallbacks, and the last fit's ranking."""
    timeline = timelines.timeline(pipeline.config, pipeline.store, station)
    rankings, families = versions.rankings(pipeline.store, station), {}
    for name, family in FAMILIES.items():
        chain, ranked = timeline.chain(name), rankings.get(name, {}).get("models", ())
        if chain or ranked:
            families[name] = {
                "active": chain[0].label if chain else None,
                "fallbacks": [version.label for version in chain[1:]],
                "title": descriptions.FAMILY_TITLES[name],
                "versions": [descriptions.described(version) for version in chain],
                "test": dict(chain[0].scores) if chain and chain[0].scores else None,
                "unit": family.unit,
                "models": [{key: model[key] for key in ("name", "coefficients", "test")} for model in ranked],
            }
    return {"station": station, "families": families}
