"""Series as providers and spreadsheets write them, at a station east of Greenwich."""

import pandas as pd
import pytest

from gateway.analysis.report.satellite_tables import summary
from gateway.analysis.satellite.scoring import read_series, validate
from gateway.analysis.satellite.series import Reading, key
from gateway.common.errors import GatewayError
from processors.site import Site
from tests.support import cams
from tests.support.feeding import feed

SYDNEY = Site(-33.87, 151.21, 40, 10 * 3600)
HOURS = pd.date_range("2024-04-02", periods=3, freq="h")
EXPORT = cams.export(pd.DataFrame({"Clear sky GHI": 700.5, "GHI": [612.5, 0, 3]}, HOURS), "1h", (-33.87, 151.21))


def read(project, content, **reading):
    return read_series([project.write("series.csv", content)], SYDNEY, Reading(**reading))


@pytest.mark.parametrize(
    "saved",
    [
        EXPORT.encode("utf-16"),
        "A title\n\n" + EXPORT,
        EXPORT.replace("\n", ",,,\r\n"),
        "".join(f'"{line}"\n' for line in EXPORT.splitlines()),
        EXPORT.replace(";", ","),
        EXPORT.replace(".5", ",5"),
    ],
)
def test_a_cams_export_saved_again_keeps_its_place_and_values(project, saved):
    series = read(project, saved)
    assert series.place == (-33.87, 151.21) and series.rows[key("GHI")].tolist() == [612.5, 0, 3]


def test_a_zone_in_the_name_of_the_time_is_obeyed(project):
    series = read(project, "Time (UTC+10),GHI\n2024-04-02 10:00,1\n2024-04-02 11:00,2\n")
    assert series.rows["time"][0] == HOURS[0].timestamp()


def test_ambiguous_dates_name_the_option_that_settles_them(project):
    table = "date,ghi_mj\n01/04/2024,8.64\n02/04/2024,17.28\n"
    with pytest.raises(GatewayError, match="--date-order"):
        read(project, table)
    series = read(project, table, date_order="day-first")
    assert series.step == 86400 and series.rows[key("ghi_mj")] == pytest.approx([100, 200])


@pytest.fixture
def pipeline(project):
    keys = 'latitude = -33.87\nlongitude = 151.21\ntimezone = "+10:00"\ninterval = "1d"\nstamp = "start"'
    pipeline = project.configure(f"[stations.s]\n{keys}").pipeline()
    feed(pipeline, "s", pd.date_range("2024-04-01", periods=2), {"ghi": [150, 200]})
    return pipeline


def test_a_place_above_the_table_is_checked(project, pipeline):
    series = read(project, "Latitude: 39.7 Longitude: -105.2\ndate,ghi\n2024-04-01,150\n2024-04-02,210\n")
    with pytest.raises(GatewayError, match="another place"):
        validate(pipeline, "s", series)


def test_another_unit_is_noticed_and_the_dates_are_the_stations(project, pipeline):
    series = read(project, "date,ghi\n2024-04-01,3.6\n2024-04-02,4.8\n")
    first, *_, last = summary(validate(pipeline, "s", series))
    assert "2024-04-01 to 2024-04-02" in first.text
    assert "0.024 times the measurements" in last.text
