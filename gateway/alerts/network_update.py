"""Brings networks up to date: the estimates from neighbours, and then the drift alerts."""

from collections.abc import Callable, Collection

from gateway.alerts import neighbour_drift
from gateway.processing import invalidation, networks
from gateway.processing.catch_up import roll_up
from gateway.processing.pipeline import Pipeline
from gateway.store import pending


def update_networks(
    pipeline: Pipeline, only: Collection[str] | None = None, live: bool = False, step: Callable[[], None] = lambda: None
) -> None:
    """Updates all networks, or those named in ``only``. The days whose estimates change stay to be rolled up."""
    neighbour_drift.withdraw_outside_networks(pipeline)
    for network, stations in networks.members(pipeline.config).items():
        if only is None or network in only:
            networks.update(pipeline, network, stations, step)
            neighbour_drift.update(pipeline, stations, live)


def catch_up(pipeline: Pipeline, stations: Collection[str]) -> None:
    """For a command: updates the networks of some stations, and those stations' own days."""
    configured = pipeline.config.stations
    own = {network for name in stations if (network := configured[name].network)}
    for claim in pending.claims(pipeline.store, invalidation.HOURS) if own else ():
        # Only new measurements mark hours. A neighbour that lacks nothing but new estimates can wait.
        if claim.station in configured and configured[claim.station].network in own:
            roll_up(pipeline, claim.station)
    update_networks(pipeline, own)
    for station in (name for name in stations if configured[name].network):
        roll_up(pipeline, station)
