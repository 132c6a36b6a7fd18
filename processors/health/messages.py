"""The text of each alert: the fault, the instrument, and what to check."""

from collections.abc import Mapping, Sequence

from processors.arrays import DAY, HOUR, MINUTE
from processors.channels import STANDARD, Channel, ChannelTable
from processors.quantities import QUANTITIES, symbol

_CLOSURE_CHECKS = {
    "global": "Suspect the global pyranometer (ghi): check its dome, its level and its sensitivity.",
    "diffuse": "Suspect the diffuse pyranometer (dhi): check its dome, its level and its sensitivity.",
    "beam": "Suspect the pyrheliometer (dni): check its window, its alignment and its sensitivity.",
    "unshaded": (
        "Sun is probably reaching the diffuse pyranometer (dhi) for part of the day: "
        "check that the shade covers its dome at all hours, and that tracker and pyranometers are not tilted."
    ),
}


def _described(channel: str | Channel) -> Channel:
    return STANDARD[channel] if isinstance(channel, str) else channel


def _the(channel: str | Channel) -> str:
    sensor = _described(channel)
    return f"{QUANTITIES[sensor.measures].instrument} ({sensor.name})"


def _reading(channel: str | Channel, value: float) -> str:
    return f"{value:.5g} {symbol(_described(channel).unit)}".strip()


def period(seconds: float) -> str:
    size, unit = (
        (DAY, "days") if seconds >= 2 * DAY else (HOUR, "hours") if seconds >= 2 * HOUR else (MINUTE, "minutes")
    )
    return f"{seconds / size:.0f} {unit}" if seconds >= 2 * MINUTE else f"{seconds:.0f} seconds"


def no_records(seconds: int) -> str:
    return (
        f"Gap: the logger's records are missing for {period(seconds)}. Check its power and link; "
        "if it still holds them, collect the file and import it."
    )


def no_values(channel: Channel | None) -> str:
    if channel is None:
        return "Gap: the records hold no readings. Check the sensors' power, the logger's program and the channel map."
    return f"Gap: the records lack values from the {_the(channel)}. Check its cable, its power and its column's name."


def impossible(channel: Channel, value: float) -> str:
    return (
        f"Impossible values: the {_the(channel)} reads {_reading(channel, value)}. "
        "Check its cable, the logger's input and earthing, and the channel's unit and sensitivity."
    )


def untimely(channel: str, value: float) -> str:
    return (
        f"Impossible values: the {_the(channel)} reads {_reading(channel, value)} while the sun is too low. "
        "Check its cable and earthing, then the station's latitude and longitude and the logger's date."
    )


def stuck(channel: Channel, value: float) -> str:
    return (
        f"Stuck value: the {_the(channel)} keeps reading {_reading(channel, value)}. "
        "Check the sensor and its cable, and that the logger is not repeating its last reading."
    )


def dark() -> str:
    return f"Dead sensor: the {_the('ghi')} shows no daylight. Check for snow or a cover, then its cable and the clock."


def battery(volts: float, limit: float) -> str:
    return (
        f"Low battery: the logger's supply is at {volts:.2f} V, under {limit:g} V. "
        "Check the battery, the charger and its panel or mains supply."
    )


def tracker_stopped(ghi: float, dni: float, dhi: float, may_be_weather: bool) -> str:
    signs = [f"the pyrheliometer reads {dni:.0f} W/m²"] * int(dni == dni)
    signs += [f"the diffuse pyranometer reads {dhi:.0f} W/m²"] * int(dhi == dhi)
    return (
        f"Sun tracker stopped: in sunshine of {ghi:.0f} W/m² {' and '.join(signs)}. "
        f"{'Thick haze, or cloud before a low sun or over snow, can look the same for a while. ' * may_be_weather}"
        "Check the tracker's power, drive, cables and clock, and that the shade covers the dome."
    )


def tracker_blind(dni: float, beam: float, may_be_weather: bool) -> str:
    return (
        f"Sun tracker misaligned: the pyrheliometer reads {dni:.0f} W/m² where the pyranometers show a beam of "
        f"{beam:.0f} W/m². {'Dew, frost or snow on its window would do the same. ' * may_be_weather}"
        "Check its alignment spot, its window and its cable."
    )


def tracker_unshaded(dhi: float, dni: float, may_be_weather: bool) -> str:
    return (
        f"Diffuse sensor not shaded: the {_the('dhi')} reads {dhi:.0f} W/m², like the global one, under a beam of "
        f"{dni:.0f} W/m². {'Frost on its dome could do the same. ' * may_be_weather}"
        "Check the tracker's shading arm and ball, or the ring's setting."
    )


def closure(cause: str, ratio: float, share: float, may_be_weather: bool) -> str:
    return (
        f"Closure fails in {100 * share:.0f} % of bright minutes: GHI is {100 * abs(ratio - 1):.0f} % "
        f"{'above' if ratio > 1 else 'below'} the sum of diffuse and beam. "
        f"{'It is cold enough for snow or frost. ' * may_be_weather}{_CLOSURE_CHECKS[cause]}"
    )


def drift(channel: str, loss: float, against_sky: bool) -> str:
    against = "on clear days" if against_sky else "against the other radiometers"
    return (
        f"Soiling or drift: the {_the(channel)} reads about {100 * loss:.0f} % lower than it did {against}. "
        f"{'Haze, smoke or the season can do the same. ' * against_sky}"
        "Clean it; if that does not help, check its level, desiccant and calibration."
    )


def reference_drift(loss: float) -> str:
    return (
        f"Soiling or drift: on clear days the {_the('ghi')} reads about {100 * loss:.0f} % lower than it did, "
        "compared with ghi_reference. Clean it; if that does not help, check its level, desiccant and calibration."
    )


def tilt(west: float) -> str:
    high, side = ("afternoons", "west") if west > 0 else ("mornings", "east")
    return (
        f"Tilt: the {_the('ghi')} reads high in the {high}, as if it leaned {abs(west):.1f}° to the {side}. "
        "Check its bubble level and its mount."
    )


def clock(late: float, is_certain: bool) -> str:
    hours = round(late / HOUR)
    is_zone = hours != 0 and abs(late - hours * HOUR) < 10 * MINUTE
    check = "whether the logger's clock follows daylight saving time" if is_zone else "the logger's clock"
    return (
        f"Clock error: the logger's timestamps are {abs(late) / MINUTE:.0f} minutes "
        f"{'ahead of' if late > 0 else 'behind'} the sun. "
        f"Check {check}{'' if is_certain else ', and the level of the global pyranometer'}. "
        f"Only if all records are off, check the station's timezone and {'longitude' if is_zone else 'stamp'}."
    )


def night_offset(channel: str, night: float, usual: Mapping[str, float]) -> str:
    before = f", where it read {usual['low']:.1f} to {usual['high']:.1f}" if usual else ""
    return (
        f"Night offset: the {_the(channel)} reads {night:.1f} W/m² in the dark{before}. "
        "Check its ventilator, heater and desiccant, and its cable for moisture."
    )


def shading(
    azimuth_from: int, azimuth_to: int, elevation: int, table: ChannelTable | None = None, name: str = "ghi"
) -> str:
    """With a ``table``, the shadow is on this one of several twins."""
    only = f', channels = ["{_named(table, name)}"]' if table else ""
    return (
        f"Recurring shadow on the {_the(table[name] if table else name)}. Check for a mast, tree or building in that "
        "direction; if it must stay, add to the station: "
        f"obstacles = [{{ azimuth = [{azimuth_from}, {azimuth_to}], elevation = [0, {elevation}]{only} }}]"
    )


def _named(table: ChannelTable, *names: str) -> str:
    return " and ".join(table.stand_ins.get(name, name) for name in names)


def dew(channel: Channel, source: str, is_cold: bool) -> str:
    return (
        f"{'Dew or frost' if is_cold else 'Dew'} on the {_the(channel)}: this morning it differs from {source}. "
        f"{'Mist can look the same. ' * (source == 'the clear sky')}"
        "These minutes are not used as measurements. If this is frequent, fit or check a ventilator or a heater."
    )


_CHECK_TWIN = "Check it for dirt, snow and shadows, then its level, cable and sensitivity."
_CHECK_PLANE = "Check it for dirt, snow and shadows, and run 'heliogate check' to test its tilt and azimuth."


def disagreement(table: ChannelTable, name: str, others: Sequence[str], value: float, expected: float) -> str:
    sensor = table[name]
    source = f"{_named(table, *others)} show" + "s" * (len(others) == 1) if others else "its estimate is"
    return (
        f"Disagreement: the {_the(sensor)} reads {_reading(sensor, round(value, 1))} where {source} "
        f"{_reading(sensor, round(expected, 1))}. {_CHECK_TWIN if others else _CHECK_PLANE}"
    )


def undecided(table: ChannelTable, readings: Mapping[str, float]) -> str:
    values = (f"{_named(table, name)} reads {_reading(table[name], round(x, 1))}" for name, x in readings.items())
    return f"Disagreement: {' and '.join(values)}. Nothing can tell which of them is wrong, so check both."


def twin_drift(table: ChannelTable, name: str, others: Sequence[str], loss: float, is_undecided: bool) -> str:
    change = f"{100 * abs(loss):.1f} % {'lower' if loss > 0 else 'higher'}"
    against = _named(table, *others) if others else "its estimate"
    if is_undecided:
        return (
            f"Disagreement: {_named(table, name)} suddenly reads {change} than it did, compared with {against}. "
            "Nothing can tell which of them has changed, so check both."
        )
    return (
        f"Soiling or drift: the {_the(table[name])} reads {change} than it did, compared with {against}. "
        "Clean it; if that does not help, check its level, desiccant and calibration."
    )


def model(label: str, rmse: float, held_out: float, days: int) -> str:
    return (
        f"Model {label} has got worse: over {days} days the RMSE of its DHI is {rmse:.0f} W/m², against "
        f"{held_out:.0f} when it was tested. Check the diffuse pyranometer and its shade, then run 'heliogate fit'."
    )
