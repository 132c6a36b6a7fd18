import sqlite3
import threading

import pytest

from gateway.runtime.monitor import Cause, Monitor
from gateway.runtime.workers import Worker


@pytest.mark.parametrize(
    ("statement", "cause"), [("CREATE TABLE full (a)", Cause.DISK), ("SELECT * FROM disk_of_no_table", None)]
)
def test_a_full_disk_is_known_by_its_error_code_and_not_by_its_text(tmp_path, statement, cause):
    monitor, stop = Monitor(), threading.Event()
    connection = sqlite3.connect(tmp_path / "small.db")
    connection.execute("PRAGMA max_page_count = 1")

    def work():
        stop.set()
        connection.execute(statement)

    Worker("store", work, monitor, stop).run()
    connection.close()
    condition = monitor.conditions()["store"]
    assert not condition.ok and "disk" in condition.detail and condition.cause is cause
