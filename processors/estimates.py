"""Minute estimates from a station's models."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import Frame
from processors.models import minute_fractions
from processors.models.pretrained import LOWEST_COSINE
from processors.quality.outcomes import failed
from processors.quality.usable import usable
from processors.window import Window


def estimate_minutes(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Return the estimates. ``spans`` gives each window's rows in ``minutes``."""
    ghi = usable(minutes, "ghi")
    # An estimate must not depend on DHI or DNI, so a GHI that only they contradict still gives one.
    light = np.maximum(np.where(failed(minutes, "ghi", "horizon"), ghi, minutes["ghi_alone"]), 0)
    cosine = minutes["ghi_extra"] / minutes["dni_extra"]
    fractions, labels = minute_fractions.fractions(minutes, windows, spans, light, cosine)
    dhi_est, low, high = fractions * light
    divisor = np.maximum(cosine, LOWEST_COSINE)
    dni_est = (light - dhi_est) / divisor
    return {"dhi_est": dhi_est, "dhi_est_low": low, "dhi_est_high": high, "dni_est": dni_est, "model": labels}
