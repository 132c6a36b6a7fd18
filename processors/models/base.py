"""What every model has, and how a station's versions follow each other in time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from processors.arrays import Bools, Floats, Frame, Ints

__all__ = ["Coefficients", "FitError", "Model", "Timeline", "Version"]

Coefficients: TypeAlias = Mapping[str, Any]
"""Anything that JSON can hold."""
Equation: TypeAlias = Callable[[Frame, Coefficients], Floats]
Fit: TypeAlias = Callable[[Frame, Floats], Coefficients]
ALWAYS, NEVER = -(2**62), 2**62
TREES = "trees"
"""The one bulky coefficient, which is stored apart and never shown."""
PUBLISHED = "published"
"""The preset's name where a model has only the one."""


class FitError(ValueError):
    """Why a model cannot be fitted to these data."""


@dataclass(frozen=True)
class Model:
    """An entry of the catalogue. It gives its family's fraction, such as Kd or H/H0, row by row.

    ``fit(rows, measured fractions)`` gives coefficients; it is None for a model that is only used as published.
    ``prepare(rows, step)`` gives the further columns of a model that looks at other rows; it needs a regular grid.
    ``tier`` is the model's place among its family's fallbacks. One that is not ``live`` is only ever scored.
    ``interval(rows, coefficients, fraction)`` bounds the fraction, and ``refusal(coefficients, latitude)``
    says why a site may not use them.
    """

    name: str
    family: str
    inputs: tuple[str, ...]
    formula: str
    valid_range: str
    citation: str
    equation: Equation
    fit: Fit | None = None
    presets: Mapping[str, Coefficients] = field(default_factory=dict)
    warnings: Mapping[str, str] = field(default_factory=dict)
    prepare: Callable[[Frame, int], Frame] | None = None
    tier: int = 0
    live: bool = True
    interval: Callable[[Frame, Coefficients, Floats], tuple[Floats, Floats]] | None = None
    refusal: Callable[[Coefficients, float], str | None] | None = None

    def predict(self, rows: Frame, coefficients: Coefficients) -> Floats:
        """The equation's value held within 0 to 1, which several published ones leave; NaN without an input."""
        return np.clip(self.equation(rows, coefficients), 0, 1)


@dataclass(frozen=True, eq=False)
class Version:
    """A model with its coefficients, in force in its tier from ``valid_from`` until a later version is.

    ``label`` is what outputs call it, such as ``sigmoid@3`` or ``erbs@published``.
    ``scores`` are those on held-out days, if it has been scored.
    """

    family: str
    name: str
    label: str
    coefficients: Coefficients
    valid_from: int = ALWAYS
    tier: int = 0
    scores: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Timeline:
    """A station's versions. Where two of one family and tier are in force, the later in the list holds."""

    versions: Sequence[Version] = ()

    @cached_property
    def _reigns(self) -> dict[tuple[str, int], list[tuple[Version, int]]]:
        """For each family and tier, the versions that ever hold and until when, newest first."""
        reigns: dict[tuple[str, int], list[tuple[Version, int]]] = {}
        for version in reversed(self.versions):
            later = reigns.setdefault((version.family, version.tier), [])
            until = later[-1][0].valid_from if later else NEVER
            if version.valid_from < until:
                later.append((version, until))
        return reigns

    def runs(self, family: str, start: int, end: int, tier: int = 0) -> Iterator[tuple[Version, int, int]]:
        """Each version in force within a range, with its part of the range."""
        for version, until in self._reigns.get((family, tier), ()):
            if version.valid_from < end and until > start:
                yield version, max(start, version.valid_from), min(end, until)
            if version.valid_from <= start:
                return

    def spans(self, family: str, time: Ints, tier: int = 0) -> Iterator[tuple[Version, Bools]]:
        """Each version in force at some of these times, with those rows."""
        if (family, tier) in self._reigns and len(time):
            for version, start, end in self.runs(family, int(time.min()), int(time.max()) + 1, tier):
                if (rows := (time >= start) & (time < end)).any():
                    yield version, rows

    def chain(self, family: str, time: int | None = None) -> list[Version]:
        """The active version and then its fallbacks, at a time or after all promotions."""
        at = NEVER - 1 if time is None else time
        tiers = sorted(tier for name, tier in self._reigns if name == family)
        return [version for tier in tiers for version, _, _ in self.runs(family, at, at + 1, tier)]


def shown(coefficients: Coefficients) -> dict[str, Any]:
    """The coefficients without their trees."""
    return {name: coefficients[name] for name in coefficients if name != TREES}
