"""Channels of any name and quantity, from the configuration to the outputs."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from gateway.alerts import diagnosis
from gateway.common.errors import GatewayError
from gateway.common.spans import EVERYTHING
from gateway.formats import output_values
from gateway.formats.csv_writer import write_csv
from gateway.outputs import line_protocol
from gateway.outputs.column_choice import chosen_columns
from gateway.processing import catch_up, flagging
from gateway.simulator.weather import HUANCAYO, simulate
from gateway.store import episodes
from processors import columns, units
from processors.arrays import Part
from tests.support.feeding import feed

STATION = """
[stations.s]
latitude = -12.04
longitude = -75.32
altitude = 3350
timezone = "UTC"
stamp = "start"
"""
MAST = """
[stations.s.channels]
ghi = "G"
ghi_2 = { column = "G2", measures = "ghi" }
ghi_reference = "Sat"
north = { column = "POA", measures = "poa_global", tilt = 20, azimuth = 0 }
facade = { measures = "poa_global", tilt = 90, azimuth = 90 }
par = "PAR"
uvb = "UVB"
wind_direction = "Dir"
wind_gust = "Gust"
temp_module = "Tm"
soil = { column = "Soil", measures = "other", unit = "degC", range = [-20, 60] }
tips = { column = "Tips", measures = "other", rollup = "total" }
"""
START = int(pd.Timestamp("2023-06-01T05:00Z").timestamp())


def mast_columns(days=1, step=60):
    time = np.arange(START, START + days * 86400, step)
    ghi, odd = simulate(time, HUANCAYO)["ghi"], np.arange(len(time)) % 2
    light = {"G": ghi, "G2": ghi * 1.01, "Sat": ghi * 0.9, "POA": ghi * 1.1, "PAR": ghi * 2, "UVB": ghi / 500}
    rest = {"Dir": 350 + odd * 30 - odd * 360, "Gust": 3 + odd * 4, "Tm": 20 + odd, "Soil": 11 + odd, "Tips": 1}
    return pd.to_datetime(time, unit="s"), light | rest


def mast(project, days=1, step=60, change=lambda values: values):
    pipeline = project.configure(f'{STATION}interval = "{step}s"\n{MAST}').pipeline()
    times, values = mast_columns(days, step)
    feed(pipeline, "s", times, change(values))
    return pipeline


def exported(pipeline, level):
    text = io.StringIO()
    write_csv(text, pipeline.rows("s", level), chosen_columns(level, None, pipeline.channel_table("s")))
    return pd.read_csv(io.StringIO(text.getvalue()))


def test_each_channel_has_its_columns_and_the_right_roll_up_at_every_level(project):
    pipeline = mast(project, days=30, step=300)
    minutes = exported(pipeline, "minute")
    for name in ("ghi_2", "north", "par", "uvb", "wind_direction", "wind_gust", "temp_module", "soil"):
        assert (minutes[f"{name}_qc"] == "good").mean() > 0.9 and f"{name}_flags" in minutes
    assert "facade" not in minutes and minutes["facade_est"].max() > 400
    for level, count in (("hour", 12), ("day", 288), ("month", 8640)):
        rows = exported(pipeline, level)
        assert rows["wind_direction"].to_numpy() == pytest.approx(5)
        assert (rows["wind_gust"] == 7).all() and (rows["soil"] == 11.5).all() and (rows["tips"] == count).all()
        days = 30 if level == "month" else 1
        for name, total in (("par", "par_mol"), ("ghi_2", "ghi_2_mj"), ("facade_est", "facade_est_mj")):
            assert rows[total].sum() * days == pytest.approx(minutes[name].clip(0).sum() * 300e-6, rel=1e-4)
            assert rows[name].mean() == pytest.approx(minutes[name].clip(0).mean(), rel=1e-4)


def test_samples_within_a_minute_are_combined_in_the_same_way(project):
    minutes = exported(mast(project, step=10), "minute")
    assert minutes["wind_direction"].to_numpy() == pytest.approx(5)
    assert (minutes["wind_gust"] == 7).all() and (minutes["tips"] == 6).all()


def test_a_station_without_extra_channels_gets_no_extra_columns(project):
    pipeline = project.configure(STATION).pipeline()
    times, values = mast_columns()
    feed(pipeline, "s", times, {"ghi": values["G"]})
    assert list(exported(pipeline, "minute"))[1:] == list(columns.PUBLIC["minute"])
    feed(pipeline, "s", times, {"PAR": values["PAR"]})
    assert list(exported(pipeline, "minute"))[-3:] == ["par", "par_qc", "par_flags"]


def test_mqtt_and_influxdb_get_the_channels(project):
    pipeline = mast(project)
    parts = [("s", Part.whole(pipeline.minutes("s", (START + 43200, START + 43260))))]
    (line,) = line_protocol.lines_of(parts, "minute", pipeline.channel_table)[0].rows
    assert all(field in line for field in (",soil=11.0,soil_ok=t", ',soil_qc="good"', ",facade_est=", ",par="))
    (document,) = output_values.for_each_row(parts, "minute", output_values.documents, pipeline.channel_table)[0].rows
    assert json.loads(document).items() >= {"wind_direction": 350, "ghi_2_qc": "good", "tips": 1}.items()


def test_impossible_values_are_flagged_and_named(project):
    wrong = {"Dir": 400, "Soil": 99, "PAR": 6000, "UVB": 50}
    pipeline = mast(project, change=lambda values: values | wrong)
    names = {"wind_direction", "soil", "par", "uvb"}
    assert all((exported(pipeline, "minute")[f"{name}_qc"] == "bad").all() for name in names)
    diagnosis.catch_up(pipeline, "s")
    assert {each.channel for each in episodes.read(pipeline.store, "s", 0) if each.kind == "impossible"} == names


def test_any_channel_can_be_flagged(project):
    pipeline = mast(project)
    flagging.add(pipeline, "s", ["soil"], (START, START + 600), "dug up")
    assert (exported(pipeline, "minute")["soil_flags"] == "manual").sum() == 10


def test_the_first_sensor_stands_in_where_none_has_the_name_of_its_quantity(project):
    channels = 'channels = { a = { column = "G", measures = "ghi" }, b = { column = "G2", measures = "ghi" } }'
    pipeline = project.configure(STATION + channels).pipeline()
    feed(pipeline, "s", *mast_columns())
    flagging.add(pipeline, "s", ["a"], (START, START + 600), "covered")
    minutes, days = exported(pipeline, "minute"), exported(pipeline, "day")
    assert minutes["a"].equals(minutes["ghi"]) and (minutes["a_qc"] == "bad").sum() == 10
    assert minutes["dhi_est"].max() > 50 and days["a_mj"][0] == days["ghi_mj"][0] > 5


def test_the_reference_is_never_taken_for_a_measurement(project):
    pipeline = project.configure(f'{STATION}interval = "10min"').pipeline()
    times, values = mast_columns(days=3, step=600)
    kept = np.r_[:200, 250:288]
    feed(pipeline, "s", times[kept], {"ghi": values["G"][kept]})
    before, alone = pipeline.inventory("s"), exported(pipeline, "day")
    feed(pipeline, "s", times, {"ghi_reference": values["Sat"]}, source="satellite")
    catch_up.roll_up(pipeline, "s")
    after = pipeline.inventory("s")
    assert (after.span, after.grid, after.arrived) == (before.span, before.grid, before.arrived)
    minutes, days = exported(pipeline, "minute"), exported(pipeline, "day")
    assert len(minutes) == len(kept) and minutes["ghi_reference"].notna().all()
    pd.testing.assert_frame_equal(days[list(alone)], alone)
    diagnosis.catch_up(pipeline, "s")
    assert [each.kind for each in episodes.read(pipeline.store, "s", 0)] == ["gap"]


def test_a_reference_in_the_stations_own_records_hides_no_gap(project):
    pipeline = project.configure(STATION).pipeline()
    times, values = mast_columns()
    ghi = np.where(times.hour.isin(range(14, 20)), np.nan, values["G"])
    feed(pipeline, "s", times, {"ghi": ghi, "ghi_reference": values["Sat"]})
    assert exported(pipeline, "minute")["ghi_best"].isna().sum() == 360
    diagnosis.catch_up(pipeline, "s")
    assert [(each.kind, each.channel) for each in episodes.read(pipeline.store, "s", 0)] == [("gap", None)]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('kt = { column = "A", measures = "other" }', "already has a column 'kt'"),
        ('Zenith = { column = "A", measures = "other" }', "already has a column 'zenith'"),
        ('dhi = { column = "A", measures = "ghi" }', "already has a column 'dhi'"),
        ('roof_qc = { column = "A", measures = "ghi" }', "end in '_qc'"),
        ('"a,b" = { column = "A", measures = "ghi" }', "letters, digits"),
        ('gih = "A"', "did you mean 'ghi'"),
        ('a = { column = "A", measures = "poa" }', "not known"),
        ('a = { measures = "ghi" }', "needs a column"),
        ('a = { column = "A", measures = "ghi", tilt = 30 }', "takes no tilt"),
        ('a = { measures = "poa_global", tilt = 30 }', "give its azimuth"),
        ('a = { column = "A", measures = "par", unit = "hPa" }', "no unit of par"),
        ('a = { column = "A", measures = "uv" }\nA = { column = "B", measures = "uv" }', "letter case"),
    ],
)
def test_a_wrong_channel_is_refused_with_the_reason(project, line, reason):
    with pytest.raises(GatewayError, match=reason):
        project.configure(f"{STATION}[stations.s.channels]\n{line}").pipeline()


def test_no_channel_can_take_the_name_of_a_column_that_is_used_inside(project):
    pipeline = project.configure(STATION).pipeline()
    times, _ = mast_columns()
    healthy = simulate(times.as_unit("s").asi8, HUANCAYO)
    feed(pipeline, "s", times, {name: values for name, values in healthy.items() if name != "time"})
    used = {name for level in columns.LEVELS for name in pipeline.frame("s", level, EVERYTHING)}
    free = [name for name in used if not columns.collision(name) and "." not in name]
    assert not free, f"add {free} to _INTERNAL in processors/columns.py"


@pytest.mark.parametrize(
    ("quantity", "unit", "factor"),
    [
        ("par", "µmol m-2 s-1", 1),
        ("par", "umol/s/m^2", 1),
        ("par", "mmol/m^2", 1000 / 60),
        ("par", "W/m2", 4.57),
        ("uvb", "mW/m²", 0.001),
        ("wind_direction", "Deg", 1),
        ("wind_direction", "rad", 180 / np.pi),
        ("wind_gust", "km/h", 1 / 3.6),
        ("other", "furlongs", 1),
    ],
)
def test_units(quantity, unit, factor):
    assert units.conversion(quantity, unit, 60) == pytest.approx((factor, 0))
