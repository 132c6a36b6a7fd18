"""Processor time and memory of the readers: ``python -m tests.benchmarks.formats``."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gateway.formats.files import read_file
from gateway.formats.messages import MessageDecoder
from gateway.simulator.logger import SimulatedLogger
from tests.support.formats import feed

START = 1_483_228_800  # 2017


def write_years(path, years):
    """One simulated month's values, under every month's stamps."""
    logger = SimulatedLogger()
    values = [line[21:] for _, line in logger.rows(START, START + 30 * 86400)]
    with path.open("wb") as file:
        file.write(logger.header())
        for first in range(0, years * 525_600, len(values)):
            minutes = np.arange(first, min(first + len(values), years * 525_600))
            stamps = (START + 60 * minutes).astype("datetime64[s]").astype("S19").tolist()
            file.writelines(
                b'"%s"%s' % (stamp.replace(b"T", b" "), row) for stamp, row in zip(stamps, values, strict=False)
            )


def time_file(path):
    began = time.process_time()
    rows = sum(len(records) for parsed in read_file(path, feed()) for records in parsed.records)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"TOA5 file, {rows} rows: {time.process_time() - began:.2f} s, peak {peak:.0f} MiB")


def time_messages():
    logger = SimulatedLogger()
    ((_, line),) = logger.rows(START + 61200, START + 61260)
    names, values = [f"value_{n}" for n in range(8)], [812.43 + n for n in range(8)]
    head = {"environment": {"table_name": "Minute"}, "fields": [{"name": name, "units": "V"} for name in names]}
    messages = {
        "TOA5 row": line,
        "CSIJSON": json.dumps({"head": head, "data": [{"time": "2017-01-01T12:00:00", "vals": values}]}).encode(),
        "flat JSON": json.dumps({"time": "2017-01-01T12:00:00", **dict(zip(names, values, strict=True))}).encode(),
    }
    for kind, message in messages.items():
        decoder = MessageDecoder(feed())
        decoder.decode(logger.header(), "topic")
        assert decoder.decode(message, "topic").records
        began = time.process_time()
        for _ in range(20_000):
            decoder.decode(message, "topic")
        print(f"{kind}: {(time.process_time() - began) * 50:.1f} µs a message")


def main():
    time_messages()
    with tempfile.TemporaryDirectory() as folder:
        for years in (1, 4):
            write_years(Path(folder) / "years.dat", years)
            time_file(Path(folder) / "years.dat")
    print("pandas was imported" if "pandas" in sys.modules else "pandas was not imported")


if __name__ == "__main__":
    main()
