"""Which column is which channel, judged by its name, its unit and its values."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gateway.common.records import Records
from gateway.formats.time_names import words_of
from processors import units
from processors.arrays import DAY, Floats


class Guess(NamedTuple):
    """``unit`` is set where the header does not give it. A voltage still needs the instrument's sensitivity."""

    column: str
    unit: str | None = None
    doubt: str = ""
    is_voltage: bool = False


class _Rule(NamedTuple):
    """Patterns of whole words in a name: ``clues``, the surest first, and what rules it out."""

    clues: tuple[str, ...]
    never: str
    usual: tuple[float, float]
    """Where the 95th percentile of real values lies, in the channel's unit."""


_NO_READING = (
    r"std\w*|sd|sigma|tmx|tmn|t mx|t mn|time|flags?|qc|source|uncert\w*|count|samples|status|check|coverage"
    r"|est|model\w*|division|offset|gain|cal|calib\w*|sensitivity"
)
_EXTREME = r"max\w*|min|minim\w+|peak|gust|rajada"
_NO_LIGHT = (
    rf"{_EXTREME}|clear\w*|clrsky|extra\w*|toa|etrn?|temp\w*|case|dome|body|net\w*|par|ppfd|uv\w?|illum\w*|lux|albedo|panel"
    r"|batt\w*|volts?|voltage|vdc|(?<!\b[mu] )v|current|amps?|power|heat|soil|wind|zenith|azimuth|elev\w*|angle|best"
    r"|duration|hours?|sunshine|fraction|ratio"
)
_LONG, _UP = r"lw\w*|ir|long ?wave|pir|l ?dn|l ?up|infrared", r"up\w*|out\w*|uw|reflect\w*|refl"
_DIFFUSE, _DIRECT = r"dhi|dif|diff|diffuse?|difus[ao]", r"dni|bni|dir(?= w m)|direct[ao]?|direta|direkt|beam"
_TILTED = r"tilt\w*|poa|gti\w*|gni|inclin\w*|plane"
_NOT_AIR = (
    r"dew\w*|dp|orvalho|wet|soil|water|sea|panel|ptemp|p temp|logger|internal|case\w*|dome\w*|body|module|sonic"
    rf"|cr \d+|cm|chp|cmp|smp|surface|grass|chill|ground|{_DIFFUSE}|{_DIRECT}|global|pyr\w+"
)
_AIR = r"temp air|air ?t\w*|t ?air|ta|ambient\w*|t amb|dry bulb|bulbo seco"
_TEMPERATURE = r"temp|temperatur[ae]?"
_SHORT = (-30.0, 1700.0)
_RULES = {
    "lwd": _Rule(
        (r"lwd|lw ?(in|down|dn)|l ?(dn|down)|dw ir", r"pir|long ?wave|pyrgeo\w*"), f"{_NO_LIGHT}|{_UP}", (60, 600)
    ),
    "lwu": _Rule((r"lwu|lw ?(out|up)|l ?up|uw ir",), _NO_LIGHT, (60, 800)),
    "gri": _Rule((r"gri|sw ?(out|up)|swu|k ?up|uw solar|reflected",), f"{_NO_LIGHT}|{_LONG}", _SHORT),
    "dhi": _Rule((r"dhi", r"bw dd|diffuse?|difus[ao]", _DIFFUSE), f"{_NO_LIGHT}|{_TILTED}", _SHORT),
    "dni": _Rule((r"dni|bni", rf"{_DIRECT}|nip|[cs]hp 1|pyrhel\w*"), rf"{_NO_LIGHT}|horiz\w*", _SHORT),
    "ghi": _Rule(
        (
            r"ghi",
            r"glob|globale?|globalstrahlung|sw ?(in|down|dw?n)|swd|k ?(dn|down)|dw solar|psp\w*|pyrano\w*|[cs]mp \d+",
            r"slr\w*|sol ?rad|srad|solar rad\w*|spn tot|rs|rg",
            r"solar|irr|irrad\w*|rad|radia\w+|short ?wave",
        ),
        f"{_NO_LIGHT}|{_LONG}|{_UP}|{_DIFFUSE}|{_DIRECT}|{_TILTED}",
        _SHORT,
    ),
    "temp_dew": _Rule((r"temp dew|dew ?point|dew|t ?dp|dp|td|ponto de orvalho",), _EXTREME, (-70, 40)),
    "temp_air_min": _Rule(
        (rf"t ?min|tn|({_AIR}|{_TEMPERATURE})( \w+)? min\w*|min\w* (air )?temp\w*",), _NOT_AIR, (-70, 45)
    ),
    "temp_air_max": _Rule(
        (rf"t ?max|tx|({_AIR}|{_TEMPERATURE})( \w+)? max\w*|max\w* (air )?temp\w*",), _NOT_AIR, (-70, 60)
    ),
    "temp_air": _Rule((_AIR, _TEMPERATURE), f"{_NOT_AIR}|{_EXTREME}", (-70, 55)),
    "relative_humidity": _Rule(
        (r"rh|rhum|humidity|humedad|umidade|feuchte|hum",), rf"{_EXTREME}|abs\w*|specific", (2, 106)
    ),
    "pressure": _Rule(
        (r"bp|baro\w*|(air|station|atmospheric) pressure|pa(?! \w)", r"press|pressure|pressao|presion|luftdruck"),
        rf"{_EXTREME}|vapou?r|vpd?|sea|water",
        (450, 1090),
    ),
    "precipitation": _Rule(
        (r"rain ?mm|precip\w*|prcp", r"rain|rainfall|lluvia|chuva|niederschlag"),
        rf"{_EXTREME}|duration|intensity|rate|(ac)?cumul\w*|water",
        (0, 500),
    ),
    "sunshine": _Rule(
        (r"sun ?shine|sun ?(abs|hours|hrs|dur\w*)|heliofania|insolacao",), r"percent\w*|potential", (0, 24)
    ),
    "wind_speed": _Rule((r"wind ?(speed|spd)|ws|wspd|velocidade?",), rf"{_EXTREME}|dir\w*|vector\w*|wvc 2", (0, 45)),
    "battery_voltage": _Rule((r"batt?|batt?v|battery|vbatt?",), r"temp\w*|current|lithium|max", (2, 60)),
}
_UNITS_IN_NAMES = {
    "W/m2": {"k ?w(m 2)?": "kW/m2", "mj": "MJ/m2", "k ?j": "kJ/m2", "wh": "Wh/m2", "m ?v": "mV", "u ?v": "uV"},
    "degC": {"f|tf": "degF"},
    "m/s": {"mph": "mph", "kph|kmh": "km/h", "knots": "knots"},
    "mm": {"in|inch": "inch"},
    "hPa": {"mm ?hg": "mmHg", "in ?hg": "inHg"},
}
_BY_SIZE = {"hPa": ("kPa", "Pa", "inHg"), "degC": ("K", "degF"), "%": ("fraction",), "h": ("min", "s")}
_DAILY_TOTALS = (("MJ/m2", 9, 45), ("W/m2", 100, 480), ("J/cm2", 900, 4500), ("kJ/m2", 9000, 45000))


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words) is not None


def guess_channels(records: Records, interval: int, legend: Mapping[str, str]) -> dict[str, Guess]:
    """``legend`` has the file's own description of a column, such as "Global radiation (in J/cm2)"."""
    ranked = []
    for index, (column, stated) in enumerate(zip(records.layout.columns, records.layout.units, strict=True)):
        label, _, described = legend[column].partition("(") if column in legend else (column, "", "")
        words = " ".join(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)))
        values = records.values[:, index]
        if _has(_NO_READING, words) or _holds_text(records, index):
            continue
        values = values[np.isfinite(values) & (values > -999) & ~np.isin(values, (6999, 7999))]
        for channel, rule in _RULES.items():
            rank = next((rank for rank, clue in enumerate(rule.clues) if _has(clue, words)), None)
            if rank is None or _has(rule.never, words) or (channel.endswith(("_min", "_max")) and interval < 3600):
                continue
            unit = stated or described.partition(")")[0].removeprefix("in ").replace("percents", "%").replace(
                "degrees ", ""
            )
            guess = _with_unit(channel, Guess(column), words, unit, values, interval)
            if guess and not (rank == 3 and (guess.is_voltage or not (unit or (len(values) and values.max() > 50)))):
                guess = guess._replace(unit=unit) if unit and not stated else guess
                is_total = _has("mj|k ?j", words) or _has("raw|meas", words)
                ranked.append(((guess.is_voltage, column != channel, rank, is_total, index), channel, guess))
    found: dict[str, Guess] = {}
    for _, channel, guess in sorted(ranked):
        if channel not in found and all(guess.column != other.column for other in found.values()):
            found[channel] = guess
    return {channel: found[channel] for channel in units.OWN_UNITS if channel in found}


def _holds_text(records: Records, index: int) -> bool:
    name = records.layout.columns[index]
    return bool(np.isnan(records.values[:, index]).all()) and f'"{name}":' in "".join(records.text_rows()[:50])


def _with_unit(channel: str, guess: Guess, words: str, stated: str, values: Floats, interval: int) -> Guess | None:
    """None if the unit or the size of the values shows that the column is something else."""
    own = units.OWN_UNITS[channel]
    named = next((unit for clue, unit in _UNITS_IN_NAMES.get(own, {}).items() if _has(clue, words)), None)
    unit = stated or named or ""
    if not units.understands(channel, unit):
        return None
    if own == "W/m2" and units.is_voltage(unit):  # whole volts are a panel's, not a thermopile's
        small = units.conversion(channel, unit, interval, 1.0)[0] <= 1000
        return guess._replace(unit=unit, is_voltage=True) if small else None
    high = float(np.percentile(values, 95)) if len(values) else None
    doubt = "the unit is a guess from the size of the values"
    if not unit and high is not None and own == "W/m2" and interval >= DAY and channel not in ("lwd", "lwu"):
        total = next((total for total, least, most in _DAILY_TOTALS if least <= high <= most), "MJ/m2")
        if channel == "ghi" and high < 11 and len(values) >= 300:  # in MJ, that would be a year with no summer
            total = "kWh/m2"
        return guess._replace(unit=total, doubt=doubt)
    least, most = (0, interval / 3600 * 1.01) if channel == "sunshine" else _RULES[channel].usual
    for tried in [unit] if unit else ["", *_BY_SIZE.get(own, ())]:
        factor, addend = units.conversion(channel, tried, interval)
        if high is None or least <= high * factor + addend <= most:
            return guess._replace(unit=None if stated else tried or None, doubt="" if tried == unit else doubt)
    return None
