"""The CF conventions' standard names and units for heliogate's columns."""

STANDARD_NAMES = {
    "ghi": "surface_downwelling_shortwave_flux_in_air",
    "dhi": "surface_diffuse_downwelling_shortwave_flux_in_air",
    "dni": "surface_direct_along_beam_shortwave_flux_in_air",
    "gri": "surface_upwelling_shortwave_flux_in_air",
    "lwd": "surface_downwelling_longwave_flux_in_air",
    "lwu": "surface_upwelling_longwave_flux_in_air",
    "temp_air": "air_temperature",
    "temp_air_min": "air_temperature",
    "temp_air_max": "air_temperature",
    "temp_dew": "dew_point_temperature",
    "relative_humidity": "relative_humidity",
    "pressure": "surface_air_pressure",
    "precipitation": "lwe_thickness_of_precipitation_amount",
    "sunshine": "duration_of_sunshine",
    "wind_speed": "wind_speed",
    "wind_gust": "wind_speed_of_gust",
    "wind_direction": "wind_from_direction",
    "par": "surface_downwelling_photosynthetic_photon_flux_in_air",
}
"""By quantity. CF has no standard name for the others."""
CALCULATED_NAMES = {
    "zenith": "solar_zenith_angle",
    "azimuth": "solar_azimuth_angle",
    "ghi_extra": "toa_incoming_shortwave_flux",
    "ghi_clear": "surface_downwelling_shortwave_flux_in_air_assuming_clear_sky",
    "ghi_mj": "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air",
}
UNITS = {
    **{"W/m2": "W m-2", "MJ/m2": "MJ m-2", "mol/m2": "mol m-2", "umol/m2/s": "umol m-2 s-1", "m/s": "m s-1"},
    **{"degrees": "degree", "": "1"},
    **{unit: unit for unit in ("degC", "%", "hPa", "mm", "h", "V", "mV", "K", "kPa", "m", "cm", "s", "A", "W", "ppm")},
}
"""Each of heliogate's units as UDUNITS spells it."""
