"""Testing a station's irradiance against the sun's course, and its components against each other."""

from collections.abc import Iterator

import numpy as np

from gateway.admin.check import history_checks
from gateway.common.timetext import iso, spelled_period
from gateway.processing import readings
from gateway.processing.pipeline import Pipeline
from processors import solar
from processors.alignment import daylight_shift
from processors.arrays import DAY, HOUR, MINUTE, Frame, concatenate
from processors.columns import COMPONENTS
from processors.health.timing import NO_DAILY_CURVE, ClockOffset, clock_offset
from processors.wiring import Wiring, wiring

_Result = tuple[bool | None, str]
_FORTNIGHT = 14 * DAY
_MAX_FORTNIGHTS = 27
"""A year is compared whole. Of a longer record, this many evenly spread fortnights are compared."""
_TOLERANCE = 10 * MINUTE
_USEFUL = 45 * MINUTE
"""A test that is less exact than this cannot exclude the most common mistake, an error of one hour."""


def _fortnights(pipeline: Pipeline, station: str, most: int) -> Iterator[Frame]:
    """Yield the components in fortnights that are spread over the record and do not overlap, the latest first."""
    configured, inventory = pipeline.config.stations[station], pipeline.inventory(station)
    if inventory.minute_span:
        first, last = inventory.minute_span
        for end in range(last, first, -max((last - first) // most, _FORTNIGHT)):
            since = inventory.segment_at(end - 1).start if inventory.segments else first  # one position at a time
            span = inventory.grid.covering((max(end - _FORTNIGHT, first, since), end))
            frame = readings.assemble(pipeline.store, configured, inventory, span)
            yield {name: frame[name] for name in ("time", *COMPONENTS) if name in frame}


def _period(frame: Frame) -> str:
    """Return the UTC dates of the first and last row with any value."""
    time = frame["time"][np.isfinite([frame[name] for name in COMPONENTS if name in frame]).any(axis=0)]
    return f"from {iso(int(time.min()))[:10]} to {iso(int(time.max()))[:10]}"


def against_the_sun(pipeline: Pipeline, station: str) -> _Result:
    """Test the position and time zone on the latest fortnight that has enough daylight."""
    site, step = pipeline.site(station), pipeline.inventory(station).grid.step
    if abs(site.latitude) > NO_DAILY_CURVE:
        return None, "not tested, as so near the pole the sun hardly rises or sinks in a day"
    for frame in _fortnights(pipeline, station, 4):
        site = pipeline.site_at(station, int(frame["time"][-1]))
        for name in ("ghi", "dhi"):
            if name in frame and (found := clock_offset(frame["time"], frame[name], step, site)):
                is_rough = name == "ghi" and found.uncertainty > _USEFUL and found.fits_position
                if is_rough and (shift := daylight_shift(frame["time"], frame[name], step, site)):
                    # A hill to the east or west also shifts the shape of the day a little.
                    found = ClockOffset(shift.seconds, max(shift.uncertainty, 25 * MINUTE), True, shift.days)
                return _verdict(found, step, site.longitude, _period(frame))
    return None, "not tested, as that needs a whole day of ghi or dhi, recorded every hour or more often"


def against_each_other(pipeline: Pipeline, station: str) -> list[_Result]:
    """Test whether the components agree. The result is empty for a station without both GHI and DHI."""
    step = pipeline.inventory(station).grid.step
    tested: list[tuple[Frame, Wiring]] = []
    has_both = False
    for frame in _fortnights(pipeline, station, _MAX_FORTNIGHTS):
        if {"ghi", "dhi"} <= frame.keys():
            has_both, site = True, pipeline.site_at(station, int(frame["time"][-1]))
            frame["cos_zenith"] = solar.geometry(frame["time"], step, site.latitude, site.longitude)["cos_zenith"]
            if found := wiring(frame, frame["cos_zenith"]):
                tested.append((frame, found))
    if not tested:
        return [(None, "not tested, as that needs ghi and dhi with the sun above 15°")] * has_both
    is_doubtful = any(found.swaps or found.share < 0.95 for _, found in tested)
    if is_doubtful and (dated := list(history_checks.swapped_columns(pipeline, station))):
        return [(False, message) for message in dated]
    first, last = pipeline.inventory(station).minute_span or (0, 0)
    mix_up = _mix_up(tested[0][1], _period(tested[0][0]))
    return [mix_up or _agreement(tested, is_sample=last - first > _MAX_FORTNIGHTS * _FORTNIGHT)]


def _agreement(tested: list[tuple[Frame, Wiring]], is_sample: bool) -> _Result:
    whole = concatenate([frame for frame, _ in reversed(tested)])
    share = (wiring(whole, whole["cos_zenith"]) or tested[0][1]).share
    has_dni = "dni" in whole and bool(np.isfinite(whole["dni"]).any())
    test = "closure within 15%" if has_dni else "with no dni, only that dhi is a possible share of ghi"
    rows = f"the sunlit rows of {len(tested)} fortnights" if is_sample else "the sunlit rows"
    text = f"they agree in {share:.0%} of {rows} {_period(whole)} ({test})"
    frame, worst = min(tested, key=lambda pair: pair[1].share)
    if worst.share < share - 0.1:
        text += f", but in only {worst.share:.0%} {_period(frame)}"
    if min(share, tested[0][1].share) < 0.5:
        return None, f"{text}: check each one's column, unit and sensitivity, and the sensors"
    return True, text


def _mix_up(found: Wiring, period: str) -> _Result | None:
    agreeing, remedy = f"they agree in {found.share:.0%} of the sunlit rows {period}", "and run 'heliogate reprocess'"
    if len(found.swaps) == 2:
        return False, f"{' and '.join(found.swaps)} seem to be swapped, as {agreeing}: exchange their columns {remedy}"
    if found.swaps:
        moves = ", ".join(f"{name} the column of {other}" for name, other in found.swaps.items())
        return False, f"they seem to be mixed up, as {agreeing}: give {moves}, {remedy}"
    for name, factor in found.factors.items():
        return False, f"{name} is 1000 times too {'small' if factor > 1 else 'large'}: fix its unit or scale {remedy}"
    return None


def _verdict(found: ClockOffset, step: int, longitude: float, period: str) -> _Result:
    off, problems = abs(found.seconds), []
    if off > max(found.uncertainty, _TOLERANCE):
        amount = f"{off / HOUR:.1f} h" if off >= 1.5 * HOUR else f"{off / MINUTE:.0f} min"
        side, move = ("later", "east") if found.seconds > 0 else ("earlier", "west")
        causes = [f"timezone (the clock's would be that much further {move})", "longitude (east is positive)"]
        mirrored = (-2 * longitude / 15 * HOUR + found.seconds + DAY / 2) % DAY - DAY / 2
        if abs(mirrored) < HOUR / 3 < off / 2:
            causes = [f"the sign of longitude ({-longitude:g} would fit)", causes[0]]
        if abs(off - step) < step / 3:
            causes.append(f"stamp (one interval is {spelled_period(step)})")
        problems.append(f"daylight comes {amount} {side} than the sun would bring it: check {', '.join(causes)}")
    if not found.fits_position:
        problems.append(
            "the length of the daylight does not suit the latitude: check it and its sign (north is positive)"
        )
    if problems:
        return False, f"{period}, {'; '.join(problems)}; then run 'heliogate reprocess'"
    days, limit = f"{found.days} day(s) of daylight", max(off, found.uncertainty)
    if limit > _USEFUL:
        return None, f"not tested: {period}, {days} cannot tell an error of less than {limit / MINUTE:.0f} min"
    return True, f"{period}, {days} agree with the sun to {limit / MINUTE:.0f} min"
