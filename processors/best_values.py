"""The best value of GHI, DHI and DNI in each row: the measurement, else closure, else the model.

The three best values always describe a possible sky. Where the measurements contradict each other, the one that is
most likely wrong is left out. Irradiances are in W/m².
"""

import numpy as np

from processors.arrays import Bools, Floats, Frame
from processors.bridging import has_light
from processors.columns import CLOSURE, COMPONENTS, MEASURED, MODEL, NONE
from processors.quality.components import BRIGHT, rayleigh_limit
from processors.quality.limits import Limits
from processors.quality.outcomes import failed
from processors.quality.usable import usable

LOWEST_COSINE = float(np.cos(np.radians(87)))
"""With the sun any lower, dividing by its cosine would turn the sensors' offsets into a beam."""
_OFFSET = 10
"""Two healthy radiometers can differ by this much in weak light."""
_BRIGHTEST_CLEAR_SKY = 1.15
"""A multiple of the published clear sky."""


def choose(minutes: Frame, dhi_est: Floats, dni_est: Floats, limits: Limits) -> Frame:
    """Return ``…_best`` and ``…_best_source`` of the three components."""
    cosine, light = minutes["ghi_extra"] / minutes["dni_extra"], has_light(minutes)
    # What a sensor reads below zero, or in the dark, is its offset. Roll-ups count it as zero too.
    ghi, dhi, dni = (np.maximum(usable(minutes, name), 0) * light for name in COMPONENTS)
    if "dhi" in minutes or "dni" in minutes:
        for name, values in zip(COMPONENTS, (ghi, dhi, dni), strict=True):
            values[failed(minutes, name, "diagnosed")] = np.nan
        _leave_out_impossible(minutes, ghi, dhi, dni, cosine, limits)
    beam = dni * cosine
    closed_dni = np.clip((ghi - dhi) / np.maximum(cosine, LOWEST_COSINE), 0, minutes["dni_extra"]) * (cosine > 0)
    if "dhi" in minutes and "dni" in minutes and "closure" not in limits.off:
        rows = np.flatnonzero(_fails_closure(minutes, ghi, dhi + beam, limits))
        if len(rows):
            wrong = _most_likely_wrong(minutes, rows, ghi[rows], dhi[rows], beam[rows], cosine[rows], dhi_est[rows])
            for number, values in enumerate((ghi, dhi, dni)):
                values[rows[wrong == number]] = np.nan
    choices = {
        "ghi": (ghi, dhi + beam, np.nan),
        "dhi": (dhi, np.maximum(ghi - beam, 0), dhi_est * light + 0 * ghi),
        "dni": (dni, closed_dni, dni_est + 0 * ghi),
    }
    result: Frame = {}
    for name, (measured, closed, modelled) in choices.items():
        lacking = np.isnan(measured)
        best, source = measured, np.full(len(measured), MEASURED, np.int8)
        if lacking.any():
            is_open = np.isnan(closed)
            best = np.where(lacking, np.where(is_open, modelled, closed), measured)
            source[lacking] = CLOSURE
            source[lacking & is_open] = MODEL
            source[np.isnan(best)] = NONE
        result |= {f"{name}_best": best, f"{name}_best_source": source}
    # Under overcast the two pyranometers measure the same light, and either may read a little higher.
    np.copyto(result["dhi_best"], result["ghi_best"], where=result["dhi_best"] > result["ghi_best"])
    return result


def _is_comparable(minutes: Frame) -> Bools:
    """Return the rows in which no component is a slower source's mean, which covers other minutes too."""
    comparable = np.ones(len(minutes["time"]), bool)
    for name in COMPONENTS:
        if f"{name}_repeated" in minutes:
            comparable &= ~minutes[f"{name}_repeated"]
    return comparable


def _fails_closure(minutes: Frame, ghi: Floats, summed: Floats, limits: Limits) -> Bools:
    apart: Bools = np.abs(ghi - summed) >= np.where(minutes["zenith"] < 75, *limits.closure) * summed
    return apart & (np.maximum(ghi, summed) > BRIGHT) & _is_comparable(minutes)


def _leave_out_impossible(
    minutes: Frame, ghi: Floats, dhi: Floats, dni: Floats, cosine: Floats, limits: Limits
) -> None:
    """Set to NaN, in place, the values that cannot be true and that closure does not confirm."""
    if "dni" in minutes:
        extreme = failed(minutes, "dni", "rare_limit") & (dni > 0) & np.isnan(ghi)
        if "kn_limit" not in limits.off:
            extreme |= dni >= limits.kn_limit + 0.03 * minutes["altitude"]
        if extreme.any():
            summed = dhi + dni * cosine
            dni[extreme & (np.isnan(ghi + summed) | _fails_closure(minutes, ghi, summed, limits))] = np.nan
    rare_diffuse = failed(minutes, "dhi", "rare_limit") & (dhi > 0)
    dhi[rare_diffuse & np.isnan(ghi)] = np.nan

    # With only two components, neither part can exceed GHI. GHI is the wrong one only if it is far too low,
    # as under snow.
    comparable = _is_comparable(minutes)
    pair = comparable & np.isnan(dni)
    if "dhi" in minutes and "diffuse_ratio" not in limits.off and pair.any():
        ghi[pair & (ghi < 0.25 * dhi) & (dhi > BRIGHT) & ~rare_diffuse] = np.nan
        too_high = dhi > limits.diffuse_ratio[1] * ghi + _OFFSET
        too_low = ghi - dhi > minutes["dni_extra"] * cosine + _OFFSET
        dhi[pair & (too_high | too_low)] = np.nan
    pair = comparable & np.isnan(dhi)
    if "dni" in minutes and "kn_above_kt" not in limits.off and pair.any():
        beam = dni * cosine
        ghi[pair & (beam > 2 * ghi + BRIGHT)] = np.nan
        dni[pair & (beam > ghi + _OFFSET)] = np.nan


def _most_likely_wrong(
    minutes: Frame, rows: np.ndarray, ghi: Floats, dhi: Floats, beam: Floats, cosine: Floats, dhi_est: Floats
) -> np.ndarray:
    """Return, for rows that fail closure, the position in `COMPONENTS` of the value to replace.

    The common faults are a shade that misses the diffuse dome, and dirt, dew or a shadow on one instrument. The first
    raises DHI, and the others lower a reading. GHI is kept unless the evidence is against it.
    """
    wrong_ghi, wrong_dhi, wrong_dni = range(3)
    summed, closed_dhi = dhi + beam, ghi - beam
    clear = np.maximum(minutes["ghi_climatology"][rows], minutes["ghi_solis"][rows])
    leaves_diffuse = closed_dhi >= rayleigh_limit(cosine, minutes["standard_pressure"][rows])
    ghi_is_low = (~leaves_diffuse | (ghi < 0.6 * dhi)) & (summed < _BRIGHTEST_CLEAR_SKY * clear + _OFFSET)
    in_excess = np.select(
        [ghi_is_low, leaves_diffuse | (beam < _OFFSET), dhi < ghi], [wrong_ghi, wrong_dhi, wrong_dni], wrong_ghi
    )
    # Too little light: the pyrheliometer, unless GHI is too low for the missing beam, or too high for any beam.
    is_overcast = dhi_est > dhi + 0.75 * (closed_dhi - dhi)
    dhi_is_low = is_overcast | (ghi - dhi > minutes["dni_extra"][rows] * cosine) | (cosine < LOWEST_COSINE)
    in_deficit = np.select([failed(minutes, "ghi", "spike")[rows], dhi_is_low], [wrong_ghi, wrong_dhi], wrong_dni)
    return np.where(summed > ghi, in_excess, in_deficit)
