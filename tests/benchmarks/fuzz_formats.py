"""A long fuzzing run of every reader: ``python -m tests.benchmarks.fuzz_formats [CPU seconds] [first seed]``."""

import logging
import sys
import tempfile
import time
import traceback
from itertools import count
from pathlib import Path

from tests.support import fuzzing


def main(seconds=300, first=1000):
    logging.disable()
    short, long, findings, cases, slowest = fuzzing.seeds(6), fuzzing.seeds(140), set(), 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(first):
            for kind, sound in (short if seed % 2 else long).items():
                content, keys = fuzzing.damaged(sound, seed)
                cases, began = cases + 1, time.process_time()
                try:
                    fuzzing.check_file(Path(folder), content, keys)
                    if seed % 2:
                        fuzzing.check_messages(content, keys)
                except Exception as error:
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    if (finding := (kind, place.filename, place.lineno)) not in findings:
                        findings.add(finding)
                        print(
                            f"{kind}, seed {seed}: {error!r:.200} at {Path(place.filename).name}:{place.lineno}",
                            flush=True,
                        )
                slowest = max(slowest, time.process_time() - began if seed > first + 4 else 0)
            if time.process_time() > seconds:
                break
    print(f"{cases} cases, {len(findings)} findings; the slowest took {slowest:.2f} s")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
