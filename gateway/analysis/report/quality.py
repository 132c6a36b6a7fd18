"""The chapter on data quality."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

from gateway.analysis.report import drawing, events
from gateway.analysis.report.blocks import Block, Column, LackingError, Line, Table
from gateway.analysis.report.survey import Survey, has
from gateway.analysis.report.tallies import CLOSURE_TOP, QUALITIES
from processors import climatology, solar
from processors.arrays import DAY, Floats, Ints, column, month_number, month_start, ratio
from processors.columns import BAD, CHANNELS, COMPONENTS, GOOD, MISSING, SUSPECT, TESTS
from processors.quality import outcomes

_QUALITY_COLOURS = {"No value": "#dde2e8", "Good": "#4f9d78", "Suspect": "#f2b134", "Bad": "#c0281e"}
_MAX_MONTHS_LISTED = 24
_DOUBTFUL_SHARE = 0.15
_FILTERS = {
    "fashe": "Fashé-Raymundo: limits on each component, and the sun above 2°",
    "reindl": "Reindl: nothing negative, and no part above its whole",
    "escobedo": "Escobedo: Kd under 1",
    "escobedo_kt": "Escobedo: Kt under 0.82",
    "lusi": "Lusi: the sun above 7°",
}
_NEEDS_MINUTES = "it needs irradiance recorded more often than once a day"


def _per_cent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def _months(survey: Survey) -> Ints:
    first, last = month_number(np.array([survey.span[0], survey.span[1] - 1]) + survey.site.day_offset)
    return np.arange(first, last + 1)


def _periods(months: Ints, counts: Any) -> list[tuple[str, Any]]:
    """Counts with a row for each month, summed by year if they are many, and over all."""
    labels = months.astype("datetime64[M]").astype(f"datetime64[{'Y' if len(months) > _MAX_MONTHS_LISTED else 'M'}]")
    return [*((str(label), counts[labels == label].sum(axis=0)) for label in np.unique(labels)), ("All", counts.sum(0))]


def _expected(survey: Survey, month: int) -> int:
    """The daytime rows, or the days, that a month could have had within the survey."""
    site, step = survey.site, survey.step
    start, end = np.clip(month_start(np.array([month, month + 1])) - site.day_offset, *survey.span).tolist()
    if step == DAY:
        return int(-((start - end) // DAY))
    time = np.arange(survey.pipeline.inventory(survey.station).grid.ceil(start), end, step)
    return int((solar.position(time + step / 2, site.latitude, site.longitude)["zenith"] < 90).sum())


def quality_counts(survey: Survey) -> dict[str, Ints]:
    """For each component that is measured, a row for each month with the counts of each quality."""
    months = _months(survey)
    expected = np.array([_expected(survey, month) for month in months.tolist()])
    counted = {}
    for name in COMPONENTS:
        if survey.step == DAY:
            month = month_number(survey.days["time"] + survey.site.day_offset) - months[0]
            counts = climatology.frequencies(_day_qualities(survey, name), QUALITIES, month, len(months))
        else:
            counts = np.array([survey.tallies.daytime[name, month] for month in months.tolist()])
        if counts[:, GOOD:].any():
            counts[:, MISSING] = np.maximum(expected - counts[:, GOOD:].sum(axis=1), 0)
            counted[name] = counts
    return counted


def _day_qualities(survey: Survey, name: str) -> Ints:
    has_value = np.isfinite(column(survey.days, f"{name}_mj"))
    flagged = column(survey.days, f"{name}_flags") > 0
    return np.where(has_value, np.where(flagged, SUSPECT, GOOD), np.where(flagged, BAD, MISSING))


def availability(survey: Survey) -> Iterator[Block]:
    counted, months = quality_counts(survey), _months(survey)
    if not counted:
        raise LackingError("the station has no irradiance records")
    of_what = "days" if survey.step == DAY else "daytime intervals"
    figure, axes = drawing.panels(len(counted), 2.3, sharey=True)
    edges = month_start(np.append(months, months[-1] + 1)) / DAY  # matplotlib counts days from 1970
    drawn = (np.array(survey.site.whole_days(*survey.span)) + survey.site.day_offset) / DAY
    for panel, (name, counts) in zip(axes, counted.items(), strict=True):
        shares, below = 100 * np.nan_to_num(ratio(counts, counts.sum(axis=1, keepdims=True))), np.zeros(len(months))
        for quality in (GOOD, SUSPECT, BAD, MISSING):
            label, colour = list(_QUALITY_COLOURS.items())[quality]
            panel.stairs(below + shares[:, quality], edges, baseline=below, fill=True, color=colour, label=label)
            below = below + shares[:, quality]
        panel.set(title=name.upper(), ylim=(0, 100), xlim=np.clip(edges[[0, -1]], *drawn))
        _date_axis(panel, 7 if len(counted) > 1 else 13)
    axes[0].set_ylabel(f"% of {of_what}")
    drawing.legend_above(figure, axes[0])
    yield drawing.picture(figure, f"The quality of each month's {of_what}.")
    yield Table(
        "availability",
        f"Per cent of all {of_what} from the first record to the last that have a value, and that have a good one.",
        [Column("Period"), *(Column(f"{name.upper()} {what}", 1) for name in counted for what in ("present", "good"))],
        [
            [label, *(_per_cent(part, one.sum()) for one in counts for part in (one[GOOD:].sum(), one[GOOD]))]
            for label, counts in _periods(months, np.stack(list(counted.values()), axis=1))
        ],
    )
    if others := {name: counts for name, counts in survey.tallies.others.items() if counts[GOOD:].any()}:
        yield Table(
            "other-channels",
            "The quality of the other channels, in per cent of all records, by day and night.",
            [Column("Channel"), *(Column(label, 2) for label in _QUALITY_COLOURS)],
            [[name, *(100 * counts / counts.sum())] for name, counts in others.items()],
        )


def caveat(survey: Survey) -> Iterator[Block]:
    """Opens the climate chapter, whose figures are no better than the data."""
    yield Line("Irradiance is as measured, never estimated: without the bad values, but with the suspect ones.")
    months = _months(survey).astype("datetime64[M]")
    for name, counts in quality_counts(survey).items():
        doubtful = months[counts[:, SUSPECT] > _DOUBTFUL_SHARE * counts[:, GOOD:].sum(axis=1)]
        if len(doubtful):
            listed = ", ".join(map(str, doubtful[:12])) + f" and {len(doubtful) - 12} more months" * (
                len(doubtful) > 12
            )
            yield Line(
                f"Take care with {name.upper()} in {listed}: over {100 * _DOUBTFUL_SHARE:.0f} % of it is suspect."
            )


def _date_axis(panel: Any, most_ticks: int) -> None:
    axis: Any = dates
    locator = axis.AutoDateLocator(minticks=3, maxticks=most_ticks)
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(axis.ConciseDateFormatter(locator, show_offset=False))
    panel.grid(False)


def _daily_tests(survey: Survey) -> Block:
    days = survey.days
    failed = {(name, test): outcomes.failed(days, name, test).sum() for name in CHANNELS for test in TESTS}
    rows = [[*which, count, _per_cent(count, len(days["time"]))] for which, count in failed.items() if count]
    columns = [Column("Channel"), Column("Test"), Column("Days", 0), Column("% of days", 2)]
    return (
        Table("tests", "The daily records that failed each test.", columns, rows)
        if rows
        else Line("No daily record failed a test.")
    )


def tests_and_filters(survey: Survey) -> Iterator[Block]:
    if survey.step == DAY:
        yield _daily_tests(survey)
        return
    tests, filters = survey.tallies.tests, survey.tallies.filters
    names = [name for name in COMPONENTS if any(tests[name, test][:2].any() for test in TESTS)]
    if not names:
        raise LackingError(_NEEDS_MINUTES)

    def shares(name: str, test: str) -> tuple[float, float]:
        passed, failed, _ = tests[name, test]
        values = sum(counts[GOOD:].sum() for (owner, _), counts in survey.tallies.daytime.items() if owner == name)
        return (_per_cent(passed + failed, values), _per_cent(failed, values)) if passed + failed else (np.nan, np.nan)

    yield Table(
        "tests",
        "Per cent of the daytime values to which each test applied, and that failed it. A value can fail several.",
        [
            Column("Test"),
            *(Column(f"{n.upper()} {what}", d) for n in names for what, d in (("tested", 1), ("failed", 2))),
        ],
        [
            [test, *(share for name in names for share in shares(name, test))]
            for test in TESTS
            if any(tests[name, test][:2].any() for name in names)
        ],
    )
    yield Table(
        "filters",
        "Per cent of the daytime values of GHI that each paper's filter leaves out. That is no sign of a fault.",
        [Column("Filter"), Column("Keeps"), Column("Of records", 2), Column("Of hours", 2)],
        [
            [
                name,
                _FILTERS.get(name),
                *(_per_cent(counts[name], counts[""]) for counts in (filters, survey.hour_filters)),
            ]
            for name in filters
            if name
        ],
    )


def day_by_hour(survey: Survey) -> Iterator[Block]:
    hours, site = survey.sunlit_hours(), survey.site
    start, end = site.whole_days(*survey.span)
    cell = (
        climatology.clock_hour(hours["time"], site),
        np.clip((hours["time"] + 1800 - start) // DAY, 0, (end - start) // DAY - 1),
    )
    first = (start + site.day_offset) / DAY

    def show(panel: Any, values: Floats, nothing: float, title: str, **colours: Any) -> Any:
        grid = np.full((24, (end - start) // DAY), nothing)
        grid[cell] = values
        panel.set(title=title, yticks=range(0, 25, 6), ylabel="Hour of the station's day", facecolor="#dde2e8")
        extent = (first, first + grid.shape[1], 0, 24)
        return panel.imshow(grid, origin="lower", aspect="auto", extent=extent, interpolation="none", **colours)

    name = next(name for name in COMPONENTS if has(hours, f"{name}_mj"))
    figure, (upper, lower) = drawing.panels(2, 2.3, across=1, sharex=True)
    drawing.colour_bar(figure, show(upper, hours[name], np.nan, name.upper(), cmap="inferno", vmin=0), upper, "W/m²")
    show(lower, hours["quality"], 0, "Quality", cmap=ListedColormap(list(_QUALITY_COLOURS.values())), vmin=0, vmax=BAD)
    for panel in (upper, lower):
        _date_axis(panel, 13)
    patches = [Patch(color=colour, label=label) for label, colour in _QUALITY_COLOURS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))
    yield drawing.picture(
        figure, "Every hour of every day. An hour is suspect or bad if a quarter of its records are, in any component."
    )


def _azimuth_axis(panel: Any, survey: Survey, grid: Floats) -> tuple[Floats, int]:
    """Puts the noon sun in the middle. Gives the grid, whose columns are azimuths, turned to match, and its first."""
    first = -180 if survey.site.latitude < 0 else 0
    ticks = range(first, first + 361, 45)
    panel.set_xticks(ticks, [{0: "N", 90: "E", 180: "S", 270: "W"}.get(t % 360, f"{t % 360}°") for t in ticks])
    panel.set_xlabel("Azimuth")
    return np.roll(grid, grid.shape[1] // 2 if first else 0, axis=1), first


def sun_path(survey: Survey) -> Iterator[Block]:
    grids = {name: grid for name, grid in survey.tallies.brightest.items() if np.isfinite(grid).any()}
    if not grids:
        raise LackingError(_NEEDS_MINUTES)
    figure, axes = drawing.panels(len(grids), 3.1, across=1)
    for panel, (name, grid) in zip(axes, grids.items(), strict=True):
        turned, first = _azimuth_axis(panel, survey, grid)
        rows, columns = np.nonzero(np.isfinite(turned))
        shown = panel.imshow(
            turned, origin="lower", aspect="auto", extent=(first, first + 360, 0, 90), interpolation="none",
            cmap="inferno", vmin=0, vmax=1.0 if name == "ghi" else 0.8,
        )  # fmt: skip
        panel.set(title=name.upper(), ylabel="Elevation, °", ylim=(0, min(rows.max() + 4, 90)))
        panel.grid(False)
        panel.set_xlim(first + max(columns.min() - 5, 0), first + min(columns.max() + 6, 360))
        drawing.colour_bar(figure, shown, panel, "Share of extraterrestrial")
    yield drawing.picture(
        figure,
        "The highest irradiance seen with the sun in each direction. A shadow is a dark patch or a raised horizon; "
        "a dark arc is only a few days without sun.",
    )


def closure(survey: Survey) -> Iterator[Block]:
    tallies = survey.tallies
    if not tallies.closure_sums:
        raise LackingError("it needs GHI, DHI and DNI measured together, more often than once a day")
    figure, (left, right) = drawing.panels(2, 3.7, width_ratios=(1, 1.4))
    look = {"origin": "lower", "aspect": "auto", "interpolation": "none"}
    norm = LogNorm(1, max(tallies.closure.max(), tallies.closure_by_azimuth.max(), 10))
    left.imshow(tallies.closure.T, extent=(0, CLOSURE_TOP, 0, CLOSURE_TOP), norm=norm, **look)
    left.plot([0, CLOSURE_TOP], [0, CLOSURE_TOP], color=drawing.INK, linewidth=0.6)
    left.set(xlabel="DNI · cos z + DHI, W/m²", ylabel="GHI, W/m²")
    turned, first = _azimuth_axis(right, survey, tallies.closure_by_azimuth.T)
    shown = right.imshow(turned, extent=(first, first + 360, 0.5, 1.5), norm=norm, **look)
    right.hlines([0.92, 1.08], first, first + 360, "#c0281e", "dashed", linewidth=0.9)
    right.set_ylabel("GHI over the sum")
    for panel in (left, right):
        panel.grid(False)
    drawing.colour_bar(figure, shown, right, "Records")
    yield drawing.picture(
        figure,
        "GHI against the sum of its components, before quality control. The dashes mark ±8 %. "
        "A ratio that depends on the azimuth points to a tilted pyranometer or to a shade that misses the sun.",
    )
    months = _months(survey)
    yield Table(
        "closure",
        "Closure where the sum exceeds 50 W/m². The BSRN limit is 8 %, or 15 % with the sun under 15°.",
        [
            Column("Period"),
            Column("Records", 0),
            Column("Within the limit %", 1),
            Column("Morning ratio", 3),
            Column("Afternoon ratio", 3),
        ],
        [
            [label, sums[0], _per_cent(sums[1], sums[0]), *ratio(sums[2::2], sums[3::2])]
            for label, sums in _periods(months, np.array([tallies.closure_sums[month] for month in months.tolist()]))
        ],
    )


ANALYSES = {
    "Availability": availability,
    "Tests and filters": tests_and_filters,
    "Day by hour": day_by_hour,
    "Sun path": sun_path,
    "Closure": closure,
    "Alerts": events.faults,
    "Logbook": events.work,
}
