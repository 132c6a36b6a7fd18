"""A station's keys for choosing and fitting models. `timelines.check` tests them against the catalogue."""

from collections.abc import Mapping, Sequence

from pydantic import Field, field_validator

from gateway.config.base import Section

_QUARTERS = ((12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11))


class Preset(Section):
    """A published set of coefficients, named as ``name@set``, and any values that the user replaces."""

    model: str
    family: str | None = None
    coefficients: dict[str, float] = Field(default_factory=dict)


class ModelOptions(Section):
    refit: bool = True
    split: str = "chronological:2/3"
    fit_selections: tuple[str, ...] = ("fashe",)
    seasons: dict[str, tuple[int, ...]] | None = None
    presets: tuple[Preset, ...] = ()
    borrow: str | None = None

    @field_validator("presets", mode="before")
    @classmethod
    def _names_are_presets(cls, presets: object) -> object:
        listed = presets if isinstance(presets, list | tuple) else [presets]
        return [{"model": preset} if isinstance(preset, str) else preset for preset in listed]

    @field_validator("seasons")
    @classmethod
    def _seasons_make_a_year(cls, seasons: dict[str, tuple[int, ...]] | None) -> dict[str, tuple[int, ...]] | None:
        if seasons is not None and sorted(month for months in seasons.values() for month in months) != [*range(1, 13)]:
            raise ValueError("each month from 1 to 12 must be in exactly one season")
        return seasons

    def seasons_at(self, latitude: float) -> Mapping[str, Sequence[int]]:
        """Return the configured seasons, or else the meteorological seasons of the hemisphere."""
        names = ("summer", "autumn", "winter", "spring") if latitude < 0 else ("winter", "spring", "summer", "autumn")
        return self.seasons or dict(zip(names, _QUARTERS, strict=True))
