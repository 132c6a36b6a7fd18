"""Every daily preset, over the weather of its own region."""

import itertools

import numpy as np
import pandas as pd
import pytest

from processors.models import inputs
from processors.models.catalogue import CATALOGUE
from processors.site import Site
from tests.support import data, networks

# The ordinary daily maximum and minimum temperature in °C and the humidity in %, roughly from SENAMHI's normals.
REGIONS = {
    "humid coast": ((19, 28), (14, 21), (75, 90)),
    "warm coast": ((25, 33), (17, 23), (65, 85)),
    "desert": ((20, 29), (9, 17), (60, 85)),
    "dry highlands": ((20, 25), (6, 12), (25, 65)),
    "highlands": ((17, 23), (-1, 9), (50, 80)),
    "plateau": ((13, 18), (-3, 5), (45, 80)),
    "warm valley": ((23, 30), (11, 16), (55, 75)),
    "forest": ((27, 34), (18, 23), (70, 90)),
}
PLACES = {
    "humid coast": ("lima", "von_humboldt", "central_coast", "fao_coastal"),
    "warm coast": ("miraflores", "lambayeque", "tumbes", "northern_coast"),
    "desert": ("tacna", "san_camilo", "la_joya"),
    "dry highlands": ("arequipa", "characato"),
    "plateau": ("puno", "chuquibambilla", "cosmos"),
    "warm valley": ("huanuco",),
    "forest": ("loreto", "san_martin", "san_ramon", "san_ramon_sm", "el_porvenir", "bellavista"),
}
PRESETS = [
    (model, name)
    for model in CATALOGUE.values()
    for name in model.presets
    if model.family == "daily_global" and model.name not in ("baigorria", "kriging")
]


def weather(preset, altitude=0):
    region = next((region for region, places in PLACES.items() if preset in places), "highlands")
    axes = (*(np.linspace(*limits, 5) for limits in REGIONS[region]), (0, 3), (0, 6, 12))
    names = ("temp_air_max", "temp_air_min", "relative_humidity", "precipitation", "sunshine_measured")
    rows = np.array([row for row in itertools.product(*axes) if row[0] - row[1] >= 4])
    days = dict(zip(names, rows.T, strict=True)) | {
        "time": np.zeros(len(rows), int),
        "day_length": np.full(len(rows), 12.0),
    }
    return inputs.global_inputs(days, Site(-12, -75, altitude))


@pytest.mark.parametrize(("model", "preset"), PRESETS, ids=[f"{model.name}@{name}" for model, name in PRESETS])
def test_a_preset_that_is_impossible_on_ordinary_days_has_a_warning(model, preset):
    found = model.equation(weather(preset), model.presets[preset])
    impossible = np.mean((found > 0.9) | (found < 0.03))
    assert (impossible > 0.05) == ("ordinary days" in model.warnings.get(preset, "")), (
        impossible,
        found.min(),
        found.max(),
    )


@pytest.mark.parametrize("name", ["wu", "mohammadi"])
def test_no_estimate_is_above_a_clear_sky(name):
    model, rows = CATALOGUE["daily_global", name], weather("cusco", 3300)
    assert np.nanmax(model.equation(rows, model.presets["cusco"])) > 1
    # FAO 56, equation 37, gives 0.816 for a clear day at this altitude.
    assert np.nanmax(model.predict(rows, model.presets["cusco"])) == pytest.approx(0.816, abs=0.035)


def test_the_daily_cubic_stays_physical_with_few_overcast_days(real_data):
    """September and October 2017 at Cachoeira Paulista were dry. Its overcast days have a Kd of 0.93 to 0.98."""
    days = data.cachoeira([9, 10]).clip(lower=0).shift(-3, "h").resample("D").mean()[1:-1]
    extra = networks.extraterrestrial(pd.DataFrame({"latitude": [-22.69]}), days.index)[0]
    kt, kd = (days.ghi * 0.0864 / extra).to_numpy(), (days.dhi / days.ghi).to_numpy()
    model = CATALOGUE["daily_diffuse", "cubic"]
    for length in (15, 20, 30, 59):
        curve = model.equation({"kt": np.linspace(0, 1, 41)}, model.fit({"kt": kt[:length]}, kd[:length]))
        assert 0.93 <= curve[0] <= 0.99 and curve[:9].min() > 0.85 and (curve > 0).all() and (curve < 1.1).all()
