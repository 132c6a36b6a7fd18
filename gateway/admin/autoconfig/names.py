"""What a column measures, judged by the words in its name."""

import re
from typing import NamedTuple

from gateway.formats.time_names import words_of
from processors.units import OWN_UNITS


class Match(NamedTuple):
    """A quantity that a column may measure. A lower ``rank`` is a surer match.

    ``unit`` and the orientation are set where the name or the publisher gives them. ``doubt`` marks a guess.
    """

    quantity: str
    rank: int = 0
    unit: str | None = None
    doubt: str = ""
    tilt: float | None = None
    azimuth: float | None = None


class _Rule(NamedTuple):
    """Patterns of whole words: ``clues`` with the surest first, a ``vague`` one, and those that rule the name out."""

    clues: tuple[str, ...]
    never: str
    vague: str = ""


VAGUE = 9
"""The rank of a name such as "Temp" or "Rad", which could mean several things."""
NO_MATCH = "its name matches no channel"
_NOT_A_READING = {
    "a standard deviation or an uncertainty": r"std\w*|sd( \d)?|sigma|uncert\w*",
    "a time": r"tmx|tmn|t mx|t mn|time|division",
    "a flag, a counter or a status": r"flags?|qc|source|counts?|samples|status|check|coverage|record",
    "a calibration constant": r"offset|gain|cal(?! cm)|calib\w*|sensitivity",
}
_MODELLED = r"est|model\w*|satellite|sat ghi|ghi sat|cams|nsrdb|era|jsb|merra|solcast|forecast"
_CALCULATED = r"clear\w*|clrsky|cs(?! \d)|extra\w*|toa|etrn?|pot|potential|best"
_EXTREME = r"max\w*|min|minim\w+|peak|gust|rajada|hi|high|low"
_SPECTRAL = r"par|ppfd?|quantum|uv\w*|illum\w*|lux"
_NOT_RADIATION = (
    rf"{_EXTREME}|{_CALCULATED}|temp\w*|case|dome|body|net\w*|rn|albedo|panel|batt\w*|volts?|voltage|vdc|(?<!\b[mu] )v"
    r"|current|amps?|power|heat|soil|wind|zenith|azimuth|elev\w*|angle|duration|hours?|sunshine|fraction|ratio"
)
_NOT_BROADBAND = f"{_NOT_RADIATION}|{_SPECTRAL}"
_LONG, _UP = r"lw\w*|ir|long ?wave|pir|l ?dn|l ?up|infrared", r"up\w*|out\w*|uw|reflect\w*|refl|ground"
_DIFFUSE, _DIRECT = r"dhi|dif|diff|diffuse?|difus[ao]", r"dni|bni|dir(?= w m)|i dir|direct[ao]?|direta|direkt|beam"
_TILTED = r"poa|gti|gpoa|tilted|inclin(ed|ad[ao])|plane of array|(glo\w*|irr\w*|rad\w*) (tilt|inc)"
_NOT_LEVEL = rf"{_TILTED}|tilt\w*|gni|plane"
_MODULE = r"t ?mod|t ?module|(modul[eo]?|mod|bom|cell|pv) ?(temp\w*|t)|temp\w* (de[l]? )?(modul[eo]?|mod|cell|pv)"
_INDOORS = r"inside|indoor|interior|^in|cpu|logger|internal"
_NOT_AIR = (
    r"dew\w*|dp|orvalho|rocio|wet|soil|suelo|solo|water|sea|panel|ptemp|p temp|case\w*|dome\w*|body|modul\w*|sonic"
    rf"|cr \d+|cm|chp|cmp|smp|surface|grass|chill|ground|index|{_INDOORS}|{_MODULE}|{_DIFFUSE}|{_DIRECT}|global|pyr\w+"
)
_AIR = (
    r"temp air|air ?t\w*|t ?air|ta|ambient\w*|t ?amb|dry ?bulb|bulbo seco|t 2( m)?|lufttemperatur|temp out"
    r"|out\w* temp\w*"
)
_TEMPERATURE = r"temp|temperatur[ae]?"
_WIND = r"wind|wnd|vi?ento"
_RULES = {
    "lwd": _Rule((r"lwd|lw ?(in|down|dn)|l ?(dn|down)|dw ir", r"pir|long ?wave|pyrgeo\w*"), f"{_NOT_BROADBAND}|{_UP}"),
    "lwu": _Rule((r"lwu|lw ?(out|up)|l ?up|uw ir",), _NOT_BROADBAND),
    "gri": _Rule((r"gri|sw ?(out|up)|swu|k ?up|uw solar|reflected",), f"{_NOT_BROADBAND}|{_LONG}", "ghi ground"),
    "dhi": _Rule((r"dhi", r"bw dd|diffuse?|difus[ao]", _DIFFUSE), f"{_NOT_BROADBAND}|{_NOT_LEVEL}"),
    "dni": _Rule((r"dni|bni", rf"{_DIRECT}|nip|[cs]hp 1|pyrhel\w*"), rf"{_NOT_BROADBAND}|horiz\w*"),
    "ghi": _Rule(
        (
            r"ghi",
            r"glo|glob|globale?|globalstrahlung|sw ?(in|down|dw?n)|swd|k ?(dn|down)|dw solar"
            r"|psp\w*|pyrano\w*|[cs]mp \d+",
            r"slr\w*|sol ?rad|srad|solar rad\w*|radia\w+ solar|spn tot|rs|rg",
        ),
        f"{_NOT_BROADBAND}|{_LONG}|{_UP}|{_DIFFUSE}|{_DIRECT}|{_NOT_LEVEL}",
        r"solar|irr|irrad\w*|rad|radia\w+|short ?wave",
    ),
    "poa_global": _Rule((_TILTED,), f"{_NOT_BROADBAND}|{_DIFFUSE}|{_DIRECT}"),
    "par": _Rule((r"par|ppfd?|quantum",), f"{_NOT_RADIATION}|{_UP}|{_DIFFUSE}|bc"),
    "uva": _Rule((r"uv ?a",), f"{_NOT_RADIATION}|{_UP}|{_DIRECT}|{_DIFFUSE}"),
    "uvb": _Rule((r"uv ?b",), f"{_NOT_RADIATION}|{_UP}|{_DIRECT}|{_DIFFUSE}"),
    "uv": _Rule((r"uv(?! [ab]\b)|uvtotal|tuvr|cuv",), rf"{_NOT_RADIATION}|{_UP}|ind\w+|dose|ery\w*"),
    "temp_dew": _Rule(
        (r"temp dew|dew ?point|dew|t ?dp|dp|td|orvalho|rocio|taupunkt",), rf"{_EXTREME}|{_INDOORS}|depression"
    ),
    "temp_air_min": _Rule((rf"t ?min|tn|({_AIR}|{_TEMPERATURE})( \w+)? min\w*|(min\w*|low) (air )?temp\w*",), _NOT_AIR),
    "temp_air_max": _Rule(
        (rf"t ?max|tx|({_AIR}|{_TEMPERATURE})( \w+)? max\w*|(max\w*|hi|high) (air )?temp\w*",), _NOT_AIR
    ),
    "temp_module": _Rule((_MODULE,), rf"{_EXTREME}|logger"),
    "temp_air": _Rule((_AIR,), f"{_NOT_AIR}|{_EXTREME}", _TEMPERATURE),
    "relative_humidity": _Rule(
        (r"r ?h|rhum|rel ?hum|humidity|humedad|umidade|umi|\w*feuchte|hum",),
        rf"{_EXTREME}|{_INDOORS}|abs\w*|specific|soil|suelo|solo",
    ),
    "pressure": _Rule(
        (
            r"bp|baro\w*|(air|station|atmospheric) pressure|^pa(?! \w)|^bar|p ?atm",
            r"press?|pressure|pressao|presion|luftdruck|cs 10[06]",
        ),
        rf"{_EXTREME}|vapou?r|vpd?|sea|mar|msl|water",
    ),
    "precipitation": _Rule(
        (r"rain ?mm|precip\w*|prcp", r"rain|rainfall|lluvia|chuva|niederschlag"),
        rf"{_EXTREME}|duration|intensity|rate|(ac)?cumul\w*|water|dias",
    ),
    "sunshine": _Rule((r"sun ?shine|sun ?(abs|hours|hrs|dur\w*)|heliofania|insolacao",), r"percent\w*|potential"),
    "wind_gust": _Rule(
        (
            r"gust|rajada|raj|rafaga|racha",
            rf"(max|high|hi) (ws|({_WIND}) speed)|(ws|({_WIND}) ?speed)( \w+){{0,2}} max",
        ),
        r"dir\w*",
    ),
    "wind_speed": _Rule(
        (rf"({_WIND}) ?(speed|spd)|ws|wspd|velocidade?|vel( d[eo]l?)? ({_WIND})|windgeschwindigkeit",),
        rf"{_EXTREME}|dir\w*|vector\w*|wvc [23]",
    ),
    "wind_direction": _Rule(
        (rf"({_WIND}) ?dir\w*|dir\w*( d[eo]l?)? ({_WIND})|wd|wdir|windrichtung",), rf"{_EXTREME}|rel|csat"
    ),
    "battery_voltage": _Rule((r"batt?|batt?v|batter\w+|bateria|vbatt?",), r"temp\w*|current|lithium|max"),
}
_COMPASS = {name: 45.0 * index for index, name in enumerate(("n", "ne", "e", "se", "s", "sw", "w", "nw"))}
_COMPASS |= {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_SERIAL_NUMBERS = re.compile(r"(?:LGR|SEN) S/N: ?\d+|LBL:")


def words_in(name: str) -> str:
    """Return the name as lower-case words with single spaces: "AirTC_Avg" gives "air tc avg"."""
    return " ".join(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _SERIAL_NUMBERS.sub("", name))))


def has(pattern: str, words: str) -> bool:
    """Return whether the pattern matches whole words."""
    return re.search(rf"\b(?:{pattern})\b", words) is not None


def matches(words: str) -> list[Match] | str:
    """Return the quantities that a name may stand for, or the reason why it stands for none."""
    if (quantity := words.replace(" ", "_")) in OWN_UNITS:
        return [Match(quantity)]
    for kind, pattern in _NOT_A_READING.items():
        if has(pattern, words):
            return f"it is {kind}"
    if (plane := re.fullmatch(r"([nsew]{1,2}) (\d{1,3})", words)) and plane[1] in _COMPASS and int(plane[2]) <= 180:
        doubt = "the name is read as a tilted plane's direction and tilt"
        return [Match("poa_global", VAGUE, None, doubt, float(plane[2]), _COMPASS[plane[1]])]
    found = [match for quantity, rule in _RULES.items() if (match := _match(quantity, rule, words))]
    if has(_MODELLED, words):
        is_reference = any(match.quantity == "ghi" for match in found) and not has("est|forecast", words)
        return [Match("ghi_reference", 1)] if is_reference else "it is modelled, not measured"
    if found:
        return found
    if has(_CALCULATED, words):
        return "it is calculated, not measured"
    return "it is a minimum or a maximum" if has(_EXTREME, words) else NO_MATCH


def _match(quantity: str, rule: _Rule, words: str) -> Match | None:
    rank = next((rank for rank, clue in enumerate(rule.clues) if has(clue, words)), VAGUE)
    if (rank == VAGUE and not (rule.vague and has(rule.vague, words))) or has(rule.never, words):
        return None
    if quantity == "poa_global":
        return _plane(words)
    return Match(quantity, rank, doubt="the name could also mean something else" if rank == VAGUE else "")


def _plane(words: str) -> Match:
    """Read the orientation from a name such as POA_30_180 or GTI_south_30. One digit alone is a sensor's number."""
    words = re.sub(r"\b(k ?)?w ?m( 2)?\b.*", "", words)
    numbers = [float(each) for each in re.findall(r"\b\d{2,3}\b", words)]
    numbers += [_COMPASS[word] for word in words.split() if word in _COMPASS and word != "w" and numbers]
    if len(numbers) == 2 and 5 <= numbers[0] <= 90 and numbers[1] <= 360:
        return Match("poa_global", 0, None, "tilt and azimuth are read from the name", *numbers)
    return Match("poa_global")
