"""Kriging on real networks, with each station left out in turn, and its drift warnings. See docs/networks.md."""

import time

import numpy as np

from processors.network import drift, kriging
from processors.network.places import Places
from tests.support import networks


def places_of(stations):
    return Places.at(*(stations[key].to_numpy(float) for key in ("latitude", "longitude", "altitude")))


def estimated(stations, ghi, only=None):
    """Returns each station's estimate in MJ/m², made month by month as the service makes it."""
    extra = networks.extraterrestrial(stations, ghi.index)
    kt = (ghi / extra).to_numpy()
    kt = np.where((kt > 0) & (kt < 1), kt, np.nan)
    months, found = (ghi.index.year * 12 + ghi.index.month).to_numpy(), np.full(kt.shape, np.nan)
    for month in np.unique(months)[only or slice(None)]:
        found[months == month] = kriging.estimate_month(places_of(stations), months, kt, month)
    return found * extra


def by_distance(stations, ghi):
    """Inverse squared distance on the irradiation."""
    weights = 1 / np.maximum(places_of(stations).distances(places_of(stations)), 1) ** 2
    np.fill_diagonal(weights, 0)
    return (ghi.fillna(0) @ weights / (ghi.notna() @ weights)).set_axis(ghi.columns, axis=1)


def rmse(errors):
    return float(np.sqrt(np.nanmean(np.square(errors.to_numpy(float)))))


def drift_episodes(stations, ghi, estimates):
    days = ghi.index.to_numpy().astype("datetime64[D]").astype(int)
    tables = (ghi, estimates, networks.extraterrestrial(stations, ghi.index))
    return drift.departures(drift.Comparison(days, *(each.to_numpy() for each in tables)), [[]] * len(stations))


def main():
    for name in ("colombia", "netherlands", "brazil"):
        (stations, ghi), began = getattr(networks, name)(), time.process_time()
        estimates = estimated(stations, ghi)
        seconds, scored = time.process_time() - began, ghi
        if name == "brazil":
            scored = ghi.loc[:, (ghi.mean() / 0.0864).between(150, 290)]
        errors = [(each - scored)[scored.columns] for each in (estimates, by_distance(stations, ghi))]
        if name == "colombia":
            errors = [100 * each.mean() / ghi.mean().mean() for each in errors]
        print(f"{name}: RMSE {rmse(errors[0]):.3f}, by distance {rmse(errors[1]):.3f}; {seconds:.0f} s", flush=True)
        if name == "netherlands":
            _print_drift(stations, ghi, estimates)


def _print_drift(stations, ghi, estimates):
    episodes = [each for own in drift_episodes(stations, ghi, estimates) for each in own]
    print(f"  {len(episodes)} drift warnings in {ghi.count().sum() / 365.25:.0f} station-years")
    for start in ("2022-01-01", "2022-04-01", "2022-07-01", "2022-10-01"):
        # A station's own values do not enter its estimate, so the estimates need not be made again.
        planted, first = ghi.copy(), np.datetime64(start).astype(int)
        planted.loc[start:] *= 0.9
        found = [
            [each.raised - first for each in own if each.raised > first]
            for own in drift_episodes(stations, planted, estimates)
        ]
        delays = np.array(
            [
                own[0] if own else np.inf
                for own, has in zip(found, planted.loc[start:].count() > 300, strict=True)
                if has
            ]
        )
        print(
            f"  10 % lost from {start}: {(delays <= 60).sum()} of {len(delays)} within 60 days, "
            f"{np.isfinite(delays).sum()} in all, median {np.median(delays):.0f} days"
        )


if __name__ == "__main__":
    main()
