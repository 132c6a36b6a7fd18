"""The clear sky's error on each real station's clear quarter hours, none of which it has seen."""

import numpy as np
import pandas as pd

from processors import site_clear_sky
from processors.arrays import between
from processors.models.base import Version
from tests.support import data, skies


def clear_quarters(minutes):
    return (minutes["clear_sky"] == 1).reshape(-1, 15).all(axis=1)


def error_in_per_cent(minutes, model):
    """rRMSD of the means of quarter hours whose every minute is clear."""
    measured, modelled = (
        values.reshape(-1, 15).mean(axis=1)[clear_quarters(minutes)] for values in (minutes["ghi"], model)
    )
    return 100 * np.sqrt(np.mean((modelled - measured) ** 2)) / measured.mean()


def largest_change(minutes):
    """The largest change of the clear sky's Kt in 20 minutes with the sun above 20°, in per cent."""
    kt = minutes["ghi_clear"] / np.where((minutes["zenith"] < 70) & minutes["present"], minutes["ghi_extra"], np.nan)
    return 100 * np.expm1(np.nanmax(np.abs(np.log(kt[20:] / kt[:-20]))))


def walk_forward(hours):
    """A version for each day, as the nightly refit gives, fitted on all before it."""
    rows, versions = site_clear_sky.training_rows(hours), []
    for until in hours["time"][::24].tolist():
        try:
            coefficients = site_clear_sky.fit(between(rows, 0, until))
        except ValueError:
            continue
        versions.append(Version(site_clear_sky.FAMILY, site_clear_sky.NAME, "", coefficients, until))
    return versions


def scores(table, site, since):
    readings = skies.readings_of(table, site)
    rolled = skies.roll(readings, site)
    versions = walk_forward(rolled["hour"])
    weather = {name: values for name, values in readings.items() if name not in ("ghi", "dhi", "dni")}
    bare = {name: readings[name] for name in ("time", "present", "ghi")}
    minutes = rolled["minute"]
    models = {
        "Ineichen": minutes["ghi_climatology"],
        "Solis": minutes["ghi_solis"],
        "Solis, fitted": skies.derive(weather, site, versions=versions)["ghi_clear"],
        "ghi_clear, no fit": minutes["ghi_clear"],
        "ghi_clear": skies.derive(readings, site, versions=versions)["ghi_clear"],
        "GHI-only station, no fit": skies.derive(bare, site)["ghi_clear"],
    }
    minutes["clear_sky"] = np.where(minutes["time"] >= pd.Timestamp(since).timestamp(), minutes["clear_sky"], np.nan)
    errors = {name: error_in_per_cent(minutes, ghi) for name, ghi in models.items()}
    alone = minutes | {"ghi_clear": models["GHI-only station, no fit"]}
    changes = {"largest change": largest_change(minutes), "with GHI only": largest_change(alone)}
    return {"periods": clear_quarters(minutes).sum()} | errors | changes


def main():
    table = {
        "Cachoeira Paulista, August to December": scores(data.cachoeira(range(1, 13)), skies.CACHOEIRA, "2017-08"),
        "Lyngby, 2017": scores(pd.concat([data.lyngby(2016), data.lyngby(2017)]), skies.LYNGBY, "2017"),
        "Alamosa, one day": scores(skies.alamosa(), skies.ALAMOSA, "2015"),
        "Tucson, one day": scores(skies.tucson(), skies.TUCSON, "2018"),
    }
    print(pd.DataFrame(table).T.round(1).to_string())


if __name__ == "__main__":
    main()
