"""What the diagnosis makes of the logbook."""

import numpy as np
import pandas as pd
import pytest

from gateway.processing import alert_list, logbook
from gateway.store import episodes
from gateway.store.logbook import read
from processors.arrays import DAY, between
from tests.support.alerts import STATION, announced, diagnosed, hour, sound, store_rows
from tests.support.feeding import feed

CLEANED = hour(2, 10)


def scaled(readings, factor, names, start=0, end=2**40):
    during = (readings["time"] >= start) & (readings["time"] < end)
    return readings | {name: readings[name] * np.where(during, factor, 1) for name in names}


def gains(pipeline):
    diagnosed(pipeline)
    return {gain.channel: (gain.percent, gain.reference) for entry in read(pipeline.store, "s") for gain in entry.gains}


@pytest.mark.parametrize(("channel", "others"), [("ghi", "dni and dhi"), ("dni", "ghi and dhi")])
def test_one_cleaned_sensor_is_compared_with_the_others_once_there_are_data(project, channel, others):
    pipeline, readings = project.configure(STATION).pipeline(), scaled(sound(4), 1 / 1.04, [channel], end=CLEANED)
    store_rows(pipeline, between(readings, 0, CLEANED), live=True)
    logbook.add(pipeline, "s", "cleaning", channel, CLEANED)
    assert gains(pipeline) == {}
    store_rows(pipeline, between(readings, CLEANED, hour(4, 0)), live=True)
    assert gains(pipeline) == {channel: (pytest.approx(4, abs=0.1), others)}
    assert (
        f"{channel} gained 4.0 %" in [each for each in announced(pipeline) if each.kind == "log"][-1].fields["summary"]
    )


def test_sensors_that_were_cleaned_together_are_not_each_others_reference(project):
    pipeline = project.configure(STATION).pipeline()
    store_rows(pipeline, scaled(sound(4), 1 / 1.03, ["ghi", "dni", "dhi"], end=CLEANED))
    entry = logbook.add(pipeline, "s", "cleaning", None, CLEANED + 300)
    step = (pytest.approx(3, abs=0.5), "the steady sky just before and after")
    assert gains(pipeline) == {"ghi": step, "dni": step, "dhi": step}

    logbook.withdraw(pipeline, "s", entry.id)
    logbook.add(pipeline, "s", "cleaning", None, hour(2, 0))  # only the date is known
    ((channel, (percent, reference)),) = gains(pipeline).items()
    assert (channel, percent) == ("ghi", pytest.approx(3, abs=0.3)) and "uncertain" in reference


def test_a_twin_is_the_reference_and_channels_keep_their_own_names(project):
    channels = 'channels = { a = { column = "A", measures = "ghi" }, b = { column = "B", measures = "ghi" } }'
    pipeline, clean = project.configure(STATION + channels).pipeline(), sound(4)
    dirty = scaled(clean, 1 / 1.02, ["ghi"], end=CLEANED)
    feed(pipeline, "s", pd.to_datetime(clean["time"], unit="s"), {"A": dirty["ghi"], "B": 1.01 * clean["ghi"]})
    logbook.add(pipeline, "s", "cleaning", "a", CLEANED)
    assert gains(pipeline) == {"a": (2.0, "b")}


def test_a_swap_starts_a_new_baseline_and_withdrawing_it_restores_the_old(project):
    pipeline, swapped = project.configure(STATION).pipeline(), hour(14, 11)
    store_rows(pipeline, scaled(sound(20), 0.955, ["ghi"], start=swapped))
    before = diagnosed(pipeline)
    assert [(each["kind"], each["channel"]) for each in before] == [("drift", "ghi")]
    logbook.add(pipeline, "s", "swap", "temp_air", swapped)
    assert diagnosed(pipeline) == before
    entry = logbook.add(pipeline, "s", "swap", "ghi", swapped)
    assert diagnosed(pipeline) == [] and gains(pipeline)["ghi"][0] == pytest.approx(-4.5, abs=0.1)
    logbook.withdraw(pipeline, "s", entry.id)
    assert diagnosed(pipeline) == before


def test_a_swap_ends_an_open_drift_alert_which_then_shows_the_gain(project):
    pipeline, swapped = project.configure(STATION).pipeline(), hour(18, 11)
    store_rows(
        pipeline, scaled(scaled(sound(20), 0.96, ["ghi"], start=hour(12, 0)), 1 / 1.04, ["ghi"], hour(12, 0), swapped)
    )
    assert diagnosed(pipeline)[0]["end"] is None
    logbook.add(pipeline, "s", "swap", "ghi", swapped)
    diagnosed(pipeline)
    (alert,) = alert_list.described(pipeline.config, pipeline.store, episodes.read(pipeline.store, "s", swapped - DAY))
    assert alert["end"] and alert["logbook"][0]["result"].startswith("ghi gained 4.0 %")
