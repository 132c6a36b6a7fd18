"""What serial lines and MQTT bring. The JSON shapes follow Campbell's documented examples."""

import copy
import json

import numpy as np
import pytest

from gateway.common.layout import Layout
from gateway.formats.limits import MAX_COLUMNS, MAX_LINE_BYTES, MAX_MESSAGE_BYTES
from gateway.formats.messages import MessageDecoder
from tests.support.formats import HEADER, feed, read, rows_of

COLUMNS = ["TIMESTAMP", "RECORD", "GHI_Avg", "AirTC"]
ROW = b'"2024-06-01 12:00:00",7,812.4,"NAN"\r\n'
READ = ("2024-06-01T12:00:00", {"RECORD": 7, "GHI_Avg": 812.4, "AirTC": None})
ARRIVED = 1_717_243_260.25  # 2024-06-01 12:01:00.25 UTC


def csijson(records, table="Minute", **extra):
    fields = [{"name": "GHI_Avg", "units": "W/m^2"}, {"name": "AirTC", "units": "Deg C"}]
    return json.dumps({"head": {"environment": {"table_name": table}, "fields": fields}, "data": records} | extra)


def decode(*payloads, known=(), **keys):
    decoder = MessageDecoder(feed(**keys), known)
    return [decoder.decode(each.encode() if isinstance(each, str) else each, "port", ARRIVED) for each in payloads]


def reasons(pieces):
    return [reject.reason for parsed in pieces for reject in parsed.rejects]


def test_a_row_is_the_same_from_a_file_a_line_and_csijson(tmp_path):
    as_json = csijson([{"time": "2024-06-01T12:00:00", "no": 7, "vals": [812.4, "NAN"]}])
    ways = [read(tmp_path, HEADER + ROW), decode(*HEADER.splitlines(), ROW), decode(as_json)]
    layouts = {records.layout for pieces in ways for parsed in pieces for records in parsed.records}
    assert layouts == {Layout(("RECORD", "GHI_Avg", "AirTC"), ("RN", "W/m^2", "Deg C"))}
    ways += [decode(ROW, known=layouts), decode(ROW, known=layouts, columns=COLUMNS)]
    for pieces in ways:
        assert (rows_of(pieces), reasons(pieces)) == ([READ], [])
        assert {records.layout for parsed in pieces for records in parsed.records} == layouts


@pytest.mark.parametrize("spelling", ['"NAN"', "NAN", "NaN", "null"])
def test_csijson_with_no_value_and_a_bad_record_among_good_ones(spelling):
    records = [{"time": f"2024-06-01T12:0{n}:00", "vals": [n, "?"][: 2 - (n == 1)]} for n in range(3)]
    pieces = decode(csijson(records).replace('"?"', spelling))
    assert [row[1] for row in rows_of(pieces)] == [{"GHI_Avg": n, "AirTC": None} for n in (0, 2)]
    assert reasons(pieces) == ["1 values where there are 2 fields"]


def test_more_is_that_of_the_last_reply():
    decoder = MessageDecoder(feed())
    decoder.decode(csijson([], more=True).encode(), "http")
    assert decoder.more
    decoder.decode(csijson([]).encode(), "http")
    assert not decoder.more


@pytest.mark.parametrize("key", ["properties", "Properties"])
@pytest.mark.parametrize("ignore_zone", [False, True])
def test_geojson(key, ignore_zone):
    observations = {"2019-02-28T19:00:00.0Z": [13.67, True], "2019-02-28T19:01:00Z": ["NAN", "open"]}
    message = {"type": "Feature", key: {"observationNames": ["volts", "door"], "observations": observations}}
    pieces = decode(json.dumps(message), ignore_zone=ignore_zone)
    assert rows_of(pieces) == [
        ("2019-02-28T19:00:00", {"volts": 13.67, "door": -1}),
        ("2019-02-28T19:01:00", {"volts": None, "door": "open"}),
    ]
    assert pieces[0].records[0].layout.timezone == (None if ignore_zone else "UTC")


@pytest.mark.parametrize(
    ("stamp", "zone"),
    [
        ({"time": "2024-06-01T12:00:00"}, None),
        ({"TIMESTAMP": "2024-06-01 07:00:00-05:00"}, "UTC"),
        ({"ts": 1717243200}, "UTC"),
        ({"ts": 1717243200000}, "UTC"),
        ({"when": "2024-06-01T12:00:00Z"}, "UTC"),
        ({"date": "2024-06-01", "time": "12:00"}, None),
    ],
)
def test_flat_json(stamp, zone):
    record = {"ghi": 812.4, "air": {"t": "21.5"}} | stamp
    for payload in (json.dumps(record), json.dumps([record], indent=1), json.dumps({"records": [record]})):
        pieces = decode(payload)
        assert rows_of(pieces) == [("2024-06-01T12:00:00", {"ghi": 812.4, "air.t": 21.5})]
        assert pieces[0].records[0].layout.timezone == zone


def test_flat_json_with_no_stamp_must_name_a_channel():
    pieces = decode('{"G": 5}', '{"uptime": 5}', '{"time": "soon", "G": 5}', channels={"ghi": "G"})
    assert rows_of(pieces) == [("2024-06-01T12:01:00.25", {"G": 5})]
    assert len(reasons(pieces)) == 2


@pytest.mark.parametrize("line", ["812.4,95.1", "*812.4,95.1#", "\x02812.4;95.1\x03", "812.4 95.1"])
def test_rows_with_no_stamp_take_their_arrival(line):
    pieces = decode(f"{line}\r\n{line}\r\nlow,battery\r\n", columns=["ghi", "dhi"], stamp="start", timezone="-05:00")
    (records,) = pieces[0].records
    assert records.layout == Layout(("ghi", "dhi"), ("", ""), "UTC", "end")
    assert records.values.tolist() == [[812.4, 95.1]] * 2
    assert (records.time - round(ARRIVED * 1e6)).tolist() == [0, 1]
    assert len(reasons(pieces)) == 1


@pytest.mark.parametrize("row", [ROW, ROW.replace(b'"', b"")])
@pytest.mark.parametrize("name", ["TIMESTAMP", "first"])
def test_a_line_joined_midway_never_gives_a_wrong_time(row, name):
    for cut in range(1, len(row) - 3):
        pieces = decode(row[cut:], row, columns=[name, *COLUMNS[1:]])
        stamped = [found for found in rows_of(pieces) if name not in found[1]]
        assert stamped in ([READ], [READ, READ]), row[cut:]
        assert name == "first" or len(rows_of(pieces)) + len(reasons(pieces)) == 2


@pytest.mark.parametrize("noise", [b"\xff\xfe\x80", b"~~?", b'"2024-06-01 11:59:00",6,81'])
def test_a_row_after_noise_is_kept_and_so_is_the_noise(noise):
    pieces = decode(ROW, noise + ROW, columns=COLUMNS)
    assert rows_of(pieces) == [READ, READ]
    assert [reject.content for reject in pieces[1].rejects] == [noise]


@pytest.mark.parametrize(
    "line",
    [
        *(ROW.replace(b"812", b"8\xff2"), ROW.replace(b"812", b"8\x012"), ROW.replace(b"06-01", b"13-01")),
        *(ROW[:-8], ROW[:-2] + b",5", b"garbage,not,a,row", b"\xff\xfe\xfd", b"# note", b'{"head": ', b"[1, 2]"),
    ],
)
def test_a_bad_line_is_rejected_at_once_and_costs_nothing_else(line):
    for before in ([], [ROW]):
        pieces = decode(*before, line, ROW, columns=COLUMNS)
        assert pieces[-2].rejects and not pieces[-2].records
        assert rows_of(pieces[-1:]) == [READ]


def test_a_new_header_replaces_the_old_but_noise_like_a_header_does_not():
    wider = HEADER.replace(b'"AirTC"', b'"AirTC","RH"')
    pieces = decode(HEADER, ROW, "time,out", ROW, wider, ROW, ROW[:-2] + b",55")
    assert rows_of(pieces) == [READ, READ, (READ[0], READ[1] | {"RH": 55})]
    assert reasons(pieces) == ["a header that the next row does not fit", "4 cells where there are 5 columns"]


def test_each_topic_keeps_its_own_header_and_other_tables_stay_apart():
    decoder = MessageDecoder(feed(table="minute"))
    decoder.decode(HEADER, "cs/minute")
    decoder.decode(HEADER.replace(b"Minute", b"Hour"), "cs/hour")
    decoder = copy.deepcopy(decoder)
    assert decoder.decode(ROW, "cs/minute").records[0].layout.columns[1] == "GHI_Avg"
    assert decoder.decode(ROW, "cs/hour").records[0].layout.columns[1] == "Hour.GHI_Avg"
    hourly = csijson([{"time": "2024-06-01T12:00:00", "vals": [1, 2]}], "Hour")
    assert decoder.decode(hourly.encode(), "cs/hour/cj").records[0].layout.columns[0] == "Hour.GHI_Avg"


def test_a_row_cut_short_is_not_taken_for_an_older_table():
    known = [Layout(("RECORD", "old"), ("", "")), Layout(tuple(COLUMNS[1:]), ("",) * 3)]
    pieces = decode(ROW, ROW[:-10], known=known)
    assert (rows_of(pieces), len(reasons(pieces))) == ([READ], 1)


def test_numbered_parts_of_a_time_on_a_line():
    pieces = decode("30;2017;213;900;812.4", "30;2017;213;901;N/S", columns=["id", "year", "doy", "minute", "ghi"])
    assert [(time, values["ghi"]) for time, values in rows_of(pieces)] == [
        ("2017-08-01T15:00:00", 812.4),
        ("2017-08-01T15:01:00", None),
    ]


def test_mixed_arrays_on_a_line():
    pieces = decode("30,2005,153,2400,1.5", "24,2005,153,2400,9.5", columns=["id", "a", "b", "c", "ghi"], table=30)
    assert [(time, list(values)[-1]) for time, values in rows_of(pieces)] == [
        ("2005-06-03T00:00:00", "ghi"),
        ("2005-06-03T00:00:00", "array24_5"),
    ]


def test_an_ambiguous_date_names_the_setting():
    assert "date_order" in reasons(decode("01/02/2024 12:00,5", columns=["time", "ghi"]))[0]
    pieces = decode("01/02/2024 12:00,5", columns=["time", "ghi"], date_order="day-first")
    assert rows_of(pieces) == [("2024-02-01T12:00:00", {"ghi": 5})]


def test_limits():
    wide = {f"c{n}": n for n in range(MAX_COLUMNS)} | {"time": "2024-06-01T12:00"}
    pieces = decode(
        b"1" * (MAX_MESSAGE_BYTES + 1), b"1" * (MAX_LINE_BYTES + 1) + b"\n" + ROW, json.dumps(wide), columns=COLUMNS
    )
    assert rows_of(pieces) == [READ]
    assert ["over the limit" in reason for reason in reasons(pieces)] == [True] * 3


def test_infinities_and_codes_are_stored_as_sent():
    (parsed,) = decode('"2024-06-01 12:00:00",-7999,"INF","-INF"', columns=COLUMNS)
    assert parsed.records[0].values.tolist() == [[-7999, np.inf, -np.inf]]


def test_a_first_row_at_midnight_does_not_make_an_hour_column_part_of_the_time():
    pieces = decode("2024-06-01 00:00:00,0,1", "2024-06-01 05:00:00,5,1", columns=["TIMESTAMP", "Hour", "ghi"])
    assert [time for time, _ in rows_of(pieces)] == ["2024-06-01T00:00:00", "2024-06-01T05:00:00"]


def test_noise_is_not_stamped_with_its_arrival():
    known = [Layout(tuple(COLUMNS[1:]), ("",) * 3)]
    assert rows_of(decode(ROW[22:], ROW, known=known)) == [READ]
    assert rows_of(decode("low,battery", "11.2,3")) == []
    assert rows_of(decode("ghi,dhi", "11.2,3")) == [("2024-06-01T12:01:00.25", {"ghi": 11.2, "dhi": 3})]


def test_a_flood_of_bad_lines_does_not_hide_the_rows_after_it():
    pieces = decode(b"x,1,2,3\n" * 600 + HEADER + ROW)
    assert (rows_of(pieces), len(reasons(pieces))) == ([READ], 600)
