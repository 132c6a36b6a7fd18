"""The summary of a station day: the few figures that the daily checks use."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from processors.arrays import HOUR, MINUTE, Bools, Floats, Frame, column, ratio
from processors.columns import COMPONENTS
from processors.health import reference, satellite, shadows, timing
from processors.health.screening import NO_BEAM, Screened
from processors.quality.outcomes import failed
from processors.quality.usable import passed
from processors.site import Site

_BAND_EDGES = np.sin(np.radians([12, 18, 25, 35, 50]))
BANDS = range(len(_BAND_EDGES))
"""Bands of solar elevation. Ratios are compared within one band, so that cosine errors cancel."""
PLACES = range(2 * len(BANDS))
"""The morning and the afternoon of each band. They are separate because no instrument is perfectly level."""
Figures = Iterator[tuple[str, float | None]]


@dataclass
class Day:
    """The summary of one day. A figure that could not be computed is absent. The functions below define them."""

    start: int
    figures: dict[str, float] = field(default_factory=dict)
    sunlight: str = ""
    dips: list[list[float]] = field(default_factory=list)
    model: str | None = None
    troubled: bool = False
    """A fault affected this day, so it is not used as a baseline."""
    twin_dips: dict[str, list[list[float]]] = field(default_factory=dict)


def summarise(start: int, screened: Screened, step: int, site: Site) -> Day:
    rows = screened.rows
    day = Day(start)

    def median(values: Floats, where: Bools, minutes: int) -> float | None:
        chosen = np.sort(values[where & (values == values)])  # several times quicker than numpy's median
        count = len(chosen)
        return (chosen[count // 2] + chosen[~(count // 2)]) / 2 if count >= max(minutes * MINUTE / step, 1) else None

    def note(figures: Figures) -> None:
        day.figures |= {name: round(float(value), 5) for name, value in figures if value is not None}

    note((f"night_{name}", median(rows[name], rows["zenith"] > 102, 60)) for name in COMPONENTS)
    note(_extremes(screened, step))
    note(_habits(screened, step))
    note(_timing(rows, step, site))
    ghi, dhi, dni = (rows[name] for name in COMPONENTS)
    height, clear = rows["cos_zenith"], reference.clear_ghi(rows, site)
    index, band = ratio(ghi, clear), np.digitize(height, _BAND_EDGES) - 1
    note(satellite.compare(rows, clear, step))
    day.sunlight, day.dips = shadows.dips_of(rows, index, step)

    # level: clear-sky GHI divided by the reference. vapour: the transmittance of water vapour at those times.
    cloudless = reference.steady(ghi, step) & (index > 0.7) & (index < 1.3) & ~(dhi > 0.6 * ghi) & ~(dni < 200)
    vapour = reference.vapour_transmittance(rows, site)
    note(iter([("level", median(index, cloudless & (band >= 0), 45))]))
    for number in BANDS:
        where = cloudless & (band == number)
        note(iter([(f"level_{number}", median(index, where, 8)), (f"vapour_{number}", median(vapour, where, 8))]))

    # ratio: GHI divided by the sum of its components, in sunshine and under an overcast sky.
    beam = dni * height
    total = dhi + beam
    agreement = ratio(ghi, total)
    sunny = (dni > 250) & (band >= 0) & (ghi > 30) & (total > 30)
    # Thermal offsets change with the weather, and in weak light they would look like drift.
    offset = abs(day.figures.get("night_ghi", 0) - day.figures.get("night_dhi", 0))
    is_lit = np.fmax(ghi, dhi) > max(50, 30 * offset)
    place = np.where(sunny & is_lit, 2 * band + (rows["hour_angle"] > 0), -1)
    note((f"ratio_{number}", median(agreement, place == number, 8)) for number in PLACES)
    overcast = np.where(np.isnan(dni), index < 0.45, (beam < 0.1 * dhi) & (index < 0.7)) & is_lit
    note(iter([("ratio_overcast", median(ratio(ghi - np.nan_to_num(beam), dhi), overcast, 20))]))
    note(iter([("beam_share", median(ratio(beam, total), sunny, 8))]))
    note(_closure(rows, agreement, (height > 0.2) & (np.fmax(ghi, total) > 100), sunny, step))
    if day.figures.get("beam_share", 0) > 0.5:  # under a weak beam, a tilt has too little effect to measure
        note(_tilt(rows, total, sunny, step))
    note(_model_error(rows, day))
    return day


def _extremes(screened: Screened, step: int) -> Figures:
    rows = screened.rows
    if not np.isnan(air := column(rows, "temp_air")).all():
        yield "coldest", float(np.nanmin(air))
    for name, untimely in screened.untimely.items():
        if untimely.sum() >= max(10 * MINUTE / step, 2):
            times = rows["time"][untimely]
            yield from ((f"untimely_{name}", rows[name][untimely].max()), (f"untimely_from_{name}", times[0]))
    lit = rows["ghi"][rows["cos_zenith"] > 0.25]
    if (~np.isnan(lit)).sum() * step >= 3 * HOUR:
        # At a pole the sun keeps its height all day, so constant light must not count as darkness.
        yield "ghi_range", np.nanmax(rows["ghi"]) - min(np.nanmin(rows["ghi"]), NO_BEAM)


def _habits(screened: Screened, step: int) -> Figures:
    """Each sensor's resolution, the share of rows in which it changes, and its longest constant time in seconds."""
    for name in (sensor.name for sensor in screened.sensors):
        steps = np.abs(np.diff(screened.rows[name]))
        if len(moves := np.flatnonzero(steps > 0)) >= 3:
            yield f"grain_{name}", steps[moves].min()
            yield f"moves_{name}", len(moves) / (steps == steps).sum()
            yield f"rest_{name}", step * np.diff(np.flatnonzero(steps != 0), prepend=-1, append=len(steps)).max()


def _timing(rows: Frame, step: int, site: Site) -> Figures:
    """The clock error in seconds, as estimated from twilight and from the symmetry of GHI and DNI."""
    light = rows["ghi"] if not np.isnan(rows["ghi"]).all() else rows["dhi"]
    twilight, late, clear = timing.witnesses(rows, light, step, site)
    if twilight:
        yield from zip(("late_twilight", "slack", "pace"), twilight, strict=True)
        yield from zip(("dawn", "dusk"), timing.daylight_edges(rows, light, step), strict=True)
    if late is not None:
        yield "late_ghi", late
        yield "late_dni", timing.by_symmetry(rows, rows["dni"], clear & (rows["dni"] > 200), step, site, late, True)


def _closure(rows: Frame, agreement: Floats, bright: Bools, sunny: Bools, step: int) -> Figures:
    """The minutes that were compared, were sunny and failed closure, and the quartiles of the ratio that failed."""
    compared = bright & ~np.isnan(agreement)
    apart = compared & np.logical_or.reduce([failed(rows, name, "closure") for name in COMPONENTS])
    for name, where in (("compared", compared), ("sunny", compared & sunny), ("apart", apart)):
        yield name, where.sum() * step / MINUTE if compared.any() else None
    if apart.any():
        yield from zip(
            ("apart_low", "apart_ratio", "apart_high"), np.percentile(agreement[apart], [25, 50, 75]), strict=True
        )


def _tilt(rows: Frame, total: Floats, sunny: Bools, step: int) -> Figures:
    """The pyranometer's tilt to the west, in degrees, that explains the difference between morning and afternoon."""
    west = (np.cos(np.radians(rows["declination"])) * np.sin(np.radians(rows["hour_angle"])))[sunny]
    if timing.on_both_sides(west, step):
        terms = np.column_stack([np.ones(len(west)), rows["dni"][sunny] * west / total[sunny]])
        fitted, kept = timing.robust_fit(terms, rows["ghi"][sunny] / total[sunny], 0.03)
        if kept.mean() > 0.6 and timing.on_both_sides(west[kept], step) and abs(fitted[0] - 1) < 0.2:
            yield "tilt", np.degrees(fitted[1])


def _model_error(rows: Frame, day: Day) -> Figures:
    """The sums that give the model's error, over the rows on which models are scored."""
    if "model" not in rows:
        return
    dhi, estimate = passed(rows, "dhi"), column(rows, "dhi_est")
    scored = np.flatnonzero((rows["zenith"] < 85) & (passed(rows, "ghi") > 20) & ~np.isnan(dhi + estimate))
    if len(scored):
        day.model = rows["model"][scored[len(scored) // 2]]
        scored = scored[rows["model"][scored] == day.model]
        yield from (("model_rows", len(scored)), ("model_dhi", dhi[scored].sum()))
        yield "model_squares", ((estimate - dhi)[scored] ** 2).sum()


def series(days: list[Day], name: str) -> list[float]:
    return [day.figures[name] for day in days if name in day.figures]
