"""The families of models: what each estimates, from which rows, and which results are physically possible."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from processors.arrays import Floats, Frame, ratio, take
from processors.models.base import Coefficients, Model
from processors.models.daily_global import SUN_INPUTS, TEMPERATURE_INPUTS, temperature_range
from processors.models.neighbours import KRIGED

__all__ = ["FAMILIES", "Family", "Tier"]

_SWEEP_POINTS = 41
_OVERCAST_KT, _LOWEST_OVERCAST_KD = 0.15, 0.75
_TOLERANCE = 0.1
"""A fitted fraction may pass 0 or 1 by this much. Estimates are limited to 0 to 1 afterwards."""


class Tier(NamedTuple):
    """A position in a family's list of fallbacks.

    Parameters
    ----------
    name : str
        The name that ``fit`` shows.
    needs : tuple of str
        The columns that a row must have. Tiers with the same needs are scored on the same rows.
    """

    name: str
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Family:
    """A group of models that estimate the same quantity.

    Parameters
    ----------
    name : str
        Such as ``minute_diffuse``.
    level : str
        ``minute``, ``hour``, ``day`` or ``month``.
    measured, scale : str
        Names of columns. A model's fraction times ``scale`` is the estimate of ``measured``.
    unit : str
        The unit of both columns.
    tiers : tuple of Tier
        The fallbacks, best first.
    sweep : callable, optional
        ``sweep(rows, model)`` returns made-up rows that go from overcast to clear.
    rises : bool
        True if the fraction must rise from overcast to clear, False if it must fall.
    shares : bool
        True if the fractions are shares of a day. They are then scaled to add up to 1.
    fewest : int
        The number of days, or months, that a fit needs.
    """

    name: str
    level: str
    measured: str
    scale: str
    unit: str
    tiers: tuple[Tier, ...] = (Tier("all"),)
    sweep: Callable[[Frame, Model], Frame] | None = None
    rises: bool = False
    shares: bool = False
    fewest: int = 10

    @property
    def counted(self) -> str:
        """The unit of ``fewest``: ``"days"`` or ``"months"``."""
        return "months" if self.level == "month" else "days"

    def estimate(self, model: Model, rows: Frame, coefficients: Coefficients) -> Floats:
        """Return a model's estimate of the measured column.

        Parameters
        ----------
        model : Model
            A model of this family.
        rows : Frame
            The model's inputs and the ``scale`` column.
        coefficients : mapping
            A preset, or the result of a fit.

        Returns
        -------
        numpy.ndarray
            In the family's ``unit``. NaN where an input is missing.
        """
        fraction = model.predict(rows, coefficients)
        if self.shares:
            day = np.unique(rows["day"], return_inverse=True)[1]
            total = np.bincount(day, fraction)[day]
            fraction = np.where(total == 0, 0, ratio(fraction, total))
        estimate: Floats = fraction * rows[self.scale]
        return estimate

    def fraction(self, rows: Frame) -> Floats:
        """Return the measured fraction, to which the models are fitted.

        Parameters
        ----------
        rows : Frame
            The ``measured`` and ``scale`` columns, in the family's ``unit``.

        Returns
        -------
        numpy.ndarray
            Without unit. NaN where ``scale`` is not positive.
        """
        return ratio(rows[self.measured], rows[self.scale])

    def unphysical(self, model: Model, rows: Frame, coefficients: Coefficients) -> str | None:
        """Test whether a fitted model gives physically possible results.

        Parameters
        ----------
        model : Model
            A model of this family.
        rows : Frame
            The station's own rows.
        coefficients : mapping
            The result of a fit.

        Returns
        -------
        str or None
            The reason why the model must not be used, or None if it passes.
        """
        own = model.equation(take(rows, slice(None, None, len(rows["time"]) // 2000 + 1)), coefficients)
        if not np.isfinite(own).any() or np.mean(np.abs(own - 0.5) > 0.5 + _TOLERANCE) > 0.05:
            return "it leaves the range 0 to 1 on the station's own data"
        if self.sweep is None:
            return None
        swept = model.equation(self.sweep(rows, model), coefficients).reshape(-1, _SWEEP_POINTS)
        if not (np.abs(swept - 0.5) <= 0.5 + _TOLERANCE).all():
            return f"it runs from {swept.min():.2f} to {swept.max():.2f} over its range, and must stay within 0 to 1"
        overcast, clear = (part.mean(axis=1) for part in np.array_split(swept, 2, axis=1))
        if ((clear > overcast) != self.rises).any():
            return f"it must {'rise' if self.rises else 'fall'} as the sky clears, and does not"
        if self.measured.startswith("dhi") and self.level != "month":
            lowest = swept[:, np.linspace(0, 1, _SWEEP_POINTS) <= _OVERCAST_KT].min()
            if lowest < _LOWEST_OVERCAST_KD:
                return f"it gives a Kd of {lowest:.2f} under an overcast sky, where nearly all light is diffuse"
        return None


def _clearness(low: float, high: float, rows: Frame, model: Model) -> Frame:
    month, kt = np.meshgrid(np.arange(1, 13), np.linspace(low, high, _SWEEP_POINTS), indexing="ij")
    return {"kt": kt.ravel(), "month": month.ravel()}


def _weather(rows: Frame, model: Model) -> Frame:
    """Return the station's median day, varied from no sunshine to full sunshine, or over its ranges of temperature."""
    known = {name: values[np.isfinite(values)] for name, values in rows.items() if values.dtype.kind in "fi"}
    day = {name: np.full(_SWEEP_POINTS, np.median(values) if len(values) else np.nan) for name, values in known.items()}
    if KRIGED in model.inputs:
        day[KRIGED] = np.linspace(known[KRIGED].min(), known[KRIGED].max(), _SWEEP_POINTS)
    if "sunshine" in model.inputs:
        day["sunshine"] = np.linspace(0, 1, _SWEEP_POINTS) * day["day_length"]
    elif "temp_air_max" in model.inputs:
        narrowest, widest = np.nanquantile(temperature_range(rows), [0.005, 0.995]).tolist()
        half = np.linspace(narrowest, widest, _SWEEP_POINTS) / 2
        middle = (day["temp_air_max"] + day["temp_air_min"]) / 2
        # Some terms divide by the minimum. So it never goes below the station's median, and the maximum rises instead.
        day["temp_air_min"] = np.maximum(middle - half, day["temp_air_min"])
        day["temp_air_max"] = day["temp_air_min"] + 2 * half
    return day


_WATTS, _JOULES = "W/m²", "MJ/m²"
_SUMMED_FIRST = (Tier("minutes"), Tier("clearness"))
_SUN_FIRST = (
    Tier("sunshine", SUN_INPUTS),
    Tier("weather", TEMPERATURE_INPUTS),
    Tier("temperature", TEMPERATURE_INPUTS),
    Tier("neighbours", (KRIGED,)),
)

# Families are fitted in this order, so that sums of minutes are scored with the best minute model of the same fit.
_FAMILIES = (
    Family("minute_diffuse", "minute", "dhi", "ghi", _WATTS),
    Family("hourly_diffuse", "hour", "dhi", "ghi", _WATTS, _SUMMED_FIRST, partial(_clearness, 0, 1)),
    Family("daily_diffuse", "day", "dhi_mj", "ghi_mj", _JOULES, _SUMMED_FIRST, partial(_clearness, 0, 1)),
    Family("monthly_diffuse", "month", "dhi_mj", "ghi_mj", _JOULES, sweep=partial(_clearness, 0.35, 0.75), fewest=8),
    Family("daily_global", "day", "ghi_mj", "ghi_extra_mj", _JOULES, _SUN_FIRST, _weather, rises=True),
    Family("monthly_global", "month", "ghi_mj", "ghi_extra_mj", _JOULES, _SUN_FIRST[:1], _weather, True, fewest=8),
    Family("hourly_global_ratio", "hour", "ghi", "day_total", _WATTS, shares=True),
    Family("hourly_diffuse_ratio", "hour", "dhi", "day_total", _WATTS, shares=True),
    Family("clear_sky", "hour", "ghi", "ghi_extra", _WATTS),
)
FAMILIES = {family.name: family for family in _FAMILIES}
