"""What a newcomer is told of a wrong configuration."""

import pytest

from gateway.common.errors import UsageError
from gateway.config.root import load

STATION = '[stations.s]\nlatitude = 1\nlongitude = 2\ntimezone = "UTC"\n'


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('data_dir = "x"', "above every [table]"),
        ("elevation = 3", "did you mean 'altitude'?"),
        ('ghi = "GHI_Avg"', "did you mean 'channels.ghi'?"),
        ('[influxdb]\ndatabase = "x"', "did you mean 'bucket'?"),
        ('columns = "a,b"', "stations.s.columns: should be a list"),
        ("channels.ghi = 3", "a column's name in quotes"),
        ('[stations.s.sources]\ntype = "serial"', "such as [stations.s.sources.NAME]"),
        ("horizon = [[0, 1], [400, 1]]", "stations.s.horizon[2][1]: should be less"),
        (STATION.replace(".s]", "._gateway]"), "keeps the name '_gateway'"),
    ],
)
def test_the_remedy_is_in_the_files_own_terms(project, text, told):
    with pytest.raises(UsageError) as raised:
        load(project.write("heliogate.toml", STATION + text))
    assert told in str(raised.value)


def test_utf16_is_read_and_a_code_page_is_not_guessed(project):
    text = f'{STATION}channels.ghi = "W/m²"\n'
    assert load(project.write("heliogate.toml", text.encode("utf-16"))).stations["s"].channels["ghi"].column == "W/m²"
    with pytest.raises(UsageError, match="line 5 is not UTF-8"):
        load(project.write("heliogate.toml", text.encode("cp1252")))
