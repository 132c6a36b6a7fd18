"""Simulated stations to look at, and the web server in the test's own process."""

import json
import threading
from contextlib import contextmanager

from gateway.admin.importer import import_files
from gateway.common.timetext import parse_moment
from gateway.outputs.web import server
from gateway.runtime.monitor import Monitor
from gateway.simulator.logger import SimulatedLogger
from tests.support.waiting import wait_for

MARKUP = '=1+1<img src=x onerror="document.title=`run`">$\\x$ & /../é'
"""Markup, a spreadsheet formula, a formula for a plot and a path, all in one."""
ANY_PORT = '[web]\nlisten = "127.0.0.1:0"\n'


def station_table(name, keys):
    return f"[stations.{json.dumps(name, ensure_ascii=False)}]\n{keys}\n"


def moment(text):
    """Seconds; a bare date is the start of the simulated station's day."""
    return parse_moment(text, -5 * 3600)


def import_simulated(project, station, start, end, logger=None):
    logger = logger or SimulatedLogger()
    path = project.write("simulated.dat", logger.header() + b"".join(line for _, line in logger.rows(start, end)))
    import_files(project.pipeline(), station, None, [path])


@contextmanager
def serving(pipeline, monitor=None):
    """Gives the page's address."""
    monitor, stop = monitor or Monitor(), threading.Event()
    thread = threading.Thread(target=server.serve, args=(pipeline, monitor, stop))
    thread.start()
    try:
        yield wait_for(lambda: monitor.conditions().get(server.NAME), "the web server").detail.split()[-1]
    finally:
        stop.set()
        thread.join()
