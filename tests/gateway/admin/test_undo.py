import io
import shutil

import numpy as np
import pandas as pd
import pytest

from gateway.common.errors import GatewayError, UsageError
from tests.support.first_steps import all_output, command, document, exported
from tests.support.station_files import EVERY_TEN_MINUTES, PLACE, STATION, assert_same, fresh, load, table

RIGHT, WRONG = table(0, 3, 10), table(1, 3, 10, seed=1) * 3
TOA5 = '"TOA5","s","CR1000","{}","os","prog","1","Ten"\n"TIMESTAMP","GHI","DHI","DNI"\n"TS","","",""\n"","","",""\n'


@pytest.fixture
def stocked(project):
    load(project.configure(EVERY_TEN_MINUTES), RIGHT)
    return project


def test_a_withdrawn_file_is_as_if_it_had_never_come(stocked):
    assert "heliogate imports --withdraw 2" in load(stocked, WRONG, name="other.csv")
    spoilt = fresh(stocked, EVERY_TEN_MINUTES, RIGHT, WRONG)
    assert document(stocked, "alerts")
    command(stocked, "imports", "--withdraw", 2)
    assert_same(stocked, right := fresh(stocked, EVERY_TEN_MINUTES, RIGHT), ("minute", "hour", "day", "month"))
    assert document(stocked, "alerts") == document(right, "alerts")
    listed = [
        (each["id"], each["file"][-9:], each["stored"], each["withdrawn"]) for each in document(stocked, "imports")
    ]
    assert listed[1] == (2, "other.csv", 432, True)
    command(stocked, "imports", "--restore", 2)
    assert_same(stocked, spoilt)


def test_a_record_stays_while_another_file_contains_it(stocked):
    load(stocked, RIGHT[:144])
    command(stocked, "imports", "--withdraw", 1)
    assert_same(stocked, fresh(stocked, EVERY_TEN_MINUTES, RIGHT[:144]))


def test_another_serial_number_is_reported(project):
    project.configure(EVERY_TEN_MINUTES)
    said = [
        load(project, TOA5.format(serial) + RIGHT[n : n + 20].to_csv(header=False))
        for n, serial in ((0, 7), (20, 7), (40, 9))
    ]
    assert ["serial number 9" in text and "--withdraw 3" in text for text in said] == [False, False, True]


def test_a_corrected_file_blanks_a_value_and_the_original_restores_it(stocked):
    corrected = RIGHT.copy()
    corrected.iloc[70, 0] = np.nan
    load(stocked, corrected)
    assert np.isnan(exported(stocked).ghi.iloc[70])
    assert "1 stored, 431 repeated" in load(stocked, RIGHT)
    assert_same(stocked, fresh(stocked, EVERY_TEN_MINUTES, RIGHT))
    assert "0 stored, 432 repeated" in load(stocked, RIGHT)


def test_a_range_can_be_withdrawn_and_restored(stocked):
    day = ("records", "--station", "s", "--from", "2021-06-02", "--to", "2021-06-03")
    assert command(stocked, *day, "--withdraw").startswith("144 record(s) withdrawn")
    assert_same(stocked, fresh(stocked, EVERY_TEN_MINUTES, RIGHT[:144], RIGHT[288:]))
    command(stocked, *day, "--restore")
    assert_same(stocked, fresh(stocked, EVERY_TEN_MINUTES, RIGHT))


def test_records_gives_back_every_cell_and_import_reads_it(stocked):
    odd = RIGHT[-2:].shift(1, "D").assign(Note=["=cmd()", "007 ok"], Extra=[1e-7, np.inf])
    load(stocked, odd)
    load(stocked, RIGHT[:1] + 1)
    text = command(stocked, "records", "--station", "s")
    rows = pd.read_csv(io.StringIO(text), index_col="TIMESTAMP", parse_dates=True)
    assert rows.GHI[2:433].tolist() == RIGHT.GHI[1:].tolist() and rows.index[2:433].equals(RIGHT.index[1:])
    assert rows.Note[-2:].tolist() == ["'=cmd()", "007 ok"]
    moved = fresh(stocked, EVERY_TEN_MINUTES, text)
    assert_same(stocked, moved)
    assert command(moved, "records", "--station", "s") == text
    assert "0 stored, 435 repeated" in load(stocked, text)


@pytest.mark.parametrize("order", ["store first", "configuration first", "new records first"])
def test_a_renamed_station_keeps_everything(stocked, order):
    command(
        stocked,
        "flag",
        "--station",
        "s",
        "--channel",
        "dni",
        "--from",
        "2021-06-01",
        "--to",
        "2021-06-02",
        "--reason",
        "x",
    )
    before, later = exported(stocked), table(3, 1, 10)
    if order == "store first":
        assert "Now give it that name" in command(stocked, "stations", "--rename", "s", "roof")
        load(stocked, later)
    stocked.configure(EVERY_TEN_MINUTES.replace("stations.s", "stations.roof"))
    if order != "store first":
        assert "stations --rename s roof" in command(stocked, "status") and "--rename s roof" in all_output(
            stocked, "check", expect=1
        )
        if order == "new records first":
            load(stocked, pd.concat([RIGHT[-5:], later]), station="roof")
        command(stocked, "stations", "--rename", "s", "roof")
        load(stocked, later, station="roof")
    after = exported(stocked, "roof")
    pd.testing.assert_frame_equal(after[:420], before[:420])
    assert [(each["station"], each["stored"]) for each in document(stocked, "stations")] == [("roof", 576)]
    assert len(exported(stocked, "roof", "day")) == 4


@pytest.mark.parametrize("arguments", [("--station", "s", "--rename", "old", "new"), ("--rename", "s/old", "s/new")])
def test_a_renamed_source_keeps_its_zone(project, arguments):
    source = f'{EVERY_TEN_MINUTES}[stations.s.sources.old]\ntype = "file"\ntimezone = "UTC"\n'
    load(project.configure(source), RIGHT.shift(5, "h"), "--source", "old")
    project.configure(source.replace(".old", ".new"))
    assert "--station s --rename old new" in all_output(project, "check", expect=1)
    command(project, "stations", *arguments)
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, RIGHT))


def test_a_removed_station_loses_its_alerts_and_can_come_back(stocked):
    load(stocked, WRONG)
    assert document(stocked, "alerts", "--open")
    stocked.configure(EVERY_TEN_MINUTES.replace("stations.s", "stations.other"))
    command(stocked, "stations", "--remove", "s")
    status = document(stocked, "status")
    assert status["alerts"] == status["not_configured"] == []
    command(stocked.configure(EVERY_TEN_MINUTES), "records", "--station", "s", "--restore")
    assert_same(stocked, fresh(stocked, EVERY_TEN_MINUTES, RIGHT, WRONG))
    with pytest.raises(UsageError, match="no records of 'x'"):
        command(stocked, "stations", "--remove", "x")


def test_a_file_of_several_stations(project):
    project.configure(EVERY_TEN_MINUTES + EVERY_TEN_MINUTES.replace("stations.s", "stations.007"))
    rows = pd.concat(
        [RIGHT.assign(Station="s"), WRONG.assign(Station="007"), RIGHT[:3].assign(Station="x")]
    ).sort_index()
    said = load(project, rows, "--station-column", "station", station=None, expect=1)
    assert "864 stored" in said and "3 row(s) were not stored, because the configuration has no station 'x'" in said
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, RIGHT))
    assert_same(project, fresh(project, EVERY_TEN_MINUTES, WRONG), station="007")
    assert "--station-column 'Station'" in load(project, rows)


def test_a_store_that_has_gone_is_not_replaced_by_an_empty_one(stocked):
    shutil.rmtree(stocked.folder / "data")
    for name in ("check", "status"):
        with pytest.raises(GatewayError, match=r"has gone.*delete .*\.heliogate\.toml\.store"):
            command(stocked, name)
    assert not (stocked.folder / "data").exists()
    (stocked.folder / ".heliogate.toml.store").unlink()
    assert "432 stored" in load(stocked, RIGHT)


def test_a_minute_of_a_ten_hertz_table_is_its_mean(project):
    index = pd.date_range("2021-06-01 12:00:00.1", periods=1200, freq="100ms", name="TIMESTAMP")
    load(
        project.configure(f'[stations.s]\n{PLACE}timezone = "-05:00"'),
        pd.DataFrame({"ghi": np.arange(1200.0) / 2}, index),
    )
    assert exported(project).ghi.tolist() == [149.75, 449.75]


@pytest.mark.parametrize("form", ["dates first", "dates after", "second table"])
def test_daily_means_do_not_replace_the_midnight_hour(project, form):
    hours, hourly = table(0, 4, 60), f'{STATION}interval = "1h"\n'
    means = hours.resample("D").mean()[1:-1]
    lines = hours.to_csv().splitlines(keepends=True)
    if form == "second table":
        lines += [lines[0], means.to_csv(header=False, date_format="%Y-%m-%d %H:%M:%S")]
    else:
        for day, line in reversed(list(enumerate(means.to_csv(header=False).splitlines(keepends=True), 1))):
            lines.insert(24 * (day + (form == "dates after")), line)
    assert "look like daily means" in load(project.configure(hourly), "".join(lines))
    assert_same(project, fresh(project, hourly, hours))
