"""A station's channels. The configuration imports this module, so it must not import numpy."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from processors.quantities import BASIC, OTHER, PAR_UNIT, PLANE, QUANTITIES, REFERENCE, Rollup

__all__ = ["Channel", "ChannelTable"]


@dataclass(frozen=True)
class Channel:
    """One series of a station, and what it measures.

    Parameters
    ----------
    name : str
        The name of its column.
    measures : str
        The quantity, such as ``ghi``, ``poa_global``, ``par`` or ``other``.
    tilt, azimuth : float, optional
        The orientation of a ``poa_global`` plane. Azimuth is clockwise from north. [degrees]
    albedo : float
        The albedo in front of a plane, used where ``gri`` is not measured.
    has_sensor : bool
        False for a plane that is only estimated.
    other_unit : str
        The unit of an ``other`` channel.
    other_rollup : {"mean", "total", "min", "max", "direction"}
        How the values of an ``other`` channel are combined over time.
    other_range : tuple of float, optional
        The lowest and highest valid value of an ``other`` channel.
    heated : bool
        True for a radiometer that is kept free of dew and frost.
    """

    name: str
    measures: str
    tilt: float | None = None
    azimuth: float | None = None
    albedo: float = 0.25
    has_sensor: bool = True
    other_unit: str = ""
    other_rollup: Rollup = "mean"
    other_range: tuple[float, float] | None = None
    heated: bool = False

    @cached_property
    def unit(self) -> str:
        """The unit of its values, such as ``W/m2``."""
        return self.other_unit if self.measures == OTHER else QUANTITIES[self.measures].unit

    @cached_property
    def rollup(self) -> Rollup:
        """How its values are combined over time."""
        return self.other_rollup if self.measures == OTHER else QUANTITIES[self.measures].rollup

    @cached_property
    def is_light(self) -> bool:
        """Whether it measures sunlight, and so is zero at night."""
        return self.rollup == "light"

    @property
    def is_plane(self) -> bool:
        """Whether it has an orientation, and so an estimate."""
        return self.measures == PLANE and self.tilt is not None

    @property
    def label(self) -> str:
        """Its name in plain words, such as "Global horizontal (ghi_2)"."""
        if self.measures == OTHER:
            return self.name
        label = QUANTITIES[self.measures].label
        if self.is_plane:
            label += f" {self.tilt:g}°, azimuth {self.azimuth:g}°"
        return label if self.name == self.measures else f"{label} ({self.name})"

    @property
    def integral(self) -> str | None:
        """The ending of the column with its sum over a period: ``_mj`` (MJ/m²), ``_mol`` (mol/m²) or None."""
        if not self.is_light:
            return None
        return "_mol" if self.unit == PAR_UNIT else "_mj"


STANDARD = {name: Channel(name, name) for name in QUANTITIES if name != OTHER}
"""The channels that need no description, because they are named after their quantity."""


class ChannelTable:
    """The channels of one station. Iterating gives them in the order of the configuration.

    A name that is a quantity, such as ``ghi``, can always be looked up, whether or not the station has it.

    Parameters
    ----------
    channels : iterable of Channel
        The channels, each with a different name.
    stand_ins : bool
        Whether, at a station with no channel named ``ghi``, the first channel that measures GHI is also ``ghi``.
        The same applies to the other basic quantities.
    """

    def __init__(self, channels: Iterable[Channel] = (), stand_ins: bool = True) -> None:
        self._own = {channel.name: channel for channel in channels}
        self._known = STANDARD | self._own
        self.stand_ins: dict[str, str] = {}
        """For a basic quantity, the channel of another name that is processed under the quantity's name."""
        for channel in self._own.values() if stand_ins else ():
            if channel.measures in BASIC and channel.measures not in self._own:
                self.stand_ins.setdefault(channel.measures, channel.name)
        self.processed_as = {name: quantity for quantity, name in self.stand_ins.items()}
        self._sensors = {
            name: each for name, each in self._known.items() if each.has_sensor and name not in self.processed_as
        }
        self.extra = tuple(channel for channel in self._own.values() if channel.name not in BASIC)
        """The channels whose columns only this station has."""
        self.planes = tuple(channel for channel in self.extra if channel.is_plane)
        self.twins = _twins(self._sensors.values())
        """For each group of sensors that measure the same thing, their names. The key is the first name."""

    def __iter__(self) -> Iterator[Channel]:
        return iter(self._own.values())

    def __contains__(self, name: str) -> bool:
        return name in self._known

    def __getitem__(self, name: str) -> Channel:
        return self._known[name]

    @property
    def names(self) -> list[str]:
        """Every name under which a sensor's values can be given."""
        return [name for name, channel in self._known.items() if channel.has_sensor]

    def including(self, names: Iterable[str]) -> "ChannelTable":
        """Return a table that also lists some channels that are named after their quantity.

        Parameters
        ----------
        names : iterable of str
            Column names. Those that are not quantities are ignored.

        Returns
        -------
        ChannelTable
        """
        new = set(names) - self._own.keys() - self.stand_ins.keys()
        added = [channel for name, channel in STANDARD.items() if name in new]
        return table_of((*self, *added), bool(self.stand_ins)) if added else self

    def among(self, columns: Container[str]) -> list[Channel]:
        """Return the channels to process, in a fixed order.

        Parameters
        ----------
        columns : container of str
            A frame, or the names of its columns.

        Returns
        -------
        list of Channel
            Those that have a column. A stand-in appears under its quantity's name.
        """
        return [channel for name, channel in self._sensors.items() if name in columns]

    def measured(self, columns: Container[str]) -> list[Channel]:
        """Return the same as `among`, without the reference from outside the station.

        Parameters
        ----------
        columns : container of str
            A frame, or the names of its columns.

        Returns
        -------
        list of Channel
        """
        return [each for name, each in self._sensors.items() if name in columns and each.measures != REFERENCE]


def _twins(sensors: Iterable[Channel]) -> dict[str, tuple[str, ...]]:
    groups: dict[tuple[object, ...], list[str]] = {}
    for channel in sensors:
        if channel.measures not in (OTHER, REFERENCE, PLANE) or channel.is_plane:
            groups.setdefault((channel.measures, channel.tilt, channel.azimuth), []).append(channel.name)
    return {names[0]: tuple(names) for names in groups.values() if len(names) > 1}


@cache
def table_of(channels: tuple[Channel, ...] = (), stand_ins: bool = True) -> ChannelTable:
    """Return one shared table for all stations with these channels, so that they can be processed together."""
    return ChannelTable(channels, stand_ins)


PLAIN = table_of()
"""The table of a station whose channels are all named after their quantities."""
