"""False soiling warnings at stations with one pyranometer, and how soon planted soiling is found.

python -m tests.benchmarks.soiling
"""

from statistics import median

import numpy as np

from processors.arrays import DAY
from tests.support import data, faults, soiling

_DAYS_BETWEEN_TRIALS = 27


def years(readings):
    return np.ptp(readings["time"]) / (365.25 * DAY)


def main():
    with_satellite = {name: soiling.surfrad(name) for name in data.SURFRAD} | {"La Quiaca": soiling.la_quiaca()}
    others = {"Lyngby": (faults.lyngby(), faults.LYNGBY), "Cachoeira": (faults.cachoeira(), faults.CACHOEIRA)}
    print("GHI alone (target: at most one warning in four years)")
    for name, (readings, site) in (with_satellite | others).items():
        found = soiling.drift_warnings(faults.only(readings, "ghi"), site)
        print(f"  {name:10} {len(found)} warnings in {years(readings):.1f} years", flush=True)
    print("With ghi_reference (targets: at most one warning in two years; five trials of six found in 25 days)")
    for name, (readings, site) in with_satellite.items():
        last = int(np.ptp(readings["time"]) // DAY) - soiling.DAYS_ALLOWED
        starts = range(soiling.DAYS_BEFORE, last, _DAYS_BETWEEN_TRIALS)
        days = [found for first in starts if (found := soiling.days_to_warning(readings, site, first))]
        print(
            f"  {name:10} {len(soiling.drift_warnings(readings, site))} warnings in {years(readings):.1f} years; "
            f"{len(days)} of {len(starts)} trials found, after a median of {median(days or [np.nan]):.0f} days",
            flush=True,
        )


if __name__ == "__main__":
    main()
