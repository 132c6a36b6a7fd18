"""All models, by family and name. To add a model, add an entry to ``MODELS`` in its module."""

from processors.models import (
    clear_sky,
    daily_global,
    diffuse_curves,
    hour_ratios,
    learned_day,
    learned_minute,
    neighbours,
    pretrained,
    separation,
)
from processors.models.base import PUBLISHED, Model, Version

__all__ = ["CATALOGUE", "DEFAULTS", "preset"]

_MODULES = (
    pretrained,
    separation,
    learned_minute,
    diffuse_curves,
    daily_global,
    learned_day,
    neighbours,
    hour_ratios,
    clear_sky,
)
CATALOGUE: dict[tuple[str, str], Model] = {
    (model.family, model.name): model for module in _MODULES for model in module.MODELS
}


def preset(family: str, name: str, which: str = PUBLISHED) -> Version:
    """Return a published set of coefficients as a version that is valid for all time.

    Parameters
    ----------
    family, name : str
        The key of the model in `CATALOGUE`.
    which : str
        The name of the set, such as ``"2015"`` or ``"huancayo"``.

    Returns
    -------
    Version
        Its label is ``name@which``.
    """
    model = CATALOGUE[family, name]
    return Version(family, name, f"{name}@{which}", model.presets[which], tier=model.tier)


MINUTE_DEFAULT = preset("minute_diffuse", pretrained.SHIPPED, pretrained.WEIGHTS)
NETWORK_DEFAULT = preset("daily_global", neighbours.KRIGING, neighbours.PRESET)
"""The last fallback of a station that is in a network."""
DEFAULTS = (
    MINUTE_DEFAULT,
    preset("hourly_diffuse", "summed_minutes"),
    preset("hourly_diffuse", "erbs"),
    preset("daily_diffuse", "summed_minutes"),
    preset("daily_diffuse", "cubic", "muneer"),
    preset("daily_global", "angstrom_prescott", "fao"),
    preset("daily_global", "hargreaves_samani", "fao"),
    preset("hourly_global_ratio", "collares_pereira_rabl"),
    preset("hourly_diffuse_ratio", "liu_jordan"),
    preset("clear_sky", "solis"),
)
"""The versions that a new station uses. Each tier also falls back to them."""
