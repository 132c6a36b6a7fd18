"""A station's own model of daily transmissivity: a regression, plus boosted trees on its residuals."""

from functools import partial

import numpy as np

from processors.arrays import DAY, Floats, Frame, column, ratio, shift
from processors.models import trees
from processors.models.base import Coefficients, FitError, Model
from processors.models.daily_global import (
    MOSTLY,
    SUN_INPUTS,
    SUNSHINE,
    TEMPERATURE_INPUTS,
    WEATHER,
    mean_temperature,
    sunshine_fraction,
    temperature_range,
)
from processors.models.regression import solve

_CHANNELS = (*TEMPERATURE_INPUTS, "precipitation", "relative_humidity", "pressure", "wind_speed")
_FEWEST_DAYS = 180
_MAX_ROUNDS, _ROUNDS_APART = 500, 25
_SETTINGS = {
    "learning_rate": 0.04,
    "num_leaves": 16,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.5,
    "extra_trees": True,
}


def _neighbours(rows: Frame, step: int) -> Frame:
    """Return the weather of the day before and the day after. Where that is missing, use the day's own weather."""
    found = {}
    for side, steps in (("before", 1), ("after", -1)):
        adjacent = rows["time"] - shift(rows["time"].astype(float), steps) == steps * DAY
        for name in _CHANNELS:
            other = shift(column(rows, name), steps)
            found[f"{name}_{side}"] = np.where(adjacent & np.isfinite(other), other, column(rows, name))
    return found


def _features(rows: Frame, channels: list[str]) -> tuple[Floats, Floats]:
    """Return the terms of the regression, and the features of the trees."""
    season = 2 * np.pi * rows["time"] / (365.2425 * DAY)
    terms, more = [np.ones(len(season))], [rows["ghi_extra_mj"], np.sin(season), np.cos(season)]
    if "sunshine" in channels:
        terms += [sunshine_fraction(rows), np.sqrt(sunshine_fraction(rows))]
    if set(TEMPERATURE_INPUTS) <= set(channels):
        spread, high, low = temperature_range(rows), rows["temp_air_max"], rows["temp_air_min"]
        terms += [np.sqrt(spread), spread, mean_temperature(rows), rows["ghi_extra_mj"]]
        terms += [high - rows[f"{name}_{side}"] for name in TEMPERATURE_INPUTS for side in ("before", "after")]
        more += [high, low, ratio(spread, rows["day_length"]), low - rows["temp_air_min_after"]]
    for name in ("precipitation", "relative_humidity", "pressure", "wind_speed"):
        if name in channels:
            today, before, after = rows[name], rows[f"{name}_before"], rows[f"{name}_after"]
            if name == "precipitation":
                terms += [np.sign(today), *(np.log1p(np.maximum(rain, 0)) for rain in (today, before, after))]
            else:
                (terms if name == "relative_humidity" else more).extend([today, before - today, after - today])
    return np.column_stack(terms), np.column_stack(terms[1:] + more)


def _equation(rows: Frame, c: Coefficients) -> Floats:
    terms, features = _features({name: column(rows, name) for name in c["channels"]} | rows, c["channels"])
    transmissivity: Floats = (terms * c["regression"]).sum(axis=1)
    if c["rounds"]:
        complete = np.isfinite(transmissivity)
        transmissivity[complete] += trees.evaluate(c, "rest", features[complete])
    return transmissivity


def _regression(terms: Floats, target: Floats, scale: Floats) -> Floats:
    """Fit with a weak ridge penalty, so that a constant term, such as rain in a desert, gets the coefficient 0."""
    ridge = np.diag(1e-3 * np.linalg.norm(terms * scale[:, None], axis=0) + 1e-6)
    return solve(np.vstack([terms * scale[:, None], ridge]), np.append(target * scale, np.zeros(len(ridge))))


def _fit(offered: tuple[str, ...], rows: Frame, transmissivity: Floats) -> Coefficients:
    """Fit the model, with the number of trees that scores best on the last quarter of the days. It may be zero."""
    channels = [name for name in offered if np.isfinite(column(rows, name)).mean() >= MOSTLY]
    terms, features = _features(rows, channels)
    complete = np.isfinite(terms).all(axis=1)
    if complete.sum() < _FEWEST_DAYS:
        raise FitError(f"too little data: {complete.sum()} days to train on, and it needs {_FEWEST_DAYS}")
    terms, features, target = terms[complete], features[complete], transmissivity[complete]
    scale = rows["ghi_extra_mj"][complete] / rows["ghi_extra_mj"].mean()

    early, late = slice(len(target) * 3 // 4), slice(len(target) * 3 // 4, None)
    rest = target - terms @ _regression(terms[early], target[early], scale[early])
    trial = trees.train(features[early], rest[early], scale[early] ** 2, _MAX_ROUNDS, _SETTINGS)
    left, errors = rest[late], {}
    for rounds in range(0, _MAX_ROUNDS + 1, _ROUNDS_APART):
        errors[rounds] = float(np.mean((left * scale[late]) ** 2))
        if rounds < trial.num_trees():
            left = left - trees.predict(trial, features[late], rounds, _ROUNDS_APART)
    rounds = min(errors, key=errors.__getitem__)

    regression = _regression(terms, target, scale)
    coefficients = {"channels": channels, "regression": regression.tolist(), "rounds": rounds}
    if not rounds:
        return coefficients
    booster = trees.train(features, target - terms @ regression, scale**2, rounds, _SETTINGS)
    return coefficients | trees.packed(rest=booster)


def _model(name: str, inputs: tuple[str, ...], offered: tuple[str, ...], tier: int) -> Model:
    return Model(
        name,
        "daily_global",
        inputs,
        f"H/H0 = a regression plus boosted trees on the season and, where measured, on {', '.join(offered)}, "
        "with the weather of the day before and after",
        "the station that it was trained at",
        "heliogate",
        _equation,
        partial(_fit, offered),
        prepare=_neighbours,
        tier=tier,
    )


MODELS = (
    _model("boosted_trees_sunshine", SUN_INPUTS, ("sunshine", *_CHANNELS), SUNSHINE),
    _model("boosted_trees", TEMPERATURE_INPUTS, _CHANNELS, WEATHER),
)
