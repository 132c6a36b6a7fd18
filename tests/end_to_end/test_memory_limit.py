"""Large and endless input, with the process limited to 2 GB of memory and two minutes of processor time."""

import itertools
import socket
from contextlib import suppress

import pandas as pd
import pytest

from tests.support.parts import stored
from tests.support.project import COMMAND, Project
from tests.support.sources import SITE
from tests.support.waiting import free_port, wait_for
from tests.support.web_logger import PushingLogger, records, toa5

pytestmark = pytest.mark.slow


@pytest.fixture
def limited(tmp_path):
    with Project(tmp_path, ("prlimit", "--data=2000000000", "--cpu=120", *COMMAND)) as project:
        yield project


def test_a_file_of_2050_columns_and_65000_rows(limited):
    cells = ",1" * 2049
    with (path := limited.folder / "wide.csv").open("w") as file:
        file.write(",".join(["time", "ghi", *(f"c{number}" for number in range(2048))]) + "\n")
        file.writelines(f"{time}{cells}\n" for time in pd.date_range("2021-01-01", periods=65_000, freq="min"))
    assert "65000 stored" in limited.configure(f"[stations.s]\n{SITE}").run("import", "--station", "s", path).stdout
    path.unlink()
    assert len(limited.export("s", "day")) == 47


def test_the_listeners_cut_off_endless_input_and_go_on(limited):
    pusher, dial_in = PushingLogger(free_port()), free_port()
    sources = f'sources.a = {{ {pusher.keys} }}\nsources.b = {{ type = "pakbus", listen = "127.0.0.1:{dial_in}" }}'
    limited.configure(f"[stations.s]\n{SITE}{sources}").start()
    wait_for(lambda: limited.log().count("listening on") == 2, "both listeners")
    for port in (pusher.port, dial_in):
        with socket.create_connection(("127.0.0.1", port), timeout=120) as connection, pytest.raises(ConnectionError):
            for _ in range(3000):
                connection.sendall(bytes(1 << 20))
    with suppress(ConnectionError):
        assert pusher.post(itertools.repeat(bytes(1 << 20), 3000))[0] == 413
    assert pusher.post(toa5(records(range(3))))[0] == 200 and stored(limited.pipeline().store, "s") == 3
    limited.stop()
    assert "limit" in limited.log()
