"""The demo on a simulated CR1000."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain

from gateway.admin.importer import import_files
from gateway.cli.demo.runner import SOURCE, DemoOptions, DemoService, say
from gateway.simulator.faults import Fault
from gateway.simulator.logger import MAST_CHANNELS, TABLE, SimulatedLogger
from gateway.simulator.pacing import paced
from gateway.simulator.weather import HUANCAYO
from processors.arrays import DAY, HOUR

_HISTORY_DAYS = 42
_STATION = "huayao"


def run_simulated(options: DemoOptions, speed: float, faults: Sequence[str]) -> None:
    # Two days back, in mid-morning: there is sun to see, and it takes a while to catch up with the present.
    midnight = HUANCAYO.day_start(int(time.time())) - 2 * DAY
    start = midnight + 9 * HOUR
    logger = SimulatedLogger(faults=[Fault.parse(text, start) for text in faults], has_mast=True)
    channels = {channel: column for channel, (column, *_) in TABLE.items()} | MAST_CHANNELS
    table = asdict(HUANCAYO) | {"day_offset": "-05:00", "timezone": "-05:00", "channels": channels}
    demo = DemoService(options, _STATION, table)
    say("heliogate demo. The data are SIMULATED: a CR1000 at Huancayo, Peru (12.04° S, 75.32° W, 3,350 m).")
    say(f"Loading {_HISTORY_DAYS} days of simulated history ...")
    history = options.folder / "history.dat"
    history.write_bytes(
        logger.header() + b"".join(line for _, line in logger.rows(midnight - _HISTORY_DAYS * DAY, midnight))
    )
    tally = import_files(demo.service.pipeline, _STATION, SOURCE, [history])
    say(f"{tally.stored} minutes stored, checked and rolled up. A first fit of the models follows shortly.")
    # The night's records are sent at once, like a logger's backlog. Importing them would close an unfinished day.
    night = b"".join(line for _, line in logger.rows(midnight, start))
    demo.run(chain([logger.header() + night], paced(logger.rows(start, 2**40), speed, demo.service.stopping)))
