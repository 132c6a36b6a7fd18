"""Month rows, made from day rows."""

import numpy as np

from processors import directions, sunshine
from processors.arrays import DAY, Floats, Frame, column, month_number, month_start, ratio
from processors.channels import PLAIN, ChannelTable
from processors.columns import COMPONENTS, codes
from processors.days import DAY_MJ, sun_by_day
from processors.rollup import EXTREMES, RAIN_COVERAGE, with_indices
from processors.site import Site

__all__ = ["Months", "roll_up_months"]

_TOO_MANY_MISSING = 10
"""A month with this many missing days has no total. This is the rule of the World Radiation Data Centre."""


class Months:
    """Groups day rows by month. A day that has no row counts as missing.

    Parameters
    ----------
    days : Frame
        Day rows, in time order.
    site : Site
        Gives the latitude, and the time at which the station's day begins.
    """

    def __init__(self, days: Frame, site: Site) -> None:
        self._days = days
        numbers, self._month = np.unique(month_number(days["time"] + site.day_offset), return_inverse=True)
        self.time = month_start(numbers) - site.day_offset
        self.lengths = (month_start(numbers + 1) - month_start(numbers)) // DAY
        firsts = self.lengths.cumsum() - self.lengths
        every_day = (self.time - firsts * DAY).repeat(self.lengths) + np.arange(self.lengths.sum()) * DAY
        sun = sun_by_day(every_day, site.latitude)
        self.sun = {name: np.add.reduceat(sun[name], firsts) / self.lengths for name in sun if name != "time"}
        """The mean over every day of the month, recorded or not."""

    def total(self, values: Floats) -> Floats:
        """Sum the days that are not missing.

        Parameters
        ----------
        values : array of float
            One value for each day row. Missing values are NaN.

        Returns
        -------
        array of float
            One sum for each month, in the unit of ``values``.
        """
        return np.bincount(self._month, np.where(values == values, values, 0), len(self.time)).astype(float)

    def count(self, values: Floats) -> Floats:
        """Count the days that are not missing.

        Parameters
        ----------
        values : array of float
            One value for each day row.

        Returns
        -------
        array of float
            The number of days in each month.
        """
        return np.bincount(self._month, values == values, len(self.time)).astype(float)

    def if_complete(self, monthly: Floats, values: Floats) -> Floats:
        """Remove the results of months that have ten or more missing days.

        Parameters
        ----------
        monthly : array of float
            One result for each month.
        values : array of float
            The daily values from which the results were made.

        Returns
        -------
        array of float
            ``monthly``, with NaN for incomplete months.
        """
        return np.where(self.lengths - self.count(values) < _TOO_MANY_MISSING, monthly, np.nan)

    def mean(self, values: Floats) -> Floats:
        """Average the days that are not missing.

        Parameters
        ----------
        values : array of float
            One value for each day row.

        Returns
        -------
        array of float
            Each month's mean, in the unit of ``values``. NaN for an incomplete month.
        """
        return self.if_complete(ratio(self.total(values), self.count(values)), values)

    def mean_day(self, values: Floats, weight: str = "ghi_extra_mj") -> Floats:
        """Average a daily total over the month, filling in the missing days.

        A missing day gets the same ratio of value to ``weight`` as the other days have together.

        Parameters
        ----------
        values : array of float
            One total for each day row.
        weight : str
            The column to which the totals are proportional: ``"ghi_extra_mj"`` or ``"day_length"``.

        Returns
        -------
        array of float
            The total of each month's mean day. NaN if the month is incomplete, or if its known days have less than half
            of its ``weight``.
        """
        seen, whole = self.total(self._days[weight] + 0 * values), self.sun[weight]
        bridged = np.where(seen >= whole * self.lengths / 2, ratio(self.total(values), seen) * whole, np.nan)
        return np.where(whole > 0, self.if_complete(bridged, values), self.mean(values))

    def share(self, shares: Floats, of_daylight: bool) -> Floats:
        """Compute each month's coverage from the coverage of its days.

        Parameters
        ----------
        shares : array of float
            Each day's coverage, from 0 to 1.
        of_daylight : bool
            Whether coverage is a share of the daylight hours, and not of all 24.

        Returns
        -------
        array of float
            Each month's coverage, from 0 to 1.
        """
        plain, hours = self.total(shares) / self.lengths, self.sun["day_length"] * self.lengths
        lit = ratio(self.total(shares * self._days["day_length"]), hours)
        return np.where(of_daylight & (hours > 0), lit, plain).round(9)

    def extreme(self, pick: np.ufunc, values: Floats) -> Floats:
        """Find each month's lowest or highest daily value.

        Parameters
        ----------
        pick : numpy.ufunc
            ``numpy.fmin`` or ``numpy.fmax``.
        values : array of float
            One value for each day row.

        Returns
        -------
        array of float
            Each month's extreme. NaN for an incomplete month.
        """
        found = np.full(len(self.time), np.nan)
        pick.at(found, self._month, values)
        return self.if_complete(found, values)


def roll_up_months(days: Frame, site: Site, channels: ChannelTable = PLAIN) -> Frame:
    """Roll days up to months.

    Parameters
    ----------
    days : Frame
        The rows of the days that have records, in time order.
    site : Site
        The station's position and the start of its day.
    channels : ChannelTable, optional
        The station's channels, if some are not named after their quantity.

    Returns
    -------
    Frame
        One row for each month. Values describe the month's mean day, except rain, which is the total in mm.
    """
    months = Months(days, site)
    frame: Frame = {"time": months.time, "present": np.ones(len(months.time), bool), **months.sun}
    for name in (name for name in days if name.endswith("_mj") and name not in frame):
        frame[name] = months.mean_day(days[name], "day_length" if name.startswith("dni") else "ghi_extra_mj")
    for name in (f"{plane.name}_est" for plane in channels.planes if f"{plane.name}_est" in days):
        frame[name] = frame[f"{name}_mj"] / DAY_MJ
    for channel in channels.among(days):
        name, values, lit = channel.name, days[channel.name], channel.is_light or channel.measures == "sunshine"
        coverage = months.share(column(days, f"{name}_coverage"), lit)
        frame[f"{name}_coverage"] = coverage if name in COMPONENTS else np.where(coverage > 0, coverage, np.nan)
        if name in COMPONENTS:
            frame[name], frame[f"{name}_passed"] = (
                frame[f"{name}_mj"] / DAY_MJ,
                months.share(days[f"{name}_passed"], lit),
            )
        elif lit:
            by_length = channel.measures in ("sunshine", "dni")
            frame[name] = months.mean_day(values, "day_length" if by_length else "ghi_extra_mj")
            if channel.integral:
                frame[name + channel.integral] = frame[name] * DAY_MJ
        elif channel.rollup == "direction":
            weight = column(days, f"{name}_coverage") + 0 * values
            east, north = (months.total(column(days, f"{name}.{part}") * weight) for part in ("east", "north"))
            frame[name] = months.if_complete(directions.as_degrees(east, north), values)
        elif channel.rollup == "total":
            frame[name] = np.where(months.count(values) >= RAIN_COVERAGE * months.lengths, months.total(values), np.nan)
        elif channel.rollup in EXTREMES:
            frame[name] = months.extreme(EXTREMES[channel.rollup], values)
            if name in ("temp_air_min", "temp_air_max"):
                frame[f"{name}_mean"] = months.mean(values)
        else:
            frame[name] = months.mean(values)
    for name in COMPONENTS:
        shares = {share: column(days, f"{name}_best_{share}") for share in ("measured", "closed")}
        shares["known"] = np.isfinite(column(days, f"{name}_best_mj")).astype(float)
        frame |= {f"{name}_best_{share}": months.share(values, True) for share, values in shares.items()}
    # The month's source is the least direct one among its days.
    order = np.array([0, *sunshine.SOURCES])
    rank = months.extreme(np.fmax, order.argsort()[codes(days["sunshine_source"])] + 0 * days["sunshine"])
    frame |= {
        "sunshine_source": order[codes(rank + 0 * frame["sunshine"])].astype(np.int8),
        "sunshine_measured": months.mean_day(days["sunshine_measured"], "day_length"),
        "ghi_clear": months.mean_day(column(days, "ghi_clear")),
        "clear_fraction": months.mean(column(days, "clear_fraction")),
    }
    return with_indices(frame)
