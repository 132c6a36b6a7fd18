"""Limits of Long and Dutton (2002), BSRN recommended QC tests V2.0. Irradiances in W/m²."""

import numpy as np

from processors.arrays import Bools, Floats, Frame
from processors.quality.limits import Limits
from processors.quality.verdicts import Verdicts

_LEVELS = {"physical_limit": "physical", "rare_limit": "rare"}
_LOW_SUN = 85


def short_wave_limits(channels: list[Verdicts], minutes: Frame, cosine: Floats, limits: Limits) -> None:
    """Test the physically possible and extremely rare limits. A value exactly on a limit fails, as in pvanalytics.

    A thermopile reads a little below zero in the dark. At night the lower limits are not applied to such an offset.
    With the sun low, it is only suspect.
    """
    lit = cosine > 0
    shapes: dict[float, Floats] = {0: minutes["dni_extra"]}
    lit_cosine, low_sun = cosine[lit], minutes["zenith"] > _LOW_SUN
    for channel in channels:
        values = channel.values
        offset = (values >= -limits.night_offset) & (values < 0)
        night_offset = offset & ~lit
        for test, level in _LEVELS.items():
            low, factor, exponent, addend = getattr(limits, f"{channel.measures}_{level}")
            if exponent not in shapes:
                shapes[exponent] = np.zeros(len(cosine))
                shapes[exponent][lit] = lit_cosine**exponent
                shapes[exponent] *= minutes["dni_extra"]
            too_low = values <= low
            failing = too_low | (values >= factor * shapes[exponent] + addend)
            condemning = level == "physical" and ~(offset & low_sun)
            channel.record(test, channel.known & ~(too_low & night_offset), failing, condemning)


def repeated_limit(channel: Verdicts, repeated: Bools, minutes: Frame, cosine: Floats, limits: Limits) -> None:
    """Test the physical limit for a slower source's mean, which may include light from up to an hour away."""
    _, factor, exponent, addend = getattr(limits, f"{channel.measures}_physical")
    high = factor * minutes["dni_extra"] * np.minimum(cosine + np.radians(15), 1) ** exponent + addend
    failing = (channel.values < -limits.night_offset) | (channel.values >= high)
    channel.record("physical_limit", repeated & channel.known, failing, condemning=True)


def long_wave_limits(channel: Verdicts, limits: Limits) -> None:
    for test, level in _LEVELS.items():
        low, high = getattr(limits, f"{channel.measures}_{level}")
        channel.record(test, channel.known, (channel.values <= low) | (channel.values >= high), level == "physical")
