"""What a report keeps of the minutes: counts and grids whose size does not grow with the record."""

from collections import Counter, defaultdict

import numpy as np

from processors import climatology
from processors.arrays import HOUR, Floats, Frame, Ints, column, month_number, ratio, take
from processors.channels import ChannelTable
from processors.columns import BAD, COMPONENTS, MISSING, SUSPECT
from processors.quality import outcomes
from processors.quality.selections import SELECTIONS, select
from processors.site import Site

QUALITIES = 4
CLOSURE_TOP = 1500
"""W/m²: the end of both axes of the closure grid."""
_CLOSURE_BINS = 125
_FLAGGED_HOUR = 0.25
"""The share of an hour's records that marks the whole hour."""


def filter_counts(rows: Frame) -> Counter[str]:
    """How many of the daytime rows with GHI each paper's filter removes; all of them are under ""."""
    daytime = take(rows, (rows["zenith"] < 90) & np.isfinite(column(rows, "ghi")))
    return Counter({"": len(daytime["time"])} | {name: int((~select(daytime, [name])).sum()) for name in SELECTIONS})


def hour_qualities(minutes: Frame, hours: Ints) -> Ints:
    """For each hour, the worst quality that a fair share of any component's records has."""
    hour = hours.searchsorted(minutes["time"], "right") - 1
    hour[minutes["time"] >= hours[hour] + HOUR] = -1
    worst = np.max([minutes[f"{name}_qc"] for name in COMPONENTS], axis=0).astype(np.int64)
    counts = climatology.frequencies(worst, QUALITIES, hour, len(hours))
    at_least = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    marked = at_least[:, SUSPECT:] >= _FLAGGED_HOUR * np.maximum(at_least[:, :1], 1)
    qualities: Ints = np.where(at_least[:, MISSING + 1] > 0, 1 + marked.sum(axis=1), MISSING)
    return qualities


class Tallies:
    """Months are numbered as by `month_number`."""

    def __init__(self, site: Site, channels: ChannelTable) -> None:
        self._site, self._channels = site, channels
        self.daytime: dict[tuple[str, int], Ints] = defaultdict(lambda: np.zeros(QUALITIES, np.int64))
        """For each component and month, the daytime records of each quality."""
        self.others: dict[str, Ints] = defaultdict(lambda: np.zeros(QUALITIES, np.int64))
        """For each other channel, the records of each quality."""
        self.tests: dict[tuple[str, str], Ints] = defaultdict(lambda: np.zeros(3, np.int64))
        """For each component and test, the daytime records that passed, failed and were not tested."""
        self.filters: Counter[str] = Counter()
        self.brightest = {name: np.full((90, 360), np.nan) for name in ("ghi", "dni")}
        """By degree of elevation and azimuth, the highest share of the extraterrestrial irradiance."""
        self.closure = np.zeros((_CLOSURE_BINS, _CLOSURE_BINS))
        self.closure_by_azimuth = np.zeros((180, 100))
        self.closure_sums: dict[int, Floats] = defaultdict(lambda: np.zeros(6))
        """For each month: records, those within the limits, then GHI and the components' sum before and after noon."""

    def add(self, minutes: Frame) -> None:
        for name in (channel.name for channel in self._channels.measured(minutes)):
            if name not in COMPONENTS and f"{name}_qc" in minutes:
                self.others[name] += np.bincount(minutes[f"{name}_qc"], minlength=QUALITIES)
        self.filters.update(filter_counts(minutes))
        daytime = take(minutes, minutes["zenith"] < 90)
        months = month_number(daytime["time"] + self._site.day_offset)
        for month in np.unique(months).tolist():
            for name in COMPONENTS:
                self.daytime[name, month] += np.bincount(daytime[f"{name}_qc"][months == month], minlength=QUALITIES)
        for name in COMPONENTS:
            for test, counts in outcomes.tally(daytime, name).items():
                self.tests[name, test] += counts
        self._add_sun_path(daytime)
        self._add_closure(daytime, months)

    def _add_sun_path(self, daytime: Frame) -> None:
        """Shaded readings are what it is to show, so it leaves out only those too high to be true."""
        cell = (np.minimum(90 - daytime["zenith"], 89).astype(int), daytime["azimuth"].astype(int) % 360)
        for name, grid in self.brightest.items():
            share = ratio(column(daytime, name), daytime[f"{name}_extra"])
            untrue = (daytime[f"{name}_qc"] == BAD) & (share > 0.3)
            np.fmax.at(grid, cell, np.where(untrue, np.nan, share))

    def _add_closure(self, daytime: Frame, months: Ints) -> None:
        """Of measurements as they came, since quality control would remove the very disagreement."""
        ghi = column(daytime, "ghi")
        total = column(daytime, "dni") * daytime["cos_zenith"] + column(daytime, "dhi")
        possible = ~np.any([outcomes.failed(daytime, name, "physical_limit") for name in COMPONENTS], axis=0)
        kept = possible & (total > 50) & np.isfinite(ghi)
        ghi, total, months, daytime = ghi[kept], total[kept], months[kept], take(daytime, kept)
        self.closure += np.histogram2d(total, ghi, _CLOSURE_BINS, [(0, CLOSURE_TOP)] * 2)[0]
        self.closure_by_azimuth += np.histogram2d(daytime["azimuth"], ghi / total, (180, 100), [(0, 360), (0.5, 1.5)])[
            0
        ]
        within = np.abs(ghi / total - 1) <= np.where(daytime["zenith"] < 75, 0.08, 0.15)
        morning = daytime["azimuth"] < 180
        parts = np.array([np.ones(len(ghi)), within, ghi * morning, total * morning, ghi * ~morning, total * ~morning])
        for month in np.unique(months).tolist():
            self.closure_sums[month] += parts[:, months == month].sum(axis=1)
