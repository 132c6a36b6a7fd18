"""Tests of global, diffuse and direct irradiance against the sun and each other. Irradiances in W/m².

Closure and diffuse ratio: Long and Dutton (2002), BSRN recommended QC tests V2.0.
K tests and tracker test: Forstinger et al. (2021), ISES Solar World Congress (IEA PVPS Task 16).
"""

from collections.abc import Sequence

import numpy as np

from processors import sky
from processors.arrays import MINUTE, Bools, Floats, Frame, Ints
from processors.quality import series
from processors.quality.limits import Limits
from processors.quality.verdicts import Verdicts
from processors.settings import repeats_in

__all__ = ["rayleigh_limit"]

BRIGHT = 50
"""W/m². In weaker light the sensors' offsets are too large for a comparison."""
_GLOOM = 2.5
"""A multiple of ``dark_kt``. A storm can be this dark, but it seldom lasts as long as a dead sensor does."""
_PROOF_MINUTES, _MEMORY_MINUTES = 10, 110
"""For how long the sky must be bright to prove a stopped tracker, and how far back the test looks for that."""
_SUNNY_KT_PRIME = 0.7
_OWN_EVIDENCE = ("rare_limit", "kt_limit", "kn_limit", "rayleigh")


def rayleigh_limit(cos_zenith: Floats, pressure: float | Floats) -> Floats:
    """Compute the diffuse irradiance of clean, dry air, which is the lowest that a cloudless sky can give.

    Parameters
    ----------
    cos_zenith : array of float
        The cosine of the solar zenith angle.
    pressure : float or array of float
        Air pressure in hPa.

    Returns
    -------
    array of float
        DHI in W/m².

    References
    ----------
    Long and Shi (2006), DOE/SC-ARM/TR-074.
    """
    mu = cos_zenith
    limit: Floats = mu * (209.3 + 0.046725 * pressure + mu * (-708.3 + mu * (1128.7 + mu * (-911.2 + mu * 287.85))))
    return limit


def global_alone(ghi: Verdicts, minutes: Frame, step: int, limits: Limits) -> None:
    """Run the tests that need only GHI: ``kt_limit`` and ``dark``."""
    extra = minutes["ghi_extra"]
    ghi.record("kt_limit", (ghi.values > BRIGHT) & (extra > 0), ghi.values >= limits.kt_limit * extra)
    testable = ghi.known & (minutes["zenith"] < 80)
    dark = testable & (ghi.values < _GLOOM * limits.dark_kt * extra)
    if np.count_nonzero(dark):
        lasting = series.sustained(dark, repeats_in(limits.stuck_minutes, step) + 1)
        dark = lasting | (ghi.values < limits.dark_kt * extra)
    ghi.record("dark", testable, dark, condemning=True)


def tracker(ghi: Verdicts, dhi: Verdicts, dni: Verdicts, minutes: Frame, step: int, limits: Limits) -> None:
    """Test for a bright sky with no beam or, at a station without DNI, with no shade on the diffuse sensor.

    The edge of a cloud, or cloud over snow, looks the same for some minutes. So a failure is only suspect until there
    is proof that the sun is out.
    """
    light = ghi.usable()
    sun_up, extra = minutes["zenith"] < 85, minutes["ghi_extra"]
    # Without GHI, use DHI: an unshaded diffuse pyranometer measures GHI.
    witness = np.where(light == light, light, np.where(dhi.failed("manual", "stuck"), np.nan, dhi.values))
    sunny = sun_up & (witness > limits.tracker_kt * extra)
    # A pyrheliometer that looks at the cold sky may read below the physical limit, and still shows the stop.
    beam_known = (dni.values >= -limits.night_offset) & (dni.values < minutes["dni_extra"])
    beam_known &= ~dni.failed("manual", "horizon", "obstacle")
    no_beam = beam_known & (dni.values < limits.tracker_kn * minutes["dni_extra"])
    off = proved = sunny & no_beam
    if np.count_nonzero(off):
        beam_seen, full_sun = beam_known & ~no_beam, off & _as_bright_as_sunshine(witness, minutes)
        proved = no_beam & (extra > 0) & (_since_last(full_sun, beam_seen, step) >= _rows_in(_PROOF_MINUTES, step))
        proved |= off & (dhi.values < 0.75 * light)  # the two pyranometers show the beam
        off = off | proved
    testable = (beam_known & sun_up & (witness == witness)) | off
    dni.record("tracker_off", testable, off, condemning=proved)
    # Diffuse far below global shows that its shade is in place, and only the pyrheliometer is at fault.
    off = off & ~(dhi.values < 0.5 * light)
    alone = ~dni.known & dhi.known & sun_up & (light == light)
    if np.count_nonzero(alone):
        alike = alone & (dhi.values > limits.tracker_kd * light)
        # Thin cloud can leave a tenth of the light in the beam for a long time, so proof needs a closer match.
        unshaded = alone & sunny & (dhi.values > np.maximum((1 + limits.tracker_kd) / 2 * light, BRIGHT))
        if np.count_nonzero(unshaded):
            unshaded &= _as_bright_as_sunshine(light, minutes)
            lasting = _since_last(unshaded, alone & ~alike, step) >= max(_rows_in(2 * _PROOF_MINUTES, step), 2)
            lost = series.sustained(unshaded, _rows_in(_PROOF_MINUTES, step)) | (alike & lasting)
            off, proved = off | lost, proved | lost
    dhi.record("tracker_off", (testable & dhi.known) | alone, off, condemning=proved)


def _rows_in(minutes: int, step: int) -> int:
    return max(minutes * MINUTE // step, 1)


def _as_bright_as_sunshine(light: Floats, minutes: Frame) -> Bools:
    """Return the rows with nearly the light of a clear sky. Ineichen's alone is too low where there is snow."""
    index = sky.kt_prime(sky.clearness(light, minutes["ghi_extra"]), minutes["airmass"])
    bright: Bools = (light > 0.9 * minutes["ghi_climatology"]) & (index > _SUNNY_KT_PRIME)
    return bright


def _since_last(counted: Bools, beam_seen: Bools, step: int) -> Ints:
    """Count some rows, back to the last beam or as far as the test remembers."""
    rows = np.arange(len(counted))
    last_beam = np.maximum.accumulate(np.where(beam_seen, rows, 0))
    count = np.concatenate(([0], np.cumsum(counted)))
    found: Ints = count[1:] - count[np.maximum(last_beam, rows - _MEMORY_MINUTES * MINUTE // step)]
    return found


def compare(
    ghi: Verdicts, dhi: Verdicts, dni: Verdicts, minutes: Frame, cosine: Floats, step: int, limits: Limits
) -> Bools:
    """Run the tests that compare components, and return the rows where closure holds."""
    zenith, extra = minutes["zenith"], minutes["ghi_extra"]
    # The product of two long means is not the mean product when the sun rises or sets within them.
    high_sun, testable = zenith < 75, zenith < (93 if step <= 15 * MINUTE else 80)
    total, diffuse, beam = ghi.values, dhi.values, dni.values * cosine
    bright = testable & (total > BRIGHT)
    with_diffuse, with_beam = bright & dhi.known, bright & (dni.values > 0) & (extra > 0)

    dni.record("kn_limit", with_beam, dni.values >= limits.kn_limit + 0.03 * minutes["altitude"])
    floor = rayleigh_limit(cosine, minutes["standard_pressure"]) - limits.rayleigh_margin
    shaded = with_diffuse & (diffuse < 0.8 * total) & ~ghi.bad
    dhi.record("rayleigh", shaded, diffuse < floor, condemning=diffuse < floor / 2)

    summed = diffuse + beam
    closable = testable & (np.maximum(total, summed) > BRIGHT)
    apart = np.abs(total - summed) >= np.where(high_sun, *limits.closure) * summed
    _record_shared("closure", (ghi, dhi, dni), closable, apart)
    ceiling = np.where(high_sun, *limits.diffuse_ratio) * total
    _record_shared("diffuse_ratio", (ghi, dhi), with_diffuse, diffuse >= ceiling)
    sunny = with_diffuse & (total > 0.6 * extra) & (total > 150) & (zenith < 85) & (diffuse > 0)
    _record_shared("sunny_diffuse", (ghi, dhi), sunny, diffuse >= limits.sunny_diffuse * total)
    _record_shared("kn_above_kt", (ghi, dni), with_beam, beam >= total)
    if np.count_nonzero(ghi.failed("closure")):
        _blame_one_component(ghi, dhi, dni, beam, total > limits.tracker_kt * extra, limits)
    holds: Bools = closable & ~apart
    return holds


def _blame_one_component(
    ghi: Verdicts, dhi: Verdicts, dni: Verdicts, beam: Floats, sunny: Bools, limits: Limits
) -> None:
    """Where closure fails and the evidence points to one component, grade it bad. The others stay suspect."""
    # Global and diffuse alike under a strong beam: if both are bright, the shade is off; if dim, GHI is in a shadow.
    alike = (dhi.values > limits.tracker_kd * ghi.values) & (beam > 0.5 * ghi.values)
    covered = ghi.values < 0.25 * dhi.values
    odd = [
        ghi.failed(*_OWN_EVIDENCE) | (((alike & ~sunny) | covered) & ~dhi.failed("rare_limit")),
        dhi.failed(*_OWN_EVIDENCE) | (alike & sunny),
        dni.failed(*_OWN_EVIDENCE) & (beam > 0),  # a slightly negative beam is rare too, but breaks no closure
    ]
    decided = ghi.failed("closure") & (odd[0].view(np.int8) + odd[1] + odd[2] == 1) & ~(ghi.bad | dhi.bad | dni.bad)
    for channel, is_odd in zip((ghi, dhi, dni), odd, strict=True):
        channel.bad |= decided & is_odd


def _record_shared(test: str, channels: Sequence[Verdicts], testable: Bools, failing: Bools) -> None:
    """Record a comparison for each channel. Where one is already known to be wrong, the others are left untested."""
    wrong = [channel.bad | channel.failed("tracker_off") for channel in channels]
    all_valid = ~np.logical_or.reduce(wrong)
    for channel, is_wrong in zip(channels, wrong, strict=True):
        channel.record(test, testable & (all_valid | is_wrong), failing)
