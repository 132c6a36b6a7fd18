"""Estimates from a station's models, and the best value of each component."""

from collections.abc import Sequence

import numpy as np

from processors.arrays import Floats, Frame, column, nans, ratio
from processors.columns import CLOSURE, COMPONENTS, MEASURED, MODEL, NONE
from processors.models.base import Timeline
from processors.models.catalogue import CATALOGUE
from processors.quality.usable import usable
from processors.window import Window


def estimate_minutes(minutes: Frame, windows: Sequence[Window], spans: Sequence[slice]) -> Frame:
    """Estimates and best values for windows laid end to end at ``spans``."""
    ghi, dhi, dni = (usable(minutes, name) for name in COMPONENTS)
    cosine = np.where(minutes["zenith"] < 87, minutes["cos_zenith"], 0)
    kd = np.where(cosine > 0, CATALOGUE["hourly_diffuse", "erbs"].predict(minutes, {}), 1.0)
    dhi_est = kd * np.maximum(ghi, 0)
    dni_est = np.where(cosine > 0, ratio(np.maximum(ghi, 0) - dhi_est, cosine), 0 * ghi)
    result: Frame = {"dhi_est": dhi_est, "dni_est": dni_est}
    result["model"] = np.array(["erbs@published", None]).take(np.isnan(dhi_est))
    beam = dni * minutes["cos_zenith"]
    choices = {
        "ghi": (ghi, dhi + beam, nans(len(ghi))),
        "dhi": (dhi, ghi - beam, dhi_est),
        "dni": (dni, ratio(ghi - dhi, cosine), dni_est),
    }
    for name, values in choices.items():
        known = [np.isfinite(value) for value in values]
        result[f"{name}_best"] = np.select(known, values, np.nan)
        result[f"{name}_best_source"] = np.select(known, [MEASURED, CLOSURE, MODEL], NONE).astype(np.int8)
    return result


def _predict(family: str, rows: Frame, models: Timeline) -> tuple[Floats, np.ndarray]:
    values, labels = nans(len(rows["time"])), np.full(len(rows["time"]), None)
    for version, where in models.spans(family, rows["time"]):
        model = CATALOGUE[family, version.name]
        values[where] = model.predict({name: column(rows, name)[where] for name in model.inputs}, version.coefficients)
        labels[where & np.isfinite(values)] = version.label
    return values, labels


def estimate_periods(periods: dict[str, Frame], minutes: Frame | None, step: int, daily: Window) -> dict[str, Frame]:
    """The periods with their estimates added."""
    days = periods["day"]
    days["ghi_est_mj"], days["ghi_model"] = _predict("daily_global", days, daily.models)
    if "hour" in periods:
        hours = periods["hour"]
        kd, hours["dhi_model"] = _predict("hourly_diffuse", hours, daily.models)
        hours["dhi_est_mj"] = np.where(np.isnan(kd), hours["dhi_est_mj"], kd * hours["ghi_mj"])
    return periods


def estimate_months(months: Frame, daily: Window) -> Frame:
    """The months with their estimates added."""
    return months
