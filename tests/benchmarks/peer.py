"""What a user would write today: pandas, pvlib and pvanalytics. As a program it processes one TOA5 file."""

import sys
import warnings

import pandas as pd
import pvlib
from pvanalytics.quality import irradiance

SITE = pvlib.location.Location(-12.04, -75.32, altitude=3350)
warnings.simplefilter("ignore")


def read(path):
    table = pd.read_csv(path, skiprows=[0, 2, 3], index_col=0, parse_dates=True, na_values="NAN")
    return table.tz_localize("Etc/GMT+5").rename(columns={"GHI_Avg": "ghi", "DNI_Avg": "dni", "DHI_Avg": "dhi"})


def chain(table):
    sun = SITE.get_solarposition(table.index)
    extra = pvlib.irradiance.get_extra_radiation(table.index)
    clear = SITE.get_clearsky(table.index, solar_position=sun, dni_extra=extra)
    limits = irradiance.check_irradiance_limits_qcrad(sun.zenith, extra, table.ghi, table.dhi, table.dni)
    consistent = irradiance.check_irradiance_consistency_qcrad(sun.zenith, table.ghi, table.dhi, table.dni)
    is_clear = pvlib.clearsky.detect_clearsky(table.ghi, clear.ghi)
    return limits, consistent, is_clear, pvlib.irradiance.erbs(table.ghi, sun.zenith, table.index)


if __name__ == "__main__":
    chain(read(sys.argv[1]))
