"""The definition of a model, and the order of a station's model versions in time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from processors.arrays import Bools, Floats, Frame, Ints

__all__ = ["Coefficients", "FitError", "Model", "Timeline", "Version"]

Coefficients: TypeAlias = Mapping[str, Any]
"""A model's coefficients by name. The values may be anything that JSON can store."""
Equation: TypeAlias = Callable[[Frame, Coefficients], Floats]
Fit: TypeAlias = Callable[[Frame, Floats], Coefficients]
ALWAYS, NEVER = -(2**62), 2**62
TREES = "trees"
"""The name of the one large coefficient. It is stored separately and never shown."""
PUBLISHED = "published"
"""The name of the preset of a model that has only one."""


class FitError(ValueError):
    """A model cannot be fitted to these data. The message gives the reason."""


@dataclass(frozen=True)
class Model:
    """An entry of the catalogue. It estimates its family's fraction, such as Kd or H/H0, for each row.

    Parameters
    ----------
    name, family : str
        The key of the model in the catalogue.
    inputs : tuple of str
        The columns that a row must have.
    formula, valid_range, citation : str
        Text for the user.
    equation : callable
        ``equation(rows, coefficients)`` returns the fraction, without limits.
    fit : callable, optional
        ``fit(rows, measured fractions)`` returns coefficients. None if the model is only used as published.
    presets : mapping
        Published sets of coefficients, by name.
    warnings : mapping
        For each preset that has a known problem, a description of the problem.
    prepare : callable, optional
        ``prepare(rows, step)`` returns extra columns that are computed from neighbouring rows.
        The rows must be on a regular grid, ``step`` seconds apart.
    tier : int
        The position of the model in its family's list of fallbacks, from 0.
    live : bool
        False if the model needs later data. Such a model is scored, but gives no estimates.
    interval : callable, optional
        ``interval(rows, coefficients, fraction)`` returns the lower and upper bound of the fraction.
    refusal : callable, optional
        ``refusal(coefficients, latitude)`` returns the reason why a site cannot use these coefficients, or None.
    superseded : bool
        True if a newer model replaces this one in fits. Versions that a station already has still run.
    in_every_tier : bool
        True if the model needs none of the station's own inputs, and so is ranked against the models of every tier.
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
    superseded: bool = False
    in_every_tier: bool = False

    def predict(self, rows: Frame, coefficients: Coefficients) -> Floats:
        """Return the fraction, limited to the range 0 to 1. Several published equations leave that range.

        Parameters
        ----------
        rows : Frame
            The columns named in ``inputs``, and those that ``prepare`` returns. If there is a column ``clearest``,
            it is the upper limit in place of 1.
        coefficients : mapping
            A preset, or the result of ``fit``.

        Returns
        -------
        numpy.ndarray
            The fraction, without unit. NaN where an input is missing.
        """
        return np.clip(self.equation(rows, coefficients), 0, rows.get("clearest", 1))


@dataclass(frozen=True, eq=False)
class Version:
    """A model with its coefficients. It is active in its tier from ``valid_from`` until a later version starts.

    Parameters
    ----------
    family, name : str
        The key of the model in the catalogue.
    label : str
        The name in the outputs, such as ``sigmoid@3`` or ``erbs@published``.
    coefficients : mapping
        A preset, or the result of a fit.
    valid_from : int
        Seconds since 1970, UTC. By default the version is valid for all time.
    tier : int
        The position in the family's list of fallbacks, from 0.
    scores : mapping
        The scores on held-out days, if the version has been scored.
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
    """A station's model versions.

    Parameters
    ----------
    versions : sequence of Version
        If two versions of one family and tier are valid at the same time, the later one in the list is active.
    """

    versions: Sequence[Version] = ()

    @cached_property
    def _active_periods(self) -> dict[tuple[str, int], list[tuple[Version, int]]]:
        """For each family and tier, the versions that are ever active and when each one ends, newest first."""
        periods: dict[tuple[str, int], list[tuple[Version, int]]] = {}
        for version in reversed(self.versions):
            later = periods.setdefault((version.family, version.tier), [])
            until = later[-1][0].valid_from if later else NEVER
            if version.valid_from < until:
                later.append((version, until))
        return periods

    def runs(self, family: str, start: int, end: int, tier: int = 0) -> Iterator[tuple[Version, int, int]]:
        """Yield each version that is active in a time range, newest first.

        Parameters
        ----------
        family : str
            The name of the family.
        start, end : int
            Seconds since 1970, UTC. ``end`` is not included.
        tier : int
            The position in the family's list of fallbacks.

        Yields
        ------
        tuple of (Version, int, int)
            The version, and the start and end of its part of the range.
        """
        for version, until in self._active_periods.get((family, tier), ()):
            if version.valid_from < end and until > start:
                yield version, max(start, version.valid_from), min(end, until)
            if version.valid_from <= start:
                return

    def spans(self, family: str, time: Ints, tier: int = 0) -> Iterator[tuple[Version, Bools]]:
        """Yield each version that is active at some of the given times.

        Parameters
        ----------
        family : str
            The name of the family.
        time : numpy.ndarray
            Seconds since 1970, UTC.
        tier : int
            The position in the family's list of fallbacks.

        Yields
        ------
        tuple of (Version, numpy.ndarray)
            The version, and a mask of the times at which it is active.
        """
        if (family, tier) in self._active_periods and len(time):
            for version, start, end in self.runs(family, int(time.min()), int(time.max()) + 1, tier):
                if (rows := (time >= start) & (time < end)).any():
                    yield version, rows

    def chain(self, family: str, time: int | None = None) -> list[Version]:
        """Return the active version of a family, followed by its fallbacks.

        Parameters
        ----------
        family : str
            The name of the family.
        time : int, optional
            Seconds since 1970, UTC. By default, a time after all promotions.

        Returns
        -------
        list of Version
            One version for each tier that has one.
        """
        at = NEVER - 1 if time is None else time
        tiers = sorted(tier for name, tier in self._active_periods if name == family)
        return [version for tier in tiers for version, _, _ in self.runs(family, at, at + 1, tier)]


def shown(coefficients: Coefficients) -> dict[str, Any]:
    """Return the coefficients without their trees."""
    return {name: coefficients[name] for name in coefficients if name != TREES}
