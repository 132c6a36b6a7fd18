import pytest

from gateway.common.errors import UsageError
from gateway.config.root import load

STATION = '[stations.huayao]\nlatitude = -12.04\nlongitude = -75.32\ntimezone = "-05:00"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STATION + "altitud = 3350", ["stations.huayao", "'altitud'", "'altitude'"]),
        (STATION.replace("latitude", "lattitude"), ["'lattitude'", "'latitude'"]),
        (STATION.replace('timezone = "-05:00"', ""), ["stations.huayao.timezone", "missing", '"UTC"']),
        (STATION.replace("-05:00", "Lima"), ["stations.huayao.timezone", "'Lima'", "America/Lima"]),
        (STATION.replace("-12.04", "120"), ["stations.huayao.latitude", "90"]),
        (STATION + 'interval = "7min"', ["stations.huayao.interval", "dividing an hour"]),
        (STATION + 'stamp = "begin"', ["stations.huayao.stamp", "'start'"]),
        (STATION + 'channels.gih = "G"', ["stations.huayao.channels", "'gih'", "'ghi'"]),
        (STATION + 'channels.ghi = { colum = "G" }', ["stations.huayao.channels.ghi", "'column'"]),
        (STATION + 'sources.a = { type = "seriel" }', ["stations.huayao.sources.a", "'seriel'", "'serial'"]),
        (STATION + 'sources.a = { port = "p" }', ["stations.huayao.sources.a", "type is missing"]),
        (STATION + 'sources.a = { type = "serial" }', ["stations.huayao.sources.a", 'port = "/dev/ttyUSB0"']),
        (STATION + 'sources.a = { type = "serial", port = "p", bauds = 1 }', ["sources.a:", "'baud'"]),
        (STATION + 'sources.a = { type = "mqtt", topic = "t" }', ["stations.huayao.sources.a", "[mqtt]"]),
        (STATION + '[influx]\nurl = "x"', ["'influx'", "'influxdb'"]),
        (STATION + '[influxdb]\ntoken = "${NOT_SET_ANYWHERE}"', ["influxdb.token", "NOT_SET_ANYWHERE"]),
        (STATION + '[schedule]\nhourly = "61 * * * *"', ["schedule.hourly", "0 to 59"]),
        (STATION + '[schedule]\nrefit = "nightly"', ["schedule.refit", '"5s"']),
        (STATION + "altitude = ", ["TOML"]),
        ("", ["stations", "[stations."]),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, text, words):
    path = tmp_path / "site.toml"
    path.write_text(text)
    with pytest.raises(UsageError) as raised:
        load(path)
    assert all(word in str(raised.value) for word in ["site.toml", *words]), raised.value
    assert "\n" not in str(raised.value)


def test_defaults_inheritance_paths_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("SOLAR_BUCKET", "andes")
    path = tmp_path / "site.toml"
    sheet = 'sources.sheet = { type = "file", interval = "1d" }\n'
    path.write_text(STATION + sheet + '[influxdb]\nbucket = "${SOLAR_BUCKET}-1"', "utf-8-sig")
    config = load(path)
    station = config.stations["huayao"]
    assert (config.data_dir, config.mqtt, config.influxdb.bucket) == (tmp_path / "data", None, "andes-1")
    assert (station.interval, station.stamp, station.day_offset) == (60, "end", -5 * 3600)
    assert (station.feed("sheet").interval, station.feed("sheet").timezone) == (86400, "-05:00")
