import pytest

from processors.units import UnitError, conversion, is_voltage, understands


@pytest.mark.parametrize(
    ("channel", "spellings", "written", "meant"),
    [
        ("ghi", ["", "W/m2", "W/m^2", "W/m²", "W m-2", "W.m^-2", "Wm⁻²", "W/mÂ²", "W/m\ufffd", "[W/m**2]"], 800, 800),
        ("ghi", ["Watts/meter^2", "watts per square metre", "W/sq m", "unitless"], 800, 800),
        ("dni", ["kW/m2", "kW m-2", "kilowatts/m²"], 0.8, 800),
        ("ghi", ["MJ/m^2", "MJ m-2", "MJ/m2/h", "MJ/m*m"], 2.88, 800),
        ("ghi", ["kJ/m²", "KJ/m2"], 2880, 800),
        ("ghi", ["J/cm2"], 288, 800),
        ("ghi", ["Wh/m2"], 800, 800),
        ("ghi", ["MJ m-2 d-1", "MJ/m2/day"], 8.64, 100),
        (
            "temp_air",
            ["Deg C", "degC", "°C", "ºC", "℃", "C", "Celcius", "degrees", "Deg", "degrees_C", "\ufffdC"],
            20,
            20,
        ),
        ("temp_air", ["°F", "Deg F", "degrees Fahrenheit"], 68, 20),
        ("temp_dew", ["K", "Kelvin"], 293.15, 20),
        ("temp_air_max", ["0.1 degC"], 200, 20),
        ("relative_humidity", ["%", "% RH", "percent"], 45, 45),
        ("relative_humidity", ["fraction"], 0.45, 45),
        ("pressure", ["hPa", "mbar", "Millibars", "mB"], 950, 950),
        ("pressure", ["kPa"], 95, 950),
        ("pressure", ["Pa"], 95000, 950),
        ("pressure", ["inHg", "in. Hg"], 29.9213, 1013.25),
        ("pressure", ["mmHg"], 760, 1013.25),
        ("precipitation", ["mm", "millimeters", "mm/h", "mm/hr"], 3, 3),
        ("precipitation", ["inch"], 1, 25.4),
        ("precipitation", ["mm/min"], 0.5, 30),
        ("sunshine", ["min", "minutes"], 30, 0.5),
        ("sunshine", ["s", "Seconds"], 1800, 0.5),
        ("wind_speed", ["m/s", "Metres/Second", "meters/second", "m s-1"], 5, 5),
        ("wind_speed", ["km/hr", "kilometers/hour"], 18, 5),
        ("wind_speed", ["miles/hour", "mph"], 10, 4.4704),
        ("battery_voltage", ["V", "Volts", "VDC"], 12.5, 12.5),
        ("battery_voltage", ["mV"], 12500, 12.5),
    ],
)
def test_units_as_loggers_spell_them(channel, spellings, written, meant):
    for unit in spellings:
        factor, addend = conversion(channel, unit, 3600)
        assert written * factor + addend == pytest.approx(meant, rel=1e-5), unit


@pytest.mark.parametrize(
    ("unit", "written"),
    [("mV", 7.296), ("millivolts", 7.296), ("uV", 7296), ("µV", 7296), ("μV", 7296), ("Vx10^-5", 729.6)],
)
def test_a_voltage_needs_its_sensitivity(unit, written):
    assert is_voltage(unit) and understands("ghi", unit)
    assert written * conversion("ghi", unit, 60, sensitivity=9.12)[0] == pytest.approx(800)
    with pytest.raises(UnitError, match="sensitivity"):
        conversion("ghi", unit, 60)


@pytest.mark.parametrize(
    ("channel", "unit"),
    [
        ("ghi", "micromols/s/m^2"),
        ("ghi", "Deg C"),
        ("temp_air", "mV"),
        ("pressure", "555"),
        ("ghi", "\x00(("),
        ("ghi", "Vx10^-999"),
    ],
)
def test_a_unit_of_something_else_is_refused(channel, unit):
    assert not understands(channel, unit)
    with pytest.raises(UnitError, match=f"no unit of {channel}: use"):
        conversion(channel, unit, 60)
