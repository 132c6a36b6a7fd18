"""How soon planted faults are told, and how often a sound station is accused.

python -m tests.benchmarks.faults [sound] [climates] [planted] [unseen] [cachoeira] [--only TEXT]
python -m tests.benchmarks.faults --own FILE LATITUDE LONGITUDE ALTITUDE
"""

import argparse
from collections import Counter
from copy import deepcopy
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from gateway.common.timetext import iso
from processors import solar
from processors.arrays import DAY, HOUR, between
from processors.health.diagnosis import Station, advance, close_day
from processors.health.memory import Memory
from processors.minutes import derive_minutes
from processors.site import Site
from processors.window import Window
from tests.support import climates, faults
from tests.support.faults import CACHOEIRA, LYNGBY, at, findings, only, planted

SIMULATED = {
    "high Andes": Site(-12.04, -75.32, 3350, -5 * HOUR),
    "Arctic": Site(78.92, 11.93, 10, HOUR),
    "South Pole": Site(-89.98, -24.8, 2800, 0),
}
ELSEWHERE = {
    "equator": (Site(0.5, 30, 10, 2 * HOUR), 22),
    "high Andes": (SIMULATED["high Andes"], 2),
    "glacier": (Site(46.5, 8, 3500, HOUR), -10),
    "Arctic": (SIMULATED["Arctic"], -8),
    "South Pole": (SIMULATED["South Pole"], -45),
}
"""Each with its mean air temperature."""
GHI_ALONE = ("ghi", "temp_air", "relative_humidity")


def sound_cachoeira():
    return between(faults.cachoeira(), at("2017-08-01T03:00"), at("2018-01-01T03:00"))


def warnings(found):
    return [each for each in found if each.severity != "info" and each.kind != "gap"]


def typical_year(name):
    """NREL's TMY3, which comes with pvlib: hourly, and largely modelled."""
    table, place = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name, coerce_year=2001)
    site = Site(place["latitude"], place["longitude"], place["altitude"], int(place["TZ"] * HOUR))
    return faults.readings_of(table.shift(-1, "h"), site, HOUR), site


def sound_stations():
    lyngby = faults.lyngby()
    for name, readings, site in (("Lyngby", lyngby, LYNGBY), ("Cachoeira, Aug-Dec", sound_cachoeira(), CACHOEIRA)):
        yield name, readings, site
        yield f"{name}, GHI and weather", only(readings, *GHI_ALONE), site
        yield f"{name}, GHI only", only(readings, "ghi"), site
        yield f"{name}, GHI and DHI", only(readings, "ghi", "dhi"), site
        yield f"{name}, whole numbers", readings | {c: readings[c].round() for c in ("ghi", "dni", "dhi")}, site
        for length in (5, 10, 15):
            yield f"{name}, {length} minutes", faults.averaged(readings, 60 * length), site
        yield f"{name}, hourly", faults.averaged(readings, HOUR), site
        yield f"{name}, on snow", planted(readings, site, faults.snowy_ground, 0), site
    yield "Sand Point, Alaska, typical year", *typical_year("703165TY.csv")
    yield "Greensboro, typical year", *typical_year("723170TYA.CSV")
    for name, site in SIMULATED.items():
        yield f"simulated {name}", faults.simulated(site, "2021-01-01", 365), site


def made_up_stations():
    """Of Lyngby, the year that the thresholds were not chosen on."""
    lyngby = between(faults.lyngby(), at("2016-12-31T23:00"), at("2017-12-31T23:00"))
    for name, readings, site in (("Lyngby", lyngby, LYNGBY), ("Cachoeira", sound_cachoeira(), CACHOEIRA)):
        for overlay in climates.OVERLAYS[site == CACHOEIRA :]:
            yield from with_and_without_tracker(f"{name}, {overlay.__name__}", overlay(readings, site), site)
    for name, (site, air) in ELSEWHERE.items():
        yield from with_and_without_tracker(f"{name}, Lyngby's cloud", climates.moved(lyngby, LYNGBY, site, air), site)


def with_and_without_tracker(name, readings, site):
    yield name, readings, site
    yield f"{name}, GHI and air", only(readings, "ghi", "temp_air"), site


def report_sound(stations, text):
    print("Instrument warnings in a station-year (target: at most 6)")
    for name, readings, site in (each for each in stations if text in each[0]):
        found = findings(readings, site)
        raised, notes = warnings(found), sum(each.severity == "info" and each.kind != "gap" for each in found)
        years = np.ptp(readings["time"]) / (365 * DAY)
        kinds = dict(Counter(each.kind for each in raised))
        print(f"  {name:44} {len(raised) / years:4.1f}  {kinds}, and {notes / years:.1f} as info", flush=True)


def sunny_minutes(readings, site, start, end, beam=120):
    """With a beam over 120 W/m², which is the WMO's sunshine, and the sun above 10°."""
    rows = between(readings, start, end)
    zenith = solar.position(rows["time"] + 30.0, site.latitude, site.longitude)["zenith"]
    return int(((rows["dni"] > beam) & (zenith < 80)).sum())


def full_sun_minutes(readings, site, start, end):
    """With a beam over 400 W/m²."""
    return sunny_minutes(readings, site, start, end, 400)


def sunny_days(readings, site, start, end):
    """With four hours of sunshine or more."""
    return sum(sunny_minutes(readings, site, day, day + DAY) >= 240 for day in range(site.day_start(start), end, DAY))


def minutes(readings, site, start, end):
    return (end - start) / 60


def days(readings, site, start, end):
    return (end - start) / DAY


def per_cent_lost(readings, site, start, end):
    return 0.4 * (end - start) / DAY


class Planted(NamedTuple):
    """``blamed`` is the kind and channel expected, within so many days ``allowed``; ``channels`` are those kept."""

    name: str
    blamed: str
    fault: object
    allowed: int
    measure: object
    target: float | None = None
    channels: tuple | None = None
    step: int = 60


STOP = faults.stopped_tracker
PLANTED = (
    Planted("stopped tracker", "tracker dni", STOP, 12, sunny_minutes, 30),
    Planted("stopped tracker", "tracker dni", STOP, 12, full_sun_minutes, 30),
    Planted("tracker, fading for 10 min", "tracker dni", faults.halting_tracker, 12, sunny_minutes, 30),
    Planted("tracker, GHI and DHI only", "tracker dhi", STOP, 12, sunny_minutes, 30, ("ghi", "dhi", "temp_air")),
    Planted("tracker, 5-minute logger", "tracker dni", STOP, 12, sunny_minutes, 30, step=300),
    Planted("tracker, only DNI lost", "tracker dni", faults.scaled("dni", 0.002), 12, sunny_minutes, 30),
    Planted("tracker, only the shade lost", "tracker dhi", faults.fallen_shade, 12, sunny_minutes, 30),
    Planted("blind pyrheliometer", "tracker dni", faults.blind_pyrheliometer, 12, sunny_minutes),
    Planted("stuck GHI", "stuck ghi", faults.stuck("ghi"), 1, minutes, 60),
    Planted("stuck DHI", "stuck dhi", faults.stuck("dhi"), 1, minutes, 60),
    Planted("stuck thermometer", "stuck temp_air", faults.stuck("temp_air"), 1, minutes, 60),
    Planted("clock 15 min ahead", "clock", faults.late_clock(15), 20, sunny_days, 3),
    Planted("clock 15 min behind", "clock", faults.late_clock(-15), 20, sunny_days, 3),
    Planted("clock 15 min ahead, GHI only", "clock", faults.late_clock(15), 20, sunny_days, 3, GHI_ALONE),
    Planted("zone 3 h wrong", "clock", faults.late_clock(-180), 5, days),
    Planted("GHI soiling", "drift ghi", faults.soiling("ghi"), 30, per_cent_lost, 6),
    Planted("DNI soiling", "drift dni", faults.soiling("dni"), 30, per_cent_lost, 6),
    Planted("DHI soiling", "drift dhi", faults.soiling("dhi"), 30, per_cent_lost, 6),
    Planted("GHI soiling, GHI only", "drift ghi", faults.soiling("ghi"), 45, per_cent_lost, 6, GHI_ALONE),
    Planted("tilt of 3°", "tilt ghi", faults.tilted(3), 25, sunny_days),
    Planted("tilt of 3°, GHI only", "tilt ghi", faults.tilted(-3), 45, sunny_days, None, GHI_ALONE),
    Planted("tilt of 5° south-west, pvlib", "tilt ghi", faults.transposed(5, 225), 25, sunny_days),
    Planted("tilt of 10° east, pvlib", "tilt ghi", faults.transposed(10, 90), 25, sunny_days),
    Planted("GHI 15 % low", "closure ghi", faults.scaled("ghi", 0.85), 12, days),
    Planted("offset growing 0.5 W/m² a day", "night_offset ghi", faults.growing_offset("ghi", -0.5), 25, days),
    Planted("shadow 10° wide", "shading ghi", None, 45, sunny_days),
)


def both_stations(lyngby_starts, cachoeira_starts):
    return (
        (faults.lyngby(), LYNGBY, faults.shadow(140, 150), lyngby_starts),
        (faults.cachoeira(), CACHOEIRA, faults.shadow(285, 295), cachoeira_starts),
    )


def usual_starts():
    """Each trial begins at 10:00 on a date fixed in advance, whatever its weather."""
    dates = ("08-15", "09-01", "09-15", "10-05", "10-20", "11-05", "11-20")
    lyngby = [at(f"{year}-{month:02}-10T09:00") for year in (2016, 2017) for month in range(2, 11)]
    return both_stations(lyngby, [at(f"2017-{date}T13:00") for date in dates])


def unseen_starts():
    """Through 2017, winter too, from 8:00 to 15:00."""
    lyngby = [at("2017-01-03T07:00") + 10 * n * DAY + n * 3 % 8 * HOUR for n in range(33)]
    return both_stations(lyngby, [at("2017-08-05T11:00") + 7 * n * DAY + n * 3 % 8 * HOUR for n in range(17)])


def as_logged(readings, channels, step):
    kept = only(readings, *channels) if channels else readings
    return kept if step == 60 else faults.averaged(kept, step)


def day_by_day(readings, station, first, memory, history):
    """Runs the diagnosis from a midnight, yielding the end of each day."""
    for week in range(first, int(readings["time"][-1]), 7 * DAY):
        rows = derive_minutes([Window(station.site, station.step, between(readings, week - DAY // 4, week + 7 * DAY))])
        for start in range(week, min(week + 7 * DAY, int(readings["time"][-1])), DAY):
            day = between(rows[0], start, start + DAY)
            advance(memory, day, station)
            close_day(memory, history, day, station)
            yield start + DAY


@cache
def trials(choose_starts, channels, step):
    """Each with the diagnosis as the station's real history left it, and what that history raises by itself."""
    prepared = []
    for readings, site, shadow, starts in choose_starts():
        kept, memory, history = as_logged(readings, channels, step), Memory(), []
        wanted = {site.day_start(start) for start in starts}
        days_run = day_by_day(kept, Station(site, step), int(kept["time"][0]), memory, history)
        states = {end: deepcopy((memory, history)) for end in days_run if end in wanted}
        anyway = {(each.kind, each.raised) for each in memory.finished + memory.open_findings()}
        prepared += [(readings, site, start, shadow, states[site.day_start(start)], anyway) for start in starts]
    return prepared


def run_trial(case, whole, site, start, shadow, state, anyway):
    """The delay, whether it was a warning by the end of that day or within the target, and the other warnings."""
    first, (memory, history) = site.day_start(start), deepcopy(state)
    sound = between(whole, first - DAY, first + (case.allowed + 1) * DAY)
    faulty = as_logged(planted(sound, site, case.fault or shadow, start), case.channels, case.step)
    told, is_warning = None, False
    for end in day_by_day(faulty, Station(site, case.step), first, memory, history):
        new = [each for each in memory.finished + memory.open_findings() if each.raised > start]
        new = [each for each in new if (each.kind, each.raised) not in anyway]
        right = [each for each in new if f"{each.kind} {each.channel or ''}".strip() == case.blamed]
        if right and not told:
            told = min(right, key=lambda each: each.raised)
        is_early = bool(case.target) and case.measure(sound, site, start, end) <= case.target
        if told and (is_early or told.raised > end - DAY):
            is_warning |= any(each.severity != "info" for each in right)
        if told and end > told.raised + 4 * DAY and (is_warning or not is_early):  # time for symptoms to show
            break
    others = [each.kind for each in warnings(new) if not told or (each.kind, each.raised) != (told.kind, told.raised)]
    return case.measure(sound, site, start, told.raised) if told else np.inf, is_warning, others


def report_planted(choose_starts, text, cases=PLANTED):
    print("Planted faults: found on the right channel; as a warning; median and worst delay; within target; others")
    for case in (each for each in cases if text in each.name):
        results = [run_trial(case, *trial) for trial in trials(choose_starts, case.channels, case.step)]
        delays, warned, others = zip(*results, strict=True)
        within = f"{sum(delay <= case.target for delay in delays)} within {case.target}" if case.target else ""
        finite = [delay for delay in delays if delay < np.inf] or [np.nan]
        print(
            f"  {case.name:30} {sum(np.isfinite(delays)):2}/{len(delays)} {sum(warned):2} {median(delays):5.1f} "
            f"{max(finite):5.1f} {case.measure.__name__.replace('_', ' '):16} {within:13} "
            f"{dict(Counter(kind for kinds in others for kind in kinds))}",
            flush=True,
        )


def report_cachoeira():
    print("Cachoeira Paulista, 2017")
    for each in findings(faults.cachoeira(), CACHOEIRA):
        end = iso(each.end)[5:16] if each.end else "open"
        print(f"  {iso(each.start)[5:16]} to {end:11} {each.severity:8} {each.kind:10} {each.channel or ''}")


def report_own(path, latitude, longitude, altitude, text):
    """A CSV of at least half a year's minutes: UTC start stamps first, and ``ghi``, ``dni`` and ``dhi``."""
    site = Site(float(latitude), float(longitude), float(altitude), round(float(longitude) / 15) * HOUR)
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    readings = faults.readings_of(table.set_axis(pd.to_datetime(table.index, utc=True).floor("min")), site)
    report_sound([("all channels", readings, site), ("GHI only", only(readings, "ghi"), site)], text)
    days = range(int(readings["time"][0]) + 40 * DAY, int(readings["time"][-1]) - 30 * DAY, 12 * DAY)
    starts = [day + (9 + n * 3 % 7) * HOUR for n, day in enumerate(days)]
    cases = [case for case in PLANTED if case.target and case.blamed.partition(" ")[2] in ("", *readings)]
    report_planted(lambda: [(readings, site, None, starts)], text, cases)


PARTS = {
    "sound": lambda text: report_sound(sound_stations(), text),
    "climates": lambda text: report_sound(made_up_stations(), text),
    "planted": lambda text: report_planted(usual_starts, text),
    "unseen": lambda text: report_planted(unseen_starts, text),
    "cachoeira": lambda text: report_cachoeira(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--only", default="", metavar="TEXT", help="the lines whose name has this")
    parser.add_argument("--own", nargs=4, metavar=("FILE", "LAT", "LON", "ALT"), help=report_own.__doc__)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if arguments.own:
        report_own(*arguments.own, arguments.only)
    for part in arguments.parts or (() if arguments.own else PARTS):
        PARTS[part](arguments.only)
