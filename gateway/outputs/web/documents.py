"""The documents that the JSON API returns."""

from typing import Any

import numpy as np

from gateway.common.timetext import iso
from gateway.common.topics import GATEWAY
from gateway.formats import output_values
from gateway.processing import status, timelines
from gateway.processing.pipeline import Pipeline
from gateway.store import derived, episodes, flags, versions
from processors import columns
from processors.arrays import DAY, MINUTE, Frame
from processors.models.families import FAMILIES

_SEVERITIES = ("info", "warning", "critical")
_STATION_KEYS = ("latitude", "longitude", "altitude", "day_offset")


def overview(pipeline: Pipeline) -> dict[str, Any]:
    """Returns all stations with their state and open alerts. It computes no minutes, so it is fast."""
    collected = status.collect(pipeline.config, pipeline.store)
    alerts: dict[str, list[dict[str, Any]]] = {}
    for alert in episodes.listed(pipeline.store, only_open=True):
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


def _columns(frame: Frame, level: str) -> dict[str, list[Any]]:
    table = {name: output_values.plain(name, frame[name]) for name in output_values.public(frame, level)}
    return {"time": output_values.times(frame["time"])} | table


def day(pipeline: Pipeline, station: str, start: int) -> dict[str, Any]:
    """Returns one station day. ``minutes`` has a row for every interval, so that gaps are visible."""
    inventory, offset = pipeline.inventory(station), pipeline.site(station).day_offset
    minutes = pipeline.minutes(station, (start, start + DAY)) if inventory.minute_span else None
    recorded = minutes is not None and bool(minutes["present"].any())
    expected = DAY if inventory.daily_span else max(pipeline.config.stations[station].interval, MINUTE)
    return {
        "station": station,
        "date": iso(start + offset)[:10],
        "day_offset": offset,
        "step": inventory.grid.step if inventory.minute_span else expected,
        "minutes": _columns(minutes, "minute") if minutes and recorded else None,
        "flags": _flag_runs(pipeline, station, minutes, inventory.grid.step) if minutes and recorded else [],
    }


def _flag_runs(pipeline: Pipeline, station: str, minutes: Frame, step: int) -> list[dict[str, Any]]:
    """Each stretch in which a component failed the same tests, with what operators gave as their reasons."""
    manual = [flag for flag in flags.of_station(pipeline.store, station) if not flag.withdrawn]
    time, runs = minutes["time"], []
    for channel in columns.COMPONENTS:
        bits, quality = minutes[f"{channel}_flags"], minutes[f"{channel}_qc"]
        own = [
            flag for flag in manual if flag.channel == channel and flag.end > time[0] and flag.start < time[-1] + step
        ]
        covers = np.array([(time + step > flag.start) & (time < flag.end) for flag in own], bool).reshape(-1, len(time))
        changes = np.flatnonzero(np.diff(np.vstack([bits, quality, covers])).any(axis=0)) + 1
        for first, after in zip([0, *changes], [*changes, len(time)], strict=True):
            if quality[first] in (columns.SUSPECT, columns.BAD):
                tests = columns.spelled(f"{channel}_flags", bits[first : first + 1])[0]
                runs.append(
                    {
                        "channel": channel,
                        "start": iso(time[first]),
                        "end": iso(time[after - 1] + step),
                        "qc": columns.LABELS[f"{channel}_qc"][quality[first]],
                        "tests": tests.split("|") if tests else [],
                        "reasons": [flag.reason for flag, on in zip(own, covers[:, first], strict=True) if on],
                    }
                )
    return sorted(runs, key=lambda run: str(run["start"]))


def totals(pipeline: Pipeline, station: str, start: int, end: int) -> dict[str, Any]:
    """Returns the stored rows of the days that have been closed."""
    days = derived.read(pipeline.store, station, "day", (start, end))
    return {"station": station, "day_offset": pipeline.site(station).day_offset, "days": _columns(days, "day")}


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
                "test": dict(chain[0].scores) if chain and chain[0].scores else None,
                "unit": family.unit,
                "models": [{key: model[key] for key in ("name", "coefficients", "test")} for model in ranked],
            }
    return {"station": station, "families": families}
