"""A binary table that FTP has sent as text, with a CR put before every LF."""

import pytest

from gateway.common.errors import GatewayError
from gateway.config.parsing import ReadingOptions
from gateway.formats.files import read_file


@pytest.mark.parametrize("kind", ["tob1", "tob3"])
def test_it_is_refused_with_the_cause(real_data, tmp_path, kind):
    copy = tmp_path / "copy.dat"
    copy.write_bytes((real_data / "loggers" / f"{kind}_cr1000x_alltypes.dat").read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(GatewayError, match="binary mode"):
        list(read_file(copy, ReadingOptions()))
