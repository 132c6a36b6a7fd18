"""What every model has, and how a station's versions follow each other in time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from processors.arrays import Bools, Floats, Frame, Ints

__all__ = ["Coefficients", "Model", "Timeline", "Version"]

Coefficients: TypeAlias = Mapping[str, Any]
"""Anything that JSON can hold."""
ALWAYS = -(2**62)


@dataclass(frozen=True)
class Model:
    """An entry of the catalogue. ``predict`` gives the family's quantity; ``fit`` gets its measured values."""

    name: str
    family: str
    inputs: tuple[str, ...]
    formula: str
    citation: str
    predict: Callable[[Frame, Coefficients], Floats]
    fit: Callable[[Frame, Floats], Coefficients] | None = None
    presets: Mapping[str, Coefficients] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Version:
    """A model with its coefficients, in force from ``valid_from`` until a later version is.

    ``label`` is what outputs call it, such as ``sigmoid@3`` or ``erbs@published``.
    """

    family: str
    name: str
    label: str
    coefficients: Coefficients
    valid_from: int = ALWAYS


@dataclass(frozen=True)
class Timeline:
    """A station's versions, oldest first. Where two are in force, the later in the list holds."""

    versions: Sequence[Version] = ()

    def spans(self, family: str, time: Ints) -> Iterator[tuple[Version, Bools]]:
        """Each version of a family that is in force at some of these times, with those rows."""
        until = -ALWAYS
        for version in reversed(self.versions):
            if version.family == family and version.valid_from < until:
                rows = (time >= version.valid_from) & (time < until)
                until = version.valid_from
                if rows.any():
                    yield version, rows
