"""The share of a day's global (r_G) or diffuse (r_D) irradiation that falls in one of its hours.

``extra_share`` is the hour's share of the day's extraterrestrial irradiation, which is the exact integral of
Liu and Jordan's (π/24)·(cos ω − cos ωs)/(sin ωs − ωs·cos ωs). Angles are in degrees.
"""

from collections.abc import Sequence

import numpy as np

from processors.arrays import Floats, Frame, Ints
from processors.models.base import PUBLISHED, Coefficients, Fit, FitError, Model
from processors.models.citations import FASHE
from processors.models.regression import solve

_INPUTS = ("extra_share", "hour_angle", "sunset_angle")
_HOURS = np.arange(-11.5, 12)
_COLLARES_PEREIRA, _LIU_JORDAN = (0.409, 0.5016, 0.6609, -0.4767), (1.0, 0.0, 0.0, 0.0)
_LEEWAY = 0.1
"""The expected distance of a coefficient from its prior value. With noisy data, the fit stays closer to the prior."""

# Fashé-Raymundo's Table 4: r, s, p and q from 5.5 hours before solar noon to 5.5 after.
_HUANCAYO = (
    (-0.02, 0.94, 0.53, -0.44),
    (0.38, 0.53, 0.55, -0.49),
    (0.41, 0.69, 0.54, -0.38),
    (0.36, 0.84, 0.49, -0.23),
    (0.34, 0.87, 0.45, -0.16),
    (0.33, 0.87, 0.43, -0.13),
    (0.44, 0.61, 0.54, -0.39),
    (0.54, 0.39, 0.63, -0.60),
    (0.69, 0.02, 0.75, -0.88),
    (0.72, -0.09, 0.73, -0.86),
    (0.85, -0.51, 0.73, -0.89),
    (1.28, -1.48, 0.70, -0.76),
)


def _terms(rows: Frame) -> Floats:
    season, cosine = np.sin(np.radians(rows["sunset_angle"]) - 1.047), np.cos(np.radians(rows["hour_angle"]))
    terms: Floats = np.array([np.ones_like(season), season, cosine, season * cosine]) * rows["extra_share"]
    return terms


def _nearest_hour(rows: Frame, hours: Sequence[float] | Floats) -> Ints:
    centres = np.array(hours)
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, rows["hour_angle"] / 15)


def _near(prior: Floats, rows: Frame, share: Floats) -> Floats:
    """Fit with a ridge penalty. Near the equator ωs hardly varies, so the data alone cannot separate the terms."""
    terms = _terms(rows).T
    noise = np.std(terms @ np.linalg.lstsq(terms, share)[0] - share)
    ridge = np.eye(len(prior)) * max(noise / _LEEWAY, 1e-6)
    solution: Floats = prior + solve(np.vstack([terms, ridge]), np.append(share - terms @ prior, 0 * prior))
    return solution


def _models(family: str, name: str, names: str, prior: Sequence[float], per_hour: Coefficients | None) -> list[Model]:
    def overall(rows: Frame, c: Coefficients) -> Floats:
        return np.asarray(sum(c[name] * term for name, term in zip(names, _terms(rows), strict=True)))

    def by_hour(rows: Frame, c: Coefficients) -> Floats:
        hour = _nearest_hour(rows, c["hours"])
        return overall(rows, {name: np.array(c[name])[hour] for name in names})

    def fit_overall(rows: Frame, share: Floats) -> Coefficients:
        return dict(zip(names, _near(np.array(prior), rows, share).tolist(), strict=True))

    def fit_by_hour(rows: Frame, share: Floats) -> Coefficients:
        common, hour = _near(np.array(prior), rows, share), _nearest_hour(rows, _HOURS)
        seen = np.flatnonzero(np.bincount(hour) >= 2 * len(names))
        if not len(seen):
            raise FitError(f"too little data: no hour of the day was seen {2 * len(names)} times")
        sets = [_near(common, {key: rows[key][hour == n] for key in _INPUTS}, share[hour == n]) for n in seen]
        return {"hours": _HOURS[seen].tolist(), **dict(zip(names, np.transpose(sets).tolist(), strict=True))}

    formula = "ratio = ({} + {}·x + ({} + {}·x)·cos ω) × the hour's share of H0, x = sin(ωs − 1.047)".format(*names)
    source = "Collares-Pereira and Rabl (1979)" if name == "collares_pereira_rabl" else "Liu and Jordan (1960)"
    forms: list[tuple[str, str, Fit, dict[str, Coefficients]]] = [
        (name, formula, fit_overall, {PUBLISHED: dict(zip(names, prior, strict=True))}),
        ("per_hour", f"{formula}; a set for each hour", fit_by_hour, {"huancayo": per_hour} if per_hour else {}),
    ]
    return [
        Model(title, family, _INPUTS, text, "daylight", f"{source}, as in {FASHE}", equation, fit, presets)
        for (title, text, fit, presets), equation in zip(forms, (overall, by_hour), strict=True)
    ]


MODELS = (
    *_models(
        "hourly_global_ratio",
        "collares_pereira_rabl",
        "rspq",
        _COLLARES_PEREIRA,
        {"hours": _HOURS[6:18].tolist(), **dict(zip("rspq", np.transpose(_HUANCAYO).tolist(), strict=True))},
    ),
    *_models("hourly_diffuse_ratio", "liu_jordan", "tuvw", _LIU_JORDAN, None),
)
