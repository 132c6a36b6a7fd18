"""The transmissivity H/H0 of a day or a month, from sunshine or the weather.

Fits minimise the error of H itself, in MJ/m². n/N is sunshine over day length; ΔT is the day's range in °C.
"""

import contextlib
import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from processors.arrays import Floats, Frame, column, ratio
from processors.models import peru
from processors.models.base import PUBLISHED, Coefficients, FitError, Model
from processors.models.citations import BAIGORRIA, FASHE, MOHAMMADI
from processors.models.regression import Terms, design_matrix, linear_equation, linear_fit, nonlinear_fit, solve

SUNSHINE, WEATHER, TEMPERATURE, NEIGHBOURS = range(4)
"""The tiers of ``daily_global``."""
SUN_INPUTS, TEMPERATURE_INPUTS = ("sunshine", "day_length"), ("temp_air_max", "temp_air_min")
MOSTLY = 0.8
"""A fit uses a channel if it is present on this share of the days."""
_EXTRA = "ghi_extra_mj"
_FAO = "Allen et al. (1998), FAO Irrigation and Drainage Paper 56"
_FAO_SUNSHINE = {"a": 0.25, "b": 0.5}
_WELL_ABOVE_FREEZING = 2.0


def clearest(altitude: float) -> float:
    """Return H/H0 of a very clear day at an altitude in metres. No daily estimate may be higher.

    This is Eq. 37 of Allen et al. (1998), FAO Irrigation and Drainage Paper 56, plus 0.03 for dry and clean air.
    """
    return 0.78 + 2e-5 * altitude


def sunshine_fraction(rows: Frame) -> Floats:
    return np.clip(ratio(column(rows, "sunshine"), rows["day_length"]), 0, 1)


def temperature_range(rows: Frame) -> Floats:
    """Return ΔT in °C. It is at least 0.1, so that it has a logarithm, and NaN if the minimum exceeds the maximum."""
    difference = rows["temp_air_max"] - rows["temp_air_min"]
    return np.where(difference >= 0, np.maximum(difference, 0.1), np.nan)


def mean_temperature(rows: Frame) -> Floats:
    mean: Floats = (rows["temp_air_max"] + rows["temp_air_min"]) / 2
    return mean


def _one(rows: Frame) -> float:
    return 1.0


def _wet(rows: Frame) -> Floats:
    return np.sign(np.maximum(rows["precipitation"], 0))


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _range_terms(**powers: float) -> Terms:
    def term(power: float, rows: Frame) -> Floats:
        return temperature_range(rows) ** power

    return {name: partial(term, power) for name, power in powers.items()}


_ANGSTROM: Terms = {"a": _one, "b": sunshine_fraction}
_COWLEY: Terms = {
    "a": lambda rows: np.sign(sunshine_fraction(rows)),
    "b": sunshine_fraction,
    "a_overcast": lambda rows: 1 - np.sign(sunshine_fraction(rows)),
}


def _fit_cowley(rows: Frame, transmissivity: Floats) -> Coefficients:
    if not (rows["sunshine"] == 0).any():
        raise FitError("the data have no day without sunshine")
    return linear_fit(_COWLEY, _EXTRA)(rows, transmissivity)


def _bristow_campbell(rows: Frame, c: Coefficients) -> Floats:
    transmissivity: Floats = c["a"] * (1 - np.exp(-c["b"] * temperature_range(rows) ** c["c"]))
    return transmissivity


_BRISTOW_BOUNDS = {"a": (0.3, 1.0), "b": (1e-5, 2.0), "c": (0.2, 4.0)}
_fit_bristow_campbell = nonlinear_fit(_bristow_campbell, {"a": 0.75, "b": 0.05, "c": 1.2}, _EXTRA, _BRISTOW_BOUNDS)


def _fit_tied(rows: Frame, transmissivity: Floats) -> Coefficients:
    if not np.isfinite(sunshine_fraction(rows)).any():
        raise FitError("it needs sunshine to find its coefficient a")
    highest = sum(linear_fit(_ANGSTROM, _EXTRA)(rows, transmissivity).values())

    def equation(rows: Frame, c: Coefficients) -> Floats:
        return _bristow_campbell(rows, {"a": highest, **c})

    return {
        "a": highest,
        **nonlinear_fit(equation, {"b": 0.05, "c": 1.2}, _EXTRA, _BRISTOW_BOUNDS)(rows, transmissivity),
    }


def andean_coefficients(mean_range: Floats | float, latitude: Floats | float) -> tuple[Floats, Floats]:
    """Bristow and Campbell's b and c from a site's mean ΔT in °C and its latitude in degrees north.

    Baigorria et al. (2004), Eq. 6 and 7.
    """
    c = 2.116 - 0.072 * mean_range + 57.574 * np.exp(latitude)
    return 0.107 * c**-2.6485, c


def _baigorria(rows: Frame, c: Coefficients) -> Floats:
    b, power = andean_coefficients(c["mean_range"], rows["latitude"])
    return _bristow_campbell(rows, {"a": c["a"], "b": b, "c": power})


def _refuse_baigorria(c: Coefficients, latitude: float) -> str | None:
    if not -17 <= latitude <= -5:
        return "it is valid only from 5° S to 17° S"
    if not 0 < (c["mean_range"] or 0) < 25:
        return "it needs mean_range, the site's mean daily range of temperature: above 0 and under 25 °C"
    return None


_REGRESSION: Terms = {
    "constant": _one,
    "ln_range": lambda rows: np.log(temperature_range(rows)),
    "rh": lambda rows: column(rows, "relative_humidity") / 100,
    "ln_rh": lambda rows: np.log(_positive(column(rows, "relative_humidity")) / 100),
    "rain": lambda rows: column(rows, "precipitation"),
    "wet": lambda rows: _wet({"precipitation": column(rows, "precipitation")}),
    "t_mean": mean_temperature,
    "ln_t_mean": lambda rows: np.log(_positive(mean_temperature(rows))),
    "t1": lambda rows: ratio(temperature_range(rows), rows["temp_air_max"]),
    "t2": lambda rows: ratio(temperature_range(rows), rows["temp_air_min"]),
}


def _fit_regression(rows: Frame, transmissivity: Floats) -> Coefficients:
    """Add the most useful term, one at a time, while Schwarz's criterion (BIC) falls."""
    values = dict(zip(_REGRESSION, design_matrix(_REGRESSION, rows).T, strict=True))
    temperatures = {"ln_t_mean": mean_temperature(rows), "t1": rows["temp_air_max"], "t2": rows["temp_air_min"]}
    too_cold = {name for name, degrees in temperatures.items() if np.nanmin(degrees) < _WELL_ABOVE_FREEZING}
    offered = [name for name in values if name not in too_cold and np.isfinite(values[name]).mean() >= MOSTLY]
    complete = np.isfinite([values[name] for name in offered]).all(axis=0)
    target, scale, count = transmissivity[complete], rows[_EXTRA][complete], int(complete.sum())

    def fitted(names: list[str]) -> tuple[float, dict[str, float]]:
        design = np.column_stack([values[name][complete] for name in names])
        solution = solve(design, target, scale)
        mse = max(float(np.mean(((design @ solution - target) * scale) ** 2)), 1e-12)
        return count * math.log(mse) + len(names) * math.log(count), dict(zip(names, solution.tolist(), strict=True))

    best = fitted(["constant", "ln_range"])
    while True:
        trials = [best]
        for name in (name for name in offered if name not in best[1]):
            with contextlib.suppress(FitError):
                trials.append(fitted([*best[1], name]))
        if (better := min(trials, key=lambda trial: trial[0])) is best:
            return best[1]
        best = better


def _from_temperature(
    name: str,
    formula: str,
    citation: str,
    terms: Terms,
    presets: Mapping[str, Coefficients] | None = None,
    also: tuple[str, ...] = (),
    warnings: Mapping[str, str] | None = None,
) -> Model:
    return Model(
        name,
        "daily_global",
        (*TEMPERATURE_INPUTS, *also),
        f"H/H0 = {formula}",
        "ΔT > 0",
        citation,
        linear_equation(terms),
        linear_fit(terms, _EXTRA),
        presets or {},
        {**(warnings or {}), **peru.WARNINGS.get(name, {})},
        tier=WEATHER if "precipitation" in also else TEMPERATURE,
    )


def _angstrom_prescott(family: str, presets: Mapping[str, Coefficients]) -> Model:
    citation = f"Ångström (1924) and Prescott (1940), as in {BAIGORRIA}; the fao set from {_FAO}"
    equation, fit = linear_equation(_ANGSTROM), linear_fit(_ANGSTROM, _EXTRA)
    formula = "H/H0 = a + b·n/N"
    return Model("angstrom_prescott", family, SUN_INPUTS, formula, "0 ≤ n/N ≤ 1", citation, equation, fit, presets)


_BRISTOW_FORMULA = "H/H0 = a·(1 − exp(−b·ΔT^c))"
_BRISTOW_CITATION = f"Bristow and Campbell (1984), as in {BAIGORRIA}"

MODELS = (
    _angstrom_prescott("monthly_global", {"fao": _FAO_SUNSHINE, "huancayo": {"a": 0.33, "b": 0.5}}),
    _angstrom_prescott("daily_global", {"fao": _FAO_SUNSHINE, **peru.ANGSTROM_PRESCOTT}),
    Model(
        "cowley",
        "daily_global",
        SUN_INPUTS,
        "H/H0 = a + b·n/N, but a_overcast on a day without sunshine",
        "0 ≤ n/N ≤ 1",
        f"Cowley (1978), as in {FASHE}",
        linear_equation(_COWLEY),
        _fit_cowley,
    ),
    Model(
        "bristow_campbell",
        "daily_global",
        TEMPERATURE_INPUTS,
        _BRISTOW_FORMULA,
        "ΔT > 0",
        _BRISTOW_CITATION,
        _bristow_campbell,
        _fit_bristow_campbell,
        peru.BRISTOW_CAMPBELL,
        tier=TEMPERATURE,
    ),
    Model(
        "bristow_campbell_tied",
        "daily_global",
        TEMPERATURE_INPUTS,
        f"{_BRISTOW_FORMULA}, where a is the sum of the station's Ångström–Prescott coefficients",
        "ΔT > 0",
        _BRISTOW_CITATION,
        _bristow_campbell,
        _fit_tied,
        tier=TEMPERATURE,
    ),
    Model(
        "baigorria",
        "daily_global",
        (*TEMPERATURE_INPUTS, "latitude"),
        f"{_BRISTOW_FORMULA}, c = 2.116 − 0.072·mean_range + 57.574·exp(latitude), b = 0.107·c^−2.6485",
        "5° S to 17° S",
        BAIGORRIA,
        _baigorria,
        presets={PUBLISHED: {"a": 0.73, "mean_range": None}},  # a is the mean of Table IV's
        tier=TEMPERATURE,
        refusal=_refuse_baigorria,
    ),
    _from_temperature(
        "hargreaves",
        "a + b·√ΔT",
        f"Hargreaves and Samani (1982), as in {BAIGORRIA}",
        _range_terms(a=0, b=0.5),
        peru.HARGREAVES,
        warnings={"cosmos": "unreliable: the paper's own validation shows an error of 452 %"},
    ),
    _from_temperature(
        "garcia",
        "a + b·ΔT/N",
        f"Garcia (1994), as in {BAIGORRIA}",
        {"a": _one, "b": lambda rows: ratio(temperature_range(rows), rows["day_length"])},
        peru.GARCIA,
        ("day_length",),
        {"characato": "unreliable: the paper's own validation shows an error of −47 %"},
    ),
    _from_temperature(
        "hargreaves_samani",
        "a·√ΔT",
        f"Hargreaves and Samani (1982), as in {MOHAMMADI}; the fao sets from {_FAO}",
        _range_terms(a=0.5),
        {"fao": {"a": 0.16}, "fao_coastal": {"a": 0.19}},
    ),
    _from_temperature(
        "samani", "a·ΔT^2.5 + b·ΔT^1.5 + c·√ΔT", f"Samani (2000), as in {MOHAMMADI}", _range_terms(a=2.5, b=1.5, c=0.5)
    ),
    _from_temperature(
        "annandale",
        "a·(1 + 2.7·10⁻⁵·altitude)·√ΔT",
        f"Annandale et al. (2002), as in {MOHAMMADI}",
        {"a": lambda rows: (1 + 2.7e-5 * rows["altitude"]) * np.sqrt(temperature_range(rows))},
        also=("altitude",),
    ),
    _from_temperature(
        "chen",
        "a + b·ln ΔT",
        f"Chen et al. (2004), as in {MOHAMMADI}",
        {"a": _one, "b": _REGRESSION["ln_range"]},
        peru.CHEN,
    ),
    _from_temperature(
        "wu",
        "a + b·√ΔT + c·Tmean + d on a day with rain",
        f"Wu et al. (2007), as in {MOHAMMADI}",
        {**_range_terms(a=0, b=0.5), "c": mean_temperature, "d": _wet},
        peru.WU,
        ("precipitation",),
    ),
    _from_temperature(
        "jahani_1",
        "a + b·ΔT + c·ΔT² + d·ΔT³",
        f"Jahani et al. (2017), as in {MOHAMMADI}",
        _range_terms(a=0, b=1, c=2, d=3),
        peru.JAHANI_1,
    ),
    _from_temperature(
        "jahani_2",
        "a + b·√ΔT + c·ΔT^1.5 + d·ΔT^2.5",
        f"Jahani et al. (2017), as in {MOHAMMADI}",
        _range_terms(a=0, b=0.5, c=1.5, d=2.5),
        peru.JAHANI_2,
    ),
    Model(
        "mohammadi",
        "daily_global",
        TEMPERATURE_INPUTS,
        "H/H0 = a sum of terms chosen per station from ln ΔT, RH, ln RH, rain, a wet day, Tmean, ln Tmean, "
        "t1 = ΔT/Tmax and t2 = ΔT/Tmin",
        "ΔT > 0; ln Tmean, t1 and t2 only above 0 °C",
        MOHAMMADI,
        linear_equation(_REGRESSION),
        _fit_regression,
        peru.MOHAMMADI,
        peru.WARNINGS["mohammadi"],
        tier=WEATHER,
    ),
)
