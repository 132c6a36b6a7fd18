"""Which model versions are active at a station, and when."""

from collections.abc import Iterable
from dataclasses import replace

from gateway.common.errors import UsageError
from gateway.config.base import nearest
from gateway.config.modelling import Preset
from gateway.config.root import Config
from gateway.store import versions
from gateway.store.database import Store
from processors.models.base import ALWAYS, PUBLISHED, Model, Timeline, Version
from processors.models.catalogue import CATALOGUE, DEFAULTS, MINUTE_DEFAULT, NETWORK_DEFAULT, preset
from processors.models.splits import Split
from processors.quality.selections import SELECTIONS

LATEST = "latest"
_NOT_LENT = "clear_sky"
_OWN_PRESETS = {each.name: each.label.partition("@")[2] for each in (MINUTE_DEFAULT, NETWORK_DEFAULT)}
_kept: dict[tuple[Store, str, str | None], tuple[Config, tuple[int, ...], Timeline]] = {}


def timeline(config: Config, store: Store, station: str, choice: str | None = None) -> Timeline:
    """Return the station's versions. ``choice`` is the value of ``--model``, which applies to all time."""
    return of_stations(config, store, [station], choice)[station]


def of_stations(config: Config, store: Store, stations: Iterable[str], choice: str | None) -> dict[str, Timeline]:
    """Return `timeline` for many stations, with few reads."""
    lenders = {station: config.stations[station].borrow or station for station in stations}
    stored, found = versions.revisions(store, list({*lenders, *lenders.values()})), {}
    for station, lender in lenders.items():
        kept, revisions = _kept.get((store, station, choice)), (stored[station], stored[lender])
        if kept is None or kept[0] is not config or kept[1] != revisions:
            kept = _kept[store, station, choice] = config, revisions, _with_choice(config, store, station, choice)
        found[station] = kept[2]
    return found


def _with_choice(config: Config, store: Store, station: str, choice: str | None) -> Timeline:
    current = uncached(config, store, station)
    if choice is None:
        return current
    if choice.startswith(NETWORK_DEFAULT.name) and not config.stations[station].network:
        raise UsageError(f'{station} cannot use {choice!r}: give it and its neighbours the same network = "NAME"')
    if choice == LATEST:
        chosen = [version for family in {v.family for v in current.versions} for version in current.chain(family)]
    else:
        chosen = [replace(version, tier=0) for version in _named(config, store, station, choice, current)]
    return Timeline([*current.versions, *(replace(version, valid_from=ALWAYS) for version in chosen)])


def uncached(config: Config, store: Store, station: str) -> Timeline:
    """Return `timeline` without its cache, for use inside a transaction that may still be rolled back."""
    chosen = [*given(config, store, station), *own(store, station)]
    # Estimates fall back to the defaults by themselves. They are listed to say what a family without versions uses.
    families = {version.family for version in chosen}
    defaults = [version for version in DEFAULTS if version.family not in families]
    return Timeline([*defaults, *[NETWORK_DEFAULT] * bool(config.stations[station].network), *chosen])


def own(store: Store, station: str) -> list[Version]:
    """Return the station's promoted versions in the order of their data. A pinned one comes last and overrides them."""
    kept = sorted((v for v in versions.of_station(store, station) if not v.withdrawn), key=lambda v: v.valid_from)
    pinned = [replace(stored.loaded(store), tier=0) for stored in kept if stored.pinned]
    return [*(stored.loaded(store) for stored in kept), *pinned]


def given(config: Config, store: Store, station: str) -> list[Version]:
    """Return the versions from the configuration: borrowed ones, then presets, which override them."""
    options = config.stations[station]
    lent = [v for v in own(store, options.borrow) if v.family != _NOT_LENT] if options.borrow else []
    configured = [version for entry in options.presets for version in from_preset(entry, options.latitude)]
    return [*(replace(version, label=f"{options.borrow}/{version.label}") for version in lent), *configured]


def _models_called(name: str, family: str | None = None) -> list[Model]:
    models = [model for model in CATALOGUE.values() if model.name == name and family in (None, model.family)]
    if not models:
        names = dict.fromkeys(model.name for model in CATALOGUE.values() if family in (None, model.family))
        raise UsageError(
            f"there is no model {name!r}{f' in {family}' if family else ''}; {nearest(name, names or [LATEST])}"
        )
    return models


def from_preset(entry: Preset, latitude: float) -> list[Version]:
    """Return a preset for every family that has it. Sunshine and temperature models keep their tiers."""
    name, _, which = entry.model.partition("@")
    models = _models_called(name, entry.family)
    which = which or _OWN_PRESETS.get(name, PUBLISHED)
    found = [preset(m.family, name, which) for m in models if which in m.presets]
    if not found:
        sets = dict.fromkeys(f"{name}@{known}" for model in models for known in model.presets)
        remedy = nearest(entry.model, sets) if sets else "it must first be fitted and promoted"
        raise UsageError(f"{name} has no published set {which!r}; {remedy}")
    return [_adjusted(version, entry, latitude) for version in found]


def warnings(config: Config, station: str, choice: str | None = None) -> list[str]:
    """Return the known problems of the station's configured presets, or of the one that ``choice`` names."""
    labels = [choice] if choice else [entry.model for entry in config.stations[station].presets]
    found = (
        f"{label}: {model.warnings[which]}"
        for label in labels
        for name, _, which in [label.partition("@")]
        for model in CATALOGUE.values()
        if model.name == name and which in model.warnings
    )
    return list(dict.fromkeys(found))


def _adjusted(version: Version, entry: Preset, latitude: float) -> Version:
    model = CATALOGUE[version.family, version.name]
    if unknown := entry.coefficients.keys() - version.coefficients.keys():
        raise UsageError(f"{entry.model} has no coefficient {min(unknown)!r}; it has {', '.join(version.coefficients)}")
    if entry.coefficients:
        version = replace(
            version, label=f"{model.name}@custom", coefficients={**version.coefficients, **entry.coefficients}
        )
    if not model.live:
        raise UsageError(f"{model.name} needs the rest of the day or hour: 'fit' scores it, but it gives no estimates")
    if model.refusal and (reason := model.refusal(version.coefficients, latitude)):
        raise UsageError(f"{model.name} cannot be used here: {reason}")
    return version if version.family == "daily_global" and not model.in_every_tier else replace(version, tier=0)


def _named(config: Config, store: Store, station: str, choice: str, current: Timeline) -> list[Version]:
    """Return for each family the newest version with this name, else the latest fit, else the published set."""
    stored = [v.loaded(store) for v in versions.of_station(store, station) if v.label == choice]
    found = {v.family: v for v in (*DEFAULTS, *current.versions, *stored) if choice in (v.name, v.label)}
    for family, outcome in versions.rankings(store, station).items():
        for entry in outcome["models"]:
            is_kept = family in found and found[family] not in DEFAULTS
            if entry["name"] == choice and entry["refitted"] and not is_kept:
                found[family] = Version(family, choice, f"{choice}@ranked", entry["refitted"])
    try:
        published = from_preset(Preset(model=choice), config.stations[station].latitude)
    except UsageError as error:
        if not found:
            raise UsageError(f"{station} cannot use {choice!r}: {error}") from None
        published = []
    return list(({version.family: version for version in published} | found).values())


def check(config: Config) -> None:
    """Raise `UsageError` if a station's model keys name something that is not in the catalogue."""
    for name, options in config.stations.items():
        key = "split"
        try:
            Split.parse(options.split)
            key = "fit_selections"
            for selection in set(options.fit_selections) - SELECTIONS.keys():
                raise ValueError(f"unknown selection {selection!r}; {nearest(selection, SELECTIONS)}")
            key = "borrow"
            if options.borrow == name:
                raise ValueError("a station cannot borrow from itself")
            if options.borrow is not None:
                config.station(options.borrow)
            key = "presets"
            for entry in options.presets:
                from_preset(entry, options.latitude)
        except (ValueError, UsageError) as error:
            raise UsageError(f"{config.path}: stations.{name}.{key}: {error}") from None
