"""Published models of a minute's diffuse fraction. Irradiances are in W/m² and angles in degrees."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from processors.arrays import DAY, HOUR, Floats, Frame, Ints, day_of_year, ratio, shift
from processors.models.base import PUBLISHED, Coefficients, Equation, Model
from processors.models.diffuse_curves import ERBS, PIECEWISE_FORMULA, piecewise
from processors.models.regression import logistic, nonlinear_fit

_SUN = ("ghi", "kt", "ghi_extra", "zenith", "solar_time")
_RANGE = "zenith < 87°"
_WATTS_PER_MJ_AN_HOUR = 277.78


def _threlkeld_jordan(rows: Frame) -> Floats:
    """Return the clear-sky GHI with which Bright and Engerer (2019) fitted their coefficients."""
    turn, cosine = 2 * np.pi / 365, np.maximum(rows["cos_zenith"], 1e-3)
    day = day_of_year(rows["time"])
    season = np.sin(turn * (day - 100))
    beam = (1160 + 75 * np.sin(turn * (day - 275))) * np.exp(-(0.174 + 0.035 * season) / cosine)
    clear: Floats = beam * (cosine + 0.095 + 0.04 * season)
    return clear


def engerer(rows: Frame, c: Coefficients, clear: Floats) -> Floats:
    """Return Engerer2's Kd for a given clear-sky GHI. With ``b6`` it is Yang4, which adds the hourly ``kd_hour``."""
    exponent = c["b0"] + c["b1"] * rows["kt"] + c["b2"] * rows["solar_time"] + c["b3"] * rows["zenith"]
    exponent += c["b4"] * (ratio(clear, rows["ghi_extra"]) - rows["kt"])
    if "b6" in c:
        exponent += c["b6"] * rows["kd_hour"]
    enhancement = 1 - clear / np.maximum(np.maximum(rows["ghi"], clear), 1e-9)
    kd: Floats = c["c"] + (1 - c["c"]) * logistic(exponent) + c["b5"] * enhancement * (rows["ghi"] > clear)
    return kd


def _engerer2(rows: Frame, c: Coefficients) -> Floats:
    return engerer(rows, c, _threlkeld_jordan(rows))


def _yang4(rows: Frame, c: Coefficients) -> Floats:
    return engerer(rows, c, rows["ghi_climatology"])


def _engerer_set(*values: float) -> dict[str, float]:
    return dict(zip(("c", "b0", "b1", "b2", "b3", "b4", "b5", "b6"), values, strict=False))


_ENGERER2 = {
    "2015": _engerer_set(0.042336, -3.7912, 7.5479, -0.010036, 0.003148, -5.3146, 1.7073),
    "2019": _engerer_set(0.10562, -4.1332, 8.2578, 0.010087, 0.00088801, -4.9302, 0.44378),
    "2019_hourly": _engerer_set(-0.0097539, -5.3169, 8.5084, 0.013241, 0.0074356, -3.0329, 0.56403),
}
# The 5 % and 95 % errors of the 2015 set at Lyngby and Cachoeira Paulista together. They are widened to at least
# 0.08, the tolerance of the closure test. Otherwise the table of one station is too narrow for the other.
_INTERVAL_2015 = {
    "kd": [0.18, 0.21, 0.27, 0.4, 0.71, 0.92, 0.97, 0.99],
    "low": [-0.1, -0.12, -0.13, -0.22, -0.4, -0.34, -0.13, -0.08],
    "high": [0.17, 0.21, 0.26, 0.27, 0.24, 0.12, 0.08, 0.08],
}
_YANG4 = _engerer_set(0.0361, -0.5744, 4.3184, -0.0011, 0.0004, -4.7952, 1.4414, -2.8396)


def _whole_day(rows: Frame, step: int) -> Frame:
    """Return the predictors that need the rest of the hour or of the solar day."""
    seen = np.isfinite(rows["kt"])

    def means(groups: Ints, names: Sequence[str]) -> Frame:
        index = np.unique(groups, return_inverse=True)[1]
        count = np.bincount(index, seen)
        return {name: ratio(np.bincount(index, np.where(seen, rows[name], 0)), count)[index] for name in names}

    solar_noon = rows["time"] + (12 - rows["solar_time"]) * HOUR
    day = means(np.rint((solar_noon - solar_noon[:1]) / DAY).astype(np.int64), ("ghi", "ghi_extra"))
    hour = means(rows["time"] // HOUR, ("ghi", "ghi_extra", "zenith", "cos_zenith", "solar_time"))
    hour |= {"time": rows["time"], "kt": ratio(hour["ghi"], hour["ghi_extra"])}
    before, after = shift(rows["kt"], 1), shift(rows["kt"], -1)
    return {
        "kt_day": ratio(day["ghi"], day["ghi_extra"]),
        "kt_hour": hour["kt"],
        "kd_hour": np.clip(_engerer2(hour, _ENGERER2["2019_hourly"]), 0, 1),
        "persistence": (np.fmax(before, after) + np.fmin(before, after)) / 2,
    }


def _exponent(rows: Frame, c: Coefficients, prefix: str = "b", clear_unit: float = 1) -> Floats:
    predictors = [1, rows["kt"], rows["solar_time"], 90 - rows["zenith"], rows["kt_day"], rows["persistence"]]
    if f"{prefix}6" in c:
        predictors.append(rows["ghi_climatology"] / clear_unit)
    if f"{prefix}7" in c:
        predictors.append(rows["kt_hour"])
    return np.asarray(sum(c[f"{prefix}{n}"] * predictor for n, predictor in enumerate(predictors)))


def _brl(rows: Frame, c: Coefficients) -> Floats:
    return logistic(_exponent(rows, c))


def _starke(least_kt: float, clear_unit: float, rows: Frame, c: Coefficients) -> Floats:
    enhanced = (rows["ghi"] >= 1.05 * rows["ghi_climatology"]) & (rows["kt"] > least_kt)
    return logistic(np.where(enhanced, _exponent(rows, c, "e", clear_unit), _exponent(rows, c, "b", clear_unit)))


def _numbered(ordinary: Sequence[float], enhanced: Sequence[float] = ()) -> dict[str, float]:
    return {f"b{n}": value for n, value in enumerate(ordinary)} | {f"e{n}": value for n, value in enumerate(enhanced)}


_BRL = _numbered((-5.38, 6.63, 0.006, -0.007, 1.75, 1.31))
_STARKE_2018 = {
    "australia": _numbered(
        (-6.70407, 6.99137, -0.00048, 0.03839, 3.36003, 1.97891, -0.96758),
        (0.15623, -4.21938, -0.00207, -0.06604, 2.12613, 2.56515, 1.62075),
    ),
    "brazil": _numbered(
        (-6.37505, 6.68399, 0.01667, 0.02552, 3.32837, 1.97935, -0.74116),
        (0.19486, -3.52376, -0.00325, -0.03737, 2.68761, 1.60666, 1.07129),
    ),
}
_STARKE_2021 = {
    "temperate": _numbered(
        (-7.28853, 7.15225, 0.00384, 0.02535, 2.35926, 0.83439, -0.00327, 3.19723),
        (-0.083, -3.14711, 0.00176, -0.03354, 1.40264, 0.81353, 0.00343, 1.95109),
    ),
    "tropical": _numbered(
        (-7.00586, 6.35348, -0.00087, 0.00308, 2.89595, 1.13655, -0.0013, 2.75815),
        (0.29566, -3.64571, -0.00353, -0.01721, 1.7119, 0.79448, 0.00271, 1.38097),
    ),
    "dry": _numbered(
        (-6.53133, 6.63995, 0.01318, -0.01043, 1.73562, 0.85521, -0.0003, 2.63141),
        (-1.7463, -2.20055, 0.01182, -0.03489, 2.46116, 0.70287, 0.00329, 2.30316),
    ),
    "continental": _numbered(
        (-7.90856, 7.63779, 0.00145, 0.10784, 2.00908, 1.12723, -0.00889, 3.72947),
        (0.67867, -3.79515, -0.00176, -0.03487, 1.33611, 0.76322, 0.00353, 1.82346),
    ),
    "polar": _numbered(
        (-11.70755, 10.8476, 0.00759, 0.53397, 1.76082, 0.41495, -0.03513, 6.04835),
        (0.51643, -5.32887, -0.00196, -0.07346, 1.6064, 0.74681, 0.00543, 3.53205),
    ),
}


def _from_pvlib(name: str, formula: str, citation: str) -> Model:
    def prepare(rows: Frame, step: int) -> Frame:
        import pandas as pd
        import pvlib

        times, pressure = pd.to_datetime(rows["time"], unit="s", utc=True), rows["standard_pressure"] * 100
        ghi, zenith = pd.Series(rows["ghi"], times), pd.Series(rows["zenith"], times)
        with np.errstate(all="ignore"):
            result = getattr(pvlib.irradiance, name)(ghi, zenith, times, pressure)
        dni = np.asarray(result["dni"] if name == "disc" else result)
        return {f"kd_{name}": 1 - ratio(dni * rows["cos_zenith"], rows["ghi"])}

    return Model(
        name,
        "minute_diffuse",
        ("ghi", "zenith", "cos_zenith", "standard_pressure"),
        formula,
        _RANGE,
        f"{citation}, through pvlib",
        lambda rows, _: rows[f"kd_{name}"],
        presets={PUBLISHED: {}},
        prepare=prepare,
    )


def _for_comparison(
    name: str, formula: str, citation: str, equation: Equation, presets: Mapping[str, Coefficients]
) -> Model:
    fit = nonlinear_fit(equation, next(iter(presets.values())), "ghi")
    inputs = (*_SUN, "cos_zenith", "ghi_climatology")
    return Model(
        name,
        "minute_diffuse",
        inputs,
        formula,
        _RANGE,
        citation,
        equation,
        fit,
        presets,
        prepare=_whole_day,
        live=False,
    )


_BRL_FORMULA = "Kd = 1/(1 + exp(b0 + b1·kt + b2·solar time + b3·elevation + b4·daily kt + b5·persistence{}))"
_ENGERER_FORMULA = "Kd = c + (1 − c)/(1 + exp(b0 + b1·kt + b2·solar time + b3·zenith + b4·Δkt{})) + b5·enhancement"
_ENHANCED = "; e0, e1 and so on under cloud enhancement"

MODELS = (
    Model(
        "engerer2",
        "minute_diffuse",
        (*_SUN, "cos_zenith"),
        _ENGERER_FORMULA.format(""),
        _RANGE,
        "Engerer (2015), Solar Energy 116, 215; Bright and Engerer (2019), JRSE 11, 033701",
        _engerer2,
        nonlinear_fit(_engerer2, _ENGERER2["2019"], "ghi"),
        {**_ENGERER2, "2015": {**_ENGERER2["2015"], "interval": _INTERVAL_2015}},
    ),
    Model(
        "erbs",
        "minute_diffuse",
        ("kt",),
        PIECEWISE_FORMULA,
        "0 ≤ kt ≤ 1; made for hours",
        "Erbs et al. (1982)",
        piecewise,
        presets={PUBLISHED: ERBS},
    ),
    _from_pvlib("disc", "DNI from kt and air mass", "Maxwell (1987)"),
    _from_pvlib("dirint", "DISC, corrected for the change in kt′ to each neighbour", "Perez et al. (1992)"),
    _for_comparison(
        "brl",
        _BRL_FORMULA.format(""),
        "Ridley, Boland and Lauret (2010), Renewable Energy 35, 478",
        _brl,
        {PUBLISHED: _BRL},
    ),
    _for_comparison(
        "starke_2018",
        _BRL_FORMULA.format(" + b6·clear-sky GHI in MJ/(m²·h)") + _ENHANCED,
        "Starke et al. (2018), Renewable Energy 125, 472",
        partial(_starke, 0.65, _WATTS_PER_MJ_AN_HOUR),
        _STARKE_2018,
    ),
    _for_comparison(
        "starke_2021",
        _BRL_FORMULA.format(" + b6·clear-sky GHI + b7·hourly kt") + _ENHANCED,
        "Starke et al. (2021), Renewable Energy 177, 700",
        partial(_starke, 0.75, 1),
        _STARKE_2021,
    ),
    _for_comparison(
        "yang4",
        _ENGERER_FORMULA.format(" + b6·hourly Kd"),
        "Yang (2021), JRSE 13, 053703",
        _yang4,
        {PUBLISHED: _YANG4},
    ),
)
