"""Minute estimates on simulated days at Huancayo."""

import numpy as np
import pvlib
import pytest

from gateway.simulator.weather import HUANCAYO
from processors import fitting
from processors.arrays import take
from processors.columns import CLOSURE, MEASURED, MODEL, NONE
from processors.minutes import derive_minutes
from processors.models import inputs
from processors.models.base import ALWAYS, Timeline, Version
from processors.models.catalogue import CATALOGUE, preset
from processors.models.families import FAMILIES
from processors.settings import Settings
from processors.site import Site
from processors.window import Window
from tests.support import data, made_up

ESTIMATES = ("dhi_est", "dni_est", "dhi_est_low", "dhi_est_high")
NOON = 720


def learned(days, step=60):
    model = CATALOGUE["minute_diffuse", "boosted_trees"]
    coefficients = fitting.fit(FAMILIES["minute_diffuse"], model, made_up.minute_sample(0, days, step))
    return Version("minute_diffuse", model.name, "boosted_trees@1", coefficients, ALWAYS)


@pytest.fixture(scope="module")
def trees():
    return learned(16)


def rmse(minutes):
    return np.sqrt(np.mean((minutes["dhi_est"] - minutes["dhi"])[minutes["zenith"] < 85] ** 2))


def test_on_unseen_days_the_trees_beat_erbs(trees):
    minutes = made_up.derived(made_up.readings(16, 10), [trees])
    erbs = pvlib.irradiance.erbs(minutes["ghi"], minutes["zenith"], 20)["dhi"]
    assert rmse(minutes) < 0.55 * rmse(minutes | {"dhi_est": erbs})


@pytest.mark.slow
def test_the_interval_holds_nine_in_ten_minutes_of_the_next_month(real_data):
    """Cachoeira Paulista (INPE, SONDA network). Simulated sensors never drift, so they would flatter it."""
    site, table = Site(-22.69, -45.006, 574, -3 * 3600), data.cachoeira([10, 11])
    readings = {name: table[name].to_numpy(float) for name in ("ghi", "dhi", "dni")}
    readings |= {"time": data.seconds(table.index), "present": np.ones(len(table), bool)}
    rows = inputs.minute_sample(derive_minutes([Window(site, 60, readings)])[0], 60, site, ())
    model, november = CATALOGUE["minute_diffuse", "boosted_trees"], take(rows, rows["month"] == 11)
    coefficients = fitting.fit(FAMILIES["minute_diffuse"], model, take(rows, rows["month"] == 10))
    low, high = model.interval(november, coefficients, model.predict(november, coefficients)) * november["ghi"]
    assert 0.85 < np.mean((low <= november["dhi"]) & (november["dhi"] <= high)) < 0.95


@pytest.mark.parametrize("fitted", [False, True])
def test_estimates_are_whole_and_physical(trees, fitted):
    minutes = made_up.derived(made_up.readings(16, 2), [trees] * fitted)
    ghi = np.maximum(minutes["ghi"], 0)
    assert set(minutes["model"]) == {"boosted_trees@1" if fitted else "pretrained@v1"}
    assert (np.diff([0 * ghi, minutes["dhi_est_low"], minutes["dhi_est"], minutes["dhi_est_high"]], axis=0) >= 0).all()
    assert ((minutes["dni_est"] >= 0) & (minutes["dni_est"] < minutes["dni_extra"])).all()
    np.testing.assert_allclose(minutes["dhi_est"] + minutes["dni_est"] * minutes["cos_zenith"], ghi, atol=1e-9)


def test_estimates_owe_nothing_to_dhi_or_dni(trees):
    sound = made_up.readings(16, 2)
    expected = made_up.derived(sound, [trees])
    only_ghi = {name: sound[name] for name in ("time", "present", "ghi")}
    for changed in (only_ghi, sound | {"dhi": sound["dhi"] * 0.5, "dni": sound["dni"] * 0.5}):
        minutes = made_up.derived(changed, [trees])
        for name in ESTIMATES:
            np.testing.assert_array_equal(minutes[name], expected[name])


@pytest.mark.parametrize(("step", "days"), [(60, None), (600, 12), (3600, 25)])
def test_a_row_in_a_burst_of_short_windows_equals_the_same_row_in_a_batch(trees, step, days):
    version, readings = learned(days, step) if days else trees, made_up.readings(30, 2, step)
    readings["ghi"][::37] = np.nan
    batch = made_up.derived(readings, [version], step)
    before, after = (margin // step for margin in Settings().margins(step))
    rows = range(before, len(readings["time"]) - after, max(3000 // step, 1))
    windows = [
        Window(
            HUANCAYO,
            step,
            take(readings, slice(row - before, row + after + 1)),
            slice(before, before + 1),
            models=Timeline([version]),
        )
        for row in rows
    ]
    assert after == 2 and "boosted_trees@1" in batch["model"]
    for name in ESTIMATES:
        np.testing.assert_array_equal([frame[name][0] for frame in derive_minutes(windows)], batch[name][rows])


def test_the_newest_minute_is_estimated_without_the_next(trees):
    readings = made_up.readings(16, 4)
    whole = made_up.derived(readings, [trees])
    newest = np.arange(len(readings["time"])) % 30 == 0
    gaps = np.roll(newest, 1) | np.roll(newest, 2)
    live = made_up.derived(readings | {"ghi": np.where(gaps, np.nan, readings["ghi"])}, [trees])
    assert rmse(take(live, newest)) < 1.3 * rmse(take(whole, newest))


def test_trees_of_another_interval_are_replaced_by_the_shipped_model(trees):
    assert set(made_up.derived(made_up.readings(16, 1, 300), [trees], 300)["model"]) == {"pretrained@v1"}


def test_a_version_holds_from_its_start():
    readings, erbs = made_up.readings(0, 1), preset("minute_diffuse", "erbs")
    version = Version(erbs.family, erbs.name, "erbs@1", erbs.coefficients, int(readings["time"][NOON]))
    assert made_up.derived(readings, [version])["model"].tolist() == ["pretrained@v1"] * NOON + ["erbs@1"] * NOON


@pytest.mark.parametrize(
    ("lost", "sources"),
    [
        ((), (MEASURED, MEASURED, MEASURED)),
        (("ghi",), (CLOSURE, MEASURED, MEASURED)),
        (("dhi",), (MEASURED, CLOSURE, MEASURED)),
        (("dni",), (MEASURED, MEASURED, CLOSURE)),
        (("dhi", "dni"), (MEASURED, MODEL, MODEL)),
        (("ghi", "dni"), (NONE, MEASURED, NONE)),
    ],
)
def test_the_best_value_falls_from_measurement_to_closure_to_model(lost, sources):
    sound = made_up.readings(0, 1)
    minutes = made_up.derived(sound | {name: sound[name] * np.nan for name in lost})
    for name, source in zip(("ghi", "dhi", "dni"), sources, strict=True):
        expected = {MODEL: minutes.get(f"{name}_est"), NONE: sound[name] * np.nan}.get(source, sound[name])
        assert minutes[f"{name}_best_source"][NOON] == source
        assert minutes[f"{name}_best"][NOON] == pytest.approx(expected[NOON], abs=4 * (source == CLOSURE), nan_ok=True)
