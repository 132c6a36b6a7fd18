"""One pass over a station's records, keeping its hours and days and only tallies of its minutes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.analysis.report.blocks import LackingError
from gateway.analysis.report.tallies import Tallies, filter_counts, hour_qualities
from gateway.common.spans import Span, within
from gateway.processing.pipeline import Pipeline
from gateway.store import derived
from processors import climatology
from processors.arrays import DAY, HOUR, Frame, Ints, between, column, concatenate, ratio
from processors.site import Site

_HOUR_COLUMNS = (
    *("time", "ghi", "dhi", "dni", "ghi_mj", "dhi_mj", "dni_mj", "ghi_extra_mj", "kt", "kd", "sky_class"),
    *("zenith", "hour_angle"),
)


@dataclass(frozen=True)
class Survey:
    """``span`` is that of the records surveyed, and ``step`` the length of a row; a day at a daily station."""

    pipeline: Pipeline
    station: str
    site: Site
    span: Span
    step: int
    seasons: Mapping[str, Sequence[int]]
    months: Frame
    days: Frame
    hours: Frame
    tallies: Tallies
    hour_filters: Counter[str]

    def month_of(self, rows: Frame) -> Ints:
        return climatology.calendar_month(rows["time"], self.site)

    def season_of(self, rows: Frame) -> Ints:
        """The position in ``seasons``."""
        positions = np.zeros(12, np.int64)
        for position, months in enumerate(self.seasons.values()):
            positions[np.array(months) - 1] = position
        return positions[self.month_of(rows)]

    def sunlit_hours(self) -> Frame:
        """The hour rows, for an analysis that cannot do without them."""
        if not has(self.hours, "ghi_mj") and not has(self.hours, "dhi_mj") and not has(self.hours, "dni_mj"):
            raise LackingError("it needs irradiance recorded every hour or more often")
        return self.hours


def has(rows: Frame, name: str) -> bool:
    """Whether a column has any value but the zeros of the night."""
    values = column(rows, name)
    if name.endswith("_mj"):
        values = values[column(rows, "ghi_extra_mj") > 0]
    return bool(np.isfinite(values).any())


def _with_derived(rows: Frame) -> Frame:
    ghi, dhi = column(rows, "ghi_mj"), column(rows, "dhi_mj")
    return rows | {
        "beam_mj": np.maximum(ghi - dhi, 0),
        "kd_extra": ratio(dhi, column(rows, "ghi_extra_mj")),
        "relative_sunshine": ratio(column(rows, "sunshine"), column(rows, "day_length")),
    }


def _with_beam(hours: Frame) -> Frame:
    """Adds the beam on the horizontal. DNI comes first, because a faulty shade leaves DHI only in overcast hours."""
    from_dni = column(hours, "dni_mj") * np.cos(np.radians(column(hours, "zenith"))).clip(0)
    horizontal = np.where(np.isnan(from_dni), hours["beam_mj"], from_dni)
    return hours | {"horizontal_mj": horizontal, "horizontal": horizontal * 1e6 / HOUR}


def survey(pipeline: Pipeline, station: str, span: Span) -> Survey | None:
    """Of the whole station days in a range; None if it has no records. The stored months must be up to date."""
    site, inventory = pipeline.site(station), pipeline.inventory(station)
    tallies, days, hours = Tallies(site, pipeline.channel_table(station)), [], []
    hour_filters: Counter[str] = Counter()
    for chunk in pipeline.chunks(station, span):
        found = pipeline.periods(station, chunk, ("minute", "hour"))
        days.append(found["day"])
        if "minute" in found and len(found["minute"]["time"]):
            tallies.add(found["minute"])
            hour_filters.update(filter_counts(found["hour"]))
            # Copies, or each would keep the whole chunk's array alive.
            kept = {name: found["hour"][name].copy() for name in _HOUR_COLUMNS if name in found["hour"]}
            hours.append(kept | {"quality": hour_qualities(found["minute"], kept["time"])})
    every_day, every_hour = concatenate([part for part in days if len(part["time"])]), concatenate(hours)
    if inventory.span is None or not len(every_day["time"]):
        return None
    # Files cut at UTC midnight begin or end with a few dark hours of a day, and perhaps a year, that is not theirs.
    sunlit = site.day_start(every_hour["time"][column(every_hour, "zenith") < 90])
    starts = sunlit if len(sunlit) and not inventory.daily_span else every_day["time"]
    whole = int(starts[0]), int(starts[-1]) + DAY
    (surveyed,) = within([whole], inventory.span)
    return Survey(
        pipeline,
        station,
        site,
        surveyed,
        inventory.grid.step if hours else DAY,
        pipeline.config.station(station).seasons_at(site.latitude),
        _with_derived(derived.read(pipeline.store, station, "month", span)),
        _with_derived(between(every_day, *whole)),
        _with_beam(_with_derived(between(every_hour, *whole))),
        tallies,
        hour_filters,
    )
