"""Senders whose stamps change form, tables that share names, and rows parted by spaces."""

import json

import pytest

from gateway.common.errors import GatewayError
from gateway.formats.messages import MessageDecoder
from tests.support.formats import feed, read, rejects_of, rows_of

STAMP, EPOCH, UPTIME = "2020-01-02T03:04:00", 1577934240, 12345
SPACED = "2020-01-02 03:04:00 812.5 95\n2020-01-02 03:05:00 813.5 96\n"


def as_json(stamp):
    return json.dumps({"time": stamp, "ghi": 5}).encode()


def as_row(stamp):
    return f"{stamp},5\n".encode()


def last_of(form, *stamps):
    decoder = MessageDecoder(feed(columns=["time", "ghi"]))
    return [decoder.decode(form(stamp), "roof") for stamp in stamps][-1:]


@pytest.mark.parametrize("form", [as_json, as_row])
@pytest.mark.parametrize("later", [STAMP, EPOCH])
def test_a_stamp_from_before_the_clock_was_set_costs_no_later_record(form, later):
    assert rows_of(last_of(form, UPTIME, later)) == [(STAMP, {"ghi": 5})]


@pytest.mark.parametrize("stamps", [(STAMP, EPOCH), (EPOCH, STAMP)])
def test_json_stamps_may_change_form(stamps):
    assert rows_of(last_of(as_json, *stamps)) == [(STAMP, {"ghi": 5})]


@pytest.mark.parametrize("form", [as_json, as_row])
@pytest.mark.parametrize("wrong", [UPTIME, "soon"])
def test_what_is_no_stamp_is_still_refused_after_a_sound_one(form, wrong):
    parsed = last_of(form, EPOCH, wrong)
    assert not rows_of(parsed) and len(rejects_of(parsed)) == 1


@pytest.mark.parametrize(
    ("keys", "hourly_column", "warnings"), [({}, "Slr", 1), ({"table": "Minute"}, "Slr", 0), ({}, "Batt", 0)]
)
def test_two_tables_that_feed_one_channel_are_warned_of_once(caplog, keys, hourly_column, warnings):
    decoder = MessageDecoder(feed(channels={"ghi": "Slr"}, **keys))
    for table, column in [("Minute", "Slr"), ("Hour", hourly_column)] * 2:
        head = {"environment": {"table_name": table}, "fields": [{"name": column}]}
        message = json.dumps({"head": head, "data": [{"time": STAMP, "vals": [1]}]})
        assert decoder.decode(message.encode(), f"cs/{table}/cj").records
    assert caplog.text.count("'Minute' and 'Hour' both give 'Slr'") == len(caplog.records) == warnings


@pytest.mark.parametrize("time_names", [["TIMESTAMP"], ["date", "time"]])
def test_a_stamp_parted_by_a_space_takes_one_name_or_two(tmp_path, time_names):
    assert rows_of(read(tmp_path, SPACED, columns=[*time_names, "ghi", "dhi"])) == [
        (STAMP, {"ghi": 812.5, "dhi": 95}),
        ("2020-01-02T03:05:00", {"ghi": 813.5, "dhi": 96}),
    ]


def test_spaced_rows_with_too_few_names_are_refused(tmp_path):
    with pytest.raises(GatewayError, match="'columns' has 2 names"):
        read(tmp_path, SPACED, columns=["TIMESTAMP", "ghi"])


def test_a_lacking_name_does_not_shift_the_others_past_a_named_time(tmp_path):
    with pytest.raises(GatewayError, match="4 cells where there are 3 columns"):
        read(tmp_path, SPACED, columns=["date", "time", "ghi"])
