"""Whether a station's stored records agree with its configuration."""

from collections.abc import Iterator
from itertools import groupby

from gateway.common.records import MICROSECONDS
from gateway.ingest.column_checks import ColumnChecker, unplaced
from gateway.ingest.interval_checks import spelled_period
from gateway.processing import readings
from gateway.processing.pipeline import Pipeline
from gateway.store import raw
from processors import solar
from processors.arrays import DAY, HOUR, MINUTE, Frame
from processors.health.timing import NO_DAILY_CURVE, ClockOffset, clock_offset
from processors.wiring import Wiring, wiring

Finding = tuple[str, bool | None, str]
"""A subject, whether it is in order (None where that cannot be told, or is only worth a look), and what was found."""

_ROWS = 3000
_DAYS = 14
_TOLERANCE = 10 * MINUTE


def data_findings(pipeline: Pipeline, station: str) -> Iterator[Finding]:
    configured, inventory = pipeline.config.stations[station], pipeline.inventory(station)
    for source, entries in groupby(inventory.entries, lambda pair: pair[0].source):
        checker = ColumnChecker(configured.feed(source), configured.latitude)
        for entry, base in entries:
            latest = (entry.last - _ROWS * base.interval * MICROSECONDS, entry.last + 1)
            checker.add(raw.read(pipeline.store, entry, latest)[0])
        subject, columns, spacing = (
            f"data {station}/{source}",
            checker.column_problems(),
            checker.spacing_problems(),
        )
        yield from ((subject, None if checker.feeds_a_channel else False, problem) for problem in columns)
        yield from ((subject, False, problem) for problem in spacing)
        yield from ((subject, None, problem) for problem in checker.size_problems())
        if not (columns or spacing or checker.size_problems()):
            yield subject, True, "the columns, units and spacing of its latest rows fit the configuration"
    if problem := unplaced(configured):
        yield f"position {station}", None, problem
    in_place, detail = _against_the_sun(pipeline, station)
    yield f"position and time zone {station}", in_place, detail
    # With the sun misplaced the components cannot agree, but a remedy that makes them agree still holds.
    if (found := _against_each_other(pipeline, station)) and (in_place is not False or found[0] is False):
        yield f"components {station}", *found


def _fortnights(pipeline: Pipeline, station: str) -> Iterator[Frame]:
    """The latest first, and then some earlier ones, as a sensor may be dead in the latest."""
    configured, inventory = pipeline.config.stations[station], pipeline.inventory(station)
    if inventory.minute_span:
        first, last = inventory.minute_span
        for quarter in range(4):
            end = last - (last - first) * quarter // 4
            yield readings.assemble(
                pipeline.store, configured, inventory, inventory.grid.covering((end - _DAYS * DAY, end))
            )


def _against_the_sun(pipeline: Pipeline, station: str) -> tuple[bool | None, str]:
    site, step = pipeline.site(station), pipeline.inventory(station).grid.step
    if abs(site.latitude) > NO_DAILY_CURVE:
        return None, "not tested, as so near the pole the sun hardly rises or sinks in a day"
    for frame in _fortnights(pipeline, station):
        for name in ("ghi", "dhi"):
            if name in frame and (found := clock_offset(frame["time"], frame[name], step, site)):
                return _verdict(found, step, site.longitude)
    return None, "not tested, as that needs a whole day of ghi or dhi, recorded every hour or more often"


def _against_each_other(pipeline: Pipeline, station: str) -> tuple[bool | None, str] | None:
    site, step = pipeline.site(station), pipeline.inventory(station).grid.step
    for frame in _fortnights(pipeline, station):
        cos_zenith = solar.geometry(frame["time"], step, site.latitude, site.longitude)["cos_zenith"]
        if found := wiring(frame, cos_zenith):
            return _wiring_verdict(found)
    return None


def _wiring_verdict(found: Wiring) -> tuple[bool | None, str]:
    agreeing, remedy = f"they agree in {found.share:.0%} of the sunlit rows", "and run 'heliogate reprocess'"
    if len(found.swaps) == 2:
        return False, f"{' and '.join(found.swaps)} seem to be swapped, as {agreeing}: exchange their columns {remedy}"
    if found.swaps:
        moves = ", ".join(f"{name} the column of {other}" for name, other in found.swaps.items())
        return False, f"they seem to be mixed up, as {agreeing}: give {moves}, {remedy}"
    for name, factor in found.factors.items():
        return False, f"{name} is 1000 times too {'small' if factor > 1 else 'large'}: fix its unit or scale {remedy}"
    if found.share < 0.5:
        return None, f"{agreeing}: check each one's column, unit and sensitivity, and the sensors"
    return True, agreeing


def _verdict(found: ClockOffset, step: int, longitude: float) -> tuple[bool, str]:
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
        return False, f"{'; '.join(problems)}; then run 'heliogate reprocess'"
    return True, f"{found.days} day(s) of daylight agree with the sun to {max(off, found.uncertainty) / MINUTE:.0f} min"
