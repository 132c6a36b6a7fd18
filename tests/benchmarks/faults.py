"""How soon planted faults are told, and how often a sound station is accused.

python -m tests.benchmarks.faults [sound] [planted] [cachoeira]
"""

import sys
from collections import Counter
from copy import deepcopy
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import pvlib

from gateway.timetext import iso
from processors import solar
from processors.arrays import DAY, HOUR, between
from processors.health.diagnosis import Station, advance, close_day
from processors.health.memory import Memory
from processors.minutes import derive_minutes
from processors.site import Site
from processors.window import Window
from tests.support import faults
from tests.support.faults import CACHOEIRA, LYNGBY, at, findings, only, planted

SIMULATED = {
    "high Andes": Site(-12.04, -75.32, 3350, -5 * HOUR),
    "Arctic": Site(78.92, 11.93, 10, HOUR),
    "South Pole": Site(-89.98, -24.8, 2800, 0),
}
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
        yield f"{name}, 10 minutes", faults.averaged(readings, 600), site
        yield f"{name}, hourly", faults.averaged(readings, HOUR), site
        yield f"{name}, on snow", planted(readings, site, faults.snowy_ground, 0), site
    yield "Sand Point, Alaska, typical year", *typical_year("703165TY.csv")
    yield "Greensboro, typical year", *typical_year("723170TYA.CSV")
    for name, site in SIMULATED.items():
        yield f"simulated {name}", faults.simulated(site, "2021-01-01", 365), site


def report_sound():
    print("Instrument warnings in a station-year (target: at most 6)")
    for name, readings, site in sound_stations():
        found = findings(readings, site)
        raised, notes = warnings(found), sum(each.severity == "info" and each.kind != "gap" for each in found)
        years = np.ptp(readings["time"]) / (365 * DAY)
        kinds = dict(Counter(each.kind for each in raised))
        print(f"  {name:40} {len(raised) / years:4.1f}  {kinds}, and {notes / years:.1f} as info", flush=True)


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


# The name, the kind expected, the fault, the channels kept, the days allowed, the measure and its target.
PLANTED = (
    ("stopped tracker", "tracker", faults.stopped_tracker, None, 12, sunny_minutes, 30),
    ("stopped tracker", "tracker", faults.stopped_tracker, None, 12, full_sun_minutes, 30),
    ("blind pyrheliometer", "tracker", faults.blind_pyrheliometer, None, 12, sunny_minutes, None),
    ("stuck GHI", "stuck", faults.stuck("ghi"), None, 1, minutes, 60),
    ("stuck DHI", "stuck", faults.stuck("dhi"), None, 1, minutes, 60),
    ("clock 15 min ahead", "clock", faults.late_clock(15), None, 20, sunny_days, 3),
    ("clock 15 min behind", "clock", faults.late_clock(-15), None, 20, sunny_days, 3),
    ("clock 15 min ahead, GHI only", "clock", faults.late_clock(15), GHI_ALONE, 20, sunny_days, 3),
    ("zone 3 h wrong", "clock", faults.late_clock(-180), None, 5, days, None),
    ("GHI soiling", "drift", faults.soiling("ghi"), None, 30, per_cent_lost, 6),
    ("DNI soiling", "drift", faults.soiling("dni"), None, 30, per_cent_lost, 6),
    ("GHI soiling, GHI only", "drift", faults.soiling("ghi"), GHI_ALONE, 45, per_cent_lost, 6),
    ("tilt of 3°", "tilt", faults.tilted(3), None, 25, sunny_days, None),
    ("tilt of 3°, GHI only", "tilt", faults.tilted(-3), GHI_ALONE, 45, sunny_days, None),
    ("GHI 15 % low", "closure", faults.scaled("ghi", 0.85), None, 12, days, None),
    ("offset growing 0.5 W/m² a day", "night_offset", faults.growing_offset("ghi", -0.5), None, 25, days, None),
    ("shadow 10° wide", "shading", None, None, 45, sunny_days, None),
)


def stations():
    """Each trial begins at 10:00 on a date fixed in advance, whatever its weather."""
    starts = [at(f"{year}-{month:02}-10T09:00") for year in (2016, 2017) for month in range(2, 11)]
    yield faults.lyngby(), LYNGBY, starts, faults.shadow(140, 150)
    dates = ("08-15", "09-01", "09-15", "10-05", "10-20", "11-05", "11-20")
    yield faults.cachoeira(), CACHOEIRA, [at(f"2017-{date}T13:00") for date in dates], faults.shadow(285, 295)


def day_by_day(readings, site, first, memory, history):
    """Runs the diagnosis from a midnight, yielding the end of each day."""
    for week in range(first, int(readings["time"][-1]), 7 * DAY):
        rows = derive_minutes([Window(site, 60, between(readings, week - DAY // 4, week + 7 * DAY))])[0]
        for start in range(week, min(week + 7 * DAY, int(readings["time"][-1])), DAY):
            day = between(rows, start, start + DAY)
            advance(memory, day, Station(site))
            close_day(memory, history, day, Station(site))
            yield start + DAY


@cache
def trials(channels):
    """Each with the diagnosis as the station's real history left it, and what that history raises by itself."""
    prepared = []
    for readings, site, starts, shadow in stations():
        kept, memory, history = only(readings, *channels) if channels else readings, Memory(), []
        wanted = {site.day_start(start) for start in starts}
        days_run = day_by_day(kept, site, int(kept["time"][0]), memory, history)
        states = {end: deepcopy((memory, history)) for end in days_run if end in wanted}
        anyway = {(each.kind, each.raised) for each in memory.finished + memory.open_findings()}
        prepared += [(readings, site, start, shadow, states[site.day_start(start)], anyway) for start in starts]
    return prepared


def report_planted(chosen=PLANTED):
    print("Planted faults: found; median and worst delay; within target; other warnings that they set off")
    for name, kind, fault, channels, allowed, measure, target in chosen:
        delays, others = [], Counter()
        for whole, site, start, shadow, state, anyway in trials(channels):
            first, (memory, history) = site.day_start(start), deepcopy(state)
            sound = between(whole, first - DAY, first + (allowed + 1) * DAY)
            faulty = planted(sound, site, fault or shadow, start)
            for end in day_by_day(only(faulty, *channels) if channels else faulty, site, first, memory, history):
                new = [each for each in memory.finished + memory.open_findings() if each.raised > start]
                new = [each for each in new if (each.kind, each.raised) not in anyway]
                told = min((each.raised for each in new if each.kind == kind), default=np.inf)
                if end > told + 4 * DAY:  # time for symptoms to show
                    break
            delays.append(measure(sound, site, start, told) if told < np.inf else np.inf)
            others.update(each.kind for each in warnings(new) if (each.kind, each.raised) != (kind, told))
        within = f"{sum(delay <= target for delay in delays)} within {target}" if target else ""
        finite = [delay for delay in delays if delay < np.inf] or [np.nan]
        print(
            f"  {name:30} {sum(np.isfinite(delays))}/{len(delays)}  {median(delays):5.1f} {max(finite):5.1f} "
            f"{measure.__name__.replace('_', ' '):16} {within:13} {dict(others)}",
            flush=True,
        )


def report_cachoeira():
    print("Cachoeira Paulista, 2017")
    for each in findings(faults.cachoeira(), CACHOEIRA):
        end = iso(each.end)[5:16] if each.end else "open"
        print(f"  {iso(each.start)[5:16]} to {end:11} {each.severity:8} {each.kind:10} {each.channel or ''}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("sound", "planted", "cachoeira"):
        {"sound": report_sound, "planted": report_planted, "cachoeira": report_cachoeira}[part]()
