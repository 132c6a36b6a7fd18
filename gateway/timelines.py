"""Which model versions are in force at a station."""

from dataclasses import replace

from gateway.config.root import Config
from gateway.errors import UsageError
from gateway.store import versions
from gateway.store.database import Store
from processors.models.base import ALWAYS, Timeline


def timeline(config: Config, store: Store, station: str, choice: str | None = None) -> Timeline:
    """``choice`` is the value of ``--model``: it puts one model, or the newest ones, in force for all time."""
    stored = versions.of_station(store, station)
    if choice is None:
        return Timeline(stored)
    chosen = [version for version in stored if choice in ("latest", version.name, version.label)]
    if not chosen and choice != "latest":
        raise UsageError(f"{station} has no model {choice!r}")
    return Timeline([*stored, *(replace(version, valid_from=ALWAYS) for version in chosen)])
