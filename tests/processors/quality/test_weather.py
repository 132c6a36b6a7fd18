import numpy as np
import pytest

from processors.quality.outcomes import failed
from tests.support.skies import at, clear_days, derive, roll, verdict

WAVE = np.sin(np.arange(1440) / 229)


def weather(**channels):
    return clear_days(only=()) | {name: mean + WAVE for name, mean in channels.items()}


@pytest.mark.parametrize(
    ("channel", "usual", "impossible"),
    [
        *(("temp_air", 20, 75), ("temp_air_min", 20, -120), ("temp_dew", 5, 60), ("relative_humidity", 50, 130)),
        *(("pressure", 950, 95), ("wind_speed", 4, -2), ("precipitation", 1, 90), ("battery_voltage", 12, -3)),
    ],
)
def test_a_value_out_of_range_is_bad_and_its_neighbours_are_not(channel, usual, impossible):
    readings = weather(**{channel: usual})
    readings[channel][600] = impossible
    minutes = derive(readings)
    assert verdict(minutes, channel, 600) == ("bad", {"range"})
    assert np.flatnonzero(minutes[f"{channel}_flags"]).tolist() == [600]


def test_a_step_is_suspect_and_a_spike_is_kept_out_of_the_extremes():
    readings = weather(temp_air=20)
    readings["temp_air"][600] += 15
    readings["temp_air"][900:] -= 6
    rolled = roll(readings)
    assert np.flatnonzero(rolled["minute"]["temp_air_flags"]).tolist() == [600, 900]
    assert verdict(rolled["minute"], "temp_air", 600) == ("bad", {"spike", "step"})
    assert verdict(rolled["minute"], "temp_air", 900) == ("suspect", {"step"})
    assert rolled["day"]["temp_air_max"][0] == pytest.approx(21, abs=1e-3)


def test_a_dew_point_above_the_air_temperature():
    minutes = derive(weather(temp_air=10) | {"temp_dew": np.linspace(9, 12, 1440)})
    expected = minutes["temp_dew"] > minutes["temp_air"] + 0.5
    assert 0 < expected.sum() < 1440
    for name in ("temp_dew", "temp_air"):
        np.testing.assert_array_equal(failed(minutes, name, "dew_point"), expected)


def test_a_frozen_thermometer_is_suspect_but_saturated_air_is_not():
    readings = weather(temp_air=10, relative_humidity=99)
    for name in ("temp_air", "relative_humidity"):
        readings[name][at(3) : at(6)] = readings[name][at(3)]
    minutes = derive(readings)
    assert np.flatnonzero(failed(minutes, "temp_air", "stuck")).tolist() == list(range(at(5), at(6)))
    assert not minutes["relative_humidity_flags"].any()
