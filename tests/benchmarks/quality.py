"""What quality control finds at the real stations, and how far bridging and the sunshine methods err."""

import numpy as np
import pandas as pd

from processors.arrays import take
from processors.columns import BAD, COMPONENTS, SUSPECT
from processors.quality.outcomes import tally
from processors.quality.selections import removed_shares
from tests.support import data, skies


def findings(minutes):
    """Per cent of the daylight minutes that have a value."""
    table = {}
    for name in COMPONENTS:
        lit = take(minutes, (minutes["ghi_extra"] > 0) & np.isfinite(minutes[name]))
        table[name] = {
            grade: np.mean(lit[f"{name}_qc"] == code) for grade, code in (("bad", BAD), ("suspect", SUSPECT))
        }
        table[name] |= {test: counts[1] / sum(counts) for test, counts in tally(lit, name).items() if counts[1]}
    return (100 * pd.DataFrame(table)).round(2).astype(object).fillna("")


def bridging_error(readings, site, days, length):
    """Bias and RMSD of a day's GHI in per cent, with one gap of ``length`` minutes cut between 08:00 and 16:00."""
    count = len(days["time"])
    starts = np.random.default_rng(0).integers(8 * 60, 16 * 60 - length, count) + np.arange(count) * 1440
    cut = {name: readings[name].copy() for name in ("time", "present", "ghi")}
    cut["ghi"][(starts[:, None] + np.arange(length)).ravel()] = np.nan
    errors = (skies.roll(cut, site)["day"]["ghi_mj"] - days["ghi_mj"])[days["ghi_coverage"] == 1]
    return 100 * np.array([np.nanmean(errors), np.sqrt(np.nanmean(errors**2))]) / np.nanmean(days["ghi_mj"])


def sunshine_error(readings, site, days, channel, interval):
    """Bias and RMSD in hours a day, against minutes of DNI."""
    alone = skies.averaged({name: readings[name] for name in ("time", "present", channel)}, interval)
    errors = skies.roll(alone, site)["day"]["sunshine"] - days["sunshine_measured"]
    return np.array([np.nanmean(errors), np.sqrt(np.nanmean(errors**2))])


def main():
    for title, table, site in (
        ("Cachoeira Paulista, August to December 2017", data.cachoeira(range(8, 13)), skies.CACHOEIRA),
        ("Lyngby, 2017", data.lyngby(2017), skies.LYNGBY),
    ):
        readings = skies.readings_of(table, site)
        rolled = skies.roll(readings, site)
        print(f"\n{title}\n{findings(rolled['minute'])}")
        print("removed, %:", {name: round(100 * share, 1) for name, share in removed_shares(rolled["minute"]).items()})
        for length in (15, 60, 120):
            print(
                f"a gap of {length} min, bias and RMSD in %:",
                bridging_error(readings, site, rolled["day"], length).round(2),
            )
        for channel, interval in (("ghi", 1), ("dni", 10), ("ghi", 10), ("dni", 60), ("ghi", 60)):
            errors = sunshine_error(readings, site, rolled["day"], channel, interval).round(2)
            print(f"sunshine from {channel} every {interval} min, bias and RMSD in h:", errors)


if __name__ == "__main__":
    main()
