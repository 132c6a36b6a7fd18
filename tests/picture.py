"""Makes the README's picture, docs/station.png: the page of a service with simulated stations.

python -m tests.picture
"""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from gateway.simulator.faults import Fault
from gateway.simulator.logger import SimulatedLogger
from tests.support import data
from tests.support.browser import chromium, day_shown, tab
from tests.support.project import Project
from tests.support.showing import import_simulated, moment, station_table
from tests.support.waiting import free_port, wait_for

TARGET = data.ROOT / "docs" / "station.png"
DATE = "2025-08-30"
DAY, NEWEST = moment(DATE), moment(f"{DATE}T21:30")
# Each station's days of history, and its faults.
STATIONS = {
    "simulated-1": (60, [Fault("tracker", DAY + 9 * 3600, DAY + 9 * 3600 + 2400)]),
    "simulated-2": (1, []),
    "simulated-3": (1, [Fault("tracker", DAY + 10 * 3600, 2**40)]),
}


def prepare(project, address):
    mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\nembedded = true\n'
    source = 'sources.logger = {{ type = "mqtt", topic = "loggers/{}" }}'
    tables = (station_table(name, data.SIMULATED + source.format(name)) for name in STATIONS)
    project.configure(f'[web]\nlisten = "{address}"\n{mqtt}{"".join(tables)}')
    for name, (days, faults) in STATIONS.items():
        import_simulated(project, name, DAY - days * 86400, NEWEST, SimulatedLogger(faults=faults))
    project.run("fit", "--station", "simulated-1", "--until", DATE)


def main():
    address = f"127.0.0.1:{free_port()}"
    with TemporaryDirectory() as folder, Project(Path(folder)) as project:
        prepare(project, address)
        project.start()
        wait_for(lambda: "mqtt output" in project.log(), "the service")
        with chromium() as browser, tab(browser, f"http://{address}") as page:
            page.goto(f"http://{address}")
            day_shown(page, DATE)
            page.wait_for_selector("#stations .kinds:has-text('tracker')")
            totals = page.locator("#totals").bounding_box()
            area = {"x": 0, "y": 0, "width": 1280, "height": totals["y"] + totals["height"] + 28}
            shot = Image.open(io.BytesIO(page.screenshot(full_page=True, clip=area)))
        project.stop()
    TARGET.parent.mkdir(exist_ok=True)
    shot.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(
        TARGET, optimize=True
    )
    print(f"{TARGET}: {TARGET.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
