"""Published coefficients against pvlib, the papers' tables, and values worked by hand from their formulas."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from processors.models import inputs, separation
from processors.models.catalogue import CATALOGUE
from processors.models.daily_global import andean_coefficients
from tests.support import made_up

KT = np.linspace(0.01, 0.99, 99)


def predict(family, label, **columns):
    name, _, which = label.partition("@")
    model = CATALOGUE[family, name]
    rows = dict(zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True))
    return model.predict(
        {"time": np.zeros(len(next(iter(rows.values()))), int)} | rows, model.presets[which or "published"]
    )


def test_every_model_is_described_and_can_be_used():
    for model in CATALOGUE.values():
        assert model.formula and model.valid_range and model.citation and model.inputs
        assert model.fit or model.presets
        assert model.warnings.keys() <= model.presets.keys()


@pytest.mark.parametrize(
    ("name", "oracle", "arguments"),
    [
        ("erbs", "erbs", {}),
        ("orgill_hollands", "orgill_hollands", {}),
        ("boland", "boland", {"a_coeff": 7.997, "b_coeff": 0.586}),
        ("boland_ridley", "boland", {"a_coeff": 8.6, "b_coeff": 5 / 8.6}),
    ],
)
def test_hourly_models_equal_pvlib(name, oracle, arguments):
    ghi = KT * 1300
    result = getattr(pvlib.irradiance, oracle)(ghi, 0 * ghi, 180, **arguments)
    np.testing.assert_allclose(predict("hourly_diffuse", name, kt=result["kt"]), result["dhi"] / ghi, atol=1e-12)


# Kd at Kt = 0.1, 0.5 and 0.9.
TABLED = {
    "boland": (0.9799, 0.6655, 0.0751),
    "boland_ridley": (0.9843, 0.6682, 0.0607),
    "boland_ridley_rio": (0.9824, 0.6248, 0.0473),
    "erbs": (0.991, 0.6591, 0.165),
    "furlan": (0.961, 0.512, 0),
    "jacovides": (0.987, 0.571, 0.165),
    "lam_li": (0.977, 0.5565, 0.273),
    "maduekwe_chendo": (1, 0.687, 0.295),
    "maduekwe_garba_zaria": (0.9817, 0.509, 0.292),
    "maduekwe_garba_lagos": (0.9992, 0.6515, 0.314),
    "marques_filho": (0.9846, 0.5944, 0.1374),
    "oliveira": (1, 0.5575, 0.17),
    "orgill_hollands": (0.9751, 0.637, 0.177),
    "reindl": (0.9952, 0.615, 0.147),
    "soares": (1, 0.5225, 0.17),
    "spencer": (0.85, 0.518, 0.1),
    "spencer_sinop": (0.68, 0.405, 0.07),
    "logistic@huancayo": (0.9781, 0.7150, 0.1235),
    "quartic@huancayo": (0.96, 0.7438, 0.15),
    "cubic@huancayo": (0.94, 0.7025, 0.12),
    "souza_cubic@sinop": (0.8092, 0.2655, 0.2697),
    "souza_by_range@sinop": (0.8163, 0.2646, 0.2049),
}


@pytest.mark.parametrize("label", TABLED)
def test_hourly_models_give_their_tables_values(label):
    assert predict("hourly_diffuse", label, kt=[0.1, 0.5, 0.9]) == pytest.approx(TABLED[label], abs=2e-4)


def test_souzas_table_has_all_seventeen_models():
    tabled = {name for (family, name), model in CATALOGUE.items() if family == "hourly_diffuse" and not model.fit}
    assert tabled - {"summed_minutes"} == {label for label in TABLED if "@" not in label}
    assert len(tabled) == 17 + 1


def test_orgill_and_hollands_pieces_join():
    kd = predict("hourly_diffuse", "orgill_hollands", kt=[0.3499, 0.35, 0.75, 0.7501])
    assert kd[::2] == pytest.approx(kd[1::2], abs=1e-3)


@pytest.mark.parametrize("season", ["", "_dry", "_dry_to_rainy", "_rainy", "_rainy_to_dry"])
def test_souzas_two_fits_of_the_same_data_agree(season):
    kt = np.linspace(0.1, 0.68, 30)
    whole, halves = (
        predict("hourly_diffuse", f"{name}@sinop{season}", kt=kt) for name in ("souza_cubic", "souza_by_range")
    )
    assert np.abs(whole - halves).max() < 0.05


def test_the_sigmoid_has_no_invented_preset():
    assert not CATALOGUE["hourly_diffuse", "sigmoid"].presets


def test_daily_and_monthly_diffuse_match_huancayos_monthly_table():
    kt = [0.54, 0.54, 0.56, 0.63, 0.68, 0.73, 0.73, 0.71, 0.64, 0.63, 0.59, 0.55]
    kd = [0.65, 0.66, 0.61, 0.47, 0.36, 0.28, 0.24, 0.28, 0.42, 0.43, 0.57, 0.60]
    assert predict("monthly_diffuse", "linear@huancayo", kt=kt) == pytest.approx(kd, abs=0.07)
    assert predict("daily_diffuse", "cubic@huancayo", kt=kt) == pytest.approx(kd, abs=0.06)
    assert predict("daily_diffuse", "cubic@muneer", kt=[0.1, 0.5]) == pytest.approx([0.98, 0.59725])
    assert [predict("monthly_diffuse", f"linear@{name}", kt=0.5)[0] for name in ("page", "india")] == pytest.approx(
        [0.435, 0.545]
    )


@pytest.mark.parametrize(
    ("family", "label", "total", "noon"),
    [
        ("hourly_global_ratio", "collares_pereira_rabl", 0.994, 0.1401),
        ("hourly_global_ratio", "per_hour@huancayo", 0.99, 0.1463),
        ("hourly_diffuse_ratio", "liu_jordan", 1.003, 0.1298),
    ],
)
def test_the_hourly_ratios_of_a_twelve_hour_day_add_up_to_one(family, label, total, noon):
    angle = np.arange(-82.5, 90, 15)
    shares = predict(
        family, label, hour_angle=angle, sunset_angle=90, extra_share=np.pi / 24 * np.cos(np.radians(angle))
    )
    assert shares.sum() == pytest.approx(total, abs=0.02 if "@" in label else 5e-4)
    assert shares[5] == pytest.approx(noon, abs=2e-4)


# Baigorria's Table II: mean GHI in MJ/m², relative sunshine, and the mean extremes; and Table I's latitude.
PERU = {
    "miraflores": (20.7, 0.56, 30.7, 19.3, -5.17),
    "von_humboldt": (14.6, 0.40, 23.3, 15.5, -12.08),
    "san_camilo": (21.3, 0.61, 28.7, 13.4, -14.07),
    "la_joya": (25.3, 0.75, 27.0, 10.1, -16.58),
    "bambamarca": (16.4, 0.44, 19.4, 9.5, -6.67),
    "weberbauer": (17.7, 0.49, 21.3, 7.6, -7.17),
    "cosmos": (17.7, 0.46, 9.2, -0.7, -12.15),
    "huayao": (21.6, 0.56, 19.6, 4.4, -12.03),
    "granja_kcayra": (19.6, 0.53, 20.7, 3.7, -13.55),
    "chuquibambilla": (21.9, 0.59, 16.8, -2.4, -14.78),
    "puno": (22.9, 0.70, 14.7, 2.6, -15.82),
    "characato": (23.4, 0.73, 22.8, 6.8, -16.45),
    "san_ramon_sm": (16.8, 0.41, 31.3, 20.8, -5.93),
    "el_porvenir": (14.0, 0.41, 32.5, 20.4, -6.58),
    "bellavista": (17.2, 0.40, 32.2, 20.9, -7.05),
}


@pytest.mark.parametrize("station", PERU)
def test_baigorrias_presets_give_their_stations_mean_radiation(station):
    ghi, sunshine, high, low, latitude = PERU[station]
    extra = made_up.days(365, site=made_up.Site(latitude, 0))["ghi_extra_mj"].mean()
    day = {"sunshine": 12 * sunshine, "day_length": 12, "temp_air_max": high, "temp_air_min": low}
    for name in ("angstrom_prescott", "garcia", "hargreaves", "bristow_campbell")[: 1 if station == "la_joya" else 4]:
        error = predict("daily_global", f"{name}@{station}", **day)[0] * extra / ghi - 1
        if (name, station) == ("garcia", "characato"):
            assert error < -0.4 and "unreliable" in CATALOGUE["daily_global", name].warnings[station]
        else:
            assert abs(error) < 0.18, name  # the largest of the paper's own errors, in its Table V


def test_baigorrias_equations_give_huayaos_coefficients_and_hold_only_in_the_andes():
    assert andean_coefficients(15.2, -12.03) == pytest.approx((0.101, 1.022), abs=5e-4)
    refusal = CATALOGUE["daily_global", "baigorria"].refusal
    assert [bool(refusal({"mean_range": 15.2}, latitude)) for latitude in (0, -12, -18, 12)] == [
        True,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("angstrom_prescott@fao", 0.5),
        ("angstrom_prescott@frere", 0.5),
        ("angstrom_prescott@huancayo", 0.575),
        ("hargreaves_samani@fao", 0.48),
        ("garcia@central_coast", 0.54),
        ("garcia@southern_highlands", 0.515),
        ("chen@loreto", 0.4483),
        ("wu@puno", 0.604),
        ("wu@cusco", 0.712),
        ("jahani_1@huanuco", 0.5422),
        ("jahani_2@tumbes", 0.6613),
        ("mohammadi@puno", 0.5863),
        ("mohammadi@tumbes", 0.4399),
        ("mohammadi@arequipa", 0.6648),
    ],
)
def test_daily_presets_give_worked_values(label, expected):
    day = {"sunshine": 6, "day_length": 12, "temp_air_max": 19.5, "temp_air_min": 10.5}
    result = predict("daily_global", label, **day, precipitation=2, relative_humidity=60)
    assert result == pytest.approx([expected], abs=2e-4)


MINUTE = {"ghi": np.array([600.0, 900]), "kt": np.array([0.6, 0.9]), "ghi_extra": 1000.0, "ghi_climatology": 750.0}
MINUTE |= {"zenith": 43.0, "solar_time": 12.0, "kt_day": 0.6, "kt_hour": 0.6, "persistence": 0.6, "kd_hour": 0.5}


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("brl", (0.4559, 0.1028)),
        ("starke_2018@australia", (0.5299, 0.3963)),
        ("starke_2021@temperate", (0.5933, 0.3538)),
        ("yang4", (0.5466, 0.3420)),
    ],
)
def test_minute_models_give_their_check_values(label, expected):
    assert predict("minute_diffuse", label, **MINUTE) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("which", "expected"), [("2015", (0.5319, 0.3476)), ("2019", (0.4991, 0.1928))])
def test_engerer2_gives_its_check_values(which, expected):
    coefficients = CATALOGUE["minute_diffuse", "engerer2"].presets[which]
    assert separation.engerer(MINUTE, coefficients, np.full(2, 750.0)) == pytest.approx(expected, abs=1e-4)


def test_engerer2_uses_the_threlkeld_jordan_clear_sky():
    # On day 100 with the sun 60° from the zenith that is 1150.34 · exp(−0.348) · 0.595 = 483.3 W/m².
    rows, model = MINUTE | {"time": np.full(2, 99 * 86400), "cos_zenith": 0.5}, CATALOGUE["minute_diffuse", "engerer2"]
    expected = separation.engerer(rows, model.presets["2019"], np.full(2, 483.3))
    assert model.predict(rows, model.presets["2019"]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["disc", "dirint"])
def test_pvlibs_models_get_the_stations_pressure(name):
    minutes, model = made_up.derived(made_up.readings(1, 1)), CATALOGUE["minute_diffuse", name]
    kd = model.predict(inputs.prepared(inputs.minute_inputs(minutes), [model], 60), {})
    table = pd.DataFrame(
        {key: minutes[key] for key in ("ghi", "zenith")}, pd.to_datetime(minutes["time"], unit="s", utc=True)
    )
    dni = getattr(pvlib.irradiance, name)(table.ghi, table.zenith, table.index, pvlib.atmosphere.alt2pres(3350))
    expected = 1 - (dni.dni if name == "disc" else dni) * np.cos(np.radians(table.zenith)) / table.ghi
    high = minutes["zenith"] < 80
    np.testing.assert_allclose(kd[high], expected.clip(0, 1)[high], atol=1e-3)


def test_the_whole_days_predictors_are_those_of_the_solar_day():
    minutes, model = made_up.derived(made_up.readings(0, 2)), CATALOGUE["minute_diffuse", "brl"]
    rows = model.prepare(inputs.minute_inputs(minutes), 60)
    lit = pd.DataFrame({key: minutes[key] for key in ("ghi", "ghi_extra")}).query("ghi_extra > 0")
    for name, length in (("kt_day", 1440), ("kt_hour", 60)):
        sums = lit.groupby(lit.index // length).transform("sum")
        np.testing.assert_allclose(rows[name][lit.index], sums.ghi / sums.ghi_extra)
    assert rows["persistence"][700] == pytest.approx(minutes["kt"][[699, 701]].mean())
