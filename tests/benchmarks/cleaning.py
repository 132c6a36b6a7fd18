"""The error of the gain that is reported after a cleaning, with a gain of 3 % planted in real records.

python -m tests.benchmarks.cleaning
"""

from collections import defaultdict

import numpy as np

from processors.arrays import DAY, HOUR, MINUTE, between
from processors.channels import PLAIN
from processors.health.gain import REACH, gain
from processors.health.screening import screen
from tests.support import faults

PLANTED = 3.0
COMPONENTS = ("ghi", "dni", "dhi")


def errors(readings, site):
    """Yields the channel, the reference (None if there was no result) and the error, for a cleaning every third day."""
    rows = screen(faults.minutes_of(readings, site), 60, site, (), PLAIN).rows
    for time in range(int(rows["time"][0]) + REACH + 10 * HOUR, int(rows["time"][-1]) - REACH, 3 * DAY):
        near, work = between(rows, time - REACH, time + REACH), (time - 10 * MINUTE, time + 10 * MINUTE)
        for name in COMPONENTS:
            dirty = near | {name: near[name] / np.where(near["time"] < time, 1 + PLANTED / 100, 1)}
            for cleaned, touched in ((name, [name]), (f"{name}, all cleaned", COMPONENTS)):
                percent, reference = gain(dirty, 60, site, PLAIN, name, work, touched) or (np.nan, "no result")
                yield cleaned, reference, percent - PLANTED


def main():
    for place, readings, site in (
        ("Lyngby, March to October 2017", faults.lyngby((2017,), tuple(range(3, 11))), faults.LYNGBY),
        ("Cachoeira Paulista, August to December 2017", faults.cachoeira(tuple(range(8, 13))), faults.CACHOEIRA),
    ):
        print(place)
        found = defaultdict(list)
        for cleaned, reference, error in errors(readings, site):
            found[cleaned, reference].append(abs(error))
        for (cleaned, reference), sizes in sorted(found.items()):
            median, large = np.percentile(sizes, [50, 90])
            print(
                f"  {cleaned:17} {reference[:36]:36} {len(sizes):3} cases, error: median {median:.1f}, 90 % {large:.1f}"
            )


if __name__ == "__main__":
    main()
