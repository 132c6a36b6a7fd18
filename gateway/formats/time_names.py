"""What a column's name says about time: which part it holds, its zone and its date order."""

import re
import unicodedata
from functools import lru_cache

_NAMES = {
    "stamp": "timestamp tmstamp datetime timedate stamp ts dt datahora fechahora fechayhora datumzeit zeitstempel "
    "dateheure horodatage timestamps measuredon observationperiod observationtime validtime epoch unixtime unix "
    "epochtime unixtimestamp timestampstart timestampend periodstart periodend dateandtime messdatum "
    "yyyymmddhh yyyymmddhhmm aaaammjjhh aaaammjjhhmn",
    "date": "date data datamedicao fecha datum dato yyyymmdd yyyyddd ddmmyyyy mmddyyyy aaaammjj",
    "time": "time horamedicao zeit uhrzeit tijd tiempo hhmm hhmmss hourminute hourmin hrmin hrmn hm timeofday clock",
    "zone": "utc gmt ut lst mst pst est cst hst akst cet",
    "year": "year yr yyyy yy ano anio annee jahr jaar anno yearmonthdayhoursminutesinyyyy",
    "month": "month mon mo mes mois monat maand",
    "day": "day dd dy dom dayofmonth dia jour tag dag",
    "day_of_year": "doy dayofyear jday jd julian julianday juliandate julday yday yearday daynumber ddd "
    "diajuliano diadoano dayofyr",
    "hour": "hour hr hh hh24 hours hora heure stunde uur hourofday decimalhour",
    "minute": "minute min minutes mn mi minuto mins",
    "minute_of_day": "minuteofday minofday minutesofday mod dayminute minuteoftheday minutodia minday",
    "second": "second sec ss seconds segundo",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_QUALIFIERS = {*_NAMES["zone"].split(), "local", "rtm", "iso", "std", "standard", "logger", "s", "ms"}
_ZONES = {
    **{"EST": "-05:00", "EDT": "-04:00", "CDT": "-05:00", "MST": "-07:00", "MDT": "-06:00", "PDT": "-07:00"},
    **{"CET": "+01:00", "MEZ": "+01:00", "CEST": "+02:00", "MESZ": "+02:00", "CEST/CET": "Europe/Berlin"},
    **{"EDT/EST": "America/New_York", "CDT/CST": "America/Chicago", "MDT/MST": "America/Denver"},
    "PDT/PST": "America/Los_Angeles",
}
"""CST and PST are left out, as they also stand for China's and the Philippines' time."""
_SIDES = {"timestampstart": "start", "periodstart": "start", "timestampend": "end", "periodend": "end"}


def words_of(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+|\d+", plain.lower())


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """Return the part of the time that the name stands for (a key of ``_NAMES``), or None."""
    outside_brackets = words_of(re.split(r"[(\[]|(?:GMT|UTC) ?[+-]", name)[0])
    for words in (words_of(name), outside_brackets, [word for word in outside_brackets if word not in _QUALIFIERS]):
        if role := _ROLES.get("".join(words)):
            return role
    return None


def role_after(previous: str | None, name: str) -> str | None:
    """Like `role_of`, using the previous column: MM is the month after a year, and the minute after an hour."""
    if previous in ("year", "hour") and words_of(name)[:1] in (["mm"], ["mn"], ["m"]):
        return "month" if previous == "year" else "minute"
    if previous == "hour" and words_of(name)[:1] == ["mi"]:
        return "minute"
    return role_of(name)


def is_time_name(name: str) -> bool:
    """Return whether the name surely belongs to a time column. "Min" or "Data" may be something else."""
    return role_of(name) in ("stamp", "date", "time", "year") and name.lower() not in ("data", "dt")


def side_of(name: str) -> str | None:
    """Return "start" or "end" if the name says which end of the interval the timestamp marks."""
    return _SIDES.get("".join(words_of(name)))


def zone_in(name: str) -> str | None:
    """Return the zone in a name such as ``Time(utc)`` or ``Date Time, GMT-05:00``, in the configuration's form."""
    found = re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?(?!\d))?", name.lower())
    if found is None:
        abbreviation = re.search(r"\(([A-Z/]{3,9})\)", name)
        return _ZONES.get("/".join(sorted(abbreviation[1].split("/")))) if abbreviation else None
    sign, hours, minutes = found.groups("00")
    return f"{sign}{hours:0>2}:{minutes}" if int(hours) or int(minutes) else "UTC"


def order_in(name: str) -> str | None:
    """Return the date order in a name such as ``Date (MM/DD/YYYY)``."""
    found = re.search(r"(dd|tt|jj)\W?mm\W?(?:yy|aa|jj)|(mm)\W?dd\W?yy|(yy)\W?mm\W?dd", name.lower())
    return ("day-first", "month-first", "year-first")[(found.lastindex or 1) - 1] if found else None
