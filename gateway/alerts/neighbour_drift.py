"""Raises and clears ``drift`` at a station that departs from its neighbours for weeks."""

import numpy as np

from gateway.alerts import dispatch
from gateway.common.spans import EVERYTHING
from gateway.processing import maintenance, networks
from gateway.processing.pipeline import Pipeline
from gateway.store import episodes, logbook, pending
from gateway.store.episodes import Episode
from gateway.store.network_days import DRIFT_TASK, ESTIMATED, MEASURED
from processors import solar
from processors.arrays import DAY
from processors.network import drift

_NEW_BASELINE = ("swap", "calibration")


def update(pipeline: Pipeline, stations: list[str], live: bool) -> None:
    """Compares a network's whole record again, if it has changed. Only ``live`` changes are notified."""
    store = pipeline.store
    with store.exclusively("network"):
        claims = [claim for claim in pending.claims(store, DRIFT_TASK) if claim.station in stations]
        if not claims:
            return
        found = drift.departures(_comparison(pipeline, stations), [_renewals(pipeline, name) for name in stations])
        with store.transaction(durable=False):
            for station, departures in zip(stations, found, strict=True):
                _reconcile(pipeline, station, [_episode(pipeline, station, each) for each in departures], live)
            pending.settle_all(store, [(claim, (), 0) for claim in claims])


def withdraw_outside_networks(pipeline: Pipeline) -> None:
    """Withdraws these alerts at the stations that have left their network."""
    for (station,) in pipeline.store.query("SELECT DISTINCT station FROM episodes WHERE from_network"):
        configured = pipeline.config.stations.get(station)
        if configured and not configured.network and station not in pipeline.newer_settings.stations():
            with pipeline.store.transaction(durable=False):
                _reconcile(pipeline, station, [], live=False)


def _comparison(pipeline: Pipeline, stations: list[str]) -> drift.Comparison:
    days, measured = networks.read(pipeline, stations, MEASURED)
    estimated = networks.on_days(networks.read(pipeline, stations, ESTIMATED), days)
    extra = np.empty(measured.shape)
    for column, station in enumerate(stations):
        site = pipeline.site(station)
        starts = days * DAY - site.day_offset
        extra[:, column] = solar.daily_geometry(starts, site.latitude)["ghi_extra_mj"]
        for start, end in maintenance.spans(pipeline.store, station, EVERYTHING[0]):
            measured[(starts + DAY > start) & (starts < end), column] = np.nan
    return drift.Comparison(days, measured * extra, estimated * extra, extra)


def _channel(pipeline: Pipeline, station: str) -> str:
    return pipeline.settings(station).channels.stand_ins.get("ghi", "ghi")


def _renewals(pipeline: Pipeline, station: str) -> list[int]:
    own, offset = (None, "ghi", _channel(pipeline, station)), pipeline.site(station).day_offset
    entries = logbook.read(pipeline.store, station)
    return [(each.time + offset) // DAY for each in entries if each.event in _NEW_BASELINE and each.channel in own]


def _episode(pipeline: Pipeline, station: str, found: drift.Departure) -> Episode:
    def moment(day: int) -> int:
        return day * DAY - pipeline.site(station).day_offset

    size = f"{abs(100 * found.change):.0f} % {'less' if found.change < 0 else 'more'}"
    usual = "than usual, compared with its neighbours" if found.has_baseline else "than its neighbours suggest"
    remedy = "Clean and level the pyranometer, and check" if found.change < 0 else "Check"
    message = f"Departure from the network: the station measures {size} {usual}. {remedy} its calibration."
    end, cleared = (None if day is None else moment(day) for day in (found.end, found.cleared))
    start, raised, channel = moment(found.start), moment(found.raised), _channel(pipeline, station)
    return Episode(station, "drift", channel, "warning", start, raised, end, message, cleared, from_network=True)


def _reconcile(pipeline: Pipeline, station: str, found: list[Episode], live: bool) -> None:
    def is_live(before: Episode | None, episode: Episode) -> bool:
        return live and (episode.end is None or (before is not None and before.end is None))

    stored = [each for each in episodes.read(pipeline.store, station, EVERYTHING[0]) if each.from_network]
    dispatch.reconcile(pipeline.config, pipeline.store, stored, found, is_live, live)
