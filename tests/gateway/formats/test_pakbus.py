"""The vectors are real bytes: from Campbell's BMP5 manual, and captures published with PyCampbellCR1000."""

import csv
import struct
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.formats.pakbus import frames, messages
from gateway.formats.pakbus.frames import BMP5, PAKCTRL, READY, RING, Deframer, Frame
from gateway.formats.pakbus.tables import Field, Record, Table, parse_definitions
from gateway.formats.pakbus.values import FP2, IEEE4, NSEC, STRING, TYPES, time_text
from gateway.simulator.pakbus import PakbusLogger, RingTable

RINGING, IS_READY = "90010FFE71D2", "AFFE00015A89"
READ_CLOCK = "A0014FFE10010FFE171700000000000000000000B2B3"
CLOCK_WITH_BAD_FRACTION = "AFFE00011FFE00019717001BFA2A61C800000004FA"
UPLOAD = "A0017004100100041D1D00004350553A4465662E746466000000000000008027EA"
COLLECT_NEWEST = "A0017004100100040909000005000343150000003C0000C7DF"
HELLO_REQUEST, HELLO = "EFFF10010FFF00010E00DDF0", "9001580200010802090100020708F686"
HELLO_REPLY, OFF_LINE = "A8021001080200018901000207082456", "8FFF8FE90FFF0FE9CFD6"
CLOCK = "A8021001180200019705002A72730A3B0233808D6D"
UPLOAD_REFUSED = "A8021001180200019D050D0000006C8E14"
PROGRAM = (
    "A8021001180200019805004352313030302E5374642E32340030004534363638004350553A4352313030305F4C41424F2E4352310001"
    "4350553A4352313030305F4C41424F2E435231000BB12A61518E009896804350553A4352313030305F4C41424F2E435231202D2D2043"
    "6F6D70696C656420696E20506970656C696E654D6F64652E0D0A00D341"
)
CAPTURED = (
    *(RINGING, IS_READY, READ_CLOCK, CLOCK_WITH_BAD_FRACTION, UPLOAD, COLLECT_NEWEST, HELLO_REQUEST, HELLO),
    *(HELLO_REPLY, OFF_LINE, CLOCK, UPLOAD_REFUSED, PROGRAM),
)
SIX_RECORDS = bytes.fromhex(
    "0002 00015BDC 0006 2A72AB3000000000"
    "4551139009CA09B109CB09DEA7E0BEAC477424BD 4551139009CA09B109CB09DEA7DBBEA4475024C7"
    "4551139009CA09B109CB09DEA7D5BEB0476F24BF 4551139009CB09B109CB09DEA7B0BEB6474A24C2"
    "4551139009CA09B109CB09DEA7D0BEAD47CB24BD 4551139009CA09B109CB09DEA7C8BED4476424B3 00"
)


def transport(vector):
    return b"\xbd" + bytes.fromhex(vector) + b"\xbd"


def frame_of(vector):
    (frame,) = Deframer().feed(transport(vector))
    return frame


def table_of(*fields, interval=60, time_type=NSEC):
    return Table(2, "T", 100, time_type, interval * 10**9, fields, 0)


@pytest.fixture
def real_tables(real_data):
    return parse_definitions((real_data / "loggers" / "cr1000_os24.tdf").read_bytes())


@pytest.mark.parametrize("vector", CAPTURED)
def test_a_captured_frame_is_read_and_written_back_exactly(vector):
    assert frame_of(vector).encode() == transport(vector)


def test_headers_are_read_as_the_manual_explains_them():
    assert frame_of(RINGING) == Frame(RING, 1, 4094)
    assert frame_of(IS_READY) == Frame(READY, 4094, 1)
    assert frame_of(OFF_LINE) == Frame(frames.OFF_LINE, 4095, 4073, PAKCTRL, 4095, 4073, b"", frames.NEUTRAL)
    assert frame_of(HELLO_REQUEST)[:7] == (14, 4095, 1, PAKCTRL, 4095, 1, bytes([messages.HELLO_REQUEST, 0]))
    assert frame_of(CLOCK)[:6] == (READY, 2050, 1, BMP5, 2050, 1)


def test_commands_equal_the_captured_ones():
    assert frame_of(READ_CLOCK).message == bytes([messages.CLOCK, 0x17, 0, 0]) + messages.READ_CLOCK
    assert frame_of(UPLOAD).message == bytes([messages.UPLOAD, 0x1D, 0, 0]) + messages.upload("CPU:Def.tdf", 0, 128)
    table = Table(3, "", 0, NSEC, 0, (), 0x4315)
    assert frame_of(COLLECT_NEWEST).message[4:] == messages.collect(table, messages.NEWEST, 60)
    assert frame_of(HELLO).message[2:] == messages.GREETING
    assert messages.hello_reply(messages.GREETING) == struct.pack(">BBH", 0, 2, 720)


def test_captured_replies_are_understood():
    assert time_text(messages.parse_clock(frame_of(CLOCK).message[3:])) == "2012-07-26 09:40:26.99"
    assert time_text(messages.parse_clock(frame_of(CLOCK_WITH_BAD_FRACTION).message[3:])) == "2004-11-15 15:14:41"
    assert messages.parse_upload(frame_of(UPLOAD_REFUSED).message[3:]) == (108, b"")
    assert messages.parse_program(frame_of(PROGRAM).message[3:]) == ("CR1000.Std.24", "E4668", "CPU:CR1000_LABO.CR1")


def test_a_real_loggers_definitions(real_tables):
    assert [(t.number, t.name, len(t.fields), t.interval, t.capacity, t.signature) for t in real_tables] == [
        (1, "Status", 122, 0, 1, 0x3888),
        (2, "Table1", 10, 60 * 10**9, 191987, 0x9EA7),
        (3, "Public", 10, 0, 1, 0xB490),
    ]
    assert real_tables[1].columns[0][:3] == ("Batt_Volt_Avg", "Volts", "Avg")


def test_arrays_are_named_as_in_another_cr1000s_own_status_file(real_data, real_tables):
    header = (real_data / "loggers" / "toa5_cr1000_unis_status.dat").read_text().splitlines()[1]
    theirs = set(next(csv.reader([header]))) - {"TIMESTAMP", "RECORD"}
    # Only what changed between their operating systems differs.
    assert theirs - {column.name for column in real_tables[0].columns} == {"CommsMemFree", "PakBusRoutes"}


def test_captured_records(real_tables):
    records, fragment, more = messages.parse_collected(SIX_RECORDS, real_tables[1])
    rows = real_tables[1].toa5_rows(records).decode().splitlines()
    assert (len(rows), fragment, more) == (6, None, False)
    assert rows[0] == '"2012-07-26 13:40:00",89052,13.61,5008,2506,2481,2507,2526,-201.6,-785.2,19.08,121.3'
    assert rows[5] == '"2012-07-26 13:45:00",89057,13.61,5008,2506,2481,2507,2526,-199.2,-789.2,18.92,120.3'


def test_the_simulator_answers_with_the_captured_bytes(real_data):
    table = RingTable("Table1", [])
    table.definition = (real_data / "loggers" / "cr1000_os24.tdf").read_bytes()[3919:4414]
    table.next_number = 89052
    for index in range(6):
        table.append(datetime(2012, 7, 26, 13, 40 + index), SIX_RECORDS[16 + 20 * index :][:20])
    logger = PakbusLogger([RingTable("Status", []), table])
    reply = logger.answer(frame_of("A0019802100108020903000004 0002 9EA7 00015BDC 0000 8942"))
    assert reply.message == b"\x89\x03\x00" + SIX_RECORDS
    assert logger.answer(frame_of(RINGING)).encode() == transport(IS_READY)


@pytest.mark.parametrize(
    ("code", "data", "cell"),
    [
        *[(FP2, "9FFE", '"NAN"'), (FP2, "1FFF", '"INF"'), (FP2, "9FFF", '"-INF"'), (FP2, "1F3F", "7999")],
        *[(IEEE4, "444B199A", "812.4"), (24, "9A194B44", "812.4"), (IEEE4, "FFFFFFFF", '"NAN"')],
        *[(18, "400921FB54442D18", "3.14159265358979"), (25, "182D4454FB210940", "3.14159265358979")],
        *[(1, "FE", "254"), (2, "FFFE", "65534"), (3, "FFFFFFFE", "4294967294"), (21, "FEFF", "65534")],
        *[(4, "FE", "-2"), (5, "FFFE", "-2"), (6, "80000000", "-2147483648"), (19, "FEFF", "-2")],
        *[(20, "FEFFFFFF", "-2"), (22, "01000000", "1"), (10, "FF", "-1"), (27, "0000", "0"), (28, "00000001", "-1")],
        *[(12, "0000003C", '"1990-01-01 00:01:00"'), (13, "000000000065", '"1990-01-01 00:00:01.01"')],
        *[(23, "010000000065CD1D", '"1990-01-01 00:00:01.5"'), (17, "03", '"11000000"')],
        *[(STRING, "61220D62007A", '"a"" b"'), (13, "62C75D1AC750", '"2024-06-01 10:00:00.5"')],
        *[(15, "101FBC", "812.4"), (15, "B007D0", "-2"), (15, "0F423F", "999999"), (15, "700001", "1E-07")],
        *[(8, "41800000", "1"), (8, "CACB199A", "-812.4"), (8, "3F800000", "0.25"), (8, "00000000", "0")],
        *[(8, "7FFFFFFF", '"INF"'), (8, "FFFFFFFF", '"-INF"')],
    ],
)
def test_each_type_is_written_as_in_toa5(code, data, cell):
    assert TYPES[code].cell(bytes.fromhex(data)) == cell
    assert code == STRING or TYPES[code].size == len(data) // 2


@pytest.mark.parametrize(
    ("field", "names"),
    [
        (Field("X", FP2, first=2, length=3, dimensions=(2, 2)), ["X(1,2)", "X(2,1)", "X(2,2)"]),
        (Field("X_Avg", FP2, first=3, length=1, dimensions=(4,)), ["X_Avg(3)"]),
        (Field("X(3)", FP2, first=3), ["X(3)"]),
        (Field("X", FP2, length=2), ["X(1)", "X(2)"]),
        (Field("S", STRING, length=16, dimensions=(2, 8)), ["S(1)", "S(2)"]),
        (Field("S", STRING, length=16), ["S"]),
    ],
)
def test_array_names(field, names):
    assert [column.name for column in table_of(field).columns] == names


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (Field("X", FP2, length=2**32 - 1), "more than 4096 columns"),
        (Field("S", STRING, length=2**30), "bytes a record"),
        (Field("X", 16), "T.X has data type 16"),
        (Field("X", FP2, length=0), "no columns"),
    ],
)
def test_a_table_that_cannot_be_collected_is_refused_with_the_cause(field, cause):
    with pytest.raises(GatewayError, match=cause):
        table_of(field).toa5_header()


@pytest.mark.parametrize("reply", ["", "00", "0002 00000007 0000 00", "0002 00000007 0000 2A72AB3000000000 00"])
def test_every_way_of_saying_nothing_new(reply):
    assert messages.parse_collected(bytes.fromhex(reply), table_of(Field("X", FP2))) == ([], None, False)


def test_an_event_table_stamps_each_record_and_numbers_wrap():
    reply = bytes.fromhex("0002 FFFFFFFF 0002 00000005 0001 00000063 0002 01")
    found = messages.parse_collected(reply, table_of(Field("X", FP2), interval=0, time_type=12))
    assert found == ([Record(2**32 - 1, 5 * 10**9, b"\0\1"), Record(0, 99 * 10**9, b"\0\2")], None, True)


@pytest.mark.parametrize("reply", [SIX_RECORDS[:-9], b"\0\3" + SIX_RECORDS[2:], SIX_RECORDS + b"\0\2\0"])
def test_records_that_do_not_fit_the_definition_are_refused(reply):
    with pytest.raises(GatewayError, match="cannot read the logger's records of T"):
        messages.parse_collected(reply, table_of(Field("X", FP2, length=10)))


addresses = st.integers(0, 4095)
awkward_bytes = st.lists(st.sampled_from(b"\xbc\xbd\xdc\xdd\0\1"), max_size=60).map(bytes) | st.binary(max_size=998)
nibbles, pairs = st.integers(0, 15), st.integers(0, 3)
any_frame = st.builds(
    Frame, nibbles, addresses, addresses, nibbles, addresses, addresses, awkward_bytes, pairs, pairs, nibbles
)


@given(st.lists(any_frame, max_size=5), st.binary(max_size=3), st.integers(1, 50))
def test_frames_survive_noise_between_them_and_any_splitting(sent, noise, size):
    stream, deframer = noise + noise.join(frame.encode() for frame in sent), Deframer()
    assert [frame for at in range(0, len(stream), size) for frame in deframer.feed(stream[at : at + size])] == sent


@given(any_frame, st.integers(0), st.integers(1, 255))
def test_a_frame_with_one_wrong_byte_is_dropped(frame, place, change):
    data = bytearray(frame.encode())
    data[1 + place % (len(data) - 2)] ^= change
    assert Deframer().feed(bytes(data)) == []


def test_an_endless_frame_is_dropped_and_the_next_is_read():
    deframer = Deframer()
    assert deframer.feed(Frame(READY, 1, 2, BMP5, 1, 2, bytes(1001)).encode() + b"x" * 10**6) == []
    assert deframer.feed(transport(RINGING)) == [frame_of(RINGING)] and deframer.damaged == 2


any_field = st.builds(
    Field,
    st.text("abc_(°", min_size=1, max_size=4),
    st.sampled_from(sorted(TYPES)),
    st.text("W/m²", max_size=3),
    st.just("Smp"),
    first=st.integers(0, 5),
    length=st.integers(1, 6),
    dimensions=st.lists(st.integers(1, 4), max_size=3).map(tuple),
)


@given(st.lists(any_field, min_size=1, max_size=6), st.data())
def test_any_record_of_any_table_becomes_one_line_with_a_cell_for_each_column(fields, data):
    (table,) = parse_definitions(b"\1" + RingTable("T", fields).definition)
    record = Record(7, 0, data.draw(st.binary(min_size=table.record_size, max_size=table.record_size)))
    lines = (table.toa5_header() + table.toa5_rows([record])).splitlines()
    assert table.fields == tuple(fields)
    assert [len(row) for row in csv.reader(map(bytes.decode, lines[1:]))] == [len(table.columns) + 2] * 4


ONE_RECORD = st.binary(min_size=17, max_size=17)  # a time, the two fields, and whether there are more


@given(st.lists(st.tuples(st.integers(0), st.integers(0, 255)), max_size=4), ONE_RECORD | st.binary(max_size=60))
def test_damaged_definitions_and_replies_give_only_plain_errors(changes, reply):
    data = bytearray(b"\1" + RingTable("T", [Field("X", FP2, length=2), Field("S", STRING, length=4)]).definition)
    for place, value in changes:
        data[place % len(data)] = value
    with suppress(GatewayError):
        for table in parse_definitions(bytes(data)):
            records = messages.parse_collected(b"\0\1\0\0\0\0\0\1" + reply, table).records
            assert table.toa5_rows(records).count(b"\n") == len(records)
