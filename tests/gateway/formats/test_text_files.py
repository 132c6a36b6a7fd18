"""Tables as people save them: each gives the clean file's rows, or a message that names the cause."""

import bz2
import gzip
import io
import zipfile
from datetime import datetime, timedelta

import pytest

from gateway.common.errors import GatewayError
from gateway.formats.files import is_plain_text
from gateway.formats.limits import MAX_COLUMNS, MAX_LINE_BYTES, ROWS_PER_BATCH
from gateway.formats.metadata import FileMetadata
from gateway.formats.text import GrowingFile
from tests.support.formats import HEADER, feed, read, rejects_of, rows_of

START = datetime(2024, 1, 31, 22)
LENGTHS = pytest.mark.parametrize("length", [5, 300])  # line by line, and in bulk


def times(length, start=START, minutes=1):
    return [start + timedelta(minutes=n * minutes) for n in range(length)]


def lines(length, stamp=lambda time: str(time), header="time,ghi,T °C", **spacing):
    return [header, *(f"{stamp(time)},{1000.25 + n},-{n}.5" for n, time in enumerate(times(length, **spacing)))]


def expected(length, **spacing):
    return [(time.isoformat(), [1000.25 + n, -n - 0.5]) for n, time in enumerate(times(length, **spacing))]


def found(folder, content, **keys):
    pieces = read(folder, "\n".join(content) if isinstance(content, list) else content, **keys)
    assert not rejects_of(pieces)
    return [(time, list(row.values())[-2:]) for time, row in rows_of(pieces)]


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("readme.txt", "Measured on the roof")
        archive.writestr("data/minutes.csv", text)
    return packed.getvalue()


def european(text):
    return text.replace(",", ";").replace(".", ",")


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr cr lf": lambda text: text.replace("\n", "\r\r\n"),
    "decimal commas": european,
    "thousands points": lambda text: european(text).replace(";1", ";1."),
    "thousands spaces": lambda text: european(text).replace(";1", ";1\u202f"),
    "quoted decimal commas": lambda text: '"' + european(text).replace(";", '","').replace("\n", '"\n"') + '"',
    "pipes": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace("T °C", "T").replace(",", "   "),
    "titles": lambda text: f"Roof station,,\nExported,2024-03-01,\nLatitude,55.7,\n,,\n{text}",
    "separator line": lambda text: f"sep=;\n{european(text)}",
    "comments": lambda text: "# one, two, three\n" + text.replace("\n2024", "\n# cleaned\n2024", 3),
    "commented header": lambda text: f"# {text}",
    "groups and units": lambda text: "When,Sun,Air\n" + text.replace("\n", "\n,W/m2,degC\n", 1),
    "repeated header": lambda text: text.replace("\n2024-01-31 22:03", "\n\ufefftime,ghi,T °C\n2024-01-31 22:03"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n", 3) + "\n\x1a",
    "padding": lambda text: text.replace("\n", ",,\n") + ",,",
    "capitals": str.upper,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zip": zipped,
}


@LENGTHS
@pytest.mark.parametrize("way", SAVED)
def test_however_it_is_saved(tmp_path, way, length):
    content = SAVED[way]("\n".join(lines(length)))
    assert found(tmp_path, content) == expected(length)
    columns = read(tmp_path, content)[0].records[0].layout.columns
    assert [name.lower() for name in columns] == ["ghi", "t" if way == "spaces" else "t °c"]


def day_ending(time, pattern):
    midnight = time.hour == time.minute == 0
    return (time - timedelta(days=midnight)).strftime(pattern.replace("%H", "24" if midnight else "%H"))


@LENGTHS
@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ("when", "%Y-%m-%dT%H:%M:%S.000"),
        ("when", "%Y/%m/%d %H:%M"),
        ("when", "%d/%m/%Y %H:%M"),
        ("when", "%m/%d/%y %I:%M:%S %p"),
        ("when", "%d.%m.%Y %H:%M"),
        ("when", "%d-%b-%Y %H:%M"),
        ("when", '"%B %d, %Y %H:%M"'),
        ("when", "%Y%m%d%H%M"),
        ("when", "%Y%m%d:%H%M"),
        ("when", "%Y-%m-%d %H:%M MST"),
        ("Date,Time", "%d/%m/%Y,%H:%M:%S"),
        ("Date,Time", lambda time: f"{time:%m/%d/%y,%I:%M %p}"[:-1].lower()),
        ("Time,Date", "%H:%M,%Y-%m-%d"),
        ("first,second_one", "%Y-%m-%d,%H:%M"),
        ("Date,Time", "%Y%m%d,%H%M%S"),
        ("Fecha,Hora", "%Y-%m-%d,%H%M"),
        ("Date,HH,MM", "%Y-%m-%d,%H,%M"),
        ("YYYY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
        ("YEAR,MO,DY,HR,MN", "%Y,%m,%d,%H,%M"),
        ("Year_RTM,Day_RTM,Hour_Minute_RTM", "%Y,%j,%H%M"),
        ("a,b,c,d,e", "%Y,%m,%d,%H,%M"),
        ("a,b,c,d", "%Y,%j,%H,%M"),
        ("time", lambda time: day_ending(time, "%Y-%m-%d %H:%M:%S")),
        ("date,time", lambda time: day_ending(time, "%Y-%m-%d,%H:%M")),
        ("year,doy,hhmm", lambda time: day_ending(time, "%Y,%j,%H%M")),
        ("year,doy", lambda time: f"2024,{(time - datetime(2023, 12, 31)) / timedelta(1):.6f}"),
        ("time", lambda time: f"{(time - datetime(1899, 12, 30)) / timedelta(1):.8f}"),
        ("t", lambda time: int((time - datetime(1970, 1, 1)).total_seconds())),
        ("time", lambda time: f"{time + timedelta(hours=5.5):%Y-%m-%dT%H:%M:%S}+05:30"),
        ("date,time", lambda time: f"{time - timedelta(hours=3):%d/%m/%Y,%H:%M} -0300"),
    ],
)
def test_however_the_time_is_written(tmp_path, names, stamp, length):
    spell = stamp if callable(stamp) else lambda time: time.strftime(stamp)
    assert found(tmp_path, lines(length, spell, f"{names},ghi,t_air")) == expected(length)


@pytest.mark.parametrize(
    ("header", "pattern", "setting"),
    [
        ("x", "%H.%M on %d %Y %m", {"columns": "x", "format": "%H.%M on %d %Y %m"}),
        ("a,b", "%j,%H%M", {"year": 2024, "day_of_year": "a", "hhmm": "b"}),
        ("time,x", "2001-01-01 00:00,%Y-%m-%d %H:%M", "X"),
        ("time,x,y", "2001-01-01 00:00,%Y-%m-%d,%H%M", ["x", "y"]),
    ],
)
def test_the_time_setting(tmp_path, header, pattern, setting):
    assert found(tmp_path, lines(200, lambda t: t.strftime(pattern), f"{header},g,t"), time=setting) == expected(200)


@pytest.mark.parametrize(("pattern", "order"), [("%d/%m/%Y %H:%M", "day-first"), ("%m/%d/%Y %H:%M", "month-first")])
class TestDaysOfTwelveOrLess:
    def test_within_one_day_they_are_refused_until_the_setting_is_given(self, tmp_path, pattern, order):
        start = datetime(2024, 2, 1, 6)
        content = lines(60, lambda time: time.strftime(pattern), start=start)
        with pytest.raises(GatewayError, match=r"ambiguous.*date_order"):
            read(tmp_path, "\n".join(content))
        assert found(tmp_path, content, date_order=order) == expected(60, start=start)

    def test_daily_rows_are_refused(self, tmp_path, pattern, order):
        content = lines(10, lambda time: time.strftime(pattern[:8]), start=datetime(2024, 2, 1), minutes=1440)
        with pytest.raises(GatewayError, match="date_order"):
            read(tmp_path, "\n".join(content))

    def test_midnight_settles_them_and_the_user_is_told(self, tmp_path, pattern, order):
        start, file_metadata = datetime(2024, 1, 1), FileMetadata()
        content = lines(1500, lambda time: time.strftime(pattern), start=start)
        assert found(tmp_path, content, file_metadata=file_metadata) == expected(1500, start=start)
        assert order in file_metadata.notes[0]

    def test_a_later_day_settles_them(self, tmp_path, pattern, order):
        content = [
            "time,a,b",
            *[f"{datetime(2024, 2, 1):{pattern}},1,2"] * 4000,
            f"{datetime(2024, 2, 13):{pattern}},1,2",
        ]
        assert {time[:10] for time, _ in found(tmp_path, content)} == {"2024-02-01", "2024-02-13"}


def test_bare_dates_are_days_but_a_bare_midnight_among_minutes_is_not(tmp_path):
    assert read(tmp_path, "date,sun\n2024-01-01,5\n2024-01-02,6")[0].records[0].layout[2:] == (None, "start", 86400)
    for length in (125, 300):
        (records,) = read(tmp_path, "\n".join(lines(length)).replace(" 00:00:00", ""))[0].records
        assert (len(records), records.layout[2:]) == (length, (None, None, None))


@pytest.mark.parametrize("at", [1, 2, 150, 1999])
@pytest.mark.parametrize(
    "damage", ["2024-01-31 22:0", "2024-13-31 22:00:00,1,2", "Total,5,6", '"2024,\x00\x00,3', "oops"]
)
def test_a_damaged_line_costs_only_itself_and_is_kept(tmp_path, at, damage):
    content = lines(2000)
    content.insert(at, damage)
    pieces = read(tmp_path, "\n".join(content))
    assert [(time, list(row.values())) for time, row in rows_of(pieces)] == expected(2000)
    assert [(reject.content, reject.origin) for reject in rejects_of(pieces)] == [(damage.encode(), f"input:{at + 1}")]


def test_joined_files_may_change_their_columns(tmp_path):
    first = HEADER + b'"2024-06-01 12:00:00",7,812.4,"two\r\nlines"\r\n'
    second = HEADER.replace(b'"GHI_Avg","AirTC"', b'"AirTC","GHI_Avg"') + b'"2024-06-01 12:01:00",8,21,813\r\n'
    assert [row for _, row in rows_of(read(tmp_path, first + second + HEADER))] == [
        {"RECORD": 7, "GHI_Avg": 812.4, "AirTC": "two\nlines"},
        {"RECORD": 8, "GHI_Avg": 813, "AirTC": 21},
    ]


@pytest.mark.parametrize("content", [HEADER, b"time,ghi\n", b"Roof\n\nDate;Time;GHI\n;;W/m2", b"", b"\xef\xbb\xbf\r\n"])
def test_a_header_alone_is_empty(tmp_path, content):
    assert not any(parsed.records or parsed.rejects for parsed in read(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        ("ghi,dhi\n1,2\n3,4", {}, "no column holds a time.*'time' key"),
        ("time,ghi\n12:00,2\n12:01,4", {}, "'12:00' under 'time' is no time"),
        ("date,time,g\n" + "2024-01-01,noon,2\n" * 3, {}, "'noon' under 'time' is no time"),
        ("Year,DOY,MST,g\n" + '2024,1,"1,058",2\n' * 3, {}, "'1,058' under 'MST' is no time"),
        ("date,minute of day,g\n" + '2024-01-01,"1,058",2\n' * 3, {}, "'1,058' under 'minute of day' is no time"),
        ("time,ghi\n2024-01-01 12:00,2", {"time": "tyme"}, "did you mean 'time'"),
        ("2024-01-01 12:00,2,3", {"columns": ["time", "ghi"]}, "3 cells .* 'columns' has 2"),
        ("Dear colleague,\nthe data follow next week.\nRegards", {}, "no rows"),
        ("<html><body>404</body></html>", {}, "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "save it as .xlsx"),
        (gzip.compress(HEADER * 50, mtime=0)[:-20], {}, "damaged"),
        ('{"head": {', {}, "not valid JSON"),
        ("x" * (3 * MAX_LINE_BYTES), {}, "limit of 1 MiB"),
        ("time" + ",x" * MAX_COLUMNS + "\n2024-01-01 12:00" + ",1" * MAX_COLUMNS, {}, "limit of 4096"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, keys, cause):
    with pytest.raises(GatewayError, match=cause):
        read(tmp_path, content, **keys)


def test_an_overlong_line_costs_only_itself(tmp_path):
    content = lines(400)
    content.insert(200, "9" * (3 * MAX_LINE_BYTES))
    pieces = read(tmp_path, "\n".join(content))
    assert (len(rows_of(pieces)), ["limit" in reject.reason for reject in rejects_of(pieces)]) == (400, [True])


def test_pieces_are_bounded(tmp_path):
    pieces = read(tmp_path, "time,ghi\n" + "2024-01-01 12:00:00,1.5\n" * 100_000)
    sizes = [sum(map(len, parsed.records)) for parsed in pieces]
    assert sum(sizes) == 100_000 and max(sizes) < 1.1 * ROWS_PER_BATCH


def test_another_code_page_is_a_setting(tmp_path):
    (parsed,) = read(tmp_path, "time,Sły\n2024-01-01 12:00,1".encode("cp1250"), encoding="cp1250")
    assert parsed.records[0].layout.columns == ("Sły",)


@pytest.mark.parametrize("between", ["[{}]", '{{"records": [{}]}}', "```json\n[{}]\n```", None])
def test_json_files(tmp_path, between):
    records = [f'{{"time": "{time}", "ghi": {ghi}, "t": {t}}}' for time, (ghi, t) in expected(4)]
    assert found(tmp_path, between.format(",\n".join(records)) if between else records) == expected(4)


def test_workbooks(tmp_path):
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    book.active.append(["Notes on the station"])
    whole, apart = book.create_sheet("January"), book.create_sheet("Apart")
    for row in (["Roof"], [], ["Stamp", "ghi", "t"]):
        whole.append(row)
    apart.append(["Date", "Time", "ghi", "t"])
    for time, (_, values) in zip(times(150), expected(150), strict=True):
        whole.append([time, *values])
        apart.append([time.date(), time.time(), *values])
    book.save(content)
    assert found(tmp_path, content.getvalue()) == expected(150) * 2
    assert found(tmp_path, content.getvalue(), table="Apart") == expected(150)
    with pytest.raises(GatewayError, match="did you mean 'Apart'"):
        read(tmp_path, content.getvalue(), table="Aprt")


def test_a_growing_file_is_read_from_any_line():
    content = european("Roof\n" + "\n".join(lines(9)) + "\n").encode("cp1252")
    assert is_plain_text(content) and not is_plain_text(gzip.compress(content))
    assert GrowingFile(content[:25], feed()).body is None
    growing = GrowingFile(content[:100], feed())
    assert content[growing.body :].startswith(b"2024")
    parsed = growing.decode(b"".join(content.splitlines(keepends=True)[-2:]), "roof.csv")
    assert [(time, list(row.values())) for time, row in rows_of([parsed])] == expected(9)[-2:]


def test_uneven_times_are_kept_and_a_minimum_is_no_minute(tmp_path):
    stamps = ["2024-01-01,10:07", "2024-01-02,03:00", "2024-01-03,23:41", "2024-01-04,08:15"]
    pieces = read(tmp_path, "Date,Time,rain\n" + "".join(f"{stamp},1\n" for stamp in stamps))
    assert [time[:16] for time, _ in rows_of(pieces)] == [stamp.replace(",", "T") for stamp in stamps]
    pieces = read(tmp_path, "Date,Min,Max\n" + "".join(f"2024-01-0{n},{n * n},30\n" for n in range(1, 6)))
    assert [(time[11:], row["Min"]) for time, row in rows_of(pieces)] == [("00:00:00", n * n) for n in range(1, 6)]


def test_a_file_with_both_decimal_marks_has_no_thousands(tmp_path):
    ((_, row),) = rows_of(read(tmp_path, "time;a;b;c;d\n2024-01-01 12:00;12,5;.451;.448;3,937"))
    assert list(row.values()) == [12.5, 0.451, 0.448, 3.937]
