"""Models in plain words, for the page, the report and the commands."""

from collections.abc import Mapping
from typing import Any

from processors.models.base import TREES, Coefficients, Version
from processors.models.catalogue import CATALOGUE

FAMILY_TITLES = {
    "minute_diffuse": "Minute diffuse",
    "hourly_diffuse": "Hourly diffuse",
    "daily_diffuse": "Daily diffuse",
    "monthly_diffuse": "Monthly diffuse",
    "daily_global": "Daily global",
    "monthly_global": "Monthly global",
    "hourly_global_ratio": "Hourly share of global",
    "hourly_diffuse_ratio": "Hourly share of diffuse",
    "clear_sky": "Clear sky",
}
_TITLES = {
    "pretrained": "Learned model, as shipped",
    "fine_tuned": "Learned model, adjusted to this station",
    "summed_minutes": "Sum of the minute estimates",
    "boosted_trees": "Boosted trees",
    "boosted_trees_sunshine": "Boosted trees with sunshine",
    "site_adapted": "Solis model, adjusted to this station",
    "angstrom_prescott": "Ångström–Prescott equation",
    "hargreaves_samani": "Hargreaves–Samani equation",
    "bristow_campbell": "Bristow–Campbell equation",
    "collares_pereira_rabl": "Collares-Pereira and Rabl equation",
    "liu_jordan": "Liu and Jordan equation",
    "per_hour": "An equation for each hour",
    "kriging": "Kriging from the other stations",
    "kriging_sunshine": "Kriging combined with sunshine",
    "kriging_temperature": "Kriging combined with temperature",
}
_NOT_IN_THE_EQUATION = (TREES, "interval")
_LONGEST_LIST = 12


def title(name: str) -> str:
    """Return a model's name in plain words. ``name`` may be a label, such as ``erbs@published``."""
    name = name.partition("@")[0]
    return _TITLES.get(name) or f"{name.replace('_', ' ').capitalize()} equation"


def coefficient_text(coefficients: Coefficients) -> str:
    """Return the coefficients of an equation as one line, such as ``a=0.25, b=0.5``."""
    return _written({name: coefficients[name] for name in coefficients if name not in _NOT_IN_THE_EQUATION})[1:-1]


def described(version: Version) -> dict[str, str]:
    """Return a version's label, its name in plain words, its equation and its coefficients, all as text."""
    return {
        "label": version.label,
        "title": title(version.name),
        "equation": CATALOGUE[version.family, version.name].formula,
        "coefficients": coefficient_text(version.coefficients),
    }


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}={_written(part)}" for name, part in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{len(value)} values]" if len(value) > _LONGEST_LIST else "[" + ", ".join(map(_written, value)) + "]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
