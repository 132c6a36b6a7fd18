"""Tests whether a tilted sensor's stated tilt and azimuth fit its readings."""

from collections.abc import Iterator

from gateway.processing.pipeline import Pipeline
from processors.arrays import DAY, concatenate
from processors.orientation import fit_orientation
from processors.quantities import PLANE

_PERIODS, _DAYS = 6, 10
_MAX_ANGLE, _MAX_ANGLE_FROM_GHI, _CLEARLY_BETTER = 5, 10, 0.75


def findings(pipeline: Pipeline, station: str) -> Iterator[tuple[str, bool | None, str]]:
    table, span = pipeline.channel_table(station), pipeline.inventory(station).minute_span
    sensors = [each for each in table if each.measures == PLANE and each.has_sensor]
    if not sensors or span is None:
        return
    ends = range(span[1], span[0], -max((span[1] - span[0]) // _PERIODS, _DAYS * DAY))
    minutes = concatenate([pipeline.minutes(station, (max(end - _DAYS * DAY, span[0]), end)) for end in ends][::-1])
    max_angle = _MAX_ANGLE if "dhi" in minutes or "dni" in minutes else _MAX_ANGLE_FROM_GHI
    for channel in sensors:
        subject, faces_down = f"plane {station}/{channel.name}", (channel.tilt or 0) > 90
        if faces_down or (found := fit_orientation(minutes, channel)) is None:
            why = "it faces the ground" if faces_down else "that needs ghi, and sunshine at five hours of the day"
            yield subject, None, f"its orientation is not tested, because {why}"
            continue
        best = f"tilt = {found.tilt:.0f}, azimuth = {found.azimuth:.0f} would fit (mean error {found.error:.0f} W/m²)"
        if not channel.is_plane:
            yield subject, None, f"it has no tilt, and so no estimate. If it is fixed, {best}"
        elif found.angle_to(channel) > max_angle and found.error < _CLEARLY_BETTER * found.stated_error:
            stated = f"tilt = {channel.tilt:g} and azimuth = {channel.azimuth:g}"
            yield subject, False, f"{stated} do not fit its readings (mean error {found.stated_error:.0f} W/m²); {best}"
        else:
            yield subject, True, f"its tilt and azimuth fit its readings (mean error {found.stated_error:.0f} W/m²)"
