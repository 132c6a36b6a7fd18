"""Fits, promotions and their use, on made-up days and in the test's own process."""

import numpy as np
import pandas as pd
import pytest

from gateway.analysis.fitting import versions as model_changes
from gateway.analysis.fitting.refit import rank, refit
from gateway.common.errors import UsageError
from gateway.common.spans import EVERYTHING
from gateway.processing import catch_up, timelines
from gateway.store import derived, events, versions
from processors.arrays import DAY
from processors.columns import CLOSURE, MEASURED, MODEL
from processors.models.splits import Split
from tests.support import daily, made_up
from tests.support.feeding import feed
from tests.support.made_up import PLACE_KEYS, START, daily_table

FAMILY = "daily_global"


def station(project, table, keys="", place=PLACE_KEYS, others=""):
    pipeline = project.configure(f"[stations.s]\n{keys}\n{daily.keys_for(place, table)}\n{others}").pipeline()
    add(pipeline, table)
    return pipeline


def add(pipeline, table, name="s"):
    feed(pipeline, name, table.index, dict(table.items()))
    catch_up.roll_up(pipeline, name)


def outcome(pipeline, **options):
    return refit(pipeline, "s", **options)["families"].get(FAMILY)


def active(pipeline):
    return [version.label for version in timelines.timeline(pipeline.config, pipeline.store, "s").chain(FAMILY)]


def entry(family, name):
    return next(model for model in family["models"] if model["name"] == name)


def test_a_fit_finds_the_truth_and_is_used_only_after_its_data(project):
    pipeline = station(project, daily_table(150))
    family = outcome(pipeline, until=START + 100 * DAY)
    assert entry(family, "angstrom_prescott")["coefficients"] == pytest.approx({"a": 0.2, "b": 0.55}, abs=0.01)
    assert entry(family, "angstrom_prescott")["test"]["n"] == 34
    assert family["active"] == family["models"][0]["name"] and family["models"][0]["test"]["delta_aic"] < 0.1
    assert (
        pipeline.frame("s", "day")["ghi_model"].tolist() == ["angstrom_prescott@fao"] * 100 + [active(pipeline)[0]] * 50
    )
    assert set(pipeline.frame("s", "day", model="latest")["ghi_model"]) == {active(pipeline)[0]}
    catch_up.roll_up(pipeline, "s")
    np.testing.assert_array_equal(
        derived.read(pipeline.store, "s", "day", EVERYTHING)["ghi_est_mj"], pipeline.frame("s", "day")["ghi_est_mj"]
    )


def test_fitting_again_or_only_ranking_promotes_nothing(project):
    pipeline = station(project, daily_table(60))
    assert rank(pipeline, "s")[FAMILY]["models"] and not versions.history(pipeline.store, "s")
    assert outcome(pipeline)["promoted"]
    assert not outcome(pipeline)["promoted"]
    assert refit(pipeline, "s", scheduled=True)["families"] == {}


def test_too_little_data_keeps_the_published_model_and_says_why(project):
    pipeline = station(project, daily_table(6))
    family = outcome(pipeline, scheduled=True)
    assert "too little data: 6 of the 10" in family["reason"] and active(pipeline)[0] == "angstrom_prescott@fao"


def test_impossible_days_and_estimates_are_not_fitted_to(project):
    table = daily_table(120)
    table.loc[table.index[::5], "ghi"] = np.tile([60, np.nan], 12)
    family = outcome(station(project, table))
    assert entry(family, "angstrom_prescott")["coefficients"] == pytest.approx({"a": 0.2, "b": 0.55}, abs=0.01)
    assert entry(family, "angstrom_prescott")["test"]["n"] == 32


@pytest.mark.parametrize(("later", "replaced"), [([0.3, 0.3], True), ([0.3, 0.2], False)])
def test_a_challenger_must_win_on_days_that_neither_saw(project, later, replaced):
    table = daily_table(160, a=np.repeat([0.2, *later], [60, 50, 50]), b=0.45)
    pipeline = station(project, table[:60])
    outcome(pipeline, scheduled=True)
    first = active(pipeline)[0]
    add(pipeline, table[60:64])
    assert outcome(pipeline, scheduled=True) is None
    add(pipeline, table[64:])
    family = outcome(pipeline, scheduled=True)
    assert (active(pipeline)[0] != first) == replaced
    assert (f"beats {first}" if replaced else f"{first} is not beaten by") in family["reason"]


@pytest.mark.parametrize(("later", "verdict"), [(0.2, "beats angstrom_prescott@fao"), (0.25, "@fao ranks first")])
def test_a_fit_that_the_split_held_back_is_compared_again_with_the_preset(project, later, verdict):
    table = daily_table(300, a=np.repeat([0.34, later], [30, 270]), b=0.5)[["sunshine", "ghi"]]
    family = outcome(station(project, table), split=Split(share=0.1))
    assert family["models"][0]["name"] == "angstrom_prescott@fao" and verdict in family["reason"]


def test_an_unphysical_winner_is_not_promoted(project):
    pipeline = station(project, daily_table(90, a=0.65, b=-0.4)[["sunshine", "ghi"]])
    family = outcome(pipeline)
    assert "must rise" in family["models"][0]["refused"]
    assert versions.history(pipeline.store, "s")[0]["coefficients"] == {"a": 0.25, "b": 0.5}


def test_a_dead_pyranometer_is_replaced_by_sunshine_and_then_temperature(project):
    table = daily_table(120)
    truth = table.ghi.to_numpy().copy()
    table.loc[table.index[100:], "ghi"] = np.nan
    table.loc[table.index[110:], "sunshine"] = np.nan
    table.loc[table.index[115:], "precipitation"] = np.nan
    pipeline = station(project, table)
    outcome(pipeline)
    days, chain = pipeline.frame("s", "day"), active(pipeline)
    assert days["ghi_best_source"].tolist() == [MEASURED] * 100 + [MODEL] * 20
    assert set(days["ghi_model"][100:110]) == {chain[0]} and set(days["ghi_model"][110:]) <= set(chain[1:])
    np.testing.assert_allclose(days["ghi_best_mj"][:110], truth[:110], atol=1.2)
    assert np.sqrt(np.mean((days["ghi_best_mj"] - truth)[110:] ** 2)) < 2.5


def test_daily_totals_become_hours_that_add_up_to_them(project):
    pipeline = station(project, daily_table(40))
    hours, days, months = (pipeline.frame("s", level) for level in ("hour", "day", "month"))
    for name in ("ghi_best_mj", "ghi_est_mj", "dhi_est_mj", "dhi_best_mj"):
        np.testing.assert_allclose(hours[name].reshape(40, 24).sum(axis=1), days[name])
    assert set(hours["ghi_best_source"]) == {MODEL} and set(hours["ghi_best_mj"].reshape(40, 24).argmax(axis=1)) <= {
        11,
        12,
    }
    assert (hours["ghi_best_mj"][hours["ghi_extra_mj"] == 0] == 0).all()
    assert (months["ghi_best_source"][0], months["dhi_best_source"][0]) == (MEASURED, MODEL)
    assert months["ghi_est_mj"][0] == pytest.approx(days["ghi_est_mj"][:31].mean())


def test_a_fitted_monthly_model_estimates_the_later_months(project):
    pipeline = station(project, daily_table(540, noise=0)[["sunshine", "ghi"]])
    family = refit(pipeline, "s", until=START + 380 * DAY)["families"]["monthly_global"]
    assert family["to"] == "2021-01-01T00:00:00Z"
    months = pipeline.frame("s", "month")
    assert months["ghi_model"][:17].tolist() == ["mean_of_days"] * 12 + ["angstrom_prescott@1"] * 5
    np.testing.assert_allclose(months["ghi_est_mj"][12:17], months["ghi_mj"][12:17], rtol=0.02)


@pytest.mark.parametrize(
    ("keys", "label", "transmissivity"),
    [
        ("", "hargreaves_samani@fao", 0.16 * 15.2**0.5),
        ('presets = ["bristow_campbell@huayao"]', "bristow_campbell@huayao", 0.78 * (1 - np.exp(-0.11 * 15.2**0.97))),
        (
            'presets = [{ model = "baigorria", coefficients = { a = 0.78, mean_range = 15.2 } }]',
            "baigorria@custom",
            0.78 * (1 - np.exp(-0.101 * 15.2**1.022)),
        ),
    ],
)
def test_a_thermometer_alone_gives_ghi_from_a_preset(project, keys, label, transmissivity):
    table = pd.DataFrame({"temp_air_max": 19.6, "temp_air_min": 4.4}, pd.date_range("2020-01-01", periods=2))
    days = station(project, table, keys, "latitude = -12.03\nlongitude = -75.32").frame("s", "day")
    assert set(days["ghi_model"]) == {label} and set(days["ghi_best_source"]) == {MODEL}
    np.testing.assert_allclose(days["ghi_best_mj"], transmissivity * days["ghi_extra_mj"], rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('presets = ["bristow_campbell@huayo"]', "presets: .*did you mean 'bristow_campbell@huayao'"),
        ('presets = ["bristo"]', "presets: there is no model"),
        ('presets = ["baigorria"]', "only from 5° S to 17° S"),
        ('presets = ["brl"]', "needs the rest of the day"),
        ('presets = [{ model = "chen@loreto", coefficients = { z = 1 } }]', "no coefficient 'z'"),
        ('borrow = "s"', "cannot borrow from itself"),
        ('borrow = "t"', "borrow: .*no station 't'"),
        ('split = "weeks"', "split: 'weeks' is not a split"),
        ('fit_selections = ["fash"]', "did you mean 'fashe'"),
        ("seasons = { wet = [1, 2, 3] }", "exactly one season"),
    ],
)
def test_a_wrong_key_is_named(project, keys, complaint):
    with pytest.raises(UsageError, match=complaint):
        project.configure(f'[stations.s]\n{PLACE_KEYS}\ntimezone = "UTC"\n{keys}').pipeline()


def test_a_station_borrows_anothers_versions_as_they_come(project):
    table = daily_table(90)
    sheet = table[["sunshine"]]
    pipeline = station(project, table, others=f'[stations.t]\nborrow = "s"\n{daily.keys_for(PLACE_KEYS, sheet)}')
    add(pipeline, sheet, "t")
    outcome(pipeline, until=START + 60 * DAY)
    model_changes.catch_up(pipeline, "s")
    lender, borrower = (derived.read(pipeline.store, name, "day", EVERYTHING) for name in "st")
    assert borrower["ghi_model"][-1] == f"s/{active(pipeline)[0]}"
    np.testing.assert_array_equal(borrower["ghi_best_mj"], lender["ghi_est_mj"])


def test_pins_and_rollbacks_choose_the_version_and_are_announced(project):
    table = daily_table(160, a=np.repeat([0.2, 0.3], [50, 110]), b=0.45)[["sunshine", "ghi"]]
    pipeline = station(project, table)
    first, second = (outcome(pipeline, until=START + days * DAY)["promoted"][0] for days in (50, 100))

    model_changes.pin(pipeline, "s", first)
    assert pipeline.frame("s", "day")["ghi_model"][-1] == first
    assert outcome(pipeline)["reason"] == f"{first} is pinned"
    model_changes.pin(pipeline, "s", "angstrom_prescott@frere")
    assert set(pipeline.frame("s", "day")["ghi_model"]) == {"angstrom_prescott@3"}
    model_changes.unpin(pipeline, "s", FAMILY)
    assert active(pipeline) == [second]
    model_changes.roll_back(pipeline, "s", FAMILY)
    assert active(pipeline) == [first]
    model_changes.roll_back(pipeline, "s", FAMILY)
    with pytest.raises(UsageError, match="no version of daily_global to roll back"):
        model_changes.roll_back(pipeline, "s", FAMILY)

    published = events.read(pipeline.store, "s", events.ids(pipeline.store, "s"))
    labels = [first, second, first, "angstrom_prescott@3", second, first, "angstrom_prescott@fao"]
    assert [message.fields["label"] for message in published] == labels
    assert (np.diff([message.as_of for message in published]) > 0).all()
    assert [version["withdrawn"] for version in versions.history(pipeline.store, "s")] == [True] * 3


def test_a_named_model_applies_to_any_period(project):
    pipeline = station(project, daily_table(60))
    ranked = entry(outcome(pipeline), "annandale")["refitted"]["a"] * (1 + 2.7e-5 * 500)
    for choice, factor in (("annandale", ranked), ("hargreaves_samani@fao_coastal", 0.19)):
        days = pipeline.frame("s", "day", model=choice)
        expected = factor * np.sqrt(days["temp_air_max"] - days["temp_air_min"]) * days["ghi_extra_mj"]
        np.testing.assert_allclose(days["ghi_est_mj"], expected)
    with pytest.raises(UsageError, match="did you mean 'annandale'"):
        pipeline.frame("s", "day", model="anandale")


MINUTE_STATION = (
    '[stations.s]\nlatitude = -12.04\nlongitude = -75.32\naltitude = 3350\ntimezone = "UTC"\nstamp = "start"\n'
)


def minute_station(project, readings, names, keys=""):
    pipeline = project.configure(MINUTE_STATION + keys).pipeline()
    feed(pipeline, "s", pd.to_datetime(readings["time"], unit="s"), {name: readings[name] for name in names})
    catch_up.roll_up(pipeline, "s")
    return pipeline


def test_sunshine_derived_from_ghi_does_not_estimate_ghi(project):
    pipeline = minute_station(project, made_up.readings(0, 2), ["ghi"], "carpentras = [0.73, 0.0]")
    days = pipeline.frame("s", "day")
    assert np.isfinite(days["sunshine"]).all() and np.isnan(days["ghi_est_mj"]).all()


def test_an_observers_sheet_stands_in_for_a_minute_loggers_dead_pyranometer(project):
    readings = made_up.readings(0, 3)
    readings["ghi"][1440:] = np.nan
    sheet = 'sources.sheet = { type = "file", path = "sheet.csv", interval = "1d" }'
    pipeline = minute_station(project, readings, ["ghi", "temp_air"], sheet)
    feed(pipeline, "s", ["2020-01-01"], {"sunshine": 6}, "sheet")
    days, quarters = pipeline.frame("s", "day"), pipeline.frame("s", "15min")
    assert days["ghi_model"].tolist() == ["hargreaves_samani@fao", "angstrom_prescott@fao", "hargreaves_samani@fao"]
    assert days["ghi_best_source"].tolist() == [MEASURED, MODEL, MODEL]
    assert days["ghi_best_mj"][1] == pytest.approx(days["ghi_extra_mj"][1] * (0.25 + 0.5 * 6 / days["day_length"][1]))
    np.testing.assert_allclose(quarters["ghi_best_mj"].reshape(3, -1).sum(axis=1), days["ghi_best_mj"])


@pytest.mark.parametrize(("kept", "source"), [(["ghi", "dni"], CLOSURE), (["ghi"], MODEL)])
def test_every_level_says_where_its_best_diffuse_came_from(project, kept, source):
    pipeline = minute_station(project, made_up.readings(1, 24, 600), kept, 'interval = "10min"')
    for level in ("minute", "hour", "day", "month"):
        rows = pipeline.frame("s", level)
        assert set(rows["dhi_best_source"]) == {source} and set(rows["ghi_best_source"]) == {MEASURED}
    minutes, hours = pipeline.frame("s", "minute"), pipeline.frame("s", "hour")
    np.testing.assert_allclose(hours["dhi_est_mj"], minutes["dhi_est"].reshape(-1, 6).sum(axis=1) * 6e-4, atol=1e-4)
    assert set(hours["dhi_model"]) == {"pretrained@v1"}


def test_a_station_without_records_has_nothing_to_fit(project):
    result = refit(project.configure(MINUTE_STATION).pipeline(), "s")
    assert result["families"] == {} and len(result["without_data"]) == 9


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_polar_night_and_midnight_sun_are_fitted_and_estimated(project):
    made = made_up.days(200, site=made_up.Site(79, 0))
    table = pd.DataFrame(
        {name: made[name] for name in ("temp_air_min", "temp_air_max")}, pd.to_datetime(made["time"], unit="s")
    )
    table["sunshine"] = made["sunshine_measured"]
    table["ghi"] = made["ghi_extra_mj"] * (0.3 + 0.4 * made["sunshine_measured"] / np.maximum(made["day_length"], 1e-9))
    pipeline = station(project, table, place="latitude = 79\nlongitude = 0")
    assert entry(outcome(pipeline), "angstrom_prescott")["coefficients"] == pytest.approx({"a": 0.3, "b": 0.4})
    days, hours = (pipeline.frame("s", level, model="latest") for level in ("day", "hour"))
    np.testing.assert_allclose(days["ghi_est_mj"], table.ghi, atol=1e-6)
    np.testing.assert_allclose(hours["ghi_best_mj"].reshape(-1, 24).sum(axis=1), table.ghi, atol=1e-3)


@pytest.mark.slow
def test_an_hourly_logger_is_fitted_like_any_other(project):
    pipeline = minute_station(project, made_up.readings(0, 40, 3600), ["ghi", "dhi", "dni"], 'interval = "1h"')
    families = refit(pipeline, "s", until=START + 30 * DAY)["families"]
    assert all(families[name]["promoted"] for name in ("minute_diffuse", "hourly_diffuse", FAMILY))
    before, after = (pipeline.frame("s", "hour", (START + 31 * DAY, EVERYTHING[1]), model) for model in ("erbs", None))
    assert np.std(after["dhi_est_mj"] - after["dhi_mj"]) < np.std(before["dhi_est_mj"] - before["dhi_mj"])


@pytest.mark.slow
def test_de_bilt_matches_independent_fits(real_data, project):
    """KNMI's days, fitted on the first two thirds by separate short scripts.

    With FAO-56's approximate declination, Ångström–Prescott gives 0.202, 0.559 and 1.32; these are for the true sun.
    """
    pipeline = station(project, daily.de_bilt(), place=daily.DE_BILT)
    family = rank(pipeline, "s", [FAMILY])[FAMILY]
    expected = {
        "angstrom_prescott": 1.34,
        "hargreaves_samani": 3.18,
        "chen": 3.07,
        "bristow_campbell": 3.04,
        "wu": 2.85,
    }
    assert {name: entry(family, name)["test"]["rmse"] for name in expected} == pytest.approx(expected, abs=0.02)
    assert entry(family, "angstrom_prescott")["coefficients"] == pytest.approx({"a": 0.200, "b": 0.557}, abs=0.002)
    assert entry(family, "boosted_trees")["test"]["rmse"] <= 2.2
