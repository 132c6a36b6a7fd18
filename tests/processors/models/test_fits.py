"""Each fit finds the coefficients that made its data."""

import numpy as np
import pytest

from processors import solar
from processors.arrays import DAY, HOUR, take
from processors.models import inputs
from processors.models.base import FitError
from processors.models.catalogue import CATALOGUE
from processors.models.families import FAMILIES
from tests.support import made_up

CUBIC = {"a": 0.95, "b": 0.4, "c": -3.5, "d": 2.4}
SOUZA = CUBIC | {"kt_high": 0.9}
PLATEAUS = {"overcast": 0.97, "clear": 0.15}
TRUTH = {
    ("hourly_diffuse", "sigmoid"): {"a": -5.5, "b": 9.8, "c": 0.12, "d": 0.85},
    ("hourly_diffuse", "logistic"): {"a": -5.2, "b": 8.1},
    ("hourly_diffuse", "quartic"): CUBIC | PLATEAUS | {"e": 0.1, "kt_low": 0.15, "kt_high": 0.85},
    ("hourly_diffuse", "cubic"): CUBIC | PLATEAUS | {"kt_low": 0.18, "kt_high": 0.85},
    ("hourly_diffuse", "souza_cubic"): SOUZA,
    ("daily_diffuse", "cubic"): CUBIC | PLATEAUS | {"kt_low": 0.2, "kt_high": 0.8},
    ("monthly_diffuse", "linear"): {"a": 1.0, "b": -1.05},
    ("monthly_global", "angstrom_prescott"): {"a": 0.22, "b": 0.5},
    ("daily_global", "angstrom_prescott"): {"a": 0.22, "b": 0.5},
    ("daily_global", "cowley"): {"a": 0.25, "b": 0.5, "a_overcast": 0.12},
    ("daily_global", "bristow_campbell"): {"a": 0.72, "b": 0.03, "c": 1.6},
    ("daily_global", "hargreaves"): {"a": -0.1, "b": 0.18},
    ("daily_global", "garcia"): {"a": 0.2, "b": 0.25},
    ("daily_global", "hargreaves_samani"): {"a": 0.15},
    ("daily_global", "samani"): {"a": 0.0002, "b": -0.004, "c": 0.17},
    ("daily_global", "annandale"): {"a": 0.15},
    ("daily_global", "chen"): {"a": 0.02, "b": 0.2},
    ("daily_global", "wu"): {"a": 0.05, "b": 0.14, "c": 0.002, "d": -0.07},
    ("daily_global", "jahani_1"): {"a": 0.05, "b": 0.05, "c": 0.001, "d": -0.0001},
    ("daily_global", "jahani_2"): {"a": -0.2, "b": 0.26, "c": -0.004, "d": 0.00005},
    ("daily_global", "mohammadi"): {"constant": 0.3, "ln_range": 0.15, "rh": -0.2, "rain": -0.004},
    ("daily_global", "kriging_sunshine"): {"a": 0.05, "b": 0.5, "c": 0.1, "d": 0.15},
    ("daily_global", "kriging_temperature"): {"a": -0.03, "b": 0.9, "c": 0.03},
}
TESTED_APART = {"souza_by_range", "souza_by_season", "bristow_campbell_tied", "site_adapted", "per_hour"}
TESTED_APART |= {"collares_pereira_rabl", "liu_jordan", "boosted_trees", "boosted_trees_sunshine", "fine_tuned"}
MINUTE_FORMULAS = ("engerer2", "brl", "starke_2018", "starke_2021", "yang4")


def rows_for(family, count=730):
    if family.endswith("_global"):
        rows = inputs.global_inputs(made_up.days(count), made_up.PLACE)
        rows["kt_neighbours"] = np.random.default_rng(1).uniform(0.1, 0.75, count)
        return inputs.prepared(rows, [CATALOGUE["daily_global", "boosted_trees"]], DAY)
    kt = np.random.default_rng(0).permutation(np.linspace(0.02, 0.9, count))
    return inputs.with_seasons(
        {"time": np.arange(count), "kt": kt, "month": np.arange(count) % 12 + 1}, made_up.SEASONS
    )


def test_no_fit_goes_untested():
    fitted = {key for key, model in CATALOGUE.items() if model.fit}
    assert {name for _, name in fitted - TRUTH.keys()} == TESTED_APART | set(MINUTE_FORMULAS)


@pytest.mark.parametrize(("family", "name"), TRUTH)
def test_a_fit_recovers_its_coefficients(family, name):
    model, rows, truth = CATALOGUE[family, name], rows_for(family), TRUTH[family, name]
    assert model.fit(rows, model.equation(rows, truth)) == pytest.approx(truth, rel=1e-4)


def test_souzas_fits_recover_each_range_and_each_season():
    rows, other = rows_for("hourly_diffuse"), SOUZA | {"a": 0.85, "d": 2.5}
    low, high = (CATALOGUE["hourly_diffuse", "souza_cubic"].equation(rows, c) for c in (SOUZA, other))
    for name, first, parts in (
        ("souza_by_range", rows["kt"] < 0.55, ("below", "above")),
        ("souza_by_season", rows["season"] == "wet", ("wet", "dry")),
    ):
        model, kd = CATALOGUE["hourly_diffuse", name], np.where(first, low, high)
        found = model.fit(rows, kd)
        for part, truth in zip(parts, (SOUZA, other), strict=True):
            assert [found[part][key] for key in "abcd"] == pytest.approx([truth[key] for key in "abcd"])
        np.testing.assert_allclose(model.equation(rows, found), kd)


def test_a_season_never_seen_is_refused():
    rows = rows_for("hourly_diffuse")
    wet = take(rows, rows["season"] == "wet")
    with pytest.raises(FitError, match="season was never seen: months 4, 5, 6, 7, 8, 9"):
        CATALOGUE["hourly_diffuse", "souza_by_season"].fit(wet, 1 - wet["kt"])


@pytest.mark.parametrize("name", ["cubic", "souza_cubic", "logistic"])
def test_data_that_do_not_vary_make_a_singular_fit(name):
    with pytest.raises(FitError, match="singular"):
        CATALOGUE["hourly_diffuse", name].fit({"kt": np.full(50, 0.5)}, np.linspace(0.4, 0.6, 50))


def test_the_tied_bristow_campbell_takes_its_ceiling_from_angstrom_prescott():
    rows, model = rows_for("daily_global"), CATALOGUE["daily_global", "bristow_campbell_tied"]
    truth = {"a": 0.75, "b": 0.03, "c": 1.5}
    transmissivity = model.equation(rows, truth)
    rows["sunshine"] = (transmissivity - 0.05) / 0.7 * rows["day_length"]
    assert model.fit(rows, transmissivity) == pytest.approx(truth, rel=1e-4)


def test_samani_is_never_worse_than_hargreaves_samani_on_its_training_data():
    rows = rows_for("daily_global")
    measured = 0.2 + 0.55 * rows["sunshine"] / rows["day_length"]
    models = (CATALOGUE["daily_global", name] for name in ("samani", "hargreaves_samani"))
    wider, narrower = (
        np.sum(((m.equation(rows, m.fit(rows, measured)) - measured) * rows["ghi_extra_mj"]) ** 2) for m in models
    )
    assert wider <= narrower


def test_mohammadis_regression_leaves_out_the_terms_that_frost_would_break():
    rows, model = rows_for("daily_global"), CATALOGUE["daily_global", "mohammadi"]
    transmissivity = model.equation(rows, {"constant": 0.1, "ln_range": 0.1, "t1": 0.3})
    assert model.fit(rows, transmissivity)["t1"] == pytest.approx(0.3)
    rows |= {name: rows[name] - 12 for name in ("temp_air_min", "temp_air_max")}
    found = model.fit(rows, transmissivity)
    assert not {"t1", "t2", "ln_t_mean"} & found.keys() and np.isfinite(model.predict(rows, found)).all()


@pytest.mark.parametrize("name", ["boosted_trees", "boosted_trees_sunshine"])
def test_the_learned_daily_model_finds_what_no_regression_can(name):
    rows, model = rows_for("daily_global", 1500), CATALOGUE["daily_global", name]
    truth = 0.3 + 0.2 * ((rows["relative_humidity"] > 50) & (rows["relative_humidity"] < 75))
    found = model.fit(take(rows, slice(1000)), truth[:1000])
    assert np.std(model.predict(rows, found)[1000:] - truth[1000:]) < truth.std() / 2
    rows["relative_humidity"][-1] = np.nan
    assert np.isnan(model.predict(rows, found)[-2:]).tolist() == [False, True]


@pytest.fixture(scope="module")
def minutes():
    return made_up.minute_sample(0, 6)


@pytest.mark.parametrize("name", MINUTE_FORMULAS)
def test_a_minute_formula_recovers_its_coefficients(minutes, name):
    model = CATALOGUE["minute_diffuse", name]
    truth = {key: 1.1 * value for key, value in list(model.presets.values())[-1].items()}
    assert model.fit(minutes, model.equation(minutes, truth)) == pytest.approx(truth, rel=1e-2, abs=1e-3)


def hours_of_a_year(latitude):
    site = made_up.Site(latitude, 0)
    sun = solar.geometry(made_up.START + np.arange(365 * 24) * HOUR, HOUR, latitude, 0)
    rows = inputs.ratio_inputs(sun | {"ghi_extra_mj": sun["ghi_extra"] * 0.0036}, HOUR, site)
    return take(rows, rows["extra_share"] > 0)


@pytest.mark.parametrize(
    ("family", "name", "truth"),
    [
        ("hourly_global_ratio", "collares_pereira_rabl", {"r": 0.5, "s": 0.4, "p": 0.55, "q": -0.35}),
        ("hourly_diffuse_ratio", "liu_jordan", {"t": 0.85, "u": 0.1, "v": 0.15, "w": -0.1}),
    ],
)
def test_the_ratios_are_recovered_overall_and_by_hour(family, name, truth):
    rows, overall, by_hour = hours_of_a_year(50), CATALOGUE[family, name], CATALOGUE[family, "per_hour"]
    shares = overall.equation(rows, truth)
    assert overall.fit(rows, shares) == pytest.approx(truth, abs=1e-4)
    cloudy_afternoons = shares * np.where(rows["hour_angle"] > 0, 0.8, 1.2)
    found = by_hour.equation(rows, by_hour.fit(rows, cloudy_afternoons))
    assert np.std(found - cloudy_afternoons) < 0.1 * np.std(shares - cloudy_afternoons)


def test_a_few_days_are_too_few_for_a_set_for_each_hour():
    rows = take(hours_of_a_year(0), slice(60))
    with pytest.raises(FitError, match="too little data"):
        CATALOGUE["hourly_global_ratio", "per_hour"].fit(rows, rows["extra_share"])


def test_ratios_fitted_at_the_equator_stay_near_the_published_ones():
    rows, model = hours_of_a_year(0.5), CATALOGUE["hourly_diffuse_ratio", "per_hour"]
    noisy = rows["extra_share"] * np.random.default_rng(0).normal(1, 0.3, len(rows["time"]))
    found = model.fit(rows, noisy)
    assert np.abs([np.subtract(found["t"], 1), found["u"], found["v"], found["w"]]).max() < 0.3


@pytest.mark.parametrize(
    ("family", "name", "coefficients", "complaint"),
    [
        ("hourly_diffuse", "souza_cubic", SOUZA, None),
        ("hourly_diffuse", "souza_cubic", SOUZA | {"d": 1.5, "kt_high": 1}, "within 0 to 1|leaves the range"),
        ("hourly_diffuse", "logistic", {"a": 4, "b": -7}, "must fall"),
        ("daily_global", "angstrom_prescott", {"a": 0.2, "b": 0.55}, None),
        ("daily_global", "angstrom_prescott", {"a": 0.6, "b": -0.2}, "must rise"),
        ("daily_global", "angstrom_prescott", {"a": 0.3, "b": 0.83}, "within 0 to 1"),
        ("daily_global", "chen", {"a": 0.9, "b": -0.2}, "must rise"),
    ],
)
def test_an_unphysical_fit_is_named(family, name, coefficients, complaint):
    reason = FAMILIES[family].unphysical(CATALOGUE[family, name], rows_for(family), coefficients)
    assert reason is None if complaint is None else any(part in reason for part in complaint.split("|"))
