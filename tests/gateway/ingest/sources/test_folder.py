import gzip
import os
import shutil

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.common.errors import GatewayError
from gateway.config.sources import FileSource
from gateway.ingest.sources import followed_file, listing
from gateway.ingest.sources.followed_file import FollowedFile, Progress
from tests.support.sources import configure, probe, running


def header(*columns):
    names = "".join(f',"{name}"' for name in columns or ("ghi", "dhi"))
    blanks = ',""' * len(columns or "ab")
    return f'"TOA5","s","CR1000","1","os","p","1","Minute"\r\n"TIMESTAMP"{names}\r\n"TS"{blanks}\r\n""{blanks}\r\n'


def rows(first, end):
    return "".join(f'"2024-06-01 {10 + m // 60}:{m % 60:02}:00",{m},{m + 1000}\r\n' for m in range(first, end))


def append(path, text):
    with path.open("ab") as file:
        file.write(text.encode())


def follow(project, path="data.dat"):
    return configure(project, logger=f'type = "file", path = "{path}", poll = "0.02s"')


def assert_holds(held, count):
    table = held.table()
    assert list(table.ghi) == list(range(count)) and list(table.dhi) == list(range(1000, 1000 + count))
    assert held.counts() == (count, 0, 0) and not held.rejects()


def test_a_file_that_appears_grows_in_half_lines_and_grows_while_the_service_is_down(project):
    with running(follow(project)) as held:
        held.wait_for_status("there is no file at", ok=False)
        path = project.write("data.dat", header() + rows(0, 4)[:-4])
        held.wait_for_records(3)
        append(path, rows(0, 4)[-4:] + rows(4, 6)[:-3])
        held.wait_for_records(5)
    append(path, rows(4, 6)[-3:] + rows(6, 9))
    with running(project) as held:
        held.wait_for_records(9)
    assert_holds(held, 9)


def test_a_real_file_with_no_last_line_end(project, real_data, monkeypatch):
    monkeypatch.setattr(followed_file, "UNENDED_LINE_WAIT", 0.3)
    early, later = (real_data / "loggers" / f"toa5_cr3000_skyrad_1min_{when}.dat" for when in ("early", "later"))
    path = project.write("data.dat", early.read_bytes())
    with running(follow(project)) as held:
        held.wait_for_records(64)
        with path.open("ab") as file:
            file.write(later.read_bytes()[early.stat().st_size :])
        held.wait_for_records(296)
    append(path, "\r\n" + later.read_text().splitlines()[-1].replace("2009", "2010", 1) + "\r\n")
    with running(project) as held:
        held.wait_for_records(297)
    expected = pd.read_csv(later, skiprows=[0, 2, 3])
    assert list(held.table().PSPDS_Wm2_Avg[:296]) == list(expected.PSPDS_Wm2_Avg)
    assert held.counts() == (297, 0, 0)


def test_a_line_taken_as_whole_too_early_is_corrected(project, monkeypatch):
    monkeypatch.setattr(followed_file, "UNENDED_LINE_WAIT", 0)
    path = project.write("data.dat", header() + rows(0, 1)[:-4])
    with running(follow(project)) as held:
        held.wait_for_records(1)
        append(path, "00\r\n")
        held.wait_for_records(2)
    assert list(held.pipeline.frame("s", "minute")["dhi"]) == [1000]


@pytest.mark.parametrize("backup", ["data.dat.bak", "data.bak1", "data.dat.2.backup", "June.old"])
@pytest.mark.parametrize("rotate", [os.rename, shutil.copy])
def test_rotation_loses_none_of_the_lines_written_just_before_it(project, backup, rotate):
    if (rotate, backup) == (shutil.copy, "June.old"):
        backup = "data.dat.1"
    path = project.write("data.dat", header() + rows(0, 3))
    project.write("other.dat", header() + rows(50, 53))
    with running(follow(project)) as held:
        held.wait_for_records(3)
    append(path, rows(3, 5))
    rotate(path, project.folder / backup)
    project.write("data.dat", header() + rows(5, 20))
    with running(project) as held:
        held.wait_for_records(20)
    assert_holds(held, 20)


@pytest.mark.parametrize("count", [1, 3, 30])
def test_a_file_overwritten_with_less_as_much_or_more(project, count):
    path = project.write("data.dat", header() + rows(0, 3))
    with running(follow(project)) as held:
        held.wait_for_records(3)
        modified = path.stat().st_mtime + 60
        project.write("data.dat", header() + rows(3, 3 + count))
        os.utime(path, (modified, modified))
        held.wait_for_records(3 + count)
    assert_holds(held, 3 + count)


def test_columns_that_changed_in_mid_file_are_known_after_a_restart(project):
    path = project.write("data.dat", header() + rows(0, 2) + header("dni", "ghi") + rows(2, 3))
    with running(follow(project)) as held:
        held.wait_for_records(3)
    append(path, rows(3, 4))
    with running(project) as held:
        held.wait_for_records(4)
    assert list(held.table().ghi) == [0, 1, 1002, 1003] and held.counts() == (4, 0, 0)


@pytest.mark.parametrize("path", ["in", "in/*", "i?/[ab]*", "**/[ab]*"])
def test_a_folder_or_pattern_takes_new_files_of_any_format(project, path, monkeypatch):
    monkeypatch.setattr(followed_file, "_WHOLE_FILE_WAIT", 0.2)
    (project.folder / "in").mkdir()
    project.write("in/a1.dat", header() + rows(0, 3))
    project.write("in/a9.dat.part", header() + rows(50, 53))
    with running(follow(project, path)) as held:
        held.wait_for_records(3)
        project.write("in/b.part", gzip.compress((header() + rows(3, 6)).encode())).rename(project.folder / "in/b.gz")
        project.write("in/a2.csv", "TIMESTAMP,ghi,dhi\n" + rows(6, 8))
        held.wait_for_records(8)
    assert_holds(held, 8)
    assert probe(project).startswith("3 file(s)")


def test_a_growing_binary_file_gives_each_record(project, real_data, monkeypatch):
    monkeypatch.setattr(followed_file, "_WHOLE_FILE_WAIT", 0.1)
    data = (real_data / "loggers" / "tob1_cr1000x_alltypes.dat").read_bytes()
    path = project.write("data.dat", data[: -50 * 127])
    with running(follow(project)) as held:
        held.wait_for_records(150)
        with path.open("ab") as file:
            file.write(data[-50 * 127 :])
        held.wait_for_records(200)
    assert list(held.table().RECORD) == list(range(1972, 2172)) and held.counts() == (200, 1, 0)


def test_an_unreadable_file_costs_only_itself(project, monkeypatch):
    monkeypatch.setattr(followed_file, "_WHOLE_FILE_WAIT", 0)
    project.write("a.dat", gzip.compress(header().encode())[:20] + bytes(30))
    os.mkfifo(project.folder / "b.dat")
    project.write("c.dat", header() + rows(0, 3))
    with running(follow(project, "*.dat")) as held:
        held.wait_for_records(3)
        held.wait_for_status("cannot read 1 of 2 file(s)", ok=False)
    assert len(held.rejects()) == 1


def test_a_fault_in_the_decoder_skips_no_line_and_stops_no_other_file(project, monkeypatch):
    project.write("a.dat", header() + rows(0, 3))
    project.write("b.dat", header() + rows(3, 5))
    decode, broken = followed_file.GrowingFile.decode, {"a.dat"}
    monkeypatch.setattr(
        followed_file.GrowingFile,
        "decode",
        lambda text, data, name: 1 / 0 if name in broken else decode(text, data, name),
    )
    with running(follow(project, "*.dat")) as held:
        held.wait_for_status("ZeroDivisionError", ok=False)
        held.wait_for_records(2)
        broken.clear()
        held.wait_for_records(5)
    assert_holds(held, 5)


def test_a_file_refused_for_want_of_a_setting_is_read_once_that_is_given(project, monkeypatch):
    monkeypatch.setattr(followed_file, "_WHOLE_FILE_WAIT", 0)
    name = os.fsdecode(b"Estaci\xf3n.csv")
    project.write(name, "Station 7\n\ntime;ghi\n01/06/2024 10:00;812,4\n01/06/2024 10:01;813,5\n")
    with running(follow(project, "*.csv")) as held:
        held.wait_for_status("date_order", ok=False)
    configure(project, 'date_order = "day-first"', logger='type = "file", path = "*.csv"')
    with running(project) as held:
        held.wait_for_records(2)
    assert held.table().ghi.to_dict() == {pd.Timestamp(2024, 6, 1, 10): 812.4, pd.Timestamp(2024, 6, 1, 10, 1): 813.5}


def test_probes(project, monkeypatch):
    assert probe(configure(project, logger='type = "file"')) is None
    with pytest.raises(GatewayError, match=r"there is no file at .*nowhere"):
        probe(follow(project, "nowhere/*.dat"))
    monkeypatch.setattr(listing, "MAX_FILES", 0)
    with pytest.raises(GatewayError, match="more than 0 files: import the old ones"):
        probe(follow(project, "*"))


@given(st.lists(st.tuples(st.integers(1, 150), st.booleans()), max_size=15))
def test_any_writes_and_restarts_give_each_row_once(tmp_path, steps):
    text, path = header() + rows(0, 10) + header("ghi", "dni") + rows(10, 20), tmp_path / "data.dat"
    path.write_bytes(b"")
    source = FileSource(type="file", timezone="UTC")
    file, seen = FollowedFile(path, source, Progress()), []
    for size, restart in [*steps, (len(text), False)]:
        append(path, text[:size])
        text, file = text[size:], FollowedFile(path, source, file.progress) if restart else file
        for parsed in file.news():
            assert not parsed.rejects
            seen += [(part.layout.columns[1], value) for part in parsed.records for value in part.values[:, 1]]
    assert seen == [("dhi" if minute < 10 else "dni", 1000 + minute) for minute in range(20)]
