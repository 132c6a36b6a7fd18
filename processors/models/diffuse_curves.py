"""The diffuse fraction Kd of an hour, a day or a month, as a curve in its clearness index Kt."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from processors.arrays import Floats, Frame, nans, take
from processors.models.base import PUBLISHED, Coefficients, Equation, Fit, FitError, Model
from processors.models.citations import FASHE, SOUZA
from processors.models.regression import linear_equation, linear_fit, logistic, nonlinear_fit, solve

_POWERS = "abcde"
_WHOLE_YEAR = 0b1111_1111_1111
_FEWEST_ON_A_PLATEAU = 10
_USUAL_OVERCAST_KD = 0.97
"""Stations measure 0.93 to 0.98. Fashé-Raymundo et al. (2024), Eq. 6, fix it at 0.98."""
_SOUZA_LIMIT, _SOUZA_BREAK = 0.82, 0.55


def piecewise(rows: Frame, c: Coefficients) -> Floats:
    """Return Kd from polynomials in Kt.

    ``pieces`` are the polynomials, lowest power first. ``ends`` give the Kt at which each piece ends:
    ``below`` excludes that Kt and ``to`` includes it.
    """
    kt = rows["kt"]
    ends = [kt < end if kind == "below" else kt <= end for kind, end in c["ends"]]
    kd: Floats = np.select([*ends, np.isfinite(kt)], [polyval(kt, piece) for piece in c["pieces"]], np.nan)
    return kd


def _pieces(*parts: Sequence[float] | tuple[str, float]) -> Coefficients:
    """Return the coefficients of `piecewise` from polynomials and the ends between them, given alternately."""
    return {"pieces": [list(piece) for piece in parts[::2]], "ends": [list(end) for end in parts[1::2]]}


def _logistic(rows: Frame, c: Coefficients) -> Floats:
    return logistic(c["a"] + c["b"] * rows["kt"])


def _sigmoid(rows: Frame, c: Coefficients) -> Floats:
    kd: Floats = c["c"] + c["d"] * _logistic(rows, c)
    return kd


def _polynomial(kt: Floats, c: Coefficients) -> Floats:
    kd: Floats = polyval(kt, [c[name] for name in _POWERS if name in c])
    return kd


def _fit_polynomial(kt: Floats, kd: Floats, degree: int) -> dict[str, float]:
    return dict(zip(_POWERS, solve(polyvander(kt, degree), kd).tolist(), strict=False))


def _with_plateaus(rows: Frame, c: Coefficients) -> Floats:
    kt = rows["kt"]
    return np.where(kt < c["kt_low"], c["overcast"], np.where(kt > c["kt_high"], c["clear"], _polynomial(kt, c)))


def _plateau_fit(degree: int, low: float, high: float) -> Fit:
    """Return a fit of a polynomial between two plateaus. The upper break moves inward to where the data end.

    With few overcast rows, the lower plateau stays near its usual value, and the polynomial is made to meet it.
    """

    def fit(rows: Frame, kd: Floats) -> Coefficients:
        kt = rows["kt"]
        last = min(high, float(kt.max()))
        middle, below, above = (kt >= low) & (kt <= last), kd[kt < low], kd[kt > last]
        if middle.sum() <= 2 * degree + 1:
            raise FitError(f"too little data: {middle.sum()} rows have a Kt between {low} and {high}")
        lacking = max(_FEWEST_ON_A_PLATEAU - len(below), 0)
        overcast = float(np.append(below, [_USUAL_OVERCAST_KD] * lacking).mean())
        c = _fit_polynomial(np.append(kt[middle], [low] * lacking), np.append(kd[middle], [overcast] * lacking), degree)
        clear = above.mean() if len(above) >= _FEWEST_ON_A_PLATEAU else _polynomial(np.array(last), c)
        return c | {"overcast": overcast, "clear": float(clear), "kt_low": low, "kt_high": last}

    return fit


def _plateaus(low: float, overcast: float, terms: Sequence[float], high: float, clear: float) -> Coefficients:
    powers = dict(zip(_POWERS, terms, strict=False))
    return powers | {"overcast": overcast, "clear": clear, "kt_low": low, "kt_high": high}


def _souza(rows: Frame, c: Coefficients) -> Floats:
    return _polynomial(np.minimum(rows["kt"], c["kt_high"]), c)


def _fit_souza(rows: Frame, kd: Floats) -> Coefficients:
    high = min(float(rows["kt"].max()), 1.0)
    return _fit_polynomial(np.minimum(rows["kt"], high), kd, 3) | {"kt_high": high}


def _by_range(rows: Frame, c: Coefficients) -> Floats:
    return np.where(rows["kt"] < _SOUZA_BREAK, _souza(rows, c["below"]), _souza(rows, c["above"]))


def _fit_by_range(rows: Frame, kd: Floats) -> Coefficients:
    below = rows["kt"] < _SOUZA_BREAK
    if below.all() or not below.any():
        raise FitError(f"all its data lie on one side of Kt = {_SOUZA_BREAK}")
    return {"below": _fit_souza(take(rows, below), kd[below]), "above": _fit_souza(take(rows, ~below), kd[~below])}


def _by_season(rows: Frame, c: Coefficients) -> Floats:
    kd = nans(len(rows["kt"]))
    for season in c.values():
        kd = np.where(np.isin(rows["month"], season["months"]), _souza(rows, season), kd)
    return kd


def _fit_by_season(rows: Frame, kd: Floats) -> Coefficients:
    """Fit each season separately. The rows need the columns that `inputs.with_seasons` adds."""

    def months(bits: int) -> list[int]:
        return [month for month in range(1, 13) if bits >> (month - 1) & 1]

    if unseen := months(_WHOLE_YEAR & ~int(np.bitwise_or.reduce(rows["season_months"]))):
        raise FitError(f"a season was never seen: months {', '.join(map(str, unseen))}")
    seasons = {str(name): rows["season"] == name for name in np.unique(rows["season"])}
    return {
        name: {"months": months(int(rows["season_months"][own][0])), **_fit_souza(take(rows, own), kd[own])}
        for name, own in seasons.items()
    }


# Souza's Table 6, lowest power first: for all Kt, below 0.55, and from 0.55.
_SINOP = {
    "sinop": (
        (0.84197, 0.1208, -4.9681, 4.84107),
        (0.8249, 0.5270, -6.8417, 7.0930),
        (1.7946, -4.9779, 4.0593, -0.4304),
    ),
    "sinop_dry": (
        (0.8401, -0.5850, -3.0117, 3.4476),
        (0.8332, -0.3581, -4.2099, 5.0256),
        (1.0306, -1.3726, -1.9669, 3.0059),
    ),
    "sinop_dry_to_rainy": (
        (0.8434, 0.0107, -4.7464, 4.8705),
        (0.8325, 0.2254, -5.6085, 5.7841),
        (8.8134, -39.8605, 61.3930, -31.453),
    ),
    "sinop_rainy": (
        (0.8567, 0.4388, -6.2389, 6.1148),
        (0.8333, 0.9628, -8.6778, 9.1119),
        (3.1103, -13.0974, 19.7241, -9.9342),
    ),
    "sinop_rainy_to_dry": (
        (0.8209, 0.4635, -5.7058, 5.3027),
        (0.8041, 0.8778, -7.5616, 7.4359),
        (2.4911, -9.7927, 14.2012, -7.0667),
    ),
}
_SINOP_WARNINGS = dict.fromkeys(_SINOP, "may be based on diffuse data that were under-corrected for the shading ring")


def _sinop(terms: Sequence[float]) -> Coefficients:
    return dict(zip(_POWERS, terms, strict=False)) | {"kt_high": _SOUZA_LIMIT}


ERBS = _pieces((1, -0.09), ("to", 0.22), (0.9511, -0.1604, 4.388, -16.638, 12.336), ("to", 0.8), (0.165,))
# Souza's Table 2.
_PIECEWISE = {
    "erbs": ("Erbs et al. (1982)", ERBS),
    "furlan": ("Furlan et al. (2012)", _pieces((0.961,), ("below", 0.228), (1.337, -1.65))),
    "jacovides": (
        "Jacovides et al. (2006)",
        _pieces((0.987,), ("to", 0.1), (0.94, 0.937, -5.01, 3.32), ("to", 0.8), (0.165,)),
    ),
    "lam_li": ("Lam and Li (1996)", _pieces((0.977,), ("below", 0.15), (1.237, -1.361), ("to", 0.7), (0.273,))),
    "maduekwe_chendo": (
        "Maduekwe and Chendo (1997)",
        _pieces((1.021, -0.151), ("to", 0.3), (1.385, -1.396), ("below", 0.8), (0.295,)),
    ),
    "maduekwe_garba_zaria": (
        "Maduekwe and Garba (1999)",
        _pieces((1.009, -0.273), ("to", 0.18), (1.077, -1.136), ("below", 0.68), (0.292,)),
    ),
    "maduekwe_garba_lagos": (
        "Maduekwe and Garba (1999)",
        _pieces((1.002, -0.028), ("to", 0.2), (1.336, -1.369), ("below", 0.78), (0.314,)),
    ),
    "oliveira": (
        "Oliveira et al. (2002)",
        _pieces((1,), ("to", 0.17), (0.97, 0.8, -3, -3.1, 5.2), ("to", 0.75), (0.17,)),
    ),
    "orgill_hollands": (
        "Orgill and Hollands (1977)",
        _pieces((1, -0.249), ("below", 0.35), (1.557, -1.84), ("to", 0.75), (0.177,)),
    ),
    "reindl": ("Reindl et al. (1990)", _pieces((1.02, -0.248), ("below", 0.3), (1.45, -1.67), ("to", 0.78), (0.147,))),
    "soares": (
        "Soares et al. (2004)",
        _pieces((1,), ("to", 0.17), (0.9, 1.1, -4.5, 0.01, 3.14), ("to", 0.75), (0.17,)),
    ),
    "spencer": ("Spencer (1982)", _pieces((0.85,), ("below", 0.35), (1.352, -1.668), ("to", 0.75), (0.1,))),
    "spencer_sinop": (
        "Spencer (1982), for Sinop's latitude",
        _pieces((0.68,), ("below", 0.35), (1.08, -1.35), ("to", 0.75), (0.07,)),
    ),
}
_LOGISTIC = {
    "boland": ("Boland et al. (2001)", {"a": -7.997 * 0.586, "b": 7.997}),
    "boland_ridley": ("Boland and Ridley (2008)", {"a": -5.0, "b": 8.6}),
    "boland_ridley_rio": ("Boland and Ridley (2008), for Rio de Janeiro", {"a": -4.9, "b": 8.78}),
}
_MARQUES_FILHO = {"a": -6.29, "b": 12.26, "c": 0.13, "d": 0.86}
_HUANCAYO_LOGISTIC = {"a": -4.52, "b": 7.2}
_LINE = {"a": lambda rows: 1.0, "b": lambda rows: rows["kt"]}

PIECEWISE_FORMULA = "Kd = a polynomial in Kt on each of its ranges"
_LOGISTIC_FORMULA, _SIGMOID_FORMULA = "Kd = 1/(1 + exp(a + b·Kt))", "Kd = c + d/(1 + exp(a + b·Kt))"
_CUBIC = "Kd = a + b·Kt + c·Kt² + d·Kt³"
_PLATEAUS = "; constant below kt_low and above kt_high"


def _hourly(
    name: str,
    formula: str,
    citation: str,
    equation: Equation,
    fit: Fit | None = None,
    presets: Mapping[str, Coefficients] | None = None,
) -> Model:
    inputs = ("kt", "month") if equation is _by_season else ("kt",)
    presets = presets or {}
    warnings = {preset: _SINOP_WARNINGS[preset] for preset in presets if preset in _SINOP_WARNINGS}
    return Model(
        name, "hourly_diffuse", inputs, formula, "0 ≤ Kt ≤ 1", citation, equation, fit, presets, warnings, tier=1
    )


def _tabled(name: str, formula: str, source: str, equation: Equation, coefficients: Coefficients) -> Model:
    return _hourly(name, formula, f"{source}, as in {SOUZA}", equation, presets={PUBLISHED: coefficients})


def _summed(family: str) -> Model:
    formula = "Kd = the sum of the minute model's DHI over the sum of GHI"
    return Model(
        "summed_minutes",
        family,
        ("kd_summed",),
        formula,
        "stations with records shorter than a day",
        "heliogate",
        lambda rows, _: rows["kd_summed"],
        presets={PUBLISHED: {"sums": "minute_diffuse"}},
    )


MODELS = (
    _summed("hourly_diffuse"),
    _hourly(
        "sigmoid",
        _SIGMOID_FORMULA,
        FASHE,
        _sigmoid,
        nonlinear_fit(_sigmoid, _MARQUES_FILHO, bounds={"c": (0, 1), "d": (0, 1.05)}),
    ),
    _hourly(
        "logistic",
        _LOGISTIC_FORMULA,
        FASHE,
        _logistic,
        nonlinear_fit(_logistic, _HUANCAYO_LOGISTIC),
        {"huancayo": _HUANCAYO_LOGISTIC},
    ),
    _hourly(
        "quartic",
        f"{_CUBIC} + e·Kt⁴{_PLATEAUS}",
        FASHE,
        _with_plateaus,
        _plateau_fit(4, 0.15, 0.85),
        {"huancayo": _plateaus(0.15, 0.96, (1.3, -3.9, 14.7, -24.6, 12.7), 0.85, 0.15)},
    ),
    _hourly(
        "cubic",
        _CUBIC + _PLATEAUS,
        FASHE,
        _with_plateaus,
        _plateau_fit(3, 0.18, 0.85),
        {"huancayo": _plateaus(0.18, 0.94, (0.74, 1.62, -4.26, 1.74), 0.85, 0.12)},
    ),
    _hourly(
        "souza_cubic",
        f"{_CUBIC}, with Kt limited to kt_high",
        SOUZA,
        _souza,
        _fit_souza,
        {name: _sinop(whole) for name, (whole, _, _) in _SINOP.items()},
    ),
    _hourly(
        "souza_by_range",
        f"{_CUBIC}, separately below and above Kt = {_SOUZA_BREAK}",
        SOUZA,
        _by_range,
        _fit_by_range,
        {name: {"below": _sinop(below), "above": _sinop(above)} for name, (_, below, above) in _SINOP.items()},
    ),
    _hourly("souza_by_season", f"{_CUBIC}, separately for each season", SOUZA, _by_season, _fit_by_season),
    *(_tabled(name, PIECEWISE_FORMULA, source, piecewise, c) for name, (source, c) in _PIECEWISE.items()),
    *(_tabled(name, _LOGISTIC_FORMULA, source, _logistic, c) for name, (source, c) in _LOGISTIC.items()),
    _tabled("marques_filho", _SIGMOID_FORMULA, "Marques Filho et al. (2016)", _sigmoid, _MARQUES_FILHO),
    _summed("daily_diffuse"),
    Model(
        "cubic",
        "daily_diffuse",
        ("kt",),
        _CUBIC + _PLATEAUS,
        "0 ≤ Kt ≤ 1",
        f"Liu and Jordan (1960) and Muneer (2004), as in {FASHE}",
        _with_plateaus,
        _plateau_fit(3, 0.2, 0.8),
        {
            # Both cubics turn upward again beyond Kt = 0.9 or so; no day is that clear.
            "muneer": _plateaus(0.2, 0.98, (0.962, 0.779, -4.375, 2.716), 0.9, 0.099),
            "huancayo": _plateaus(0.2, 0.98, (0.75, 2.45, -7.15, 3.92), 0.9, 0.021),
        },
        tier=1,
    ),
    Model(
        "linear",
        "monthly_diffuse",
        ("kt",),
        "Kd = a + b·Kt",
        "0.35 ≤ Kt ≤ 0.75",
        f"Page (1977) and Hawas and Muneer (1984), as in {FASHE}",
        linear_equation(_LINE),
        linear_fit(_LINE),
        {"page": {"a": 1.0, "b": -1.13}, "india": {"a": 1.35, "b": -1.61}, "huancayo": {"a": 1.63, "b": -1.91}},
    ),
)
