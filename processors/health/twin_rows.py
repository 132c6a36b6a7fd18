"""Lines up each sensor with what its twins, or else the other components, say that it should read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors import side_by_side
from processors.arrays import Bools, Floats, Frame, Ints, column
from processors.channels import Channel
from processors.columns import COMPONENTS
from processors.health import reference
from processors.health.memory import Memory
from processors.health.screening import Screened
from processors.site import Site

_BAND_EDGES = np.sin(np.radians([12, 18, 25, 35, 50]))
OVERCAST = 2 * len(_BAND_EDGES)
PLACES = range(OVERCAST + 1)
"""The morning and the afternoon of each band of solar elevation in sunshine, and then all rows without sunshine."""


class Group(NamedTuple):
    """Sensors of one quantity. ``values`` has a row for each, and ``witness`` is the value from other instruments.

    A plane's witness is its estimate.
    """

    channel: Channel
    names: tuple[str, ...]
    values: Floats
    witness: Floats


def groups(screened: Screened) -> Iterator[Group]:
    """Yields every set of twins, and each component and plane that has no twin."""
    rows, table = screened.rows, screened.table
    twins = {first: tuple(name for name in names if name in rows) for first, names in table.twins.items()}
    paired = {name for names in twins.values() for name in names}
    singles = [each.name for each in screened.sensors if each.name in COMPONENTS or each.is_plane]
    members = {name: (name,) for name in singles if name not in paired} | {
        key: each for key, each in twins.items() if each
    }
    values = {first: np.array([rows[name] for name in names]) for first, names in members.items()}
    components = {name: _typical(name, values[name]) if name in values else rows[name] for name in COMPONENTS}
    for first, names in members.items():
        channel = table[names[0]]
        if channel.is_plane:
            yield Group(channel, names, values[first], column(rows, f"{names[0]}_est"))
        elif channel.is_light or channel.measures in side_by_side.TOLERANCES:
            yield Group(channel, names, values[first], side_by_side.by_closure(channel.measures, components, rows))


def _typical(name: str, values: Floats) -> Floats:
    if len(values) == 1:
        return values[0]  # type: ignore[no-any-return]
    return side_by_side.highest_of(values) if name == "dni" else side_by_side.median_of(values)


def places(rows: Frame, site: Site) -> Ints:
    """Returns each row's entry of `PLACES`, or -1 where the sun is too low."""
    band = np.digitize(rows["cos_zenith"], _BAND_EDGES) - 1
    is_sunny = rows["ghi_best"] > 0.6 * reference.clear_ghi(rows, site)
    return np.where(band < 0, -1, np.where(is_sunny, 2 * band + (rows["hour_angle"] > 0), OVERCAST))


def as_usual(group: Group, memory: Memory, place: Ints) -> tuple[Floats, Bools]:
    """Returns the readings without each sensor's usual difference, and the rows for which that is known."""
    usual = np.array([[*memory.twins.get(name, [None] * len(PLACES)), None] for name in group.names], float)[:, place]
    known = np.isfinite(usual).all(axis=0)
    usual = np.where(known, usual, 0)
    return group.values * np.exp(-usual) if group.channel.is_light else group.values - usual, known


def looks_shaded(group: Group, values: Floats, expected: Floats, rows: Frame) -> Bools:
    """Marks readings that lack just the direct beam."""
    if group.channel.measures == "dni":
        return (values < 0.15 * expected) & (expected > 60)
    diffuse = rows["dhi_best"]
    if group.channel.measures != "ghi":
        return np.zeros(values.shape, bool)
    lacks_beam: Bools = (values < diffuse + 0.3 * (expected - diffuse)) & (values > 0.55 * diffuse)
    return lacks_beam & (expected > 1.3 * diffuse)
