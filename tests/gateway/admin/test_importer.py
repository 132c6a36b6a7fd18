import threading
import zipfile
from contextlib import nullcontext
from datetime import datetime, timedelta

import numpy as np
import pytest

from gateway.admin.check.data_checks import data_findings
from gateway.admin.importer import Importer
from gateway.ingest.accept import IngestCounts
from gateway.ingest.interval_checks import Spacing
from gateway.store import imports
from tests.support import data
from tests.support.formats import HEADER

STATION = '[stations.roof]\nlatitude = 55.8\nlongitude = 12.5\ntimezone = "UTC"\nchannels.ghi = "GHI_Avg"\n'


def rows(values, seconds=60, start=datetime(2024, 6, 1, 12)):
    lines = (f'"{start + timedelta(seconds=n * seconds)}",{n},{value},20\r\n' for n, value in enumerate(values))
    return "".join(lines).encode()


def imported(project, content, source=None):
    importer = Importer(project.pipeline(), "roof", source)
    importer.store(project.write("roof.dat", content))
    return importer


@pytest.mark.slow
def test_the_command_counts_every_row_and_can_be_run_twice(project):
    content = HEADER + rows([800, 801, 802]) + rows([800, 805]) + b"garbage\r\n" + rows([1], start=datetime(2150, 1, 1))
    project.configure(STATION).write("roof.dat", content)
    project.write("notes.txt", "The dome was cleaned.\nNothing else to tell.")
    first = project.run("import", "--station", "roof", "notes.txt", "roof.dat", expect=1)
    assert first.stdout == "4 stored, 1 repeated, 1 conflicting, 2 rejected\n"
    assert "notes.txt: no rows" in first.stderr and "roof.dat: TOA5, 6 rows" in first.stderr
    assert "heliogate rejects" in first.stderr
    again = project.run("import", "--station", "roof", "roof.dat")
    assert again.stdout == "0 stored, 5 repeated, 0 conflicting, 2 rejected\n"
    assert project.pipeline().frame("roof", "minute")["ghi"].tolist() == [800, 805, 802]


def test_an_archive_of_two_loggers_is_listed_with_the_first_serial_number(project):
    header = '"TOA5","s","CR1000","{}","os","prog","1","Min"\n"TIMESTAMP","RECORD","GHI_Avg","T"\n'
    header += '"TS","RN","",""\n"","","",""\n'
    with zipfile.ZipFile(project.configure(STATION).folder / "both.zip", "w") as archive:
        for day, serial in ((1, 7), (2, 9)):
            archive.writestr(f"{day}.dat", header.format(serial).encode() + rows([800], start=datetime(2024, 6, day)))
    pipeline = project.pipeline()
    Importer(pipeline, "roof", None).store(project.folder / "both.zip")
    assert [(each.stored, each.serial) for each in imports.listed(pipeline.store)] == [(2, "7")]


@pytest.mark.parametrize("is_running", [False, True])
def test_a_file_is_read_on_a_second_thread_only_if_no_service_runs(project, is_running):
    pipeline, threads = project.configure(STATION).pipeline(), set()
    importer, path = Importer(pipeline, "roof", None), project.write("roof.dat", HEADER + rows([800]))
    with pipeline.store.exclusively("run") if is_running else nullcontext():
        importer.store(path, lambda done: threads.add(threading.current_thread()))
    assert (threads == {threading.current_thread()}) == is_running
    assert importer.tally.stored == 1


def test_a_header_alone_is_no_error(project):
    project.configure(STATION).write("roof.dat", HEADER)
    assert project.run("import", "--station", "roof", "roof.dat").stdout.startswith("0 stored")


def test_codes_and_words_are_no_values(project):
    values = [800, '"NAN"', '"INF"', 7999, -7999, -6999, -9999, -88, "open"]
    importer = imported(project.configure(STATION + 'missing = [-88, "open"]'), HEADER + rows(values))
    np.testing.assert_array_equal(project.pipeline().frame("roof", "minute")["ghi"], [800] + [np.nan] * 8)
    assert importer.warnings() == ["1 cell(s) of 'GHI_Avg' hold text, which is kept but is no value"]


def test_rows_faster_than_the_interval_are_reported_and_not_averaged(project):
    importer = imported(project.configure(STATION + 'stamp = "start"'), HEADER + rows([100, 200, 900], 10))
    (warning,) = importer.warnings()
    assert "10s apart but the interval is 1min" in warning and 'interval = "10s"' in warning
    assert project.pipeline().frame("roof", "minute")["ghi"].tolist() == [900]


@pytest.mark.parametrize(
    ("steps", "told"),
    [
        ([60] * 50 + [7200] + [60] * 50 + [120, 180, 0], None),
        ([59.6, 60.7, 61.2, 58.9], None),
        (
            [900] * 5,
            "rows are 15min apart but the interval is 1min",
        ),
        ([60] * 100 + [300] * 20, "20 rows are 5min apart"),
        ([10800] * 5, "rows are 3h apart"),
    ],
)
def test_gaps_and_jitter_contradict_nothing_but_another_rhythm_does(steps, told):
    spacing = Spacing()
    spacing.add((np.cumsum(steps) * 1e6).astype(np.int64))
    found = spacing.contradiction(60)
    assert found.startswith(told) if told else found is None


def test_an_absent_column_is_named_with_its_remedy(project):
    warnings = imported(project.configure(STATION.replace("GHI_Avg", "GHI_Av")), HEADER + rows([1])).warnings()
    assert "no column 'GHI_Av'" in warnings[0] and "GHI_Avg" in warnings[0] and "reprocess" in warnings[1]


def test_a_headerless_file_takes_the_columns_of_the_source_that_fits(project):
    sources = "".join(
        f'[stations.roof.sources.{name}]\ntype = "file"\ntimezone = "+09:00"\ncolumns = {columns}\n'
        for name, columns in (("sheet", ["date", "sun"]), ("cable", ["TIMESTAMP", "RECORD", "GHI_Avg", "T"]))
    )
    assert imported(project.configure(STATION + sources), rows([800, 801])).warnings() == []
    frame = project.pipeline().frame("roof", "minute")
    assert (frame["ghi"].tolist(), frame["time"][0] % 86400) == ([800, 801], 12 * 3600 - 60)


def test_a_headerless_file_with_no_columns_is_stored_and_explained(project):
    importer = imported(project.configure(STATION), rows([800, 801]))
    assert importer.tally == IngestCounts(stored=2) and "has no header" in importer.warnings()[0]


def test_a_binary_file_is_repeated_by_its_twin(project, real_data):
    importer = Importer(project.configure(STATION).pipeline(), "roof", None)
    for name in ("tob3_cr6_flux.dat", "tob3_cr6_flux.twin.dat"):
        importer.store(real_data / "loggers" / name)
    assert importer.tally == IngestCounts(stored=656, repeated=656)


@pytest.mark.slow
def test_every_real_logger_file_imports(project, real_data):
    files = sorted({*(real_data / "loggers").glob("*.[dcjt][asx]*")} - {real_data / "loggers" / "cr1000_os24.tdf"})
    done = project.configure(f"[stations.roof]\n{data.LYNGBY}").run("import", "--station", "roof", *files)
    stored, repeated, _, rejected = map(int, done.stdout.split()[::2])
    assert (len(files), stored + repeated, rejected) == (25, 63035 - 6, 6)


@pytest.mark.parametrize(
    ("name", "stamp", "warned"),
    [("Time (UTC+1)", "12:00", True), ("Time (UTC+1)", "12:00+01:00", False), ("Time (GMT)", "12:00", False)],
)
def test_a_time_column_that_names_another_zone(project, name, stamp, warned):
    importer = imported(project.configure(STATION), f"{name},GHI_Avg\n2024-06-01 {stamp},800\n")
    assert ["names its time as +01:00" in warning for warning in importer.warnings()] == [True] * warned


@pytest.mark.parametrize(
    ("unit", "latitude", "told"),
    [("W/m2", 45, ""), ("kW/m2", 45, "in 50% of the rows"), ("J/m2", 45, "only about 0.22 W/m²"), ("J/m2", 78, "")],
)
def test_a_unit_that_makes_ghi_absurd(project, unit, latitude, told):
    station = STATION.replace("55.8", str(latitude)).replace('"GHI_Avg"', f'{{ column = "GHI_Avg", unit = "{unit}" }}')
    importer = imported(project.configure(station + 'interval = "1h"'), HEADER + rows([800] * 12 + [0] * 12, 3600))
    assert [told in warning for warning in importer.warnings()] == [True] * bool(told)
    notes = [detail for subject, ok, detail in data_findings(project.pipeline(), "roof") if subject.startswith("data")]
    assert len(notes) == 1 and (told or "fit the configuration") in notes[0]


def test_check_says_that_only_the_latest_rows_are_empty(project):
    importer = imported(project.configure(STATION), HEADER + rows([800] * 10 + ['"NAN"'] * 4000))
    assert importer.warnings() == []
    notes = [detail for subject, _, detail in data_findings(project.pipeline(), "roof") if subject.startswith("data")]
    assert notes == ["among the latest rows, column 'GHI_Avg' has no value"]
